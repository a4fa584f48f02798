//! Whether a series fits the sun at the car. A wrong zone, unit or site shows as light that the sun cannot give.
//!
//! The limits are by judgement.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

use vipv_log::sky::Sun;
use vipv_log::text::wording::span;
use vipv_log::units::durations::{DAY_S, MINUTE_S, rounded};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::downscale::SunPath;
use super::series::Series;
use super::warning::{Warning, WarningKind};

const MOST_SAMPLES: usize = 4000;
/// `(sqrt(5) - 1) / 2`. An even stride could meet the same hour of every day; this one does not.
const GOLDEN_STRIDE: f64 = 0.618_033_988_749_895;
/// Over this many days, cloud is about as common before noon as after, and some hour is clear.
const MANY_DAYS: f64 = 30.0;

/// Twilight, and a sensor's offset.
const STRAY_WM2: f64 = 15.0;
/// Keeps a series that is all dark from a division by zero.
const LEAST_SUM_WM2: f64 = 1.0;
/// The share of all light that may lie above the sun's own: at the edge of a cloud, a little does.
/// Above the first a shift in time is tried, and above the second the light is wrong whatever the cause.
const EXCESS_WORTH_A_SHIFT: f64 = 0.002;
const GREATEST_EXCESS: f64 = 0.03;
/// A shift explains the excess if it divides it by this.
const SHIFT_GAIN: f64 = 3.0;
/// Over many days, a lag beyond this is wrong even without an excess.
const GREATEST_LAG_S: f64 = 45.0 * MINUTE_S;
/// A wrong zone, or an hour's mean taken for an instant, shifts the light by a multiple of this.
const SHIFT_STEP_S: f64 = 30.0 * MINUTE_S;

/// Above the atmosphere, with the sun about 15 degrees high. No cloud then makes it dark.
const HIGH_SUN_WM2: f64 = 350.0;
/// The clearness index that the clearest sample must reach: over many days, and in a series that may be all overcast.
const LEAST_PEAK_CLEARNESS_OF_MANY_DAYS: f64 = 0.45;
const LEAST_PEAK_CLEARNESS: f64 = 0.01;
/// The same for any month with so many samples under a high sun.
const LEAST_PEAK_CLEARNESS_OF_A_MONTH: f64 = 0.33;
const LEAST_SAMPLES_A_MONTH: usize = 60;
/// Only the edge of a cloud gives more, which is seldom. A plane that leans to the winter sun does on every clear day.
const GREATEST_USUAL_CLEARNESS: f64 = 0.92;
const GREATEST_TOO_CLEAR_SHARE: f64 = 0.2;
/// The share of zeros under a high sun that is worth a warning, and that which takes more than a year's band.
const LEAST_ZEROS_PCT: f64 = 0.1;
const FREQUENT_ZEROS_PCT: f64 = 5.0;

/// At its own site, or else at the car.
pub fn check(series: &Series, place: Position) -> Option<Warning> {
    let samples = samples(series, place);
    let has_many_days = days_held(series) >= MANY_DAYS;
    let contradiction =
        too_bright(series, &samples, place, has_many_days).or_else(|| too_dim(&samples, has_many_days));
    let (kind, finding) = match contradiction {
        Some(finding) => (WarningKind::Contradiction, finding),
        None => zeros_under_high_sun(&samples)
            .or_else(|| clearness_by_month(&samples).into_iter().find_map(odd_month))?,
    };
    Some(Warning { kind, text: format!("{}: {finding}", series.name()) })
}

/// Whether the sun could give so many times its light.
pub fn could_be_brighter(series: &Series, site: Position, factor: f64) -> bool {
    let mut samples = samples(series, site);
    samples.iter_mut().for_each(|sample| sample.wm2 *= factor);
    excess_share(&samples, |sample| sample.extraterrestrial_wm2) <= EXCESS_WORTH_A_SHIFT
}

