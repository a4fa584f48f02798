//! A typical year: months from different years, laid on one calendar that then serves every year.

use chrono::Datelike;
use vipv_log::units::time::Utc;

use super::rows::Rows;

/// 1 January 2015, which begins a year of 365 days.
const FIRST_DAY: i64 = 16_436;
const YEAR_MS: i64 = 365 * 86_400_000;
/// The 60th day of a leap year.
const LEAP_DAY: u32 = 59;

/// Whether these are one year's worth of rows, in which the year jumps while the calendar runs on.
pub fn has_months_of_several_years(times: &[Utc], step_s: f64) -> bool {
    let jumps = times.windows(2).filter(|pair| {
        let years = pair[1].seconds_since(pair[0]) / (365.25 * 86_400.0);
        years.round() != 0.0 && (years - years.round()).abs() < 0.01
    });
    (360.0..367.0).contains(&(times.len() as f64 * step_s / 86_400.0)) && (2..=12).contains(&jumps.count())
}

/// The same date and time in 2015. 29 February becomes the 28th.
pub fn in_reference_year(time: Utc) -> Utc {
    let date = time.date();
    let day = date.ordinal0() - u32::from(date.leap_year() && date.ordinal0() >= LEAP_DAY);
    Utc::from_millis(time.millis() + Utc::start_of_day(FIRST_DAY + i64::from(day) - time.day()).millis())
}

/// Moves the rows into 2015 by their local dates. Returns whether a 29 February had to be left out.
pub fn redate(rows: &mut Rows, zone_s: f64, is_mean: bool) -> bool {
    // A period that ends at midnight belongs to the day before.
    let inside_s = if is_mean { 0.001 } else { 0.0 };
    let (start, mut had_leap_day) = (Utc::start_of_day(FIRST_DAY).millis(), false);
    for at in 0..rows.times.len() {
        let local = rows.times[at].plus_seconds(zone_s - inside_s);
        if local.date().leap_year() && local.date().ordinal0() == LEAP_DAY {
            rows.leave_out(at);
            had_leap_day = true;
        }
        let since_start = in_reference_year(local).plus_seconds(-zone_s).millis() - start;
        rows.times[at] = Utc::from_millis(start + since_start.rem_euclid(YEAR_MS)).plus_seconds(inside_s);
    }
    had_leap_day
}

/// Joins December to January: in Sydney, the year of UTC turns in full daylight. Returns the rows added at each end.
pub fn wrap_around(rows: &mut Rows, [first, last]: [Utc; 2]) -> usize {
    let count = rows.times.len();
    let year_s = YEAR_MS as f64 / 1000.0;
    if count < 2 || last.seconds_since(first) < year_s - 86_400.0 {
        return 0;
    }
    let own = std::mem::take(rows);
    rows.extend(&own, count - 2..count, -year_s);
    rows.extend(&own, 0..count, 0.0);
    rows.extend(&own, 0..2, year_s);
    2
}
