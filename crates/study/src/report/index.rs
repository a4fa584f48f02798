//! The list of a stick's days, with those that have no log.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use anyhow::Result;
use serde_json::{Value, json};
use vipv_log::units::time::Utc;

use super::{Fleet, Summary};

/// A longer gap is one line.
const MOST_LINES_FOR_A_GAP: i64 = 7;

/// Each with its last day.
fn gaps(vehicle: &str, logged: &[i64]) -> Vec<(String, Value)> {
    let line = |first: i64, last: i64| {
        let [first, last] = [first, last].map(|day| Utc::date_of(day).to_string());
        let period = if first == last { first } else { format!("{first} to {last}") };
        (last, json!({ "period": period, "vehicle": vehicle }))
    };
    let of_pair = |pair: &[i64]| match pair[1] - pair[0] - 1 {
        ..=MOST_LINES_FOR_A_GAP => (pair[0] + 1..pair[1]).map(|day| line(day, day)).collect(),
        _ => vec![line(pair[0] + 1, pair[1] - 1)],
    };
    logged.windows(2).flat_map(of_pair).collect()
}

/// Each day comes with its page's file name, without the ending, which begins with the date. `missing` have no page yet.
pub fn index(days: &[(Summary, String)], missing: &[&str], fleet: Option<&Fleet>) -> Result<String> {
    // The fleet's page links to each car's latest day.
    let mut latest = BTreeMap::<&[String], &String>::new();
    for (day, name) in days {
        latest.entry(&day.vehicles).and_modify(|known| *known = name.max(known)).or_insert(name);
    }
    let line = |(day, name): &(Summary, String)| {
        (name.clone(), json!({ "day": day, "name": name, "is_latest": latest[&day.vehicles[..]] == name }))
    };
    let mut lines: Vec<(String, Value)> = days.iter().map(line).collect();
    let cars = fleet.map_or(&[][..], |fleet| &fleet.cars);
    for car in cars {
        // By the sun, a day may have another date than its page.
        let of_pages = days
            .iter()
            .filter(|(day, _)| day.vehicles.contains(&car.vehicle))
            .filter_map(|(day, _)| day.last_utc)
            .map(Utc::day);
        let first_page = of_pages.clone().min().unwrap_or(i64::MAX);
        let mut logged: Vec<i64> = car.logged_s.keys().map(|date| Utc::day_of(*date)).collect();
        let first_judged = logged.first().copied().unwrap_or(i64::MAX);
        logged.extend(of_pages.filter(|&day| day >= first_judged));
        logged.sort_unstable();
        let from = logged.partition_point(|&day| day < first_page).saturating_sub(1);
        lines.extend(gaps(&car.vehicle, &logged[from..]));
    }
    lines.sort_by_cached_key(|(key, _)| Reverse(key.clone()));
    let weeks: Vec<_> = cars.iter().filter_map(|car| Some(fleet?.line(car))).collect();
    let lines: Vec<Value> = lines.into_iter().map(|(_, line)| line).collect();
    super::render("index", &json!({ "lines": lines, "missing": missing, "weeks": weeks }))
}
