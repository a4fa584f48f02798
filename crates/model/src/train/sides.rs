//! Training the prediction of the sides from the roof: the baselines, the global net, and what the places add.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow, bail};
use vipv_elm::{Network, Validation, quantile};
use vipv_log::record::Side;

use super::baselines::Baselines;
use super::draws::DrawReport;
use super::errors::OutOfFoldErrors;
use super::examples::{Example, Examples};
use super::global::{self, Global};
use super::local;
use super::options::{Options, Progress};
use super::places::{self, PlaceMemory};
use crate::parameters::Parameters;
use crate::score::Score;
use crate::sides::paper;
use crate::skyline::Skyline;

/// See [`Parameters::usual_peak`] and [`Parameters::least_side_share`]. By judgement.
const USUAL_PEAK_QUANTILE: f64 = 0.99;
const LEAST_SIDE_QUANTILE: f64 = 0.02;
/// An open field's side gets about this share of an overcast sky, so no floor may be higher.
const MOST_SIDE_FLOOR: f64 = 0.4;

/// The default is for logs without sides, which leaves them to the physics.
#[derive(Default)]
pub struct FittedSides {
    /// Those that concern the sides.
    pub parameters: Parameters,
    pub draws: BTreeMap<&'static str, DrawReport>,
    pub error_pct: Vec<(&'static str, f64)>,
}

/// What the places add to the global net.
#[derive(Default)]
struct ByPlace {
    local_nets: [Option<Network>; 2],
    local_errors: Option<OutOfFoldErrors>,
    memory: Option<PlaceMemory>,
}

impl ByPlace {
    fn train(
        examples: &Examples,
        global: &Global,
        skylines: Vec<Skyline>,
        options: &Options,
    ) -> Result<Self> {
        let folds = skylines.len();
        let local = local::train(examples, &global.out_of_fold, &skylines, options)?;
        drop(skylines);
        Ok(Self {
            local_errors: Some(OutOfFoldErrors::of_local(examples, &local.out_of_fold)?),
            memory: places::train(examples, &local.out_of_fold, folds)?.filter(|_| options.learns("tiles")),
            local_nets: local.nets,
        })
    }

    fn errors(&self) -> Option<&OutOfFoldErrors> {
        self.memory.as_ref().map(|memory| &memory.errors).or(self.local_errors.as_ref())
    }

