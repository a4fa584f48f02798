//! What a series' own values, or the sun at its site, show to be wrong with it is mended aloud. The limits are by judgement.

use std::ops::Range;

use vipv_log::sky::Sun;
use vipv_log::text::wording::span;
use vipv_log::units::durations::{DAY_S, HOUR_S, MINUTE_S};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::clock::{self, Clock};
use super::format::Format;
use super::hints::Hints;
use super::rows::{Column, runs};
use super::series::Series;
use super::{Warning, WarningKind, closure, plausibility, typical};

/// Under a sun this high at noon, no whole day has no light at all.
const LEAST_NOON_DEG: f64 = 8.0;
/// What a sensor may read all through a polar night.
const GREATEST_OFFSET_WM2: f32 = 15.0;

/// It must not be wrapped around yet.
pub fn mend(series: &mut Series, hints: &Hints) -> Vec<Warning> {
    if let Some(later_s) = hints.shift_s {
        shift(series, later_s);
    }
    let site = series.site;
    let findings = [
        leave_out_unchanging_days(series),
        closure::leave_out_faulty_parts(&mut series.rows).map(|text| (WarningKind::Reading, text)),
        site.and_then(|site| mend_clock(series, site, hints)),
        site.and_then(|site| mend_epws_unit(series, site, hints)),
    ];
    findings.into_iter().flatten().map(|finding| named(series, finding)).collect()
}

fn named(series: &Series, (kind, text): (WarningKind, String)) -> Warning {
    Warning { kind, text: format!("{}: {text}", series.name()) }
}

/// The car may be some way from where the light was measured, so nothing is mended by the sun there.
pub fn doubt_of_clock(series: &Series, car: Position) -> Option<Warning> {
    // A roof's light is shaded.
    let clock = (series.format != Format::Logs).then(|| clock::check(series, car))?;
    doubt(clock, series.shift_s).map(|finding| named(series, finding))
}

fn shift(series: &mut Series, later_s: f64) {
    series.rows.shift(later_s);
    series.shift_s += later_s;
    if series.is_typical {
        typical::turn_into_reference_year(&mut series.rows, series.is_mean);
    }
}

fn off(seconds: f64) -> String {
    format!("{} {}", span(seconds.abs()), if seconds > 0.0 { "later" } else { "earlier" })
}

fn mend_clock(series: &mut Series, site: Position, hints: &Hints) -> Option<(WarningKind, String)> {
    let is_users = hints.shift_s.is_some() || series.has_users_clock;
    match clock::check(series, site) {
        Clock::Late { seconds } if !is_users => {
            shift(series, -seconds);
            let text = format!(
                "the light comes {} than the sun, so its clock is mended; --weather-shift 0 keeps it",
                off(seconds)
            );
            Some((WarningKind::ClockMended, text))
        }
        clock => doubt(clock, series.shift_s),
    }
}

fn doubt(clock: Clock, shifted_s: f64) -> Option<(WarningKind, String)> {
    let text = match clock {
        Clock::Right => return None,
        Clock::Late { seconds } | Clock::Doubtful { seconds } => format!(
            "the light seems to come {} than the sun, which would put it on the wrong side of the car; \
             if so, give --weather-shift={:.0}",
            off(seconds),
            (shifted_s - seconds) / MINUTE_S
        ),
        Clock::SummerTime => {
            "its clock is an hour off for a part of the year, as summer time is; save its times in UTC, \
             or give a plain CSV a --weather-zone such as Europe/Berlin"
                .into()
        }
    };
    Some((WarningKind::ClockDoubtful, text))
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

/// A sensor that is off or stuck, or a service that fills its gaps, gives days of one value.
fn leave_out_unchanging_days(series: &mut Series) -> Option<(WarningKind, String)> {
    let rows = &series.rows;
    let is_unchanging_day = |run: &Range<usize>| {
        let times = &rows.times[run.clone()];
        let is_high = |time: &Utc| {
            series
                .site
                .and_then(|site| Sun::at(*time, site))
                .is_some_and(|sun| sun.elevation_deg > LEAST_NOON_DEG)
        };
        times[times.len() - 1].seconds_since(times[0]) >= DAY_S
            && (rows.global()[run.start] > GREATEST_OFFSET_WM2 || times.iter().any(is_high))
    };
    let dead: Vec<usize> = runs(rows.global(), |a, b| a == b).filter(is_unchanging_day).flatten().collect();
    let first = *dead.first().filter(|_| dead.len() < rows.times.len())?;
    let what = match rows.global()[first] {
        0.0 => "have no light at all".into(),
        wm2 => format!("stay at {wm2} W/m2"),
    };
    let length = span(dead.len() as f64 * series.step_s);
    let text = format!("{length} from {} on {what}, and are taken for a gap", rows.times[first].plain());
    dead.iter().for_each(|&at| series.rows.leave_out(Column::Global, at));
    series.rows.sort_and_merge();
    Some((WarningKind::Reading, text))
}
