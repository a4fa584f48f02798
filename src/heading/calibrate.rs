//! Calibrating the compass from logs: one map for all of them, and a replay of what the service would have done.

use std::collections::VecDeque;

use anyhow::{Result, bail};
use nalgebra::Matrix3;
use serde::Serialize;
use vipv_elm::quantile;
use vipv_log::record::{Column, Logs, Query, ReadError, Row};
use vipv_log::units::angle::{Bearing, MagneticBearing};
use vipv_log::units::time::Utc;
use vipv_model::caveat::Caveat;

use super::SURE_COURSE_MPS;
use super::calibrator::Calibrator;
use super::field_map::{Field, FieldMap, Sums};
use super::replay::{COLUMNS, Replay, Replayed};

/// The map is fitted on the latest samples, up to about five hours of driving at 1 Hz.
const SAMPLE_LIMIT: usize = 20_000;
/// The replay judges each row by a calibration at least this old.
const REPLAY_LAG_S: f64 = 30.0;
const ALL_AXES_ALIKE: f64 = 1e6;
const FOLDS: i64 = 5;

#[derive(Clone, Copy)]
struct Sample {
    time: Utc,
    course: MagneticBearing,
    field: Field,
}

impl Sample {
    fn of(row: &Row, declination_deg: f64) -> Option<Self> {
        let is_fast = row.get(Column::Speed)? > SURE_COURSE_MPS;
        let field = row.field_ut().map(Field::from).filter(|field| is_fast && field.norm() < 1e4)?;
        Some(Self {
            time: row.time?,
            course: MagneticBearing::from_true(row.bearing(Column::Course)?, declination_deg),
            field,
        })
    }

    fn error_deg(&self, heading: MagneticBearing) -> f64 {
        heading.to_true(0.0).turn_from(self.course.to_true(0.0)).abs()
    }
}

#[derive(Serialize)]
pub struct Calibration {
    pub samples: usize,
    pub offset_ut: [f64; 3],
    /// Of the one map, on minutes that it was not fitted on.
    pub median_error_deg: f64,
    pub knows_every_direction: bool,
    pub replay: ReplayFigures,
    pub warnings: Vec<Caveat>,
    #[serde(skip)]
    map: (FieldMap, f64),
}

/// The service's running calibration over the same rows.
#[derive(Serialize)]
pub struct ReplayFigures {
    pub calibrated_pct: f64,
    pub median_error_deg: Option<f64>,
    pub offset_changes: u32,
    /// Of all rows, those without a sure heading.
    pub doubtful_pct: f64,
}

impl Calibration {
    pub fn fit(logs: &Logs) -> Result<Self> {
        let (mut samples, mut replay, mut tally) =
            (VecDeque::new(), Replay::default(), ReplayTally::default());
        let needs = [Column::Speed, Column::Course, Column::MagX, Column::MagY, Column::MagZ];
        let read = logs.scan(&Query { needs: &needs, wants: &COLUMNS, keep_repeats: false }, |row| {
            let replayed = replay.row(row);
            let sample = Sample::of(row, replay.estimator.declination_deg);
            tally.add(&replayed, sample.as_ref(), &replay.estimator.memory.calibrator);
            if let Some(sample) = sample.filter(|_| !replayed.is_against_nose) {
                samples.drain(..usize::from(samples.len() == SAMPLE_LIMIT));
                samples.push_back(sample);
            }
            Ok::<_, ReadError>(())
        })?;
        let samples = Vec::from(samples);
        let Some((map, sums)) = fit(&samples)
            .filter(|(map, sums)| samples.len() >= 30 && sums.spread().1 >= 0.02 && map.swings())
        else {
            bail!(
                "too few directions, or a field that does not turn with the car, in the {} rows faster than \
                 {SURE_COURSE_MPS} m/s with a course and a magnetometer reading; log a drive with turns in it",
                samples.len()
            );
        };
        // Weighting the axes by their noise must earn its place on minutes left out of the fit.
        let [plain, weighted] =
            [ALL_AXES_ALIKE, 0.3].map(|floor| (cross_validated_error(&samples, floor), floor));
        let (median_error_deg, noise_floor) = if weighted.0 < 0.9 * plain.0 { weighted } else { plain };
        Ok(Self {
            samples: samples.len(),
            offset_ut: map.map.column(2).into(),
            median_error_deg,
            knows_every_direction: sums.spread().0 >= 0.05,
            replay: tally.figures(),
            warnings: Caveat::of_read(&read),
            map: (map, noise_floor),
        })
    }

