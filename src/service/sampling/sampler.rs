//! From the latest readings to one row. It waits for nothing and reads no clock of its own.

use std::time::Duration;

use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Row, Side};
use vipv_log::sky::Sun;
use vipv_log::units::position::{Declination, Position};
use vipv_model::Predictor;
use vipv_model::health::RoofWatch;

use super::clock::Clock;
use super::quality::{self, Quality};
use super::wind;
use crate::config::Config;
use crate::driver::{Device, NoData, Readings, Tick};
use crate::heading::{self, Estimate, Estimator, Memory, Motion};
use crate::protocol::gps::Fix;

/// A receiver takes a while to work a fix out, and does not say how long.
const RECEIVER_DELAY_SD_S: f64 = 0.15;
const AIR_TEMPERATURE_LASTS: Duration = Duration::from_secs(10);

pub struct Sampler {
    config: Config,
    /// The cells that every row of this run shares.
    blank: Row,
    /// The fitted sensors whose values go into the row as they are.
    plain: Vec<Device>,
    clock: Clock,
    declination: Declination,
    quality: Quality,
    last_position: Option<Position>,
    last_fix_s: Option<f64>,
    pub heading: Estimator,
    pub roof: RoofWatch,
    pub predictor: Predictor,
    /// The sensors that the last row lacks.
    pub missing: Vec<(Subject, NoData)>,
}

impl Sampler {
    pub fn new(config: &Config, boot: u64, run: &str, memory: Memory) -> Self {
        let mut blank = Row { vehicle: config.vehicle.clone(), run: run.into(), ..Row::default() };
        blank.set(Column::Boot, boot as f64);
        Self {
            config: config.clone(),
            blank,
            plain: Device::fitted(config).filter(|device| device.is_plain()).collect(),
            clock: Clock::default(),
            declination: Declination::default(),
            quality: Quality::default(),
            last_position: None,
            last_fix_s: None,
            heading: Estimator::new(
                memory,
                config.compass.as_ref().map_or(0.0, |compass| compass.mounting_deg),
            ),
            roof: RoofWatch::default(),
            predictor: Predictor::physics(),
            missing: Vec::new(),
        }
    }

    /// A row that only accounts for its tick.
    pub fn bare_row(&self, tick: Tick) -> Row {
        let mut row = self.blank.clone();
        row.set(Column::Seq, tick.seq as f64);
        row.set(Column::Uptime, tick.uptime.as_secs_f64());
        row
    }

    pub fn row(&mut self, tick: Tick, readings: &Readings) -> Row {
        let (mut row, now, now_s) = (self.bare_row(tick), tick.uptime, tick.uptime.as_secs_f64());
        self.missing.clear();
        self.fill_light(&mut row, tick, readings);
        let fix = self.take(
            &mut row,
            Subject::Gps,
            self.config.gps.is_some(),
            readings.fix.within(Device::Gps.lasts(), now),
        );
        self.fill_plain(&mut row, readings, now);
        let field = self.quality.live_field(&mut row, now_s);
        for (fix, at_s) in
            readings.fix.oldest_first().filter(|(_, at_s)| self.last_fix_s < Some(*at_s)).collect::<Vec<_>>()
        {
            self.take_fix(&fix, at_s, field.and(readings[Device::Compass].at(at_s)));
        }
        self.fill_time(&mut row, tick, fix.is_some());
        let estimate =
            self.heading.at(now_s, readings[Device::Compass].at(now_s).filter(|_| field.is_some()).or(field));
        fix.iter().for_each(|fix| fill_fix(&mut row, fix, &estimate, self.heading.doubt_of_fix()));

        self.last_position = row.position().or(self.last_position);
        let sun = row.time.zip(self.last_position).and_then(|(time, position)| Sun::at(time, position));
        row.set(Column::SunElevation, fix.and(sun).map(|sun| sun.elevation_deg));
        row.set(Column::SunAzimuth, fix.and(sun).map(|sun| sun.azimuth.degrees()));
        self.quality.light.check(&mut row, sun.map(|sun| sun.elevation_deg), now_s);

        self.heading.declination_deg = self.declination.at(row.position(), row.time);
        estimate.heading.inspect(|heading| heading.fill(&mut row));
        self.fill_wind(&mut row, readings, now, estimate.motion.filter(|_| fix.is_some()));
        row.round_as_logged();
        self.roof.check(&mut row);
        if let Err(lack) = self.predict(&mut row) {
            row.flag(Subject::Prediction, lack);
        }
        row
    }

