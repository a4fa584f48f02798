//! From logs to a model. The rows are read once into `examples`, and then streamed from a temporary file.
//! `shade` learns the forecast from the open sky, `map` what a map gets wrong, and `sides` the prediction from the roof.

mod baselines;
mod draws;
mod errors;
mod examples;
mod global;
mod local;
mod map;
pub mod model_selection;
mod options;
mod paper;
mod places;
mod report;
mod roof_as_station;
mod screening;
mod selection;
mod shade;
mod sides;
mod skyline_samples;
mod small_net;
mod spill;
mod weather_fit;

use anyhow::Result;
use vipv_elm::Validation;
use vipv_inputs::weather::Weather;
use vipv_log::call;
use vipv_log::record::{Logs, Side};

use self::examples::Examples;
pub use self::options::{Options, Progress};
pub use self::report::{MapReport, Report};
use self::screening::Screening;
pub use self::selection::{DayFilter, EVERY_DAY};
use self::sides::FittedSides;
use self::skyline_samples::SkylineSampler;
use crate::Model;
use crate::caveat::Caveat;
use crate::health::Survey;
use crate::parameters::Parameters;
use crate::provenance::{Inputs, Provenance};

/// The paper's preset holds out the last of so many parts.
const HOLD_OUT_PARTS: usize = 5;

pub fn train(logs: &Logs, options: &Options, progress: Progress) -> Result<(Model, Report)> {
    train_with_weather(logs, None, options, progress)
}

/// The weather helps to learn the skyline. It is taken, so that its memory is free again before the fits.
pub fn train_with_weather(
    logs: &Logs,
    weather: Option<Weather>,
    options: &Options,
    progress: Progress,
) -> Result<(Model, Report)> {
    let has_weather = weather.is_some();
    progress("reading the logs");
    let (examples, sampler, screening) = read(logs, options, progress)?;
    let folds = options.folds().min(examples.groups.len());
    let mut warnings = Caveat::of_read(&examples.read);
    warnings.extend(screening.caveats());

    let mut shade = None;
    let mut map_report = None;
    if let Some(sampler) = sampler {
        let mut samples = sampler.finish(weather.as_ref(), |time, day| examples.fold(time, day, folds))?;
        drop(weather);
        warnings.append(&mut samples.warnings);
        if examples.block_s.is_some() {
            warnings.push(Caveat::UnderAWeekOfLogs);
        }
        let on_map = options.map.map(|map| map::MapSamples::of(map, &samples)).transpose()?;
        call::check()?;
        progress("learning the skyline");
        let mut fitted = shade::train(samples, !examples.has_sides(), folds, options)?;
        if let Some(on_map) = on_map {
            progress("holding the map against the logs");
            warnings.extend(on_map.warning());
            let (fit, report) = map::train(on_map, &fitted, options.seed)?;
            fitted.model.map = Some(fit);
            map_report = Some(report);
        }
        warnings.extend(fitted.model.level_caveat());
        shade = Some(fitted);
    }

    call::check()?;
    let (validation, validation_in_words) = validation(&examples, options, folds);
    let FittedSides { parameters, draws, error_pct } = if shade.is_some() && !examples.has_sides() {
        FittedSides::default()
    } else {
        let skylines = shade.as_mut().map(|shade| std::mem::take(&mut shade.without_fold));
        sides::train(&examples, skylines, validation, options, progress)?
    };

    let (shade, skyline) = shade.map(|shade| (shade.model, shade.report)).unzip();
    let unmeasured_sides = Side::ALL.into_iter().filter(|&side| examples.side_rows[side as usize] == 0);
    let unmeasured_sides = unmeasured_sides.map(Side::name).collect();
    let left_out = screening.left_out();
    let inputs = Inputs {
        open_sky: has_weather,
        map: map_report.as_ref().map(|map| map.fingerprint.clone()),
        ..Inputs::of(logs, &examples.seen, &left_out)
    };
    let model = Model::new(Parameters {
        provenance: Some(Provenance::of(options, inputs)),
        rows: examples.rows.len() as u64,
        seen: examples.seen,
        thermal: examples.thermal,
        shade,
        ..parameters
    })?;
    let report = Report {
        model: model.id().into(),
        rows: model.parameters.rows,
        rows_read: examples.read.rows,
        validation: validation_in_words,
        draws,
        averaged_draws: model
            .parameters
            .nets
            .as_ref()
            .map_or(usize::from(!error_pct.is_empty()), |nets| nets.0.len()),
        place_tiles: model.parameters.places.tile_count(),
        skyline,
        map: map_report,
        instructions: vipv_elm::instruction_set(),
        unmeasured_sides,
        error_pct,
        left_out,
        warnings,
    };
    Ok((model, report))
}

/// The sensors are judged in the same pass, so only logs with a fault are read again.
fn read(
    logs: &Logs,
    options: &Options,
    progress: Progress,
) -> Result<(Examples, Option<SkylineSampler>, Screening)> {
    let collect = |filter: DayFilter, survey: Option<&mut Survey>| {
        let mut sampler = (!options.paper_preset && !options.without_position).then(SkylineSampler::default);
        let examples =
            Examples::collect(logs, options.folds(), filter, options.on_device, sampler.as_mut(), survey)?;
        anyhow::Ok((examples, sampler))
    };
    let mut survey = Survey::default();
    let mut collected =
        collect(options.days.unwrap_or(EVERY_DAY), options.days.is_none().then_some(&mut survey))?;
    let screening = Screening::of(survey);
    if !screening.left_out().is_empty() {
        progress("reading the logs again, without the faulty days");
        drop(collected);
        collected = collect(&|vehicle, day| screening.sides(vehicle, day), None)?;
    }
    Ok((collected.0, collected.1, screening))
}

/// Also returns it in words.
fn validation(examples: &Examples, options: &Options, folds: usize) -> (Validation, String) {
    let groups = examples.groups.len();
    let unit = examples.groups_in_words();
    if options.paper_preset && options.folds.is_none() {
        let held_out = groups.div_ceil(HOLD_OUT_PARTS);
        let first = examples.groups[groups - held_out];
        (Validation::HoldOutFrom(first), format!("the last {held_out} of {groups} {unit}"))
    } else {
        (Validation::Folds(options.folds()), format!("{folds} folds of {groups} {unit}"))
    }
}