struct Sample {
    /// Of a mean, its middle.
    time: Utc,
    wm2: f64,
    /// On the horizontal.
    extraterrestrial_wm2: f64,
}

fn extraterrestrial_wm2(series: &Series, middle: Utc, car: Position) -> f64 {
    let at = |later_s: f64| {
        Sun::at(middle.plus_seconds(later_s), car)
            .map_or(0.0, |sun| sun.extraterrestrial_wm2 * sun.cos_zenith.max(0.0))
    };
    let half_s = series.mean_s() / 2.0;
    if series.is_mean { simpson_mean(at(-half_s), at(0.0), at(half_s)) } else { at(0.0) }
}

fn simpson_mean(start: f64, middle: f64, end: f64) -> f64 {
    (start + 4.0 * middle + end) / 6.0
}

fn samples(series: &Series, car: Position) -> Vec<Sample> {
    let own = series.own_rows();
    let place = |index: usize| match own.len() {
        ..=MOST_SAMPLES => index,
        count => ((index as f64 * GOLDEN_STRIDE).fract() * count as f64) as usize,
    };
    let sample = |at: usize| {
        let time = series.rows.times[at].plus_seconds(-series.mean_s() / 2.0);
        Sample {
            time,
            wm2: f64::from(series.rows.global()[at]).max(0.0),
            extraterrestrial_wm2: extraterrestrial_wm2(series, time, car),
        }
    };
    (0..own.len().min(MOST_SAMPLES)).map(|index| sample(own.start + place(index))).collect()
}

/// Without its gaps.
fn days_held(series: &Series) -> f64 {
    let [first, last] = series.period();
    let rows_s = series.own_rows().len() as f64 * series.step_s;
    last.seconds_since(first).min(rows_s) / DAY_S
}

/// How long after solar noon the light has its centre: the circular mean of the hour angle, weighted by the light.
fn lag_s(samples: &[Sample], car: Position) -> f64 {
    let mut sin_sum = 0.0;
    let mut cos_sum = 0.0;
    for sample in samples {
        let Some(sun) = Sun::at(sample.time, car) else { continue };
        let (sin, cos) = SunPath::through(&sun, car).hour_angle.sin_cos();
        sin_sum += sample.wm2 * sin;
        cos_sum += sample.wm2 * cos;
    }
    f64::atan2(sin_sum, cos_sum) / TAU * DAY_S
}

/// The share of all light that lies above the limit.
fn excess_share(samples: &[Sample], limit_wm2: impl Fn(&Sample) -> f64) -> f64 {
    let all_wm2 = samples.iter().map(|sample| sample.wm2).sum::<f64>().max(LEAST_SUM_WM2);
    let excess_wm2 = |sample: &Sample| (sample.wm2 - limit_wm2(sample) - STRAY_WM2).max(0.0);
    samples.iter().map(excess_wm2).sum::<f64>() / all_wm2
}

fn too_bright(series: &Series, samples: &[Sample], car: Position, has_many_days: bool) -> Option<String> {
    let excess = excess_share(samples, |sample| sample.extraterrestrial_wm2);
    let lag_s = lag_s(samples, car);
    let shift_s = rounded(lag_s.abs(), SHIFT_STEP_S);
    let excess_when_shifted = || {
        excess_share(samples, |sample| extraterrestrial_wm2(series, sample.time.plus_seconds(-lag_s), car))
    };
    let shift_explains_it =
        excess > EXCESS_WORTH_A_SHIFT && shift_s > 0.0 && excess_when_shifted() < excess / SHIFT_GAIN;
    if shift_explains_it || has_many_days && lag_s.abs() > GREATEST_LAG_S {
        let how = if lag_s > 0.0 { "later" } else { "earlier" };
        let when = if lag_s > 0.0 { "after sunset" } else { "before sunrise" };
        return Some(format!(
            "the light comes about {} {how} than the sun at the car, and what falls {when} is lost; \
             check the time zone (--weather-zone) and whether the values are means (--weather-values), or give --weather-shift={:.0}",
            span(shift_s),
            -shift_s.copysign(lag_s) / MINUTE_S
        ));
    }
    (excess > GREATEST_EXCESS).then(|| {
        let pct = 100.0 * excess;
        format!(
            "{pct:.0} % of the light is more than the sun at the car can give; \
             check the unit, the time zone and the site"
        )
    })
}

