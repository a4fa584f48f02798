//! Scoring a model beside the baselines: the paper's Table 1, with Perez and our model added.

pub mod open_sky;

use std::sync::Arc;

use anyhow::{Result, bail};
use serde::Serialize;
use vipv_elm::Decomposition;
use vipv_log::record::{Logs, Query, ReadError, Side};
use vipv_model::caveat::Caveat;
use vipv_model::score::Score;
use vipv_model::sides::paper;
use vipv_model::usable::{WANTED_COLUMNS, is_daylight, usable_sides};
use vipv_model::{INPUT_COLUMNS, Model, Predictor};

pub const METHODS: [&str; 5] = [paper::NAMES[0], paper::NAMES[1], paper::NAMES[2], "perez", "model"];

/// One measurement, with each of [`METHODS`]' prediction of it, or NaN.
#[derive(Clone, Copy)]
pub struct Observation {
    pub measured: f32,
    pub predicted: [f32; METHODS.len()],
    /// The time that the row stands for.
    pub seconds: f32,
    /// By Perez's band and by the model's.
    covered: [bool; 2],
}

#[derive(Serialize)]
pub struct Line {
    pub side: &'static str,
    pub method: &'static str,
    pub rows: usize,
    pub mspe: Decomposition,
    pub rmse_pct: Option<f64>,
    pub yield_error_pct: Option<f64>,
    pub band_coverage_pct: Option<f64>,
}

#[derive(Serialize)]
pub struct Evaluation {
    pub model: String,
    pub rows: u64,
    pub rows_in_training: u64,
    pub table: Vec<Line>,
    pub warnings: Vec<Caveat>,
    #[serde(skip)]
    pub observations: [Vec<Observation>; 3],
}

pub fn evaluate(model: Model, logs: &Logs) -> Result<Evaluation> {
    let model = Arc::new(model);
    let mut predictor = Predictor::new(model.clone());
    let physics = Predictor::physics();
    let mut observations = <[Vec<Observation>; 3]>::default();
    let mut rows = 0;
    let mut rows_in_training = 0;
    let query = Query { needs: &INPUT_COLUMNS, wants: &WANTED_COLUMNS, keep_repeats: false };
    let read = logs.scan_ahead(&query, |row| {
        let conditions = predictor.observe(row).ok().filter(is_daylight);
        let (Some(conditions), Some(time), Some(position)) = (conditions, row.time, row.position()) else {
            return Ok(());
        };
        let measured = usable_sides(row);
        if measured.iter().all(Option::is_none) {
            return Ok(());
        }
        rows += 1;
        rows_in_training += u64::from(model.parameters.has_seen(&row.vehicle, time));
        let seconds = row.seconds as f32;
        let banded = [&physics, &predictor].map(|predictor| predictor.sides(&conditions, Some(position)));
        for (side, measured) in
            measured.into_iter().enumerate().filter_map(|(side, value)| Some((side, value?)))
        {
            let inputs = paper::inputs(conditions.heading_deg, position);
            let baselines =
                model.parameters.paper[side].as_ref().map(|models| models.predict(conditions.roof(), inputs));
            let [null, linear, elm] = baselines.unwrap_or([f64::NAN; 3]);
            observations[side].push(Observation {
                measured: measured as f32,
                predicted: [null, linear, elm, banded[0][side].wm2, banded[1][side].wm2]
                    .map(|value| value as f32),
                seconds,
                covered: banded.map(|sides| (sides[side].low_wm2..=sides[side].high_wm2).contains(&measured)),
            });
        }
        Ok::<_, ReadError>(())
    })?;
    if rows == 0 {
        bail!("no daylight rows with a measured side to score, among {} read", read.rows);
    }
    let parts = Side::ALL.map(|side| (side.name(), std::slice::from_ref(&observations[side as usize])));
    let parts = parts.into_iter().chain([("all", &observations[..])]);
    let table = parts
        .flat_map(|(side, lists)| (0..METHODS.len()).filter_map(move |method| line(side, lists, method)))
        .collect();
    let mut warnings = Caveat::of_read(&read);
    warnings.extend(predictor.side_caveat());
    warnings.extend(flattery(rows_in_training, rows));
    Ok(Evaluation { model: model.id().to_owned(), rows, rows_in_training, table, warnings, observations })
}

fn flattery(seen: u64, rows: u64) -> Option<Caveat> {
    (seen > 0).then_some(Caveat::ScoredOnTrainingRows { seen, rows })
}

fn line(side: &'static str, lists: &[Vec<Observation>], method: usize) -> Option<Line> {
    let mut score = Score::default();
    let mut errors = Vec::new();
    let mut covered = 0;
    let band = method.checked_sub(paper::NAMES.len());
    for one in lists.iter().flatten().filter(|one| !one.predicted[method].is_nan()) {
        score.add(one.measured.into(), one.predicted[method].into(), 1.0);
        errors.push(f64::from(one.measured - one.predicted[method]));
        covered += usize::from(band.is_some_and(|band| one.covered[band]));
    }
    Some(Line {
        side,
        method: METHODS[method],
        rows: errors.len(),
        mspe: Decomposition::of(&errors)?,
        rmse_pct: score.rmse_pct(),
        yield_error_pct: score.yield_error_pct(),
        band_coverage_pct: band.map(|_| 100.0 * covered as f64 / errors.len() as f64),
    })
}
