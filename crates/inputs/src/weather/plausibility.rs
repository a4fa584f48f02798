//! Whether a series fits the sun at the car. A wrong zone, unit or site shows as light that the sun cannot give.

use std::f64::consts::TAU;

use vipv_log::sky::Sun;
use vipv_log::text::wording::span;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::downscale::SunPath;
use super::series::Series;

const FAR_M: f64 = 50_000.0;
const MOST_SAMPLES: usize = 4000;
/// Twilight, and a sensor's offset.
const STRAY_WM2: f64 = 15.0;
/// The share of all light that may lie above the sun's own: at the edge of a cloud, a little does.
const EXCESS_OF_A_SHIFT: f64 = 0.002;
const EXCESS_OF_A_MISFIT: f64 = 0.03;
/// Over this many days, cloud is about as common before noon as after, and some hour is clear.
const MANY_DAYS: f64 = 30.0;
const LEAST_SHIFT_S: f64 = 45.0 * 60.0;
/// With the sun about 15 degrees high, no cloud makes it dark.
const HIGH_SUN_WM2: f64 = 350.0;

struct Sample {
    /// Of a mean, its middle.
    time: Utc,
    wm2: f64,
    /// The light above the atmosphere.
    top_wm2: f64,
}

fn top_wm2(series: &Series, middle: Utc, car: Position) -> f64 {
    let at = |later_s: f64| {
        Sun::at(middle.plus_seconds(later_s), car)
            .map_or(0.0, |sun| sun.extraterrestrial_wm2 * sun.cos_zenith.max(0.0))
    };
    let half_s = series.mean_s() / 2.0;
    if series.is_mean { (at(-half_s) + 4.0 * at(0.0) + at(half_s)) / 6.0 } else { at(0.0) }
}

fn samples(series: &Series, car: Position) -> Vec<Sample> {
    let own = series.own_rows();
    // An even stride could meet the same hour of every day; the golden ratio does not.
    let place = |index: usize| match own.len() {
        ..=MOST_SAMPLES => index,
        count => ((index as f64 * 0.618_033_988_749_895).fract() * count as f64) as usize,
    };
    let sample = |at: usize| {
        let time = series.rows.times[at].plus_seconds(-series.mean_s() / 2.0);
        Sample {
            time,
            wm2: f64::from(series.rows.global()[at]).max(0.0),
            top_wm2: top_wm2(series, time, car),
        }
    };
    (0..own.len().min(MOST_SAMPLES)).map(|index| sample(own.start + place(index))).collect()
}

/// How long after the sun's noon the light has its centre.
fn lateness_s(samples: &[Sample], car: Position) -> f64 {
    let pulls = samples.iter().filter_map(|sample| {
        let (sin, cos) = SunPath::through(&Sun::at(sample.time, car)?, car).hour_angle.sin_cos();
        Some((sample.wm2 * sin, sample.wm2 * cos))
    });
    let (sin, cos) = pulls.fold((0.0, 0.0), |sum, pull| (sum.0 + pull.0, sum.1 + pull.1));
    f64::atan2(sin, cos) / TAU * 86_400.0
}

/// The site and stray zeros, and then what shows the light to be wrong.
pub fn misfits(series: &Series, car: Position) -> [Vec<String>; 2] {
    let samples = samples(series, car);
    let far = series.site.filter(|site| site.metres_to(car) > FAR_M).map(|site| {
        let km = site.metres_to(car) / 1000.0;
        format!("this weather is for {:.2},{:.2}, about {km:.0} km from the car", site.lat_deg, site.lon_deg)
    });
    let [first, last] = series.period();
    let whole_days = last.seconds_since(first).min(series.own_rows().len() as f64 * series.step_s) / 86_400.0;
    let is_long = whole_days >= MANY_DAYS;
    let wrong = too_bright(series, &samples, car, is_long).or_else(|| too_dim(&samples, is_long));
    let zeros = zeros(&samples).filter(|_| wrong.is_none());
    [[far, zeros], [wrong, None]].map(|found| {
        found.into_iter().flatten().map(|misfit| format!("{}: {misfit}", series.name())).collect()
    })
}

fn too_bright(series: &Series, samples: &[Sample], car: Position, is_long: bool) -> Option<String> {
    let all_wm2 = samples.iter().map(|sample| sample.wm2).sum::<f64>().max(1.0);
    let excess = |top_wm2: &dyn Fn(&Sample) -> f64| {
        samples.iter().map(|sample| (sample.wm2 - top_wm2(sample) - STRAY_WM2).max(0.0)).sum::<f64>()
            / all_wm2
    };
    let (as_read, late_s) = (excess(&|sample| sample.top_wm2), lateness_s(samples, car));
    let shifted = || excess(&|sample| top_wm2(series, sample.time.plus_seconds(-late_s), car));
    let rounded_s = (late_s.abs() / 1800.0).round() * 1800.0;
    let shift_mends_it = as_read > EXCESS_OF_A_SHIFT && rounded_s > 0.0 && shifted() < as_read / 3.0;
    if shift_mends_it || is_long && late_s.abs() > LEAST_SHIFT_S {
        let (how, when) =
            if late_s > 0.0 { ("later", "after sunset") } else { ("earlier", "before sunrise") };
        return Some(format!(
            "the light comes about {} {how} than the sun at the car, and what falls {when} is lost; \
             check the time zone (--weather-zone) and whether the values are means (--weather-values)",
            span(rounded_s)
        ));
    }
    (as_read > EXCESS_OF_A_MISFIT).then(|| {
        let pct = 100.0 * as_read;
        format!("{pct:.0} % of the light is more than the sun at the car can give; check the unit, the time zone and the site")
    })
}

fn with_high_sun(samples: &[Sample]) -> impl Iterator<Item = &Sample> {
    samples.iter().filter(|sample| sample.top_wm2 > HIGH_SUN_WM2)
}

fn too_dim(samples: &[Sample], is_long: bool) -> Option<String> {
    let clearest = with_high_sun(samples).map(|sample| sample.wm2 / sample.top_wm2).reduce(f64::max)?;
    (clearest > 0.0 && clearest < if is_long { 0.45 } else { 0.01 }).then(|| {
        let pct = 100.0 * clearest;
        format!(
            "the light never passes {pct:.1} % of the sun's above the air; check the unit (--weather-unit)"
        )
    })
}

fn zeros(samples: &[Sample]) -> Option<String> {
    let high = || with_high_sun(samples);
    let dark = || high().filter(|sample| sample.wm2 == 0.0);
    let (first, pct) =
        (dark().map(|sample| sample.time).min()?, 100.0 * dark().count() as f64 / high().count() as f64);
    (pct >= 0.1).then(|| {
        format!(
            "the light is 0 for {pct:.1} % of the time that the sun is high, as at {}; \
             that is taken as darkness, so leave a missing value empty",
            first.plain()
        )
    })
}
