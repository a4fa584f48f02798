//! The statistics of any days' sums, and how sure they are, from resampling those days.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::Serialize;
use vipv_elm::quantile;
use vipv_log::record::{Side, Surface};
use vipv_log::units::durations::HOUR_S;

use super::histogram::Histogram;
use super::sums::{CLASSES, Ratio, SEASONS, STATES, StateSums, Sums};

const RESAMPLES: u64 = 1000;
/// Resampling fewer gives bands that are much too narrow.
pub const LEAST_DAYS: usize = 10;
const QUANTILES: [(&str, f64); 4] = [("p50", 0.5), ("p90", 0.9), ("p95", 0.95), ("p99", 0.99)];

#[derive(Clone, Serialize)]
pub struct Figure {
    /// Its place in the JSON, with dots.
    pub key: String,
    pub value: Option<f64>,
    /// Of its 90 % band.
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// Those that have a part in it.
    pub days: usize,
    /// A total or an extreme describes these logs, and estimates nothing.
    #[serde(skip)]
    is_estimate: bool,
}

#[derive(Default)]
struct List(Vec<Figure>);

impl List {
    fn fact(&mut self, key: String, value: Option<f64>) {
        self.0.push(Figure { key, value, low: None, high: None, days: 0, is_estimate: false });
    }

    fn estimate(&mut self, key: String, value: Option<f64>) {
        self.0.push(Figure { key, value, low: None, high: None, days: 0, is_estimate: true });
    }

    fn distribution(&mut self, key: &str, histogram: &Histogram) {
        self.fact(format!("{key}.count"), Some(histogram.count as f64));
        self.estimate(format!("{key}.mean"), histogram.mean());
        for (name, share) in QUANTILES {
            self.estimate(format!("{key}.{name}"), histogram.quantile(share));
        }
        self.fact(format!("{key}.max"), histogram.greatest());
    }

    fn time(&mut self, key: &str, sums: &Sums, seconds: fn(&StateSums) -> f64) {
        let hours = sums.states.each_ref().map(|state| seconds(state) / HOUR_S);
        let all = hours[0] + hours[1];
        for (state, hours) in STATES.into_iter().zip(hours) {
            self.fact(format!("{key}.{state}.hours"), Some(hours));
            self.estimate(format!("{key}.{state}.share"), (all > 0.0).then(|| hours / all));
        }
    }

    fn light(&mut self, state: &str, parts: &[StateSums]) {
        let shading = |roof_to_open_sky: Option<f64>| roof_to_open_sky.map(|ratio| 1.0 - ratio);
        let of_year = Ratio::of_all(parts.iter().flat_map(|part| part.roof_to_open_sky));
        self.estimate(format!("shading_factor.{state}"), shading(of_year));
        for (at, season) in SEASONS.into_iter().enumerate() {
            let ratio = Ratio::of_all(parts.iter().map(|part| part.roof_to_open_sky[at]));
            self.estimate(format!("shading_factor.{season}.{state}"), shading(ratio));
        }
        for side in Side::ALL {
            let ratio = Ratio::of_all(parts.iter().map(|part| part.side_to_roof[side as usize]));
            self.estimate(format!("side_to_roof.{state}.{}", side.name()), ratio);
        }
    }
}

/// The same keys in the same order, whatever the sums.
fn of(sums: &Sums) -> Vec<Figure> {
    let mut list = List::default();
    list.fact("distance_km".into(), Some(sums.metres / 1000.0));
    list.time("time", sums, |state| state.seconds);
    list.time("daylight", sums, |state| state.daylight_seconds);
    for (state, parts) in STATES.into_iter().zip(sums.states.chunks(1)).chain([("all", &sums.states[..])]) {
        list.light(state, parts);
    }
    for surface in Surface::ALL {
        let mut all = Histogram::default();
        for (state, of_state) in STATES.into_iter().zip(&sums.states) {
            let ramps = &of_state.ramps_wm2_s[surface as usize];
            list.distribution(&format!("ramp_wm2_s.{state}.{}", surface.name()), ramps);
            all.merge(ramps);
        }
        list.distribution(&format!("ramp_wm2_s.{}", surface.name()), &all);
    }
    list.distribution("shadows.length_m", &sums.shadows_m);
    list.distribution("shadows.duration_s", &sums.shadows_s);
    for (against, ratios) in [("speed_mps", &sums.rise_by_speed), ("wind_mps", &sums.rise_by_wind)] {
        for (class, ratio) in CLASSES.into_iter().zip(ratios) {
            list.estimate(format!("cell_rise_k_per_kw_m2.{against}.{class}"), Ratio::of_all([*ratio]));
        }
    }
    list.0
}

fn values(sums: &Sums) -> Vec<Option<f64>> {
    of(sums).into_iter().map(|figure| figure.value).collect()
}

pub fn with_bands(days: &[Sums], seed: u64) -> Vec<Figure> {
    let resample = |number: u64| {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(number);
        values(&Sums::of_all(days.iter().map(|_| &days[rng.random_range(0..days.len() as u32) as usize])))
    };
    let resampled: Vec<_> = (0..RESAMPLES).into_par_iter().map(resample).collect();
    let by_day: Vec<_> = days.iter().map(values).collect();
    let mut figures = of(&Sums::of_all(days));
    for (at, figure) in figures.iter_mut().enumerate() {
        figure.days = by_day
            .iter()
            .filter_map(|values| values[at])
            .filter(|value| figure.is_estimate || *value > 0.0)
            .count();
        if figure.is_estimate && figure.days >= LEAST_DAYS {
            let mut sorted: Vec<f64> = resampled.iter().filter_map(|values| values[at]).collect();
            sorted.sort_by(f64::total_cmp);
            figure.low = quantile(&sorted, 0.05);
            figure.high = quantile(&sorted, 0.95);
        }
    }
    figures
}

#[cfg(test)]
mod tests {
    use rand_distr::{Distribution, Normal};

    use super::*;

    #[test]
    fn band_of_a_mean_is_that_of_its_standard_error_and_few_days_have_none() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let ratios: Vec<f64> = Normal::new(0.4, 0.1).unwrap().sample_iter(&mut rng).take(100).collect();
        let day = |ratio: &f64| {
            let mut sums = Sums::default();
            sums.states[0].side_to_roof[0].add(*ratio, 1.0, 60.0);
            sums
        };
        let days: Vec<Sums> = ratios.iter().map(day).collect();
        let left = |days: &[Sums]| {
            with_bands(days, 0).into_iter().find(|one| one.key == "side_to_roof.parked.left").unwrap()
        };
        let standard_error = statrs::statistics::Statistics::std_dev(&ratios) / 10.0;
        let figure = left(&days);
        assert!(
            ((figure.high.unwrap() - figure.low.unwrap()) / (2.0 * 1.645 * standard_error) - 1.0).abs() < 0.1
        );
        assert_eq!(left(&days[..9]).low, None);
    }
}
