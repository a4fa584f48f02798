//! From logs to a model. The rows are read once and then streamed from a temporary file.

mod baselines;
mod errors;
mod examples;
mod global;
mod local;
pub mod model_selection;
mod paper;
mod places;
mod roof_only;
mod selection;
mod shade;
mod skyline_samples;
mod small_net;
mod spill;

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use serde::Serialize;
use vipv_elm::{FixedWidth, Interval, Search, Validation, quantile};
use vipv_inputs::weather::Weather;
use vipv_log::record::{Logs, Side};

use self::baselines::Baselines;
use self::errors::Tally;
use self::examples::Examples;
pub use self::selection::DayFilter;
use self::shade::SkylineReport;
use self::skyline_samples::Daylight;
use crate::Model;
use crate::parameters::Parameters;
use crate::score::Score;

const DRAWS: usize = 12;
const FOLDS: usize = 5;

/// W/m2 on the left, right and back.
type Sides = [f32; 3];

pub type Progress<'a> = &'a dyn Fn(&str);

#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    pub paper_preset: bool,
    pub hidden: Option<usize>,
    pub draws: Option<usize>,
    /// The wanted half-width of the mean validation error, in percent of it, and the most draws to spend on that.
    pub precision: Option<(f64, usize)>,
    pub folds: Option<usize>,
    pub seed: u64,
    pub without_position: bool,
    /// What the sky was, which helps to learn the skyline.
    pub weather: Option<&'a Weather>,
    pub days: Option<DayFilter<'a>>,
    /// Spares the Pi: fewer neurons, and parked rows thinned instead of weighted.
    pub on_device: bool,
}

impl Options<'_> {
    fn folds(&self) -> usize {
        self.folds.unwrap_or(FOLDS)
    }
}

/// The Z_j: in (W/m2)² for our model, and in the squared ratio for the paper's.
#[derive(Debug, Serialize)]
pub struct DrawReport {
    pub errors: Vec<f64>,
    pub mean: f64,
    pub winner: usize,
    pub neurons: usize,
    pub interval: Option<Interval>,
}

