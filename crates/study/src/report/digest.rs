//! One pass over a vehicle's logs that keeps what a report shows, in memory that does not grow with the rows.

use std::collections::{BTreeMap, BTreeSet};

use vipv_log::logbook::Entry;
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Query, Row, Side, Surface};
use vipv_log::sky::PLAUSIBLE_WM2;
use vipv_log::units::position::STANDING_MPS;
use vipv_log::units::time::Utc;
use vipv_model::health::{Days, Survey, VehicleSurvey};
use vipv_model::score::Score;
use vipv_model::usable::usable_sides;

use super::route::Trail;
use super::series::Series;
use super::wind_rose::Rose;
use crate::by_vehicle::entry;

/// Of distinct models, and of changes between them.
const MODEL_LIMIT: usize = 200;
const PAUSE_S: f64 = 600.0;
const LOADING_S: f64 = 60.0;

/// The series of a report, in order.
pub const PLOTTED: [Column; 21] = {
    use Column::*;
    [
        Roof, Left, Right, Back, LeftPred, LeftLo, LeftHi, RightPred, RightLo, RightHi, BackPred, BackLo,
        BackHi, RoofTemp, LeftTemp, RightTemp, BackTemp, AirTemp, WindSpeed, Lat, MagX,
    ]
};

/// For a digest with charts, and for one without.
pub const EVERY_COLUMN: Query = Query { needs: &[], wants: Column::ALL, keep_repeats: false };
pub const TOTALS_ONLY: Query = Query { wants: &Survey::COLUMNS, ..EVERY_COLUMN };

#[derive(Default)]
struct Run {
    rows: u64,
    seqs: Option<[f64; 2]>,
    last: Option<Utc>,
    /// Where a run without a time lies on the axis.
    untimed_from_ms: Option<i64>,
}

#[derive(Default)]
pub struct Charts {
    pub timed: Series,
    /// Runs that never had a time, end to end.
    pub untimed: Series,
    pub trail: Trail,
    pub true_wind: Rose,
    pub felt_wind: Rose,
    untimed_end_ms: i64,
}

#[derive(Default)]
pub struct Digest {
    pub vehicle: String,
    pub rows: u64,
    pub models: BTreeSet<String>,
    pub model_changes: Vec<Entry>,
    last_model: String,
    pub untimed_rows: u64,
    pub logged_s: f64,
    /// Of stops, for which samples stand.
    pub sampled_s: f64,
    /// From row to row, but for pauses between trips.
    pub spanned_s: f64,
    /// Over time: roof, left, right and back, the three predictions, and the speed.
    pub integrals: [f64; 8],
    /// Irradiances that no sky gives.
    pub impossible_values: u64,
    pub filled: [u64; PLOTTED.len()],
    pub scores: [Score; 3],
    pub survey: VehicleSurvey,
    /// Empty until it is finished.
    pub days: Days,
    /// A fleet's page has none.
    pub charts: Option<Box<Charts>>,
    runs: BTreeMap<String, Run>,
}

impl Charts {
    fn add(&mut self, row: &Row, run: &mut Run) {
        self.trail.add(row.position(), row.get(Column::Roof));
        self.true_wind.add(row.get(Column::TrueWindSpeed), row.bearing(Column::TrueWindDir));
        self.felt_wind.add(row.get(Column::WindSpeed), row.bearing(Column::WindDir));
        let values = PLOTTED.iter().map(|&column| row.get(column));
        if let Some(time) = row.time {
            return self.timed.add(time.millis(), values);
        }
        let uptime_s = row.get(Column::Uptime).map_or(run.rows as f64, |seconds| seconds.clamp(0.0, 1e9));
        let at_ms = *run.untimed_from_ms.get_or_insert(self.untimed_end_ms) + (1000.0 * uptime_s) as i64;
        self.untimed_end_ms = self.untimed_end_ms.max(at_ms);
        self.untimed.add(at_ms, values);
    }
}

impl Digest {
    pub fn with_charts() -> Self {
        Self { charts: Some(Box::default()), ..Self::default() }
    }

