//! The cars' days side by side, four weeks to a block.

use chrono::{Datelike, NaiveDate, Weekday};
use serde::Serialize;
use vipv_log::logbook::Topic;
use vipv_log::text::wording::span;
use vipv_log::units::time::Utc;
use vipv_model::health::{Kind, Level};

use super::car::Car;

const BLOCK_DAYS: i64 = 28;
/// A year.
const MOST_BLOCKS: usize = 14;

#[derive(Serialize)]
pub struct Block<'a> {
    first: NaiveDate,
    last: NaiveDate,
    /// The day of the month, and whether it is a Monday.
    days: Vec<(u32, bool)>,
    cars: Vec<(&'a str, Vec<Cell>)>,
}

#[derive(Serialize)]
struct Cell {
    date: NaiveDate,
    /// `None` for a day without a log.
    level: Option<Level>,
    has_note: bool,
    title: String,
}

fn cell(car: &Car, date: NaiveDate) -> Cell {
    let findings =
        || car.findings.iter().filter(|finding| finding.kind != Kind::NoLogs && finding.holds_on(date));
    let entries = || car.logbook.iter().filter(|entry| entry.date == Some(date));
    let logged_s = car.logged_s.get(&date);
    let logged = logged_s.map_or("no log".into(), |seconds| format!("{} logged", span(*seconds)));
    let told = findings()
        .filter(|_| logged_s.is_some())
        .map(|finding| finding.what.as_str())
        .chain(entries().map(|entry| entry.text.as_str()));
    Cell {
        date,
        level: logged_s.map(|_| findings().map(|finding| finding.level).min().unwrap_or(Level::Ok)),
        has_note: entries().any(|entry| matches!(entry.topic, Topic::Note | Topic::Sensor)),
        title: told.fold(format!("{date}: {logged}"), |title, more| title + ". " + more),
    }
}

/// The latest first. A single day needs none.
pub fn blocks<'a>(cars: &[&'a Car]) -> Vec<Block<'a>> {
    let logged = || cars.iter().flat_map(|car| car.logged_s.keys()).map(|date| Utc::day_of(*date));
    let Some((first, last_logged)) = logged().min().zip(logged().max()).filter(|(first, last)| first < last)
    else {
        return Vec::new();
    };
    // A repair is noted after the last log.
    let noted = cars.iter().flat_map(|car| &car.logbook).filter_map(|entry| entry.date).map(Utc::day_of);
    let last = noted.filter(|&day| day <= last_logged + 7).fold(last_logged, i64::max);
    let block = |end: i64| {
        let dates: Vec<NaiveDate> = (first.max(end + 1 - BLOCK_DAYS)..=end).map(Utc::date_of).collect();
        Block {
            first: dates[0],
            last: Utc::date_of(end),
            days: dates.iter().map(|date| (date.day(), date.weekday() == Weekday::Mon)).collect(),
            cars: cars
                .iter()
                .map(|car| (car.vehicle.as_str(), dates.iter().map(|&date| cell(car, date)).collect()))
                .collect(),
        }
    };
    (0..)
        .map(|number| last - number * BLOCK_DAYS)
        .take_while(|&end| end >= first)
        .take(MOST_BLOCKS)
        .map(block)
        .collect()
}
