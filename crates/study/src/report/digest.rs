//! One pass over the logs that keeps what a report shows, in memory that does not grow with the rows.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail, ensure};
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Logs, Query, ReadError, ReadSummary, Row, Side, Surface};
use vipv_log::sky::PLAUSIBLE_WM2;
use vipv_log::units::position::STANDING_MPS;
use vipv_log::units::time::Utc;
use vipv_model::health::{Agreement, RoofWatch};
use vipv_model::score::Score;
use vipv_model::usable::{row_weight, usable_sides};

use super::route::Trail;
use super::series::Series;
use super::wind_rose::Rose;

/// Of distinct flags, vehicles and models.
const NAME_LIMIT: usize = 200;
const PAUSE_S: f64 = 600.0;

/// The series of a report, in order.
pub const PLOTTED: [Column; 21] = {
    use Column::*;
    [
        Roof, Left, Right, Back, LeftPred, LeftLo, LeftHi, RightPred, RightLo, RightHi, BackPred, BackLo,
        BackHi, RoofTemp, LeftTemp, RightTemp, BackTemp, AirTemp, WindSpeed, Lat, MagX,
    ]
};

pub struct FlagCount {
    pub rows: u64,
    pub times: Option<[Utc; 2]>,
}

#[derive(Default)]
struct Run {
    rows: u64,
    seqs: Option<[f64; 2]>,
    last: Option<Utc>,
    /// Where a run without a time lies on the axis.
    untimed_from_ms: Option<i64>,
}

#[derive(Default)]
pub struct Digest {
    pub read: ReadSummary,
    pub vehicles: BTreeSet<String>,
    pub models: BTreeSet<String>,
    pub times: Option<[Utc; 2]>,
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
    pub timed: Series,
    /// Runs that never had a time, end to end.
    pub untimed: Series,
    pub filled: [u64; PLOTTED.len()],
    pub flags: BTreeMap<String, FlagCount>,
    pub scores: [Score; 3],
    pub agreement: Agreement,
    /// By vehicle. The logs may come from a logger that did not watch its roof.
    pub roofs: BTreeMap<String, RoofWatch>,
    pub trail: Trail,
    pub true_wind: Rose,
    pub felt_wind: Rose,
    runs: BTreeMap<String, BTreeMap<String, Run>>,
    untimed_end_ms: i64,
}

fn widened(times: Option<[Utc; 2]>, time: Option<Utc>) -> Option<[Utc; 2]> {
    time.map(|time| times.map_or([time; 2], |[first, last]| [first.min(time), last.max(time)])).or(times)
}

fn entry<'a, T: Default>(map: &'a mut BTreeMap<String, T>, key: &str) -> &'a mut T {
    map.entry(key.into()).or_default()
}

impl Digest {
    pub fn of(logs: &Logs) -> Result<Self> {
        let mut digest = Self::default();
        let read =
            logs.scan_ahead(&Query { needs: &[], wants: Column::ALL, keep_repeats: false }, |row| {
                let impossible = Surface::ALL
                    .map(Surface::irradiance)
                    .into_iter()
                    .filter(|&column| row.get(column).is_some_and(|wm2| !PLAUSIBLE_WM2.contains(&wm2)));
                let mut cleaned = None;
                for column in impossible {
                    cleaned.get_or_insert_with(|| row.clone()).set(column, None);
                    digest.impossible_values += 1;
                }
                let is_covered =
                    entry(&mut digest.roofs, &row.vehicle).finds_covered(cleaned.as_ref().unwrap_or(row));
                if is_covered && !row.is_flagged(Subject::Roof, Reason::Covered) {
                    cleaned.get_or_insert_with(|| row.clone()).flag(Subject::Roof, Reason::Covered);
                }
                digest.add(cleaned.as_ref().unwrap_or(row));
                Ok::<_, ReadError>(())
            })?;
        ensure!(
            read.rows > 0,
            "the logs hold no rows{}",
            read.warnings().first().map_or(String::new(), |first| format!(": {first}"))
        );
        if let Some(first) = read.notes.first().filter(|_| digest.times.is_none() && digest.logged_s == 0.0) {
            bail!("no row has a time: {first}");
        }
        Ok(Self { read, ..digest })
    }

    fn add(&mut self, row: &Row) {
        for (names, name) in [(&mut self.vehicles, &row.vehicle), (&mut self.models, &row.model)] {
            if !name.is_empty() && names.len() < NAME_LIMIT && !names.contains(name) {
                names.insert(name.clone());
            }
        }
        // Each wake begins with a wait for the receiver, which is no fault.
        let awaits_receiver = row.is_from_a_wake() && row.get(Column::StandsFor).is_none();
        for flag in row.flags().filter(|_| !awaits_receiver) {
            if self.flags.len() < NAME_LIMIT || self.flags.contains_key(flag) {
                let count = self.flags.entry(flag.into()).or_insert(FlagCount { rows: 0, times: None });
                *count = FlagCount { rows: count.rows + 1, times: widened(count.times, row.time) };
            }
        }
        self.times = widened(self.times, row.time);
        self.filled
            .iter_mut()
            .zip(PLOTTED)
            .for_each(|(rows, column)| *rows += u64::from(row.get(column).is_some()));
        self.trail.add(row.position(), row.get(Column::Roof));
        self.true_wind.add(row.get(Column::TrueWindSpeed), row.bearing(Column::TrueWindDir));
        self.felt_wind.add(row.get(Column::WindSpeed), row.bearing(Column::WindDir));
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
        if let ([Some(left), Some(right), Some(back)], true) = (predicted, usable.iter().any(Option::is_some))
        {
            self.agreement.add(row, [left, right, back], row_weight(row, row.seconds).min(row.seconds));
        }
    }

    fn add_to_run(&mut self, row: &Row) {
        let run = entry(entry(&mut self.runs, &row.vehicle), &row.run);
        let uptime_s = row.get(Column::Uptime).map(|seconds| seconds.clamp(0.0, 1e9));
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

        let values = PLOTTED.iter().map(|&column| row.get(column));
        if let Some(time) = row.time {
            self.timed.add(time.millis(), values);
        } else {
            self.untimed_rows += 1;
            let at_ms = *run.untimed_from_ms.get_or_insert(self.untimed_end_ms)
                + (1000.0 * uptime_s.unwrap_or(run.rows as f64)) as i64;
            self.untimed_end_ms = self.untimed_end_ms.max(at_ms);
            self.untimed.add(at_ms, values);
        }
    }

    fn runs(&self) -> impl Iterator<Item = &Run> {
        self.runs.values().flat_map(BTreeMap::values)
    }

    /// Gaps in `seq`.
    pub fn rows_missing(&self) -> u64 {
        self.runs()
            .filter_map(|run| {
                run.seqs.map(|[first, last]| ((last - first + 1.0) as u64).saturating_sub(run.rows))
            })
            .fold(0, u64::saturating_add)
    }

    pub fn rows_with(&self, column: Column) -> u64 {
        PLOTTED.iter().position(|&plotted| plotted == column).map_or(0, |index| self.filled[index])
    }
}
