//! The daylight rows that are fit to learn from, with their conditions worked out once.

use std::collections::BTreeMap;
use std::io;

use anyhow::{Context, Result, bail};
use bytemuck::{Pod, Zeroable};
use roaring::RoaringTreemap;
use vipv_log::record::{Column, Logs, Query, ReadSummary, Row, Side};
use vipv_log::spells::{Fix, Pose};
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::selection::{DayFilter, is_drawn};
use super::skyline_samples::SkylineSampler;
use super::spill::Spill;
use crate::INPUT_COLUMNS;
use crate::health::Survey;
use crate::sides::conditions::{Conditions, Observer};
use crate::thermal::{Thermal, ThermalFit};
use crate::usable::{
    DAYLIGHT_WM2, PARKED_ROW_S, WANTED_COLUMNS, is_daylight, is_parked, row_weight, usable_roof, usable_sides,
};

/// A pause longer than this ends a trip; so does a change of day.
const TRIP_GAP_S: f64 = 1800.0;
/// With fewer, the rows are grouped in blocks of time: so many for each fold, of up to four and a half hours.
const DAYS_FOR_DAY_FOLDS: usize = 7;
const BLOCKS_PER_FOLD: usize = 2;
const LONGEST_BLOCK_S: i64 = 1 << 14;
/// Rows of one time still weigh something.
const SHORTEST_STEP_S: f64 = 0.1;
/// More go to a temporary file.
const ROWS_IN_MEMORY_BYTES: usize = 8 << 20;

/// W/m2 on the left, right and back.
pub type Sides = [f32; 3];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Example {
    time_ms: i64,
    lat_deg: f64,
    lon_deg: f64,
    /// NaN where it is missing.
    speed_mps: f64,
    pub conditions: Conditions,
    /// NaN where a side is missing or in doubt.
    measured: [f32; 3],
    pub weight: f32,
    pub trip: u32,
    pub vehicle: u32,
}

impl Example {
    pub fn time(&self) -> Utc {
        Utc::from_millis(self.time_ms)
    }

    pub fn position(&self) -> Position {
        Position { lat_deg: self.lat_deg, lon_deg: self.lon_deg }
    }

    pub fn fix(&self) -> Fix {
        let pose = Pose {
            position: self.position(),
            heading: Bearing::from_degrees(self.conditions.heading_deg.into()),
        };
        Fix { time: self.time(), pose, speed_mps: Some(self.speed_mps).filter(|speed| !speed.is_nan()) }
    }

    pub fn day(&self) -> i64 {
        self.time().solar_day(self.lon_deg)
    }

    #[inline]
    pub fn measured(&self, side: Side) -> Option<f64> {
        Some(f64::from(self.measured[side as usize])).filter(|value| !value.is_nan())
    }

    #[inline]
    pub fn sides(&self) -> impl Iterator<Item = (Side, f64)> {
        Side::ALL.into_iter().filter_map(|side| Some((side, self.measured(side)?)))
    }
}

pub struct Examples {
    pub rows: Spill<Example>,
    pub seen: BTreeMap<String, Vec<[Utc; 2]>>,
    pub side_rows: [u64; 3],
    /// The rows' weights, each counted once for every measured side.
    pub side_weight: f64,
    pub thermal: Thermal,
    pub read: ReadSummary,
    /// `None` when rows are grouped by day.
    pub block_s: Option<i64>,
    /// The groups, in order.
    pub groups: Vec<i64>,
}

#[derive(Default)]
struct Vehicle {
    number: u32,
    last: Option<(Utc, i64)>,
    trip: u32,
    days: BTreeMap<i64, [Utc; 2]>,
}

#[derive(Default)]
struct Collector {
    /// Takes rows that have no side.
    roof_will_do: bool,
    vehicles: BTreeMap<String, Vehicle>,
    trips: u32,
    /// Complete only while there are too few days for folds of days.
    seconds: RoaringTreemap,
    side_rows: [u64; 3],
    side_weight: f64,
    thermal: ThermalFit,
}

