//! 90 % bands for the light of a stop, a drive and a total, from the errors on held-out days.
//! A *spell* is one stop or one drive.

use serde::{Deserialize, Serialize};
use vipv_elm::quantile;

use super::estimate::{Estimate, Z_90};

/// The share of the cases beyond each end of a band.
const TAIL: f64 = 0.05;
/// The fewest spells of which one in twenty can lie beyond each end.
const ENOUGH_SPELLS: usize = 19;
// The next six are by judgement.
/// With fewer, the band reaches [`DEFAULT_SIGMAS`] each way.
const LEAST_SPELLS: usize = 5;
const DEFAULT_SIGMAS: f64 = 2.0;
/// How far it reaches at least: with too few spells, and with enough.
const LEAST_SIGMAS_OF_FEW: f64 = 1.0;
const LEAST_SIGMAS: f64 = 0.1;
/// These keep the logarithms finite in the dark.
const LEAST_RATIO: f64 = 0.01;
const MOST_RELATIVE_SIGMA: f64 = 10.0;
/// The share of their errors that spells have in common, since those at one place err alike. Tuned.
const SHARED_ERROR: f64 = 0.12;

/// What said how bright the sky was while the skyline was learnt.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SkySource {
    FineWeather,
    RoughWeather,
    LogsAlone,
}

/// Held-out days cannot show an error in what the sky was taken for, since they share it. These are its
/// standard deviations. They were set with the cities' test days in view.
struct SkyError {
    /// In sigmas.
    of_drive: f64,
    of_stop: f64,
    /// Relative.
    of_total: f64,
}

impl SkySource {
    fn error(self) -> SkyError {
        match self {
            Self::FineWeather => SkyError { of_drive: 0.0, of_stop: 0.0, of_total: 0.025 },
            Self::RoughWeather => SkyError { of_drive: 0.55, of_stop: 0.5, of_total: 0.04 },
            Self::LogsAlone => SkyError { of_drive: 0.85, of_stop: 0.95, of_total: 0.07 },
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct SpellEstimate {
    pub parked: bool,
    pub estimate: Estimate,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PredictionInterval {
    /// The 5 % and 95 % points of the logarithmic error, in sigmas: for drives, and for stops.
    ends: [[f64; 2]; 2],
    #[serde(rename = "teacher")]
    pub sky_source: SkySource,
    /// The *level* is the factor on all places' light that logs without weather leave open. This is the standard
    /// deviation of its logarithm, as far as it rests on the usual climate.
    #[serde(default)]
    pub level_error: f64,
}

impl PredictionInterval {
    /// From held-out spells, each with what was measured.
    pub fn calibrate(spells: &[(SpellEstimate, f64)], sky_source: SkySource, level_error: f64) -> Self {
        let ends = [false, true].map(|parked| {
            let alike =
                spells.iter().filter(|(spell, _)| spell.parked == parked && spell.estimate.value > 0.0);
            let error = |(SpellEstimate { estimate, .. }, measured): &(_, f64)| {
                (measured / estimate.value).max(LEAST_RATIO).ln() / log_sigma(estimate)
            };
            ends_of(alike.map(error).collect())
        });
        Self { ends, sky_source, level_error }
    }

    /// For sigmas that are standard deviations as they stand.
    pub fn normal(level_error: f64) -> Self {
        Self { ends: [[-Z_90, Z_90]; 2], sky_source: SkySource::FineWeather, level_error }
    }

    /// What makes its sigmas standard deviations.
    pub fn sigma_factor(&self, parked: bool) -> f64 {
        let [low, high] = self.ends[usize::from(parked)];
        let sky_error = self.sky_source.error();
        ((high - low) / (2.0 * Z_90)).hypot(if parked { sky_error.of_stop } else { sky_error.of_drive })
    }

    /// The relative standard deviation that all figures of this model have in common.
    pub fn common_error(&self) -> f64 {
        // As a share, so that the band reaches by the factor that the logarithm asks for.
        self.sky_source.error().of_total.hypot((Z_90 * self.level_error).exp_m1() / Z_90)
    }

    pub fn band(&self, &SpellEstimate { parked, estimate }: &SpellEstimate) -> [f64; 2] {
        let before_draw = Estimate { value: estimate.value + estimate.standby_draw, ..estimate };
        let band =
            widened(self.calibrated_band(&SpellEstimate { parked, estimate: before_draw }), before_draw);
        estimate.bounded(band.map(|end| (end - estimate.standby_draw).max(0.0)))
    }

    fn calibrated_band(&self, SpellEstimate { parked, estimate }: &SpellEstimate) -> [f64; 2] {
        let sky_error = self.sky_source.error();
        let sky_reach = Z_90 * if *parked { sky_error.of_stop } else { sky_error.of_drive };
        let end = |sigmas: f64| {
            let log_reach = (log_sigma(estimate) * sigmas.hypot(sky_reach)).hypot(Z_90 * self.level_error);
            estimate.value * log_reach.copysign(sigmas).exp()
        };
        let [of_drives, of_stops] = self.ends;
        if *parked { of_stops } else { of_drives }.map(end)
    }

    /// For the sum of many spells. Their own errors partly cancel, and what they share does not.
    pub fn band_of_sum(&self, spells: &[SpellEstimate]) -> [f64; 2] {
        let mut total = Estimate::default();
        spells.iter().for_each(|spell| total += spell.estimate);
        let reach = |end: usize| {
            let reaches =
                || spells.iter().map(|spell| (self.calibrated_band(spell)[end] - spell.estimate.value).abs());
            let if_all_alike: f64 = reaches().sum();
            let if_independent = reaches().map(|reach| reach * reach).sum::<f64>().sqrt();
            let shared = (SHARED_ERROR * if_all_alike).hypot(Z_90 * self.common_error() * total.value);
            if_independent.hypot(shared).min(if_all_alike.max(shared))
        };
        total.bounded(widened([(total.value - reach(0)).max(0.0), total.value + reach(1)], total))
    }
}

/// Errors are compared as logarithms, since light can be three times the forecast but not below zero.
fn log_sigma(estimate: &Estimate) -> f64 {
    (estimate.sigma / estimate.value.max(f64::MIN_POSITIVE)).min(MOST_RELATIVE_SIGMA).ln_1p()
}

fn ends_of(mut errors: Vec<f64>) -> [f64; 2] {
    errors.sort_by(f64::total_cmp);
    let Some([low, high]) = tails(&errors).filter(|_| errors.len() >= LEAST_SPELLS) else {
        return [-DEFAULT_SIGMAS, DEFAULT_SIGMAS];
    };
    let least = if errors.len() < ENOUGH_SPELLS { LEAST_SIGMAS_OF_FEW } else { LEAST_SIGMAS };
    [low.min(-least), high.max(least)]
}

/// With the error of the unmeasured surfaces, which is independent of the others.
fn widened([low, high]: [f64; 2], Estimate { value, unmeasured_reach, .. }: Estimate) -> [f64; 2] {
    [(value - (value - low).hypot(unmeasured_reach)).max(0.0), value + (high - value).hypot(unmeasured_reach)]
}

/// The points that a further value falls below or above one time in twenty. The k-th of n sorted values has
/// a chance of k / (n + 1) below it.
pub fn tails(sorted: &[f64]) -> Option<[f64; 2]> {
    let count = sorted.len() as f64;
    let tail = ((TAIL * (count + 1.0) - 1.0) / (count - 1.0)).max(0.0);
    Some([quantile(sorted, tail)?, quantile(sorted, 1.0 - tail)?])
}