fn with_high_sun(samples: &[Sample]) -> impl Iterator<Item = &Sample> {
    samples.iter().filter(|sample| sample.extraterrestrial_wm2 > HIGH_SUN_WM2)
}

fn too_dim(samples: &[Sample], has_many_days: bool) -> Option<String> {
    let clearness = |sample: &Sample| sample.wm2 / sample.extraterrestrial_wm2;
    let peak = with_high_sun(samples).map(clearness).reduce(f64::max)?;
    let least = if has_many_days { LEAST_PEAK_CLEARNESS_OF_MANY_DAYS } else { LEAST_PEAK_CLEARNESS };
    (0.0 < peak && peak < least).then(|| {
        let pct = 100.0 * peak;
        format!(
            "the light never passes {pct:.1} % of the sun's above the air; check the unit (--weather-unit)"
        )
    })
}

fn zeros_under_high_sun(samples: &[Sample]) -> Option<(WarningKind, String)> {
    let dark = || with_high_sun(samples).filter(|sample| sample.wm2 == 0.0);
    let first = dark().map(|sample| sample.time).min()?;
    let pct = 100.0 * dark().count() as f64 / with_high_sun(samples).count() as f64;
    (pct >= LEAST_ZEROS_PCT).then(|| {
        let text = format!(
            "the light is 0 for {pct:.1} % of the time that the sun is high, as at {}; \
             that is taken as darkness, so leave a missing value empty",
            first.plain()
        );
        (WarningKind::Darkness { is_frequent: pct >= FREQUENT_ZEROS_PCT }, text)
    })
}

/// Each month that has enough samples under a high sun, with their clearness.
fn clearness_by_month(samples: &[Sample]) -> Vec<(String, Vec<f64>)> {
    let mut months = BTreeMap::<String, Vec<&Sample>>::new();
    with_high_sun(samples)
        .for_each(|sample| months.entry(sample.time.format("%Y-%m")).or_default().push(sample));
    months.retain(|_, samples| {
        let days: BTreeSet<i64> = samples.iter().map(|sample| sample.time.day()).collect();
        samples.len() >= LEAST_SAMPLES_A_MONTH && days.len() as f64 >= MANY_DAYS / 2.0
    });
    let clearness = |sample: &Sample| sample.wm2 / sample.extraterrestrial_wm2;
    months.into_iter().map(|(month, samples)| (month, samples.into_iter().map(clearness).collect())).collect()
}

fn odd_month((month, clearness): (String, Vec<f64>)) -> Option<(WarningKind, String)> {
    let too_clear = clearness.iter().filter(|clearness| **clearness > GREATEST_USUAL_CLEARNESS).count();
    if too_clear as f64 > GREATEST_TOO_CLEAR_SHARE * clearness.len() as f64 {
        let text = format!(
            "in {month} the light is often more than a clear sky gives on the horizontal; check that the sensor is not tilted"
        );
        return Some((WarningKind::Tilted, text));
    }
    let text = format!(
        "in {month} the light never passes {:.0} % of the sun's above the air; check whether the unit changes, or the sensor was covered",
        100.0 * LEAST_PEAK_CLEARNESS_OF_A_MONTH
    );
    let is_dim = clearness.iter().all(|clearness| *clearness < LEAST_PEAK_CLEARNESS_OF_A_MONTH);
    is_dim.then_some((WarningKind::Darkness { is_frequent: true }, text))
}
