//! A car with steering and brakes, driven through manoeuvres past a receiver and a compass with their usual errors.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use vipv_log::record::{Column, Row};
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::time::at;

use crate::config::Config;
use crate::driver::{Device, NoData, Readings, Tick, WindReading};
use crate::heading::Memory;
use crate::protocol::ft205::{CompassSetting, Wind};
use crate::protocol::gps::Fix;
use crate::service::sampling::sampler::Sampler;
use crate::sim::DEFAULT_HOME;

const STEP_MS: u64 = 20;
const STEP_S: f64 = STEP_MS as f64 / 1000.0;
/// Full lock is a circle of 5 m, and takes 1.5 s to reach from straight ahead.
pub const FULL_LOCK_DEG_PER_M: f64 = 11.5;
const STEERING_S: f64 = 1.5;
const GRIP_MPS2: f64 = 3.5;

pub struct Logged {
    pub row: Row,
    pub nose: Bearing,
    pub position: Position,
    pub doing: &'static str,
}

impl Logged {
    pub fn error_deg(&self) -> f64 {
        self.row.bearing(Column::Heading).map_or(180.0, |heading| heading.turn_from(self.nose).abs())
    }

    pub fn is_flagged(&self) -> bool {
        self.row.has_flag("heading:doubtful") || self.row.get(Column::Heading).is_none()
    }
}

pub struct Car {
    pub rng: ChaCha8Rng,
    pub nose: Bearing,
    position: Position,
    /// Negative backwards.
    speed_mps: f64,
    curvature: f64,
    pub has_fix: bool,
    /// How old the fix is at the tick, and how long the receiver takes to send it, in steps.
    fix_age: u64,
    pub receiver_delay: u64,
    /// Scales every sensor's noise.
    pub noise: f64,
    pub iron_ut: [f64; 3],
    /// Changes the next fix.
    pub stray: Option<fn(&mut Fix, f64)>,
    pub doing: &'static str,
    pub log: Vec<Logged>,
    config: Config,
    sampler: Sampler,
    readings: Readings,
    on_its_way: Option<(Fix, u64)>,
    steps: u64,
    started: u64,
}

impl Car {
    pub fn new(seed: u64, has_compass: bool, fix_age_s: f64) -> Self {
        let devices = format!(
            "[wind]\nport = 'wind'\n[gps]\nport = 'gps'\n{}",
            if has_compass { "[compass]" } else { "" }
        );
        let config = Config::parse("test", &devices).unwrap();
        Self {
            rng: ChaCha8Rng::seed_from_u64(seed),
            nose: Bearing::from_degrees(37.0 * seed as f64),
            position: DEFAULT_HOME,
            speed_mps: 0.0,
            curvature: 0.0,
            has_fix: true,
            fix_age: (fix_age_s / STEP_S).round() as u64,
            receiver_delay: 0,
            noise: 1.0,
            iron_ut: [0.0; 3],
            stray: None,
            doing: "start",
            log: Vec::new(),
            sampler: Sampler::new(&config, 1, "run", Memory::default()),
            config,
            readings: Readings::default(),
            on_its_way: None,
            steps: 0,
            started: 0,
        }
    }

    /// With a compass that has seen every direction.
    pub fn calibrated(seed: u64, fix_age_s: f64) -> Self {
        let mut car = Self::new(seed, true, fix_age_s);
        car.drive(3.0, 0.0, 0.0);
        [(20.0, 0.0), (70.0, 1.0), (70.0, -1.0), (5.0, 0.0)]
            .into_iter()
            .for_each(|(seconds, bend)| car.drive(seconds, 8.0, bend));
        car.log.clear();
        car
    }

    pub fn restart(&mut self) {
        let memory = serde_json::to_string(&self.sampler.heading.memory).unwrap();
        self.sampler = Sampler::new(&self.config, 1, "run", serde_json::from_str(&memory).unwrap());
        (self.readings, self.on_its_way, self.started) = (Readings::default(), None, self.steps / 50 * 50);
    }

    pub fn calibration(&self) -> serde_json::Value {
        serde_json::to_value(&self.sampler.heading.memory).unwrap()["calibrator"].take()
    }

