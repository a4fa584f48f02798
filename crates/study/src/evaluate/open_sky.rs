//! Scoring the forecast from the open sky, by stop, by drive and in all.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use serde::Serialize;
use vipv_inputs::weather::Weather;
use vipv_log::record::{Column, Logs, Query, ReadError};
use vipv_model::Predictor;
use vipv_model::score::SpellScore;
use vipv_model::shade::SpellEstimate;
use vipv_model::usable::{usable_roof, usable_sides};

use crate::forecast::light::band;
use crate::forecast::logged::{AlongLogs, POSE_COLUMNS};

/// The light on the measured surfaces together, in Wh/m2.
#[derive(Default)]
struct Sums {
    measured: f64,
    open_field: f64,
    expected: SpellEstimate,
    seconds: f64,
    known_s: f64,
}

/// A forecast, and its band if it has one.
type Banded = (f64, Option<[f64; 2]>);

#[derive(Serialize)]
pub struct Part {
    pub count: usize,
    /// The sum of each one's absolute error, in percent of the sum of the measurements.
    pub error_pct: Option<f64>,
    pub band_coverage_pct: Option<f64>,
}

#[derive(Serialize)]
pub struct Line {
    pub method: &'static str,
    pub light_wh_m2: f64,
    /// Signed.
    pub in_all_error_pct: Option<f64>,
    pub stops: Part,
    pub drives: Part,
}

#[derive(Serialize)]
pub struct Evaluation {
    pub model: String,
    pub rows: u64,
    pub rows_in_training: u64,
    pub measured_wh_m2: f64,
    pub in_all_band_wh_m2: Option<[f64; 2]>,
    /// The one share of the open field's light that fits these logs best in all.
    pub constant_factor: f64,
    pub known_place_pct: f64,
    pub table: Vec<Line>,
    pub warnings: Vec<String>,
}

pub fn evaluate(predictor: &Predictor, weather: &Weather, logs: &Logs) -> Result<Evaluation> {
    let (mut along, mut spells) = (AlongLogs::new(predictor, weather, logs)?, BTreeMap::<_, Sums>::new());
    let (mut rows, mut rows_in_training, mut unplaced) = (0, 0, 0);
    let wants = [Column::Speed, Column::Roof, Column::Left, Column::Right, Column::Back];
    let read =
        logs.scan_ahead(&Query { needs: &POSE_COLUMNS, wants: &wants, keep_repeats: false }, |row| {
            unplaced += u64::from(row.fix().is_none());
            let estimate = along.estimate(row).filter(|estimate| estimate.open_field_wm2[0] > 0.0);
            let (Some(estimate), Some(roof), [left, right, back]) =
                (estimate, usable_roof(row), usable_sides(row))
            else {
                return Ok(());
            };
            rows += 1;
            rows_in_training += u64::from(
                predictor
                    .parameters()
                    .zip(row.time)
                    .is_some_and(|(learnt, time)| learnt.has_seen(&row.vehicle, time)),
            );
            let (sums, hours) = (spells.entry(estimate.spell).or_default(), estimate.seconds / 3600.0);
            sums.expected.parked = estimate.parked;
            sums.seconds += estimate.seconds;
            sums.known_s += if estimate.lighting.is_known { estimate.seconds } else { 0.0 };
            for (surface, measured) in [Some(roof), left, right, back]
                .into_iter()
                .enumerate()
                .filter_map(|(at, wm2)| Some((at, wm2?)))
            {
                sums.measured += hours * measured;
                sums.open_field += hours * estimate.open_field_wm2[surface];
                sums.expected.estimate += estimate.lighting.wm2[surface].scaled(hours);
            }
            Ok::<_, ReadError>(())
        })?;
    let mut warnings = [read.warnings(), along.finish()?].concat();
    warnings.extend((unplaced > 0).then(|| {
        format!("{unplaced} of {} rows lack a time, position or heading, and are not scored", read.rows)
    }));
    ensure!(
        rows > 0,
        "no daylight rows with a position, a heading and roof_wm2 to score, among {} read",
        read.rows
    );

    let sum = |of: fn(&Sums) -> f64| spells.values().map(of).sum::<f64>();
    let constant_factor = sum(|sums| sums.measured) / sum(|sums| sums.open_field);
    let line = |method, forecast: &dyn Fn(&Sums) -> Banded| {
        let [mut drives, mut stops, mut all] = [SpellScore::default(); 3];
        for sums in spells.values() {
            let (predicted, band) = forecast(sums);
            [&mut all, if sums.expected.parked { &mut stops } else { &mut drives }]
                .into_iter()
                .for_each(|score| score.add(sums.measured, predicted, band));
        }
        let [stops, drives] = [stops, drives].map(|score| Part {
            count: score.spells,
            error_pct: score.error_pct(),
            band_coverage_pct: score.coverage_pct(),
        });
        Line { method, light_wh_m2: all.predicted, in_all_error_pct: all.signed_error_pct(), stops, drives }
    };
    let expected: Vec<SpellEstimate> = spells.values().map(|sums| sums.expected).collect();
    Ok(Evaluation {
        model: predictor.name().into(),
        rows,
        rows_in_training,
        measured_wh_m2: sum(|sums| sums.measured),
        in_all_band_wh_m2: predictor.shade_model().map(|outlook| outlook.interval.band_of_sum(&expected)),
        constant_factor,
        known_place_pct: 100.0 * sum(|sums| sums.known_s) / sum(|sums| sums.seconds),
        table: vec![
            line("open_field", &|sums| (sums.open_field, None)),
            line("constant_factor", &|sums| (constant_factor * sums.open_field, None)),
            line("model", &|sums| {
                (sums.expected.estimate.value, band(predictor, &sums.expected, sums.known_s / sums.seconds))
            }),
        ],
        warnings,
    })
}