#[derive(Debug, Serialize)]
pub struct Report {
    pub model: String,
    pub rows: u64,
    pub rows_read: u64,
    pub validation: String,
    /// By what was fitted: `all sides`, or each side for the paper's preset.
    pub draws: BTreeMap<&'static str, DrawReport>,
    pub averaged_draws: usize,
    pub place_tiles: usize,
    pub skyline: Option<SkylineReport>,
    /// The vector instructions that the fit ran on.
    pub instructions: &'static str,
    pub unmeasured_sides: Vec<&'static str>,
    /// The cross-validated RMSE, in percent of the mean, of the baselines and then the model. Empty if no side was measured.
    #[serde(serialize_with = "as_map")]
    pub error_pct: Vec<(&'static str, f64)>,
    pub warnings: Vec<String>,
}

fn as_map<S: serde::Serializer>(pairs: &[(&'static str, f64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().copied())
}

pub fn train(logs: &Logs, options: &Options, progress: Progress) -> Result<(Model, Report)> {
    progress("reading the logs");
    let mut daylight = (!options.paper_preset && !options.without_position).then(Daylight::default);
    let filter = options.days.unwrap_or(&|_| [true; 3]);
    let examples = Examples::collect(logs, options.folds(), filter, options.on_device, daylight.as_mut())?;
    let groups = examples.groups.len();
    let (folds, mut warnings, mut surroundings) =
        (options.folds().min(groups), examples.read.warnings(), None);
    if let Some(daylight) = daylight {
        let mut taught = daylight.finish(options.weather, |time, day| examples.fold(time, day, folds))?;
        warnings.append(&mut taught.warnings);
        warnings.extend(
            examples
                .block_s
                .map(|_| "with under a week of logs, the errors and bands below flatter the model".into()),
        );
        progress("learning the skyline");
        surroundings = Some(shade::train(taught, !examples.has_sides(), folds, options.seed)?);
    }
    let held_out = groups.div_ceil(5);
    let unit = examples.block_s.map_or("days".into(), |seconds| format!("blocks of {seconds} s"));
    let (validation, described) = if options.paper_preset && options.folds.is_none() {
        (
            Validation::HoldOutFrom(examples.groups[groups - held_out]),
            format!("the last {held_out} of {groups} {unit}"),
        )
    } else {
        (Validation::Folds(options.folds()), format!("{folds} folds of {groups} {unit}"))
    };

    if let Some((outlook, _, skyline)) = surroundings.take_if(|_| !examples.has_sides()) {
        return roof_only::finish(examples, outlook, skyline, described, warnings);
    }

    let (Baselines { sample, fitted, scores: baselines }, global) = if options.paper_preset {
        (Baselines::fit(&examples, validation, options, progress)?, None)
    } else {
        // The baselines take the cores that the net's serial passes leave idle.
        let as_baseline = Options { seed: options.seed, ..Options::default() };
        std::thread::scope(|scope| {
            let baselines = scope.spawn(|| Baselines::fit(&examples, validation, &as_baseline, &|_| {}));
            let global = global::train(&examples, options, progress);
            let baselines = baselines.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            anyhow::Ok((baselines?, Some(global?)))
        })?
    };
    let out_of_fold = |example: &examples::Example, side: Side| {
        fitted[side as usize].as_ref()?.out_of_fold(example, examples.group(example))
    };

    let mut physics = Score::default();
    let (mut tally, mut draws, mut nets, mut memory) = (Tally::default(), BTreeMap::new(), None, None);
    let (mut local_nets, mut by_skyline) = ([None, None], None);
    let mut score_row = |example: &examples::Example, predicted: [f64; 3]| {
        tally.add(example, predicted, 1.0, true);
        for (side, measured) in example.sides() {
            physics.add(measured, example.conditions.physics_wm2(side), example.weight.into());
        }
    };
    if let Some(global) = global {
        examples.rows.zip(&global.out_of_fold, |example, predicted| {
            score_row(example, predicted.map(f64::from));
            Ok(())
        })?;
        if let Some((_, without_fold, _)) = &mut surroundings {
            progress("learning the places");
            let local = local::train(&examples, &global.out_of_fold, &std::mem::take(without_fold), options)?;
            by_skyline = Some(Tally::of(&examples, &local.out_of_fold)?);
            local_nets = local.nets;
            memory = places::train(&examples, &local.out_of_fold, folds)?;
        }
        draws.insert("all sides", global.draws);
        nets = Some(global.nets);
    } else {
        examples.rows.for_each(|example| {
            let predicted = Side::ALL.map(|side| out_of_fold(example, side).map(|[.., elm]| elm));
            if predicted.iter().any(Option::is_some) {
                let or_physics =
                    |side: Side| predicted[side as usize].unwrap_or(example.conditions.physics_wm2(side));
                score_row(example, Side::ALL.map(or_physics));
            }
        })?;
    }

    let best = memory.as_ref().map(|memory| &memory.tally).or(by_skyline.as_ref()).unwrap_or(&tally);
    let Some(model_pct) = best.score.rmse_pct() else {
        bail!(
            "nothing could be validated: the side sensors show no light, or have rows in only one of the {unit}"
        );
    };
    let mut errors: Vec<_> =
        crate::sides::paper::NAMES.into_iter().zip(baselines).chain([("perez", physics)]).collect();
    errors.extend(
        (memory.is_some() || local_nets.iter().any(Option::is_some))
            .then_some(("without_position", tally.score)),
    );
    let error_pct = errors.iter().filter_map(|(name, score)| Some((*name, score.rmse_pct()?)));

    let mut paper = [None, None, None];
    for (side, fitted) in Side::ALL.into_iter().zip(fitted).filter_map(|(side, fitted)| Some((side, fitted?)))
    {
        paper[side as usize] = Some(fitted.models);
        draws.extend(options.paper_preset.then_some((side.name(), fitted.draws)));
    }
    let peaks = sample.iter().map(|example| example.conditions.recent_peak().into());
    let side_shares = sample
        .iter()
        .flat_map(|example| example.sides().map(|(_, wm2)| wm2 / example.conditions.surely_diffuse_wm2()));
    let (outlook, skyline) = surroundings.map(|(outlook, _, report)| (outlook, report)).unzip();
    let model = Model::new(Parameters {
        rows: examples.rows.len() as u64,
        cross_validated_error_pct: Some(model_pct),
        measured: examples.side_rows.map(|rows| rows > 0 || nets.is_some()),
        seen: examples.seen,
        nets,
        usual_peak: quantile_of(peaks, 0.99).map(|peak| peak as f32),
        paper,
        new_place: tally.uncertainty(),
        known_place: best.uncertainty(),
        thermal: examples.thermal,
        tile_share: memory.as_ref().map(|memory| memory.share),
        places: memory.map(|memory| memory.places).unwrap_or_default(),
        shade: outlook,
        local_nets,
        least_side_share: quantile_of(side_shares, 0.02).unwrap_or(0.0).clamp(0.0, 0.4),
    })?;
    let report = Report {
        model: model.id.clone(),
        rows: model.parameters.rows,
        rows_read: examples.read.rows,
        validation: described,
        draws,
        averaged_draws: model.parameters.nets.as_ref().map_or(1, |nets| nets.0.len()),
        place_tiles: model.parameters.places.tile_count(),
        skyline,
        instructions: vipv_elm::instruction_set(),
        unmeasured_sides: Side::ALL
            .into_iter()
            .filter(|&side| examples.side_rows[side as usize] == 0)
            .map(Side::name)
            .collect(),
        error_pct: error_pct.chain([("model", model_pct)]).collect(),
        warnings,
    };
    Ok((model, report))
}

fn quantile_of(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    quantile(&values, share)
}

/// Makes as many draws as the options ask for. `scale` brings the errors to the unit of the report.
fn make_draws(search: &mut Search, options: &Options, scale: f64, progress: Progress) -> Result<DrawReport> {
    const DRAWS_PER_STEP: usize = 20;
    let mut draw = |count: usize| {
        let (first, mut errors) = (search.draws().len(), Vec::new());
        while errors.len() < count {
            progress(&format!("draw {} of {}", first + errors.len() + 1, first + count));
            errors.extend(
                search.draw(DRAWS_PER_STEP.min(count - errors.len()))?.iter().map(|error| error * scale),
            );
        }
        Ok::<_, vipv_elm::Error>(errors)
    };
    let interval = match options.precision {
        None => draw(options.draws.unwrap_or(DRAWS)).map(|_| None)?,
        Some((percent, cap)) => {
            let mut pilot = draw(3)?;
            let half_width = (percent / 100.0 * pilot.iter().sum::<f64>() / 3.0).max(f64::MIN_POSITIVE);
            let mut plan = FixedWidth::new(half_width);
            plan.cap = cap;
            Some(plan.estimate(|count| {
                let more = draw(count.saturating_sub(pilot.len()))?;
                Ok([std::mem::take(&mut pilot), more].concat())
            })?)
        }
    };
    let Some(winner) = search.winner() else { bail!("at least one draw is needed") };
    Ok(DrawReport {
        errors: search.draws().iter().map(|draw| draw.error() * scale).collect(),
        mean: search.mean_error() * scale,
        winner: winner.index(),
        neurons: winner.network().neurons(),
        interval,
    })
}