    /// Aims at this speed and this many degrees a metre, within what the car can do.
    pub fn drive(&mut self, seconds: f64, speed_mps: f64, curvature: f64) {
        for _ in 0..(seconds / STEP_S).round() as u64 {
            let towards =
                |now: f64, aim: f64, rate: f64| now + (aim - now).clamp(-rate * STEP_S, rate * STEP_S);
            self.speed_mps = towards(self.speed_mps, speed_mps, 1.8);
            let tightest = (GRIP_MPS2 / self.speed_mps.powi(2)).to_degrees().min(FULL_LOCK_DEG_PER_M);
            self.curvature =
                towards(self.curvature, curvature, tightest / STEERING_S).clamp(-tightest, tightest);
            self.step();
        }
    }

    /// Brakes to a halt.
    pub fn stop(&mut self, curvature: f64) {
        self.drive(self.speed_mps.abs() / 1.8 + STEP_S, 0.0, curvature);
    }

    /// A bend that begins at once, as no steering can.
    pub fn swerve(&mut self, seconds: f64, deg_per_s: f64) {
        self.curvature = deg_per_s / self.speed_mps;
        (0..(seconds / STEP_S).round() as u64).for_each(|_| self.step());
    }

    fn gauss(&mut self, sd: f64) -> f64 {
        sd * self.noise * self.rng.sample::<f64, _>(StandardNormal)
    }

    fn step(&mut self) {
        self.steps += 1;
        self.nose = self.nose.turned(self.curvature * self.speed_mps * STEP_S);
        let (east, north) = self.nose.east_north();
        self.position = self.position.moved(east * self.speed_mps * STEP_S, north * self.speed_mps * STEP_S);
        let (now, to_tick) =
            (Duration::from_millis((self.steps - self.started) * STEP_MS), (50 - self.steps % 50) % 50);
        if to_tick == self.fix_age {
            self.on_its_way = Some((self.fix(), self.steps + self.receiver_delay));
        }
        let arrived = self.on_its_way.take_if(|(_, due)| *due == self.steps).map(|(fix, _)| fix);
        match arrived {
            Some(fix) if self.has_fix => self.readings.fix.put(fix, now),
            Some(_) => self.readings.fix.withdraw(NoData::NoFix),
            None => {}
        }
        if self.config.compass.is_some()
            && (to_tick == 3 || (arrived.is_some() && (11..43).contains(&to_tick)))
        {
            let field = self.field();
            self.readings[Device::Compass].put(field, now);
        }
        if to_tick == 7 {
            // The air is still.
            let wind = Wind {
                speed_mps: self.speed_mps.abs(),
                direction_deg: if self.speed_mps < 0.0 { 180.0 } else { 0.0 },
            };
            self.readings.wind.put(
                WindReading {
                    wind,
                    compass: Some(CompassSetting { enabled: false, offset_deg: 0.0 }),
                    mirror_undone: false,
                },
                now,
            );
        }
        if to_tick == 0 {
            let row =
                self.sampler.row(Tick { seq: now.as_secs(), uptime: now, system: None }, &self.readings);
            self.log.push(Logged { row, nose: self.nose, position: self.position, doing: self.doing });
        }
    }

    fn fix(&mut self) -> Fix {
        let (east, north) = self.nose.east_north();
        let (east, north) =
            (east * self.speed_mps + self.gauss(0.1), north * self.speed_mps + self.gauss(0.1));
        let mut fix = Fix {
            time: at("2026-06-21T09:00:00Z").plus_seconds(self.steps as f64 * STEP_S),
            position: self.position.moved(self.gauss(1.5), self.gauss(1.5)),
            speed_mps: Some(east.hypot(north)),
            course: Some(Bearing::of(east, north).turned(self.gauss(0.5))),
            date_corrected: false,
            quality: None,
        };
        let chance = self.rng.random();
        self.stray.take().inspect(|stray| stray(&mut fix, chance));
        fix
    }

    /// Hard and soft iron, a tilted chip, and the street's own iron.
    fn field(&mut self) -> [f64; 3] {
        let ((sin, cos), (x, y)) =
            (self.nose.turned(31.0).east_north(), DEFAULT_HOME.offset_to(self.position));
        let street = [(x / 23.0 + y / 41.0).sin(), (y / 19.0 - x / 53.0).sin(), (x / 31.0).cos()];
        let field = [22.0 * cos + 3.0 * sin + 30.0, 17.0 * sin - 12.0, 4.0 * cos - 43.0];
        std::array::from_fn(|axis| {
            field[axis] + self.iron_ut[axis] + self.noise * street[axis] + self.gauss(0.3)
        })
    }
}