    /// A covered roof says nothing about the sides.
    fn predict(&mut self, row: &mut Row) -> Result<(), Reason> {
        self.predictor.fill(row)?;
        if row.is_flagged(Subject::Roof, Reason::Covered) {
            Side::ALL.into_iter().flat_map(Side::prediction_columns).for_each(|column| row.set(column, None));
            return Err(Reason::NoRoof);
        }
        Ok(())
    }

    /// The reading, or a flag that says why there is none. A device that is not fitted needs no excuse.
    fn take<T>(
        &mut self,
        row: &mut Row,
        sensor: Subject,
        is_fitted: bool,
        reading: Result<T, NoData>,
    ) -> Option<T> {
        if let (true, Err(reason)) = (is_fitted, &reading) {
            row.flag(sensor, *reason);
            self.missing.push((sensor, *reason));
        }
        reading.ok()
    }

    fn fill_plain(&mut self, row: &mut Row, readings: &Readings, now: Duration) {
        for index in 0..self.plain.len() {
            let (device, description) = (self.plain[index], self.plain[index].description());
            let values =
                self.take(row, description.subject, true, readings[device].within(device.lasts(), now));
            let cells = description.columns.iter().zip(values.into_iter().flatten());
            cells.for_each(|(&column, value)| row.set(column, value));
        }
    }

    fn fill_light(&mut self, row: &mut Row, tick: Tick, readings: &Readings) {
        for (surface, _) in self.config.irradiance.as_ref().map(|bus| bus.sensors()).unwrap_or_default() {
            let wm2 = self.take(row, Subject::light(surface), true, readings.light_for(surface, tick.seq));
            let celsius =
                readings.cell_temp_c[surface as usize].within(Device::Irradiance.lasts(), tick.uptime);
            if let (Some(_), Err(reason)) = (wm2, celsius) {
                row.flag(Subject::cell_temp(surface), reason);
            }
            row.set(surface.irradiance(), wm2);
            row.set(surface.temperature(), celsius.ok());
        }
    }

    fn take_fix(&mut self, fix: &Fix, at_s: f64, field_ut: Option<[f64; 3]>) {
        self.last_fix_s = Some(at_s);
        self.clock.heed(fix.time, at_s);
        let Fix { position, speed_mps, course, .. } = *fix;
        self.heading.take(heading::Fix {
            at_s,
            at_sd_s: RECEIVER_DELAY_SD_S,
            position,
            speed_mps,
            course,
            field_ut,
        });
    }

    fn fill_time(&mut self, row: &mut Row, tick: Tick, has_fix: bool) {
        let clock = self.clock.read(tick.uptime.as_secs_f64(), has_fix, tick.system);
        (row.time, row.time_source) = (clock.time, Some(clock.source));
        for (subject, _) in [(Subject::Clock, clock.stepped), (Subject::SystemClock, clock.system_stepped)]
            .iter()
            .filter(|(_, stepped)| *stepped)
        {
            row.flag(*subject, Reason::Step);
        }
    }

    fn fill_wind(&mut self, row: &mut Row, readings: &Readings, now: Duration, motion: Option<Motion>) {
        let Some(mounting_deg) = self.config.wind.as_ref().map(|wind| wind.mounting_deg) else { return };
        let reading = self.take(row, Subject::Wind, true, readings.wind.within(Device::Wind.lasts(), now));
        let age_s = readings.wind.last().map_or(0.0, |(_, at)| now.saturating_sub(at).as_secs_f64());
        let car = wind::Car { motion, age_s, mounting_deg, declination_deg: self.heading.declination_deg };
        reading.into_iter().for_each(|reading| wind::fill(row, reading, &car));
        quality::check_wind(row);
        let air = readings.air.within(AIR_TEMPERATURE_LASTS, now);
        row.set(Column::AirTemp, air.ok().map(|air| air.celsius));
        match air {
            Ok(air) if air.acquiring => row.flag(Subject::AirTemp, Reason::Acquiring),
            Err(reason) if reading.is_some() => row.flag(Subject::AirTemp, reason),
            _ => {}
        }
    }
}

fn fill_fix(row: &mut Row, fix: &Fix, estimate: &Estimate, doubt: Option<Reason>) {
    let quality = fix.quality.unwrap_or_default();
    // A fix that is not believed is logged as it came.
    row.set_position(estimate.position.filter(|_| doubt.is_none()).or(Some(fix.position)));
    doubt.inspect(|reason| row.flag(Subject::Gps, *reason));
    row.set(Column::Speed, fix.speed_mps);
    row.set(Column::Course, fix.course.map(|course| course.degrees()));
    row.set(Column::Alt, quality.alt_m);
    row.set(Column::Satellites, quality.satellites.map(f64::from));
    row.set(Column::Hdop, quality.hdop);
    if fix.date_corrected {
        row.flag(Subject::Gps, Reason::WeekRollOver);
    }
}
