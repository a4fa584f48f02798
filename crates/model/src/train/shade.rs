//! Training the forecast: the skyline, the two nets that it feeds, and the bands. Each step learns from what the
//! steps before it say of rows that they never saw, and counts a row for the time that it stands for.
//! Its constants are tuned, as in `skyline`.

use std::io;

use anyhow::Result;
use rayon::prelude::*;
use vipv_elm::{self as elm, Samples};

use super::options::Options;
use super::report::SkylineReport;
use super::roof_as_station::RoofAsStation;
use super::skyline_samples::SkylineSamples;
use super::small_net::{Shape, SmallNet};
use crate::score::SpellScore;
use crate::shade::{
    BeamSplit, CORRECTION_INPUTS, Estimate, Exposure, PredictionInterval, SPLIT_INPUTS, ShadeModel,
    SpellEstimate,
};
use crate::skyline::learn::{Families, FittedSkyline, Sample, learn};
use crate::skyline::sky::{ClearSky, Posterior};
use crate::skyline::{Familiarity, OpenLight, Skyline};

const SPLIT_NET: Shape = Shape { neurons: 24, weight_range: 2.0 };
pub const CORRECTION_NET: Shape = Shape { neurons: 12, weight_range: 1.0 };
/// With this many days the nets count half.
const HALF_WEIGHT_DAYS: f32 = 4.0;
/// With the inferred beam this uncertain, in (W/m2)², a row counts half for the split.
const HALF_WEIGHT_BEAM_VARIANCE: f32 = 2e4;
/// Below this light, a row's split counts for little.
const DUSK_WM2: f32 = 20.0;
const HOUR_MS: i64 = 3_600_000;
/// So that the nets' inputs take little memory.
const PREDICTED_AT_ONCE: usize = 4096;

pub struct FittedShade {
    pub model: ShadeModel,
    /// For each fold, the skyline without it.
    pub without_fold: Vec<Skyline>,
    pub report: SkylineReport,
}

pub fn train(
    SkylineSamples { mut samples, projection, sky_source, .. }: SkylineSamples,
    is_roof_only: bool,
    folds: usize,
    options: &Options,
) -> Result<FittedShade> {
    // The roof needs no heading, and logs without sides often have no true one.
    let families = if is_roof_only { Families::default().without_heading() } else { Families::default() };
    let families = families.without(options.left_out);
    let fit = |samples: &[Sample]| learn(samples, projection, &families, folds, options.seed);
    let FittedSkyline { skyline, without_fold, posteriors, level_error } = fit_skyline(&mut samples, fit);
    let mut rows = rows(&samples, &posteriors, &without_fold);
    drop(posteriors);
    let days = samples.chunk_by(|a, b| a.day == b.day).count();
    let net_weight = days as f32 / (days as f32 + HALF_WEIGHT_DAYS);

    let split_net =
        SmallNet::fit(&Splits(&rows), SPLIT_NET, days, options.seed)?.filter(|_| options.learns("split-net"));
    if let Some(net) = &split_net {
        rows.chunks_mut(PREDICTED_AT_ONCE).for_each(|rows| correct_splits(rows, net, net_weight));
    }
    let correction_net = SmallNet::fit(&Corrections::of(&rows), CORRECTION_NET, days, options.seed)?
        .filter(|_| options.learns("correction-net"));

    let spells =
        rows.chunk_by(|a, b| (a.sample.vehicle, a.sample.spell) == (b.sample.vehicle, b.sample.spell));
    let spells: Vec<_> =
        spells.map(|rows| held_out_spell(rows, correction_net.as_ref(), net_weight)).collect();
    let report = SkylineReport {
        units: skyline.units(),
        learnt_with: sky_source,
        stop_error_pct: error_pct(&spells, true),
        drive_error_pct: error_pct(&spells, false),
    };
    let model = ShadeModel {
        skyline,
        split_net: split_net.map(|net| net.network),
        correction_net: correction_net.map(|net| net.network),
        net_weight,
        interval: PredictionInterval::calibrate(&spells, sky_source, level_error.into()),
        is_roof_only,
        map: None,
    };
    Ok(FittedShade { model, without_fold, report })
}