    fn helps(&self) -> bool {
        self.memory.is_some() || self.local_nets.iter().any(Option::is_some)
    }
}

/// `skylines` holds the skyline without each fold, unless places are not to be learnt.
pub fn train(
    examples: &Examples,
    skylines: Option<Vec<Skyline>>,
    validation: Validation,
    options: &Options,
    progress: Progress,
) -> Result<FittedSides> {
    let (baselines, global) = fit_without_places(examples, validation, options, progress)?;
    let (global_errors, physics) = score_without_places(examples, &baselines, global.as_ref())?;
    let by_place = match global.as_ref().zip(skylines) {
        Some((global, skylines)) => {
            progress("learning the places");
            ByPlace::train(examples, global, skylines, options)?
        }
        None => ByPlace::default(),
    };

    let best_errors = by_place.errors().unwrap_or(&global_errors);
    let Some(model_pct) = best_errors.score.rmse_pct() else {
        let unit = examples.groups_in_words();
        bail!(
            "nothing could be validated: the side sensors show no light, or have rows in only one of the {unit}"
        );
    };
    let mut scores: Vec<_> = paper::NAMES.into_iter().zip(baselines.scores).collect();
    scores.push(("perez", physics));
    scores.extend(by_place.helps().then_some(("without_position", global_errors.score)));
    let mut error_pct: Vec<_> =
        scores.iter().filter_map(|(name, score)| Some((*name, score.rmse_pct()?))).collect();
    error_pct.push(("model", model_pct));

    let (nets, global_draws) = global.map(|global| (global.nets, ("all sides", global.draws))).unzip();
    let mut draws = BTreeMap::from_iter(global_draws);
    let mut paper = [None, None, None];
    for (side, fitted) in Side::ALL.into_iter().zip(baselines.fitted) {
        let Some(fitted) = fitted else { continue };
        paper[side as usize] = Some(fitted.models);
        draws.extend(options.paper_preset.then_some((side.name(), fitted.draws)));
    }
    let parameters = Parameters {
        cross_validated_error_pct: Some(model_pct),
        measured: examples.side_rows.map(|rows| rows > 0 || nets.is_some()),
        nets,
        usual_peak: usual_peak(&baselines.sample),
        paper,
        new_place: global_errors.uncertainty(),
        known_place: best_errors.uncertainty(),
        tile_share: by_place.memory.as_ref().map(|memory| memory.share),
        places: by_place.memory.map(|memory| memory.places).unwrap_or_default(),
        local_nets: by_place.local_nets,
        least_side_share: least_side_share(&baselines.sample),
        ..Parameters::default()
    };
    Ok(FittedSides { parameters, draws, error_pct })
}

/// The paper's preset has no global net.
fn fit_without_places(
    examples: &Examples,
    validation: Validation,
    options: &Options,
    progress: Progress,
) -> Result<(Baselines, Option<Global>)> {
    if options.paper_preset {
        return Ok((Baselines::fit(examples, validation, options, progress)?, None));
    }
    // The baselines take the cores that the net's serial passes leave idle.
    let as_baseline = Options { seed: options.seed, ..Options::default() };
    // On the caller's pool: a thread of its own would use the global one, which a forked process has lost.
    let mut baselines = Err(anyhow!("the baselines were not fitted"));
    let global = rayon::in_place_scope(|scope| {
        scope.spawn(|_| baselines = Baselines::fit(examples, validation, &as_baseline, &|_| {}));
        global::train(examples, options, progress)
    });
    Ok((baselines?, Some(global?)))
}

/// The errors of the global net or else of the paper's ELM, and the score of the physics on the same rows.
fn score_without_places(
    examples: &Examples,
    baselines: &Baselines,
    global: Option<&Global>,
) -> Result<(OutOfFoldErrors, Score)> {
    let mut errors = OutOfFoldErrors::default();
    let mut physics = Score::default();
    let mut add = |example: &Example, predicted: [f64; 3]| {
        errors.add(example, predicted, 1.0, true);
        for (side, measured) in example.sides() {
            physics.add(measured, example.conditions.physics_wm2(side), example.weight.into());
        }
    };
    match global {
        Some(global) => examples.rows.zip(&global.out_of_fold, |example, predicted| {
            add(example, predicted.map(f64::from));
            Ok(())
        })?,
        None => examples.rows.for_each(|example| {
            let by_elm = baselines.fitted.each_ref().map(|fitted| {
                fitted.as_ref()?.out_of_fold(example, examples.group(example)).map(|[.., elm]| elm)
            });
            if by_elm.iter().any(Option::is_some) {
                add(
                    example,
                    Side::ALL
                        .map(|side| by_elm[side as usize].unwrap_or(example.conditions.physics_wm2(side))),
                );
            }
        })?,
    }
    Ok((errors, physics))
}

fn usual_peak(sample: &[Example]) -> Option<f32> {
    let peaks = sample.iter().map(|example| example.conditions.recent_peak().into());
    quantile_of(peaks, USUAL_PEAK_QUANTILE).map(|peak| peak as f32)
}

fn least_side_share(sample: &[Example]) -> f64 {
    let shares = sample
        .iter()
        .flat_map(|example| example.sides().map(|(_, wm2)| wm2 / example.conditions.surely_diffuse_wm2()));
    quantile_of(shares, LEAST_SIDE_QUANTILE).unwrap_or(0.0).clamp(0.0, MOST_SIDE_FLOOR)
}

fn quantile_of(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    quantile(&values, share)
}