impl Examples {
    /// With `thin_parking`, a parked car gives one full row per [`PARKED_ROW_S`] instead of many light ones.
    pub fn collect(
        logs: &Logs,
        folds: usize,
        filter: DayFilter,
        thin_parking: bool,
        mut sampler: Option<&mut SkylineSampler>,
        mut survey: Option<&mut Survey>,
    ) -> Result<Self> {
        let start = |roof_will_do| {
            (Collector { roof_will_do, ..Collector::default() }, Spill::new(ROWS_IN_MEMORY_BYTES))
        };
        // The logs may come through a pipe, so the roof's rows are gathered in the same pass, until a side turns up.
        let mut observer = Observer::default();
        let mut with_sides = start(false);
        let mut roof_only = sampler.is_some().then(|| start(true));
        let wants = [&WANTED_COLUMNS[..], if survey.is_some() { &Survey::COLUMNS } else { &[] }].concat();
        let query = Query { needs: &INPUT_COLUMNS, wants: &wants, keep_repeats: false };
        let read = logs.scan_ahead(&query, |row| {
            survey.iter_mut().for_each(|survey| survey.add(row));
            let conditions = observer.observe(row, None).ok();
            if let Some(sampler) = &mut sampler {
                sampler.add(row, conditions.is_some_and(|conditions| conditions.cos_zenith > 0.0), filter);
            }
            let Some(conditions) = conditions.filter(is_daylight) else { return Ok(()) };
            for (collector, rows) in [&mut with_sides].into_iter().chain(&mut roof_only) {
                collector
                    .example(row, conditions, filter, thin_parking)
                    .map_or(Ok(()), |example| rows.push(example))
                    .context("cannot write a temporary file; set TMPDIR to a disk with room")?;
            }
            roof_only.take_if(|_| with_sides.1.len() > 0);
            anyhow::Ok(())
        })?;
        let (collector, rows) = roof_only.unwrap_or(with_sides);
        if rows.len() == 0 {
            read.warnings().iter().for_each(|warning| log::warn!("{warning}"));
            let sides = if collector.roof_will_do {
                ""
            } else {
                ". --preset and --without position learn only the sides, so they also need a sure heading \
                 and an unflagged left_wm2, right_wm2 or back_wm2"
            };
            bail!(
                "no daylight rows to learn from among {} read. A row needs a time, a position, a heading, \
                 the sun up, and an unflagged roof_wm2 of {DAYLIGHT_WM2} or more{sides}",
                read.rows
            );
        }
        let mut days: Vec<i64> =
            collector.vehicles.values().flat_map(|vehicle| vehicle.days.keys().copied()).collect();
        days.sort_unstable();
        days.dedup();
        let blocks = (days.len() < DAYS_FOR_DAY_FOLDS)
            .then(|| long_blocks(&collector.seconds, BLOCKS_PER_FOLD * folds));
        let (block_s, groups) = blocks.map_or((None, days), |(block_s, groups)| (Some(block_s), groups));
        if groups.len() < 2 {
            bail!("too few rows: cross-validation needs daylight rows from at least two different seconds");
        }
        let seen = collector
            .vehicles
            .into_iter()
            .map(|(name, vehicle)| (name, vehicle.days.into_values().collect()));
        let side_rows = collector.side_rows;
        let side_weight = collector.side_weight;
        let thermal = collector.thermal.finish();
        Ok(Self { rows, seen: seen.collect(), side_rows, side_weight, thermal, read, block_s, groups })
    }

    pub fn groups_in_words(&self) -> String {
        self.block_s.map_or("days".into(), |seconds| format!("blocks of {seconds} s"))
    }

    pub fn has_sides(&self) -> bool {
        self.side_rows.iter().any(|rows| *rows > 0)
    }

    /// Neighbouring rows are near twins, so whole days or long blocks go into a fold together.
    pub fn group(&self, example: &Example) -> i64 {
        self.group_at(example.time(), example.day())
    }