    pub fn heading(&self, field_ut: [f64; 3], declination_deg: f64) -> Bearing {
        self.map.0.heading(field_ut.into(), self.map.1).to_true(declination_deg)
    }
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    quantile(&values, 0.5)
}

/// Least squares, repeated without the samples that lie far from the fit.
fn fit(samples: &[Sample]) -> Option<(FieldMap, Sums)> {
    let (mut kept, mut fitted) = (samples.to_vec(), None);
    for _ in 0..4 {
        let mut sums = Sums::default();
        kept.iter().for_each(|sample| sums.add(sample.course, sample.field, 1.0, 1.0));
        let mut map = FieldMap { map: sums.solve(None)?, noise: Matrix3::zeros() };
        let residuals = kept.iter().map(|sample| map.residual(sample.course, sample.field));
        map.noise =
            residuals.map(|residual| residual * residual.transpose()).sum::<Matrix3<f64>>() / sums.weight();
        let distance = |sample: &Sample| map.residual(sample.course, sample.field).norm();
        let limit = (5.0 * median(samples.iter().map(distance).collect())?).max(15.0);
        kept = samples.iter().filter(|sample| distance(sample) <= limit).copied().collect();
        fitted = Some((map, sums));
    }
    fitted
}

fn cross_validated_error(samples: &[Sample], noise_floor: f64) -> f64 {
    let mut errors = Vec::new();
    for fold in 0..FOLDS {
        let in_fold = |sample: &&Sample| {
            (sample.time.seconds_since(samples[0].time) as i64 / 60).rem_euclid(FOLDS) == fold
        };
        let (held_out, others): (Vec<Sample>, Vec<Sample>) = samples.iter().partition(in_fold);
        if let Some((map, _)) = fit(&others) {
            errors.extend(
                held_out.iter().map(|sample| sample.error_deg(map.heading(sample.field, noise_floor))),
            );
        }
    }
    median(errors).unwrap_or(f64::NAN)
}

#[derive(Default)]
struct ReplayTally {
    rows: u64,
    doubtful: u64,
    samples: u64,
    /// The calibration after each recent sample.
    recent: VecDeque<(Utc, Calibrator)>,
    errors_deg: Vec<f64>,
}

impl ReplayTally {
    fn add(&mut self, replayed: &Replayed, sample: Option<&Sample>, calibrator: &Calibrator) {
        self.rows += 1;
        self.doubtful += u64::from(replayed.heading.is_none_or(|heading| heading.is_doubtful()));
        let Some(sample) = sample else { return };
        let is_old = |(then, _): &(Utc, Calibrator)| sample.time.seconds_since(*then).abs() > REPLAY_LAG_S;
        while self.recent.get(1).is_some_and(is_old) || self.recent.len() > SAMPLE_LIMIT {
            self.recent.pop_front();
        }
        let reading =
            self.recent.front().filter(|old| is_old(old)).and_then(|(_, old)| old.read(sample.field).ok());
        self.errors_deg.extend(reading.map(|reading| sample.error_deg(reading.heading)));
        self.recent.push_back((sample.time, calibrator.clone()));
        self.samples += 1;
    }

    fn figures(self) -> ReplayFigures {
        ReplayFigures {
            calibrated_pct: 100.0 * self.errors_deg.len() as f64 / self.samples as f64,
            median_error_deg: median(self.errors_deg),
            offset_changes: self.recent.back().map_or(0, |(_, calibrator)| calibrator.offset_changes),
            doubtful_pct: 100.0 * self.doubtful as f64 / self.rows as f64,
        }
    }
}