/// With the roof in place of a weather file, wherever it can be.
fn fit_skyline(samples: &mut [Sample], fit: impl Fn(&[Sample]) -> FittedSkyline) -> FittedSkyline {
    let mut station = RoofAsStation::apply(samples);
    let mut fitted = fit(samples);
    if station.mend_impossible_skies(samples, &fitted.posteriors) {
        drop(fitted);
        fitted = fit(samples);
    }
    FittedSkyline { level_error: fitted.level_error + station.level_error(samples), ..fitted }
}

/// A sample, as a skyline that never saw its fold has it.
struct Row<'a> {
    sample: &'a Sample,
    exposures: [Exposure; 4],
    familiarity: Familiarity,
    of_instant: BeamSplit,
    /// As an hourly weather file would give it.
    of_hour: BeamSplit,
    /// Its seconds, and less where the sky is uncertain.
    weight: f64,
    light: OpenLight,
}

impl Row<'_> {
    fn cos_zenith(&self) -> f32 {
        self.exposures[0].cos_incidence
    }

    fn measured(&self) -> impl Iterator<Item = (&Exposure, f32)> {
        self.exposures.iter().zip(self.sample.light_wm2).filter(|(_, wm2)| !wm2.is_nan())
    }

    fn correction_inputs(&self, exposure: &Exposure) -> [f64; CORRECTION_INPUTS] {
        exposure.net_inputs(&self.sample.site, self.light, self.familiarity)
    }
}

/// For each sample, the light that its hour's mean clearness gives.
fn hourly_wm2(samples: &[Sample], global_wm2: impl Fn(usize) -> f32) -> Vec<f32> {
    let clear_wm2 = |at: usize| ClearSky::at(samples[at].site.cos_zenith()).global_wm2;
    let mut hourly_wm2 = Vec::with_capacity(samples.len());
    let hour_of = |sample: &Sample| (sample.vehicle, sample.time.millis() / HOUR_MS);
    for hour in samples.chunk_by(|a, b| hour_of(a) == hour_of(b)) {
        let within = hourly_wm2.len()..hourly_wm2.len() + hour.len();
        let energy =
            |wm2: &dyn Fn(usize) -> f32| within.clone().map(|at| samples[at].seconds * wm2(at)).sum::<f32>();
        let clearness = energy(&global_wm2) / energy(&clear_wm2).max(f32::MIN_POSITIVE);
        hourly_wm2.extend(within.clone().map(|at| clearness * clear_wm2(at)));
    }
    hourly_wm2
}

fn rows<'a>(samples: &'a [Sample], posteriors: &[Posterior], without_fold: &[Skyline]) -> Vec<Row<'a>> {
    let global_wm2 = |at: usize| match samples[at].fine_weather() {
        Some(weather) => weather.global_wm2,
        None => posteriors[at].light.global_wm2(samples[at].site.cos_zenith()),
    };
    let hourly_wm2 = hourly_wm2(samples, global_wm2);
    let row = |(at, sample): (usize, &'a Sample)| {
        let site = &sample.site;
        let skyline = &without_fold[usize::from(sample.fold)];
        let sun = sample.sun();
        let of_instant = BeamSplit::new(global_wm2(at).into(), None, 0.0, &sun);
        let beam_variance = if sample.has_fine_weather() { 0.0 } else { posteriors[at].beam_variance };
        Row {
            sample,
            exposures: Exposure::of_sensors(&skyline.view(site), site),
            familiarity: skyline.familiarity(site),
            of_instant,
            of_hour: BeamSplit::new(hourly_wm2[at].into(), None, 3600.0, &sun),
            weight: f64::from(sample.seconds / (1.0 + beam_variance / HALF_WEIGHT_BEAM_VARIANCE)),
            light: of_instant.light(site.cos_zenith(), 0.0),
        }
    };
    samples.par_iter().enumerate().map(row).collect()
}

