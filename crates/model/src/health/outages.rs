//! What needs no light to be seen: the logger's flags, empty columns and days without a log.

use std::collections::BTreeMap;

use vipv_log::record::Surface;
use vipv_log::record::advice::{advice, sensor_name};
use vipv_log::record::corrections::{Action, Bound, Correction};
use vipv_log::record::flag::{self, NoData, Reason, Subject};
use vipv_log::text::wording::counted;
use vipv_log::units::time::Utc;

use super::survey::{Day, Days, FlagCount};
use super::{Finding, Kind, Level};

/// A flag in fewer of the rows than this is a hiccup, and a lost fix in fewer than the next is a tunnel or a cold start.
const HICCUP_SHARE: f64 = 0.01;
const TUNNEL_SHARE: f64 = 0.1;
const HICCUP_ROWS: u64 = 3;
/// Among many days, one day's flag must last this long to be told.
const LASTING_S: f64 = 300.0;
const NO_FIX: Reason = Reason::Missing(NoData::NoFix);
/// A weekend is shorter.
const LEAST_MISSING_DAYS: i64 = 3;

fn is_hiccup(subject: Subject, reason: Reason, flagged: u64, rows: u64) -> bool {
    let least_share = if reason == NO_FIX { TUNNEL_SHARE } else { HICCUP_SHARE };
    !matches!(subject, Subject::Storage | Subject::Power)
        && (flagged <= HICCUP_ROWS || (flagged as f64) < least_share * rows as f64)
}

fn of_flag(
    vehicle: &str,
    days: &Days,
    flag: &str,
    seen: &[(Option<i64>, &Day, FlagCount)],
) -> Option<Finding> {
    let (subject, reason) = flag::parse(flag)?;
    let advice = advice(subject, reason)?;
    let all_rows = days.all().map(|(_, day)| day.rows).sum();
    let is_frequent = !is_hiccup(subject, reason, seen.iter().map(|(.., count)| count.rows).sum(), all_rows);
    let lasts = |(_, day, count): &&(_, &Day, FlagCount)| {
        count.seconds >= LASTING_S && !is_hiccup(subject, reason, count.rows, day.rows)
    };
    let mut told: Vec<_> = seen.iter().filter(lasts).collect();
    if told.is_empty() && is_frequent {
        told = seen.iter().collect();
    }
    let mut count = FlagCount::default();
    told.first()?;
    told.iter().for_each(|(.., of_day)| count.merge(*of_day));
    let is_one_date = days.times.is_none_or(|[first, last]| first.day() == last.day());
    let rows = if is_one_date { all_rows } else { told.iter().map(|(_, day, _)| day.rows).sum() };
    let share = count.rows as f64 / rows as f64;

    let has_position = days.all().any(|(_, day)| day.rows_with_position > 0);
    let (kind, level) = match (subject, reason) {
        (Subject::Power, _) => (Kind::Flagged, Level::Warning),
        (_, NO_FIX) => (Kind::NoFix, if has_position { Level::Warning } else { Level::Fault }),
        (_, Reason::Covered) => (Kind::Covered, Level::Warning),
        (_, Reason::Jump | Reason::Stuck | Reason::Night | Reason::Range | Reason::ReferenceUnknown) => {
            (Kind::Flagged, Level::Warning)
        }
        (_, Reason::Missing(NoData::Commissioning)) => (Kind::Flagged, Level::Fault),
        (_, Reason::Missing(_)) => (Kind::Silent, Level::Fault),
        _ => (Kind::Flagged, Level::Fault),
    };
    let pattern = if is_one_date { "%H:%M" } else { "%Y-%m-%d %H:%M" };
    let when = count
        .times
        .map(|[first, last]| format!(", between {} and {} UTC", first.format(pattern), last.format(pattern)));
    let of_days = if !is_one_date && told.len() < days.dated.len() {
        format!(" of {}", counted(told.len(), "day"))
    } else {
        String::new()
    };
    let what = format!(
        "{}: {} in {:.0} % of the rows{of_days}{}",
        sensor_name(subject),
        reason.word().replace('-', " "),
        (100.0 * share).max(1.0),
        when.unwrap_or_default()
    );
    let numbers = || told.iter().filter_map(|(number, ..)| *number);
    let last_day = days.dated.keys().next_back().copied();
    // A value that is missing needs no correction.
    let correction = (kind == Kind::Covered).then(|| Correction {
        vehicle: (!vehicle.is_empty()).then(|| vehicle.into()),
        from: numbers().min().map(|day| Bound::Day(Utc::date_of(day))),
        to: numbers().max().map(|day| Bound::Day(Utc::date_of(day))),
        sensors: vec![Surface::Roof],
        action: Action::Exclude,
        reason: kind.word(),
    });
    let is_one_spell = numbers()
        .min()
        .zip(numbers().max())
        .is_some_and(|(first, last)| days.dated.range(first..=last).count() == numbers().count());
    Some(Finding {
        level,
        sensor: Some(subject.word().into()),
        since: numbers().min().map(Utc::date_of),
        until: numbers().max().filter(|&last| Some(last) != last_day).map(Utc::date_of),
        seconds: Some(count.seconds),
        correction: correction.filter(|_| is_one_spell),
        ..Finding::new(kind, vehicle, what, advice)
    })
}

