//! How much of each month each vehicle has logged.

use std::collections::BTreeMap;

use chrono::{Datelike, Months, NaiveDate};
use serde::Serialize;
use vipv_log::sky::Sun;
use vipv_log::units::durations::{DAY_S, HOUR_S};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

const DAYLIGHT_STEP_S: f64 = 300.0;

#[derive(Clone, Copy, Default)]
pub struct LoggedDay {
    pub rows: u64,
    pub seconds: f64,
    pub daylight_seconds: f64,
    pub metres: f64,
    pub position: Option<Position>,
}

#[derive(Serialize)]
pub struct Coverage {
    pub vehicle: String,
    pub month: String,
    pub days: usize,
    pub rows: u64,
    pub logged_h: f64,
    pub distance_km: f64,
    /// Of the whole month's, where the vehicle last was.
    pub daylight_pct: Option<f64>,
}

fn daylight_s(first_day: i64, days: i64, place: Position) -> f64 {
    let start = Utc::start_of_solar_day(first_day, place.lon_deg);
    let times = (0..days * (DAY_S / DAYLIGHT_STEP_S) as i64)
        .map(|step| start.plus_seconds(step as f64 * DAYLIGHT_STEP_S));
    DAYLIGHT_STEP_S
        * times.filter(|time| Sun::at(*time, place).is_some_and(|sun| sun.elevation_deg > 0.0)).count() as f64
}

/// From its first month to its last, by solar day.
pub fn by_month(vehicle: &str, days: &BTreeMap<i64, LoggedDay>) -> Vec<Coverage> {
    let next = |month: &NaiveDate| month.checked_add_months(Months::new(1));
    let first = days.keys().next().and_then(|day| Utc::date_of(*day).with_day(1));
    let last_day = days.keys().next_back().copied().unwrap_or_default();
    let of_month = |month: NaiveDate| {
        let [start, end] = [month, next(&month)?].map(Utc::day_of);
        let logged = || days.range(start..end).map(|(_, day)| day);
        let sum = |of: fn(&LoggedDay) -> f64| logged().map(of).fold(0.0, |sum, value| sum + value);
        let daylight_pct = match logged().rev().find_map(|day| day.position) {
            Some(place) => {
                Some(100.0 * sum(|day| day.daylight_seconds) / daylight_s(start, end - start, place))
            }
            None => logged().next().is_none().then_some(0.0),
        };
        Some(Coverage {
            vehicle: vehicle.into(),
            month: month.format("%Y-%m").to_string(),
            days: logged().count(),
            rows: logged().map(|day| day.rows).sum(),
            logged_h: sum(|day| day.seconds) / HOUR_S,
            distance_km: sum(|day| day.metres) / 1000.0,
            daylight_pct: daylight_pct.filter(|pct| pct.is_finite()).map(|pct| pct.min(100.0)),
        })
    };
    std::iter::successors(first, next)
        .take_while(|month| Utc::day_of(*month) <= last_day)
        .filter_map(of_month)
        .collect()
}