/// The change in the beam's share that best explains a row's four values, by least squares.
struct Splits<'a>(&'a [Row<'a>]);

impl Samples for Splits<'_> {
    fn shape(&self) -> (usize, usize) {
        (SPLIT_INPUTS, 1)
    }

    fn visit(&self, visit: &mut dyn FnMut(elm::Sample)) -> io::Result<()> {
        for (row, split) in self.0.iter().flat_map(|row| [(row, row.of_instant), (row, row.of_hour)]) {
            let light = split.light(row.cos_zenith(), 0.0);
            // Starting at 1 keeps the quotient finite.
            let mut squares = 1.0;
            let mut products = 0.0;
            for (exposure, measured) in row.measured() {
                let gain = split.global_wm2 * exposure.beam_gain(row.cos_zenith());
                squares += gain * gain;
                products += gain * (measured - exposure.wm2(light));
            }
            visit(elm::Sample {
                inputs: &split.net_inputs(row.cos_zenith()),
                targets: &[f64::from(products / squares)],
                weight: row.weight * f64::from(squares / (split.global_wm2 + DUSK_WM2)),
                group: row.sample.fold.into(),
            });
        }
        Ok(())
    }
}

fn correct_splits(rows: &mut [Row], net: &SmallNet, net_weight: f32) {
    let inputs: Vec<f64> = rows.iter().flat_map(|row| row.of_instant.net_inputs(row.cos_zenith())).collect();
    let outputs = net.out_of_fold(&inputs, |row| rows[row].sample.fold.into());
    for (row, output) in rows.iter_mut().zip(outputs) {
        row.light = row.of_instant.light(row.cos_zenith(), net_weight * output as f32);
    }
}

/// The share by which each surface's light exceeds the skyline's figure.
struct Corrections<'a> {
    rows: &'a [Row<'a>],
    /// Of driving and of standing. Both must be right, though standing brings nearly all the light.
    seconds: [f64; 2],
}

impl<'a> Corrections<'a> {
    fn of(rows: &'a [Row<'a>]) -> Self {
        let mut seconds = [0.0; 2];
        for Row { sample, .. } in rows {
            seconds[usize::from(sample.site.parked)] += f64::from(sample.seconds);
        }
        Self { rows, seconds }
    }
}

impl Samples for Corrections<'_> {
    fn shape(&self) -> (usize, usize) {
        (CORRECTION_INPUTS, 1)
    }

    fn visit(&self, visit: &mut dyn FnMut(elm::Sample)) -> io::Result<()> {
        for row in self.rows {
            let per_second = self.rows.len() as f64 / self.seconds[usize::from(row.sample.site.parked)];
            for (exposure, measured) in row.measured() {
                let wm2 = exposure.wm2(row.light);
                visit(elm::Sample {
                    inputs: &row.correction_inputs(exposure),
                    targets: &[f64::from((measured - wm2) / (wm2 + 1.0))],
                    // Weighted by the light, the errors in energy add up to nothing.
                    weight: per_second * f64::from(row.sample.seconds * (wm2 + 1.0)),
                    group: row.sample.fold.into(),
                });
            }
        }
        Ok(())
    }
}

/// One spell's forecast by the models that never saw it, and what was measured.
fn held_out_spell(rows: &[Row], net: Option<&SmallNet>, net_weight: f32) -> (SpellEstimate, f64) {
    let cases = || {
        rows.iter().flat_map(|row| row.measured().map(move |(exposure, measured)| (row, exposure, measured)))
    };
    let inputs: Vec<f64> = cases().flat_map(|(row, exposure, _)| row.correction_inputs(exposure)).collect();
    let folds: Vec<i64> = cases().map(|(row, ..)| row.sample.fold.into()).collect();
    let outputs = net.map_or(vec![0.0; folds.len()], |net| net.out_of_fold(&inputs, |case| folds[case]));
    let mut estimate = Estimate::default();
    let mut measured_sum = 0.0;
    for ((row, exposure, measured), output) in cases().zip(outputs) {
        let seconds = f64::from(row.sample.seconds);
        let value = exposure.corrected_wm2(row.light, net_weight * output as f32).into();
        let sigma = exposure.sigma_wm2(row.light, row.familiarity).into();
        estimate += Estimate { sigma, ..Estimate::exactly(value) }.scaled(seconds);
        measured_sum += seconds * f64::from(measured);
    }
    (SpellEstimate { parked: rows[0].sample.site.parked, estimate }, measured_sum)
}

fn error_pct(spells: &[(SpellEstimate, f64)], parked: bool) -> Option<f64> {
    let mut score = SpellScore::default();
    for (spell, measured) in spells.iter().filter(|(spell, _)| spell.parked == parked) {
        score.add(*measured, spell.estimate.value, None);
    }
    score.error_pct()
}
