//! Scoring the forecast from the open sky, by stop, by drive and in all.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use serde::Serialize;
use vipv_log::record::{Column, Logs, Query, ReadError, Row};
use vipv_model::caveat::Caveat;
use vipv_model::chain::Chain;
use vipv_model::score::SpellScore;
use vipv_model::shade::{Estimate, SpellEstimate};
use vipv_model::usable::{usable_roof, usable_sides};
use vipv_surroundings::{Description, Map};

use super::flattery;
use crate::forecast::logged::{AlongLogs, POSE_COLUMNS, RowForecast};

/// The light on the measured surfaces together, in Wh/m2.
#[derive(Default)]
struct Sums {
    measured: f64,
    open_field: f64,
    spell: SpellEstimate,
    seconds: f64,
    known_s: f64,
}

impl Sums {
    fn add(&mut self, row: &Row, forecast: &RowForecast) {
        let seconds = row.light_seconds();
        let hours = seconds / 3600.0;
        self.spell.parked = forecast.parked;
        self.seconds += seconds;
        self.known_s += if forecast.is_known { seconds } else { 0.0 };
        let [left, right, back] = usable_sides(row);
        for (measured_wm2, light) in [usable_roof(row), left, right, back].into_iter().zip(forecast.lights) {
            let Some(measured_wm2) = measured_wm2 else { continue };
            self.measured += hours * measured_wm2;
            self.open_field += hours * light.wm2.open_field;
            self.spell.estimate += light.wm2.scaled(hours);
        }
    }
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub map: Option<Description>,
    pub rows: u64,
    pub rows_in_training: u64,
    pub measured_wh_m2: f64,
    pub in_all_band_wh_m2: Option<[f64; 2]>,
    /// The one share of the open field's light that fits these logs best in all.
    pub constant_factor: f64,
    pub known_place_pct: f64,
    pub table: Vec<Line>,
    pub warnings: Vec<Caveat>,
}

pub fn evaluate(chain: Chain, logs: &Logs) -> Result<Evaluation> {
    let predictor = chain.predictor();
    let mut along = AlongLogs::new(chain, logs)?;
    let mut spells = BTreeMap::<_, Sums>::new();
    let mut rows = 0;
    let mut rows_in_training = 0;
    let mut unplaced = 0;
    let wants = [Column::Speed, Column::Roof, Column::Left, Column::Right, Column::Back];
    let read =
        logs.scan_ahead(&Query { needs: &POSE_COLUMNS, wants: &wants, keep_repeats: false }, |row| {
            unplaced += u64::from(row.fix().is_none());
            let forecast = along.forecast(row).filter(|forecast| forecast.lights[0].wm2.open_field > 0.0);
            if let Some(forecast) = forecast.filter(|_| usable_roof(row).is_some()) {
                rows += 1;
                let was_seen = predictor
                    .parameters()
                    .zip(row.time)
                    .is_some_and(|(parameters, time)| parameters.has_seen(&row.vehicle, time));
                rows_in_training += u64::from(was_seen);
                spells.entry(forecast.spell).or_default().add(row, &forecast);
            }
            Ok::<_, ReadError>(())
        })?;
    let mut warnings = Caveat::of_read(&read);
    warnings.extend(along.finish()?);
    warnings
        .extend((unplaced > 0).then_some(Caveat::RowsWithoutPose { rows: unplaced, all_rows: read.rows }));
    warnings.extend(flattery(rows_in_training, rows));
    ensure!(
        rows > 0,
        "no daylight rows with a position, a heading and roof_wm2 to score, among {} read",
        read.rows
    );

    let mut all = Estimate::default();
    let daylight_h = spells.values().map(|sums| sums.seconds).sum::<f64>() / 3600.0;
    for sums in spells.values_mut() {
        all += sums.spell.estimate;
        sums.spell.estimate = sums.spell.estimate.over_daylight(sums.seconds / 3600.0);
    }
    let sum = |of: fn(&Sums) -> f64| spells.values().map(of).sum::<f64>();
    let constant_factor = sum(|sums| sums.measured) / sum(|sums| sums.open_field);
    let line = |method, forecast: &dyn Fn(&Sums) -> Banded| {
        let [mut drives, mut stops, mut all] = [SpellScore::default(); 3];
        for sums in spells.values() {
            let (predicted, band) = forecast(sums);
            [&mut all, if sums.spell.parked { &mut stops } else { &mut drives }]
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
    let estimates: Vec<SpellEstimate> = spells.values().map(|sums| sums.spell).collect();
    Ok(Evaluation {
        model: predictor.name().into(),
        map: chain.map().map(Map::description),
        rows,
        rows_in_training,
        measured_wh_m2: sum(|sums| sums.measured),
        in_all_band_wh_m2: chain.interval().map(|interval| {
            all.over_daylight(daylight_h).with_weathers_error(interval.band_of_sum(&estimates))
        }),
        constant_factor,
        known_place_pct: 100.0 * sum(|sums| sums.known_s) / sum(|sums| sums.seconds),
        table: vec![
            line("open_field", &|sums| (sums.open_field, None)),
            line("constant_factor", &|sums| (constant_factor * sums.open_field, None)),
            line("model", &|sums| {
                (sums.spell.estimate.value, chain.band(&sums.spell, sums.known_s / sums.seconds))
            }),
        ],
        warnings,
    })
}