    pub fn add(&mut self, row: &Row) {
        let is_impossible =
            |column: &Column| row.get(*column).is_some_and(|wm2| !PLAUSIBLE_WM2.contains(&wm2));
        let mut cleaned = None;
        for column in Surface::ALL.map(Surface::irradiance).into_iter().filter(is_impossible) {
            cleaned.get_or_insert_with(|| row.clone()).set(column, None);
            self.impossible_values += 1;
        }
        if self.survey.add(cleaned.as_ref().unwrap_or(row)) && !row.is_flagged(Subject::Roof, Reason::Covered)
        {
            cleaned.get_or_insert_with(|| row.clone()).flag(Subject::Roof, Reason::Covered);
        }
        self.count(cleaned.as_ref().unwrap_or(row));
    }

    pub fn finish(&mut self) {
        self.days = self.survey.finish();
    }

    fn follow_model(&mut self, row: &Row) {
        if row.model.is_empty() || row.model == self.last_model || self.model_changes.len() == MODEL_LIMIT {
            return;
        }
        // A model takes a moment to load, in which the physics predicts.
        let is_loading =
            row.model == "physics" && row.get(Column::Uptime).is_some_and(|uptime_s| uptime_s < LOADING_S);
        self.models.insert(row.model.clone());
        if !is_loading && !std::mem::replace(&mut self.last_model, row.model.clone()).is_empty() {
            self.model_changes
                .extend(row.time.map(|time| Entry::of_model(&row.vehicle, time.date(), &row.model)));
        }
    }

    fn count(&mut self, row: &Row) {
        if self.rows == 0 {
            self.vehicle.clone_from(&row.vehicle);
        }
        self.rows += 1;
        self.untimed_rows += u64::from(row.time.is_none());
        self.follow_model(row);
        self.filled
            .iter_mut()
            .zip(PLOTTED)
            .for_each(|(rows, column)| *rows += u64::from(row.get(column).is_some()));
        self.add_to_run(row);

        let predicted = Side::ALL.map(|side| row.get(side.prediction_columns()[0]));
        let (usable, is_day) = (usable_sides(row), row.get(Column::Roof).is_some_and(|wm2| wm2 >= 10.0));
        for ((score, measured), predicted) in
            self.scores.iter_mut().zip(usable).zip(predicted).filter(|_| is_day)
        {
            measured
                .zip(predicted)
                .into_iter()
                .for_each(|(measured, predicted)| score.add(measured, predicted, 1.0));
        }
    }

    fn add_to_run(&mut self, row: &Row) {
        let Some(run) = entry(&mut self.runs, &row.run) else { return };
        run.rows += 1;
        let summed = Surface::ALL
            .map(Surface::irradiance)
            .into_iter()
            .chain(Side::ALL.map(|side| side.prediction_columns()[0]))
            .chain([Column::Speed]);
        // A parked receiver's jitter is no distance.
        let counts = |column, value: &f64| {
            column != Column::Speed || (*value >= STANDING_MPS && !row.is_from_a_wake())
        };
        let values =
            summed.map(|column| row.get(column).filter(|value| counts(column, value)).unwrap_or(0.0));
        self.integrals.iter_mut().zip(values).for_each(|(sum, value)| *sum += row.light_seconds() * value);
        self.sampled_s += row.light_seconds() - row.seconds;
        self.logged_s += row.seconds;
        let step = row.time.zip(std::mem::replace(&mut run.last, row.time));
        let step_s = step.map(|(now, last)| now.seconds_since(last));
        self.spanned_s += step_s.filter(|step_s| (0.0..PAUSE_S).contains(step_s)).unwrap_or(0.0);
        if let Some(seq) = row.get(Column::Seq).filter(|_| !row.run.is_empty()) {
            run.seqs = Some(run.seqs.map_or([seq; 2], |[first, last]| [first.min(seq), last.max(seq)]));
        }
        self.charts.iter_mut().for_each(|charts| charts.add(row, run));
    }

    /// Gaps in `seq`.
    pub fn rows_missing(&self) -> u64 {
        self.runs
            .values()
            .filter_map(|run| {
                run.seqs.map(|[first, last]| ((last - first + 1.0) as u64).saturating_sub(run.rows))
            })
            .fold(0, u64::saturating_add)
    }

    pub fn rows_with(&self, column: Column) -> u64 {
        PLOTTED.iter().position(|&plotted| plotted == column).map_or(0, |index| self.filled[index])
    }
}
