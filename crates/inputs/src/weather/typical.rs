//! A typical year: months from different years, laid on one reference year that then serves every year.

use std::ops::{Range, RangeInclusive};

use chrono::Datelike;
use vipv_log::units::durations::DAY_S;
use vipv_log::units::time::Utc;

use super::rows::{Column, Rows};

/// The reference year is 2015, which has 365 days. This is its first, in days since 1970.
const FIRST_DAY: i64 = 16_436;
const YEAR_S: f64 = 365.0 * DAY_S;
const YEAR_MS: i64 = YEAR_S as i64 * 1000;
const MEAN_YEAR_S: f64 = 365.25 * DAY_S;
/// 29 February, counted from 0.
const LEAP_DAY: u32 = 59;
/// The least step of a time.
const MILLISECOND_S: f64 = 0.001;

/// One year's worth of rows, in days: a leap year at most, and by judgement a few may be missing.
pub const ONE_YEAR_DAYS: Range<f64> = 360.0..367.0;
/// How far from whole years a jump between two months may be, by judgement. Leap days make up to 0.003.
const JUMP_TOLERANCE_YEARS: f64 = 0.01;
/// At most one to a month. By judgement, a single jump is no sign of a typical year.
const JUMPS: RangeInclusive<usize> = 2..=12;
/// Downscaling needs the period across the turn of the year, and the row that says where that one starts.
const WRAPPED_ROWS: usize = 2;

/// Whether these are one year's worth of rows, in which the year jumps while the calendar runs on.
pub fn has_months_of_several_years(times: &[Utc], step_s: f64) -> bool {
    let jumps = times.windows(2).filter(|pair| {
        let years = pair[1].seconds_since(pair[0]) / MEAN_YEAR_S;
        years.round() != 0.0 && (years - years.round()).abs() < JUMP_TOLERANCE_YEARS
    });
    let days = times.len() as f64 * step_s / DAY_S;
    ONE_YEAR_DAYS.contains(&days) && JUMPS.contains(&jumps.count())
}

/// The same date and time in the reference year. 29 February becomes the 28th.
pub fn in_reference_year(time: Utc) -> Utc {
    let date = time.date();
    let day = date.ordinal0() - u32::from(date.leap_year() && date.ordinal0() >= LEAP_DAY);
    Utc::from_millis(time.millis() + Utc::start_of_day(FIRST_DAY + i64::from(day) - time.day()).millis())
}

/// Moves the rows into the reference year by their local dates. Returns whether a 29 February had to be left out.
pub fn redate(rows: &mut Rows, zone_s: f64, is_mean: bool) -> bool {
    // A period that ends at midnight belongs to the day before.
    let inside_s = if is_mean { MILLISECOND_S } else { 0.0 };
    let start_ms = Utc::start_of_day(FIRST_DAY).millis();
    let mut had_leap_day = false;
    for at in 0..rows.times.len() {
        let local = rows.times[at].plus_seconds(zone_s - inside_s);
        if local.date().leap_year() && local.date().ordinal0() == LEAP_DAY {
            rows.leave_out(Column::Global, at);
            had_leap_day = true;
        }
        let since_start_ms = in_reference_year(local).plus_seconds(-zone_s).millis() - start_ms;
        rows.times[at] =
            Utc::from_millis(start_ms + since_start_ms.rem_euclid(YEAR_MS)).plus_seconds(inside_s);
    }
    had_leap_day
}

/// After a shift, which has pushed some rows past one end of the reference year.
pub fn turn_into_reference_year(rows: &mut Rows, is_mean: bool) {
    let start_ms = Utc::start_of_day(FIRST_DAY).millis() + i64::from(is_mean);
    for time in &mut rows.times {
        *time = Utc::from_millis(start_ms + (time.millis() - start_ms).rem_euclid(YEAR_MS));
    }
    rows.sort_and_merge();
}

/// Joins December to January: in Sydney, the year of UTC turns in full daylight. Returns the rows added at each end.
pub fn wrap_around(rows: &mut Rows, [first, last]: [Utc; 2]) -> usize {
    let count = rows.times.len();
    if count < WRAPPED_ROWS || last.seconds_since(first) < YEAR_S - DAY_S {
        return 0;
    }
    let own = std::mem::take(rows);
    rows.extend(&own, count - WRAPPED_ROWS..count, -YEAR_S);
    rows.extend(&own, 0..count, 0.0);
    rows.extend(&own, 0..WRAPPED_ROWS, YEAR_S);
    WRAPPED_ROWS
}
