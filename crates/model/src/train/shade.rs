//! Training the forecast: the skyline, the two nets that it feeds, and the bands. Each step learns from what the
//! steps before it say of rows that they never saw, and counts a row for the time that it stands for.

use std::io;

use anyhow::Result;
use rayon::prelude::*;
use serde::Serialize;
use vipv_elm::{self as elm, Samples};
use vipv_log::sky::Sun;

use super::skyline_samples::Taught;
use super::small_net::SmallNet;
use crate::score::SpellScore;
use crate::shade::{BeamSplit, CORRECTION_INPUTS, Estimate, Exposure, SPLIT_INPUTS, ShadeModel};
use crate::shade::{PredictionInterval, SkySource, SpellEstimate};
use crate::skyline::learn::{Families, FittedSkyline, Sample, learn};
use crate::skyline::sky::{ClearSky, Posterior};
use crate::skyline::{Familiarity, OpenLight, Skyline};

const SPLIT_NEURONS: usize = 24;
const CORRECTION_NEURONS: usize = 12;
/// With this many days the nets count half.
const HALF_TRUST_DAYS: f32 = 4.0;
const HOUR_MS: i64 = 3_600_000;

#[derive(Debug, Serialize)]
pub struct SkylineReport {
    pub units: usize,
    pub learnt_with: SkySource,
    /// On held-out days. Without fine weather they rest on the sky as it was inferred, and flatter.
    pub stop_error_pct: Option<f64>,
    pub drive_error_pct: Option<f64>,
}

struct Row<'a> {
    sample: &'a Sample,
    exposures: [Exposure; 4],
    familiarity: Familiarity,
    /// As an instant, and as its hour's mean.
    open: [BeamSplit; 2],
    /// Its seconds, and less where the sky is in doubt.
    weight: f64,
    light: OpenLight,
}

impl Row<'_> {
    fn height(&self) -> f32 {
        self.exposures[0].incidence
    }

    fn measured(&self) -> impl Iterator<Item = (&Exposure, f32)> {
        self.exposures.iter().zip(self.sample.light_wm2).filter(|(_, wm2)| !wm2.is_nan())
    }
}

fn rows<'a>(samples: &'a [Sample], posteriors: &[Posterior], without_fold: &[Skyline]) -> Vec<Row<'a>> {
    let height = |at: usize| samples[at].site.incidences()[0];
    let global_wm2 = |at: usize| match samples[at].fine_weather() {
        Some(weather) => weather.global_wm2,
        None => posteriors[at].light.beam_wm2 * height(at) + posteriors[at].light.sky_wm2,
    };
    let mut hourly_wm2 = Vec::with_capacity(samples.len());
    for hour in samples
        .chunk_by(|a, b| a.vehicle == b.vehicle && a.time.millis() / HOUR_MS == b.time.millis() / HOUR_MS)
    {
        let (within, clear_wm2) =
            (hourly_wm2.len()..hourly_wm2.len() + hour.len(), |at| ClearSky::at(height(at)).global_wm2);
        let energy =
            |wm2: &dyn Fn(usize) -> f32| within.clone().map(|at| samples[at].seconds * wm2(at)).sum::<f32>();
        let clearness = energy(&global_wm2) / energy(&clear_wm2).max(f32::MIN_POSITIVE);
        hourly_wm2.extend(within.clone().map(|at| clearness * clear_wm2(at)));
    }
    let row = |(at, sample): (usize, &'a Sample)| {
        let skyline = &without_fold[usize::from(sample.fold)];
        let sun = Sun::towards(
            sample.site.azimuth_deg.into(),
            sample.site.elevation_deg.into(),
            sample.time.date(),
        );
        let open = [(global_wm2(at), 0.0), (hourly_wm2[at], 3600.0)]
            .map(|(wm2, step_s)| BeamSplit::new(wm2.into(), None, step_s, &sun));
        let sky_variance = if sample.has_fine_weather() { 0.0 } else { posteriors[at].beam_variance };
        Row {
            sample,
            exposures: Exposure::of_sensors(&skyline.view(&sample.site), &sample.site),
            familiarity: skyline.familiarity(&sample.site),
            open,
            weight: f64::from(sample.seconds / (1.0 + sky_variance / 2e4)),
            light: open[0].light(height(at), 0.0),
        }
    };
    samples.par_iter().enumerate().map(row).collect()
}

/// The change in the beam's share that best explains a row's four values.
struct Splits<'a>(&'a [Row<'a>]);

impl Samples for Splits<'_> {
    fn shape(&self) -> (usize, usize) {
        (SPLIT_INPUTS, 1)
    }

    fn visit(&self, visit: &mut dyn FnMut(elm::Sample)) -> io::Result<()> {
        for (row, open) in self.0.iter().flat_map(|row| row.open.iter().map(move |open| (row, open))) {
            let (light, mut squares, mut products) = (open.light(row.height(), 0.0), 1.0, 0.0);
            for (exposure, measured) in row.measured() {
                let gain = open.global_wm2 * exposure.beam_gain(row.height());
                (squares, products) =
                    (squares + gain * gain, products + gain * (measured - exposure.wm2(light)));
            }
            let (inputs, targets) = (&open.net_inputs(row.height()), &[f64::from(products / squares)]);
            let weight = row.weight * f64::from(squares / (open.global_wm2 + 20.0));
            visit(elm::Sample { inputs, targets, weight, group: row.sample.fold.into() });
        }
        Ok(())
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
        rows.iter()
            .for_each(|row| seconds[usize::from(row.sample.site.parked)] += f64::from(row.sample.seconds));
        Self { rows, seconds }
    }
}

