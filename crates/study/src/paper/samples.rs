//! The training, validation and test samples, as lists of observations.

use std::ops::{Range, RangeInclusive};

use anyhow::{Result, bail, ensure};
use vipv_log::record::{Column, Logs, Query, ReadError, Row, Side};
use vipv_log::sky::Sun;
use vipv_log::units::time::Utc;
use vipv_model::INPUT_COLUMNS;
use vipv_model::caveat::Caveat;
use vipv_model::sides::paper::{self, INPUTS};
use vipv_model::usable::{DAYLIGHT_WM2, usable_roof, usable_sides};

/// With no choice made, the last of so many parts validates: the paper's 80 to 20.
const PARTS: usize = 5;

#[derive(Clone, Copy)]
pub struct Observation {
    pub time: Utc,
    pub seconds: f64,
    /// Heading, longitude and latitude.
    pub inputs: [f64; INPUTS],
    pub roof_wm2: f64,
    pub side_wm2: f64,
}

impl Observation {
    fn of(row: &Row, side: Side) -> Option<Self> {
        let time = row.time?;
        let position = row.position()?;
        Sun::at(time, position).filter(|sun| sun.elevation_deg > 0.0)?;
        Some(Self {
            time,
            seconds: row.light_seconds(),
            inputs: [row.bearing(Column::Heading)?.degrees(), position.lon_deg, position.lat_deg],
            roof_wm2: usable_roof(row).filter(|wm2| *wm2 >= DAYLIGHT_WM2)?,
            side_wm2: usable_sides(row)[side as usize]?,
        })
    }

    pub fn target(&self) -> f64 {
        paper::target(self.side_wm2, self.roof_wm2)
    }
}

pub enum ValidationChoice<'a> {
    Logs(&'a Logs),
    /// From 1: of the test sample, or without one, of the training logs.
    Rows(RangeInclusive<usize>),
    /// The whole test sample, or without one, the end of the training logs.
    Usual,
}

pub struct Samples {
    pub training: Vec<Observation>,
    /// The test sample, with the validation sample in it.
    pub held_out: Vec<Observation>,
    pub validation: Range<usize>,
    pub caveats: Vec<Caveat>,
}

fn read(logs: &Logs, side: Side, name: &str, caveats: &mut Vec<Caveat>) -> Result<Vec<Observation>> {
    let needs = [&INPUT_COLUMNS[..], &[side.surface().irradiance()]].concat();
    let mut observations = Vec::new();
    let read = logs.scan_ahead(&Query { needs: &needs, wants: &[], keep_repeats: false }, |row| {
        observations.extend(Observation::of(row, side));
        Ok::<_, ReadError>(())
    })?;
    caveats.extend(Caveat::of_read(&read));
    ensure!(
        !observations.is_empty(),
        "the {name} sample is empty: none of its {} rows has a time, a position, a sure heading, the sun up, \
         {DAYLIGHT_WM2} W/m2 on the roof and an unflagged {}",
        read.rows,
        side.surface().irradiance().name()
    );
    Ok(observations)
}

fn within(rows: RangeInclusive<usize>, count: usize, name: &str) -> Result<Range<usize>> {
    let (first, last) = rows.into_inner();
    ensure!(
        1 <= first && first <= last && last <= count,
        "there are no rows {first} to {last}: the {name} has {count} usable ones, counted from 1"
    );
    Ok(first - 1..last)
}

impl Samples {
    pub fn read(training: &Logs, test: Option<&Logs>, choice: ValidationChoice, side: Side) -> Result<Self> {
        let mut caveats = Vec::new();
        let mut training = read(training, side, "training", &mut caveats)?;
        let test = test.map(|logs| read(logs, side, "test", &mut caveats)).transpose()?;
        let (held_out, validation) = match (choice, test) {
            (ValidationChoice::Logs(logs), test) => {
                let own = read(logs, side, "validation", &mut caveats)?;
                let validation = 0..own.len();
                ([own, test.unwrap_or_default()].concat(), validation)
            }
            (ValidationChoice::Rows(rows), Some(test)) => {
                let validation = within(rows, test.len(), "test sample")?;
                (test, validation)
            }
            (ValidationChoice::Usual, Some(test)) => {
                let validation = 0..test.len();
                (test, validation)
            }
            (choice, None) => {
                let taken = match choice {
                    ValidationChoice::Rows(rows) => within(rows, training.len(), "training sample")?,
                    _ => training.len() - training.len().div_ceil(PARTS)..training.len(),
                };
                (training.drain(taken.clone()).collect(), 0..taken.len())
            }
        };
        if training.is_empty() {
            bail!("the validation sample takes all the rows, and leaves none to train on");
        }
        let samples = Self { training, held_out, validation, caveats };
        Ok(samples.with_overlap_told())
    }

    fn with_overlap_told(mut self) -> Self {
        let identity = |one: &Observation| (one.time, one.inputs.map(f64::to_bits));
        let mut trained_on: Vec<_> = self.training.iter().map(identity).collect();
        trained_on.sort_unstable();
        let seen =
            self.held_out.iter().filter(|one| trained_on.binary_search(&identity(one)).is_ok()).count();
        if seen > 0 {
            self.caveats
                .push(Caveat::ScoredOnTrainingRows { seen: seen as u64, rows: self.held_out.len() as u64 });
        }
        self
    }
}