    fn group_at(&self, time: Utc, day: i64) -> i64 {
        self.block_s.map_or(day, |block_s| time.millis().div_euclid(1000 * block_s))
    }

    pub fn fold(&self, time: Utc, day: i64, folds: usize) -> usize {
        self.groups.partition_point(|&group| group < self.group_at(time, day)) % folds
    }

    /// Up to about `count` rows, chosen by their time alone and spread evenly.
    pub fn sample(&self, count: usize) -> io::Result<Vec<Example>> {
        let mut sample = Vec::new();
        let share = count as f64 / self.rows.len() as f64;
        self.rows.for_each(|example| sample.extend(is_sampled(example, share).then_some(example)))?;
        Ok(sample)
    }
}

pub fn is_sampled(example: &Example, share: f64) -> bool {
    is_drawn(example.time(), example.trip, share)
}

/// The longest block length that gives this many blocks, and those blocks.
fn long_blocks(seconds: &RoaringTreemap, wanted: usize) -> (i64, Vec<i64>) {
    let mut block_s = LONGEST_BLOCK_S;
    loop {
        let mut blocks = Vec::new();
        for block in seconds.iter().map(|second| (second as i64).div_euclid(block_s)) {
            blocks.extend((blocks.last() != Some(&block)).then_some(block));
        }
        if blocks.len() >= wanted || block_s == 1 {
            return (block_s, blocks);
        }
        block_s /= 2;
    }
}

impl Collector {
    fn example(
        &mut self,
        row: &Row,
        conditions: Conditions,
        filter: DayFilter,
        thin_parking: bool,
    ) -> Option<Example> {
        let time = row.time?;
        let position = row.position()?;
        let day = time.solar_day(position.lon_deg);
        let usable = usable_sides(row);
        let wanted = filter(&row.vehicle, day);
        let measured: [_; 3] = std::array::from_fn(|side| usable[side].filter(|_| wanted[side]));
        if self.roof_will_do {
            usable_roof(row).filter(|_| wanted.contains(&true))?;
        } else {
            measured.iter().flatten().next()?;
        }
        self.thermal.add(row);

        if !self.vehicles.contains_key(&row.vehicle) {
            self.vehicles.insert(
                row.vehicle.clone(),
                Vehicle { number: self.vehicles.len() as u32, ..Vehicle::default() },
            );
        }
        let vehicle = self.vehicles.get_mut(&row.vehicle)?;
        let since = vehicle
            .last
            .filter(|(_, on)| *on == day)
            .map_or(f64::MAX, |(last, _)| time.seconds_since(last).abs());
        if thin_parking && is_parked(row) && since < PARKED_ROW_S {
            return None;
        }
        if since > TRIP_GAP_S {
            (vehicle.trip, self.trips) = (self.trips, self.trips + 1);
        }
        vehicle.last = Some((time, day));
        let [first, last] = vehicle.days.entry(day).or_insert([time; 2]);
        (*first, *last) = (time.min(*first), time.max(*last));
        if vehicle.days.len() < DAYS_FOR_DAY_FOLDS {
            self.seconds.insert(time.millis().div_euclid(1000) as u64);
        }
        self.side_rows.iter_mut().zip(measured).for_each(|(rows, value)| *rows += u64::from(value.is_some()));
        let weight = row_weight(row, since.max(SHORTEST_STEP_S)) as f32;
        measured.iter().flatten().for_each(|_| self.side_weight += f64::from(weight));
        Some(Example {
            time_ms: time.millis(),
            lat_deg: position.lat_deg,
            lon_deg: position.lon_deg,
            conditions,
            measured: measured.map(|value| value.map_or(f32::NAN, |value| value as f32)),
            weight,
            trip: vehicle.trip,
            vehicle: vehicle.number,
            speed_mps: row.get(Column::Speed).unwrap_or(f64::NAN),
        })
    }
}