impl Samples for Corrections<'_> {
    fn shape(&self) -> (usize, usize) {
        (CORRECTION_INPUTS, 1)
    }

    fn visit(&self, visit: &mut dyn FnMut(elm::Sample)) -> io::Result<()> {
        for row in self.rows {
            let share = self.rows.len() as f64 / self.seconds[usize::from(row.sample.site.parked)];
            for (exposure, measured) in row.measured() {
                let (inputs, wm2) = (
                    &exposure.net_inputs(&row.sample.site, row.light, row.familiarity),
                    exposure.wm2(row.light),
                );
                // Weighted by the light, the errors in energy add up to nothing.
                let (targets, weight) = (
                    &[f64::from((measured - wm2) / (wm2 + 1.0))],
                    share * f64::from(row.sample.seconds * (wm2 + 1.0)),
                );
                visit(elm::Sample { inputs, targets, weight, group: row.sample.fold.into() });
            }
        }
        Ok(())
    }
}

/// Each spell's forecast, and what was measured.
fn spells(rows: &[Row], net: Option<&SmallNet>, trust: f32) -> Vec<(SpellEstimate, f64)> {
    let spell = |rows: &[Row]| {
        let cases = || {
            rows.iter()
                .flat_map(|row| row.measured().map(move |(exposure, measured)| (row, exposure, measured)))
        };
        let inputs: Vec<f64> = cases()
            .flat_map(|(row, exposure, _)| exposure.net_inputs(&row.sample.site, row.light, row.familiarity))
            .collect();
        let folds: Vec<i64> = cases().map(|(row, ..)| row.sample.fold.into()).collect();
        let outputs = net.map_or(vec![0.0; folds.len()], |net| net.out_of_fold(&inputs, |case| folds[case]));
        let (mut expected, mut measured_sum) =
            (SpellEstimate { parked: rows[0].sample.site.parked, ..SpellEstimate::default() }, 0.0);
        for ((row, exposure, measured), output) in cases().zip(outputs) {
            let (seconds, wm2) =
                (f64::from(row.sample.seconds), exposure.corrected_wm2(row.light, trust * output as f32));
            let sigma = exposure.sigma_wm2(row.light, row.familiarity).into();
            expected.estimate += Estimate { value: wm2.into(), sigma, unmeasured: 0.0 }.scaled(seconds);
            measured_sum += seconds * f64::from(measured);
        }
        (expected, measured_sum)
    };
    rows.chunk_by(|a, b| (a.sample.vehicle, a.sample.spell) == (b.sample.vehicle, b.sample.spell))
        .map(spell)
        .collect()
}

/// Also returns the skyline without each fold.
pub fn train(
    Taught { samples, teacher, .. }: Taught,
    is_roof_only: bool,
    folds: usize,
    seed: u64,
) -> Result<(ShadeModel, Vec<Skyline>, SkylineReport)> {
    // The roof needs no heading, and logs without sides often have no true one.
    let families = if is_roof_only { Families::default().without_heading() } else { Families::default() };
    let FittedSkyline { skyline, without_fold, posteriors } = learn(&samples, &families, folds, seed);
    let mut rows = rows(&samples, &posteriors, &without_fold);
    drop(posteriors);
    let days = samples.chunk_by(|a, b| a.day == b.day).count();
    let trust = days as f32 / (days as f32 + HALF_TRUST_DAYS);

    let split_net = SmallNet::fit(&Splits(&rows), SPLIT_NEURONS, 2.0, days, seed)?;
    for (net, rows) in split_net.iter().cycle().zip(rows.chunks_mut(4096)) {
        let inputs: Vec<f64> = rows.iter().flat_map(|row| row.open[0].net_inputs(row.height())).collect();
        let outputs = net.out_of_fold(&inputs, |row| rows[row].sample.fold.into());
        rows.iter_mut()
            .zip(outputs)
            .for_each(|(row, output)| row.light = row.open[0].light(row.height(), trust * output as f32));
    }
    let correction_net = SmallNet::fit(&Corrections::of(&rows), CORRECTION_NEURONS, 1.0, days, seed)?;
    let spells = spells(&rows, correction_net.as_ref(), trust);

    let [drive_error_pct, stop_error_pct] = [false, true].map(|parked| {
        let mut score = SpellScore::default();
        spells
            .iter()
            .filter(|(expected, _)| expected.parked == parked)
            .for_each(|(expected, measured)| score.add(*measured, expected.estimate.value, None));
        score.error_pct()
    });
    let report =
        SkylineReport { units: skyline.units(), learnt_with: teacher, stop_error_pct, drive_error_pct };
    let [split_net, correction_net] = [split_net, correction_net].map(|net| net.map(|net| net.network));
    Ok((
        ShadeModel {
            skyline,
            split_net,
            correction_net,
            net_weight: trust,
            interval: PredictionInterval::calibrate(&spells, teacher),
            is_roof_only,
        },
        without_fold,
        report,
    ))
}
