//! Days of logs in seconds: the real sampler, fed with the simulated world's values in place of the drivers' readings.

use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use vipv_log::record::LAYOUT;
use vipv_log::sky::Sun;
use vipv_log::text::output;
use vipv_log::units::time::Utc;
use vipv_model::health::RoofWatch;
use vipv_model::{Model, Predictor};

use crate::config::Config;
use crate::driver::Tick;
use crate::heading::Memory;
use crate::service::sampling::sampler::Sampler;
use crate::service::sampling::sidecar;
use crate::sim::logs::{identities, minutes, readings, trip_times};
use crate::sim::{Fault, World};
use crate::storage::LogName;

pub struct LogWriter<'a> {
    pub world: &'a World,
    pub config: Config,
    pub folder: &'a Path,
    pub model: Option<Arc<Model>>,
    /// Each with the UTC hours of the day in which it holds.
    pub faults: &'a [(Fault, Range<f64>)],
    /// Each with its solar days.
    pub dated_faults: &'a [(Fault, RangeInclusive<i64>)],
    /// What a logger keeps from one start to the next.
    pub memory: (Memory, RoofWatch),
    pub boot: u64,
}

impl<'a> LogWriter<'a> {
    /// A new logger with no model and no faults.
    pub fn new(world: &'a World, config: Config, folder: &'a Path) -> Self {
        Self {
            world,
            config,
            folder,
            model: None,
            faults: &[],
            dated_faults: &[],
            memory: Default::default(),
            boot: 0,
        }
    }

    /// Writes a start for each trip of these days.
    pub fn write_trips(&mut self, days: impl IntoIterator<Item = i64>) -> Result<Vec<PathBuf>> {
        let world = self.world;
        days.into_iter().flat_map(|day| trip_times(world, day)).map(|trip| self.write_run(trip)).collect()
    }

    /// Writes one start of the logger, and returns the file.
    pub fn write_run(&mut self, times: Range<Utc>) -> Result<PathBuf> {
        let rate_hz = self.config.rate_hz;
        let ticks = 0..(times.end.seconds_since(times.start) * rate_hz) as u64;
        self.write(times, ticks.map(|seq| seq as f64 / rate_hz))
    }

    /// Writes a solar day as one log: at the full rate while driving, and a row a minute while parked in daylight.
    pub fn write_day(&mut self, day: i64) -> Result<PathBuf> {
        let (World { drive, street, .. }, rate_hz) = (self.world, self.config.rate_hz);
        let (times, trips) = (drive.midnight(day)..drive.midnight(day + 1), drive.commutes(day));
        // The last row of a trip finds the car at rest.
        let trips = trips
            .map(|trip| trip.depart..=trip.depart.plus_seconds((trip.seconds * rate_hz).ceil() / rate_hz));
        let parked = minutes(&times)
            .filter(|time| !trips.iter().any(|trip| trip.contains(time)))
            .filter(|&time| Sun::at(time, street.position(0.0)).is_some_and(|sun| sun.elevation_deg > 0.0));
        let driving = trips.iter().flat_map(|trip| {
            (0..)
                .map(|tick| trip.start().plus_seconds(f64::from(tick) / rate_hz))
                .take_while(|time| time <= trip.end())
        });
        let mut uptimes_s: Vec<f64> =
            parked.chain(driving).map(|time| time.seconds_since(times.start)).collect();
        uptimes_s.sort_by(f64::total_cmp);
        self.write(times, uptimes_s.into_iter())
    }

    fn faults_at(&self, time: Utc) -> Vec<Fault> {
        let hour = time.seconds().rem_euclid(86_400.0) / 3600.0;
        let day = time.solar_day(self.world.drive.lon_deg);
        let by_hour = self.faults.iter().filter(|(_, hours)| hours.contains(&hour)).map(|(fault, _)| *fault);
        let by_day =
            self.dated_faults.iter().filter(|(_, days)| days.contains(&day)).map(|(fault, _)| *fault);
        by_hour.chain(by_day).collect()
    }

    fn write(&mut self, times: Range<Utc>, uptimes_s: impl Iterator<Item = f64>) -> Result<PathBuf> {
        self.boot += 1;
        let (config, style) = (&self.config, self.config.storage.csv_style);
        // Not random, so that simulating again replaces the same files.
        let run = format!(
            "s{:08x}",
            crc32fast::hash(format!("{}{}{}", config.vehicle, times.start, self.world.drive.seed).as_bytes())
        );
        let mut sampler = Sampler::new(config, self.boot, &run, self.memory.0.clone());
        sampler.roof = self.memory.1.clone();
        sampler.predictor = Predictor::by(self.model.clone());
        let middle = times.start.plus_seconds(times.end.seconds_since(times.start) / 2.0);
        let date = middle.date().to_string();
        let mut description = sidecar::of_rig(config, &identities(&self.faults_at(middle), &config.vehicle));
        (description.boot, description.run) = (self.boot, run.clone());
        let path = self.folder.join(
            LogName { vehicle: config.vehicle.clone(), boot: self.boot, part: 1, date, run }.stem() + ".csv",
        );
        output::write_with(&path, |out| {
            out.write_all(style.header(&LAYOUT).as_bytes())?;
            for (seq, uptime_s) in (0..).zip(uptimes_s) {
                let tick = Tick { seq, uptime: Duration::from_secs_f64(uptime_s), system: None };
                let time = times.start.plus_seconds(tick.uptime.as_secs_f64());
                let faults = self.faults_at(time);
                let readings = readings(&self.world.with_faults_at(time, &faults), time, tick, &faults);
                out.write_all(style.log_line(&sampler.row(tick, &readings)).as_bytes())?;
            }
            Ok(())
        })?;
        output::write(&path.with_extension("json"), description.to_json().as_bytes())?;
        self.memory = (sampler.heading.memory, sampler.roof);
        Ok(path)
    }
}
