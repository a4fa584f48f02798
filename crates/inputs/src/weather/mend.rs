//! What the sun at a series' own site shows to be wrong with it is mended aloud. The limits are by judgement.

use std::ops::Range;

use vipv_log::sky::Sun;
use vipv_log::text::wording::span;
use vipv_log::units::durations::{DAY_S, HOUR_S, MINUTE_S};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::clock::{self, Clock};
use super::format::Format;
use super::hints::Hints;
use super::rows::runs;
use super::series::Series;
use super::{Warning, WarningKind, plausibility, typical};

/// Under a sun this high at noon, no whole day has no light at all.
const LEAST_NOON_DEG: f64 = 8.0;

/// It must not be wrapped around yet.
pub fn mend(series: &mut Series, hints: &Hints) -> Vec<Warning> {
    if let Some(later_s) = hints.shift_s {
        shift(series, later_s);
    }
    let Some(site) = series.site else { return Vec::new() };
    let findings = [
        leave_out_dark_days(series, site),
        mend_clock(series, site, hints),
        mend_epws_unit(series, site, hints),
    ];
    let named = |(kind, text)| Warning { kind, text: format!("{}: {text}", series.name()) };
    findings.into_iter().flatten().map(named).collect()
}

fn shift(series: &mut Series, later_s: f64) {
    series.rows.shift(later_s);
    if series.is_typical {
        typical::turn_into_reference_year(&mut series.rows, series.is_mean);
    }
}

fn mend_clock(series: &mut Series, site: Position, hints: &Hints) -> Option<(WarningKind, String)> {
    let off =
        |seconds: f64| format!("{} {}", span(seconds.abs()), if seconds > 0.0 { "later" } else { "earlier" });
    let is_users = hints.shift_s.is_some() || series.has_users_clock;
    Some(match clock::check(series, site) {
        Clock::Right => return None,
        Clock::Late { seconds } if !is_users => {
            shift(series, -seconds);
            let text = format!(
                "the light comes {} than the sun, so its clock is mended; --weather-shift 0 keeps it",
                off(seconds)
            );
            (WarningKind::ClockMended, text)
        }
        Clock::Late { seconds } | Clock::Doubtful { seconds } => {
            let minutes = (hints.shift_s.unwrap_or(0.0) - seconds) / MINUTE_S;
            let text = format!(
                "the light seems to come {} than the sun, which would put it on the wrong side of the car; \
                 if so, give --weather-shift={minutes:.0}",
                off(seconds)
            );
            (WarningKind::ClockDoubtful, text)
        }
        Clock::SummerTime => {
            let text =
                "its clock is an hour off for a part of the year, as summer time is; save its times in UTC";
            (WarningKind::ClockDoubtful, text.into())
        }
    })
}

/// By the standard, an EPW's light is its period's Wh. With several rows an hour, most programs write W instead.
fn mend_epws_unit(series: &mut Series, site: Position, hints: &Hints) -> Option<(WarningKind, String)> {
    let rows_an_hour = HOUR_S / series.step_s;
    let is_open = series.format == Format::Epw && rows_an_hour > 1.0 && hints.unit.is_none();
    if !is_open || !plausibility::could_be_brighter(series, site, rows_an_hour) {
        return None;
    }
    series.rows.light_mut().for_each(|value| *value *= rows_an_hour as f32);
    let text = format!(
        "the light is taken for the Wh/m2 of each {}; if it is a mean, give --weather-unit W/m2",
        span(series.step_s)
    );
    Some((WarningKind::Reading, text))
}

/// A sensor that is off, or a service that fills its gaps, gives days of zeros.
fn leave_out_dark_days(series: &mut Series, site: Position) -> Option<(WarningKind, String)> {
    let rows = &series.rows;
    let is_dark_day = |run: &Range<usize>| {
        let times = &rows.times[run.clone()];
        let is_high = |time: &Utc| Sun::at(*time, site).is_some_and(|sun| sun.elevation_deg > LEAST_NOON_DEG);
        times[times.len() - 1].seconds_since(times[0]) >= DAY_S && times.iter().any(is_high)
    };
    let dark: Vec<usize> =
        runs(rows.global(), |a, b| *a == 0.0 && *b == 0.0).filter(is_dark_day).flatten().collect();
    let first = rows.times[*dark.first().filter(|_| dark.len() < rows.times.len())?];
    dark.iter().for_each(|&at| series.rows.leave_out(at));
    series.rows.sort_and_merge();
    let length = span(dark.len() as f64 * series.step_s);
    Some((
        WarningKind::Reading,
        format!("{length} from {} on have no light at all, and are taken for a gap", first.plain()),
    ))
}
