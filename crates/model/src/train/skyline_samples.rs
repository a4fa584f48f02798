//! The rows that a skyline is learnt from: every second of driving, and a row for every few minutes of
//! standing. Their number is capped, by thinning them at random. The constants are by judgement.

use anyhow::Result;
use vipv_inputs::weather::Weather;
use vipv_log::record::Row;
use vipv_log::sky::Sun;
use vipv_log::spells::{LEAST_STOP_S, Pose, Spells};
use vipv_log::units::time::Utc;

use super::selection::{DayFilter, is_drawn};
use super::weather_fit::{self, WeatherLookup};
use crate::caveat::Caveat;
use crate::shade::SkySource;
use crate::skyline::learn::Sample;
use crate::skyline::{Projection, Site};
use crate::usable::{usable_roof, usable_sides};

/// Each takes about 500 bytes while the skyline is learnt.
const DRIVING_LIMIT: usize = 80_000;
const STANDING_LIMIT: usize = 30_000;
/// A list that is full keeps this share.
const THINNING: f64 = 0.9;
const PARKED_SAMPLE_S: f64 = 300.0;
/// A step so many times the one before is a gap in the log.
const GAP_STEPS: f64 = 3.0;

pub struct SkylineSamples {
    /// In the order of vehicle and time.
    pub samples: Vec<Sample>,
    pub projection: Projection,
    pub sky_source: SkySource,
    pub warnings: Vec<Caveat>,
}

struct KeptRow {
    time: Utc,
    pose: Pose,
    vehicle: u32,
    /// For a standing car, the time since its sample before; otherwise the row's own.
    seconds: f32,
    light_wm2: [f32; 4],
}

/// A random share of the rows offered, which shrinks as they grow in number.
struct Reservoir {
    limit: usize,
    share: f64,
    rows: Vec<KeptRow>,
}

impl Reservoir {
    fn new(limit: usize) -> Self {
        Self { limit, share: 1.0, rows: Vec::new() }
    }

    fn thin_if_full(&mut self) {
        if self.rows.len() > self.limit {
            self.share *= THINNING;
            self.rows.retain(|row| is_drawn(row.time, row.vehicle, self.share));
        }
    }

    /// Each row stands for those left out too.
    fn into_rows(self) -> impl Iterator<Item = KeptRow> {
        self.rows.into_iter().map(move |row| KeptRow { seconds: row.seconds / self.share as f32, ..row })
    }
}

#[derive(Clone, Copy, Default)]
struct VehicleClock {
    last: Utc,
    last_step_s: f64,
    /// Since the last sample, while the car stands.
    parked_s: Option<f64>,
}

pub struct SkylineSampler {
    spells: Spells,
    clocks: Vec<VehicleClock>,
    driving: Reservoir,
    standing: Reservoir,
}

impl Default for SkylineSampler {
    fn default() -> Self {
        Self {
            spells: Spells::default(),
            clocks: Vec::new(),
            driving: Reservoir::new(DRIVING_LIMIT),
            standing: Reservoir::new(STANDING_LIMIT),
        }
    }
}

impl SkylineSampler {
    pub fn add(&mut self, row: &Row, is_sun_up: bool, filter: DayFilter) {
        let Some(fix) = row.fix() else { return };
        let (vehicle, stop) = self.spells.push(&row.vehicle, &fix);
        self.clocks.resize(self.clocks.len().max(vehicle + 1), VehicleClock::default());
        let clock = &mut self.clocks[vehicle];
        let step_s = fix.time.seconds_since(clock.last).abs();
        let follows_on = step_s <= (GAP_STEPS * clock.last_step_s).max(LEAST_STOP_S);
        clock.last = fix.time;
        clock.last_step_s = step_s;

        let wanted = filter(&row.vehicle, fix.time.solar_day(fix.pose.position.lon_deg));
        let Some(roof) = usable_roof(row).filter(|_| is_sun_up && wanted.contains(&true)) else { return };
        let before_s = clock.parked_s.filter(|_| stop.is_some() && follows_on);
        let parked_s = before_s.map_or(0.0, |seconds| seconds + step_s);
        let is_due = before_s.is_none() || parked_s >= PARKED_SAMPLE_S;
        clock.parked_s = stop.map(|_| if is_due { 0.0 } else { parked_s });

        let reservoir = if stop.is_some() { &mut self.standing } else { &mut self.driving };
        if is_due && is_drawn(fix.time, vehicle as u32, reservoir.share) {
            let sides = usable_sides(row);
            let [left, right, back] =
                [0, 1, 2].map(|side| sides[side].filter(|_| wanted[side]).unwrap_or(f64::NAN));
            reservoir.rows.push(KeptRow {
                time: fix.time,
                pose: fix.pose,
                vehicle: vehicle as u32,
                seconds: if parked_s > 0.0 { parked_s } else { row.seconds } as f32,
                light_wm2: [roof, left, right, back].map(|wm2| wm2 as f32),
            });
        }
        reservoir.thin_if_full();
    }

    /// `fold` takes a time and its solar day.
    pub fn finish(
        mut self,
        weather: Option<&Weather>,
        fold: impl Fn(Utc, i64) -> usize,
    ) -> Result<SkylineSamples> {
        self.spells.finish();
        let mut rows: Vec<KeptRow> = self.driving.into_rows().chain(self.standing.into_rows()).collect();
        rows.sort_unstable_by_key(|row| (row.vehicle, row.time));
        let car = rows.get(rows.len() / 2).map(|row| row.pose.position);
        let projection = Projection::around(rows.iter().map(|row| row.pose.position));
        let mut lookup = WeatherLookup::new(weather, car);
        let mut samples = Vec::with_capacity(rows.len());
        for KeptRow { time, pose, vehicle, seconds, light_wm2 } in rows {
            let Some((number, spell)) = self.spells.at(vehicle as usize, time) else { continue };
            let pose = spell.stop.unwrap_or(pose);
            let Some(sun) = Sun::at(time, pose.position).filter(|sun| sun.elevation_deg > 0.0) else {
                continue;
            };
            let day = time.solar_day(pose.position.lon_deg);
            samples.push(Sample {
                site: Site::new(projection, time, pose, &sun, spell.stop.is_some()),
                time,
                day: day as i32,
                vehicle,
                spell: number as u32,
                fold: fold(time, day) as u8,
                seconds,
                light_wm2,
                weather: lookup.light(time, pose.position, &sun),
            });
        }
        let warnings = lookup.finish(&mut samples)?;
        Ok(SkylineSamples { sky_source: weather_fit::sky_source(&samples), samples, projection, warnings })
    }
}