pub fn flagged(vehicle: &str, days: &Days) -> Vec<Finding> {
    let mut by_flag = BTreeMap::<&str, Vec<_>>::new();
    for (number, day) in days.all() {
        day.flags
            .iter()
            .for_each(|(flag, count)| by_flag.entry(flag).or_default().push((number, day, *count)));
    }
    by_flag.iter().filter_map(|(flag, seen)| of_flag(vehicle, days, flag, seen)).collect()
}

/// Another logger leaves the cells of a dead sensor empty, with no flag.
pub fn empty_columns(vehicle: &str, days: &Days) -> Vec<Finding> {
    let last_day = days.dated.keys().next_back().copied();
    let of_sensor = |sensor: Surface| {
        let is_explained = |day: &Day| {
            day.flags
                .keys()
                .filter_map(|flag| flag::parse(flag))
                .any(|(subject, _)| subject == Subject::light(sensor))
        };
        let is_empty = |day: &Day| day.rows_with_light[sensor as usize] == 0;
        let fitted = days.dated.iter().skip_while(|(_, day)| is_empty(day));
        let empty: Vec<i64> = fitted
            .filter(|(_, day)| is_empty(day) && day.rows > HICCUP_ROWS && !is_explained(day))
            .map(|(number, _)| *number)
            .collect();
        let what = format!("The {} sensor has no value on {} of the days", sensor.name(), empty.len());
        Some(Finding {
            level: Level::Fault,
            sensor: Some(sensor.name().into()),
            since: Some(Utc::date_of(*empty.first()?)),
            until: empty.last().copied().filter(|&last| Some(last) != last_day).map(Utc::date_of),
            ..Finding::new(Kind::Silent, vehicle, what, "Check its plug and cable, unless it was taken off.")
        })
    };
    Surface::ALL.into_iter().filter_map(of_sensor).collect()
}

/// Gaps among these solar days, and after them up to `end`, unless such gaps are this vehicle's habit.
pub fn missing_logs(vehicle: &str, logged: &[i64], end: i64) -> Vec<Finding> {
    let mut steps: Vec<i64> = logged.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_unstable();
    let usual_step = if steps.len() >= 3 { steps[(steps.len() - 1) / 2] } else { 1 };
    let next = logged.iter().skip(1).copied().chain([end + 1]);
    let gaps = logged
        .iter()
        .zip(next)
        .filter(|(before, after)| after - *before > LEAST_MISSING_DAYS.max(2 * usual_step));
    let advice = "Plug a stick into that car, or fetch the one that has those days. If none has them and the car was driven, check the logger's supply.";
    gaps.map(|(before, after)| Finding {
        since: Some(Utc::date_of(before + 1)),
        until: (after <= end).then(|| Utc::date_of(after - 1)),
        ..Finding::new(
            Kind::NoLogs,
            vehicle,
            format!("There is no log of {} days", after - before - 1),
            advice,
        )
    })
    .collect()
}
