//! What is known of one car: its findings, its days, its sensors and its logbook.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use vipv_log::logbook::{Entry, History, SensorIdentity};
use vipv_log::record::Surface;
use vipv_log::units::time::Utc;
use vipv_model::health::{Days, Finding, Health, Kind, WEEK_DAYS};

/// On a stick, each logger keeps its own in this folder.
pub const CARS_FOLDER: &str = "cars";
const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Car {
    pub vehicle: String,
    pub findings: Vec<Finding>,
    pub not_judged: Option<String>,
    /// By solar day.
    pub logged_s: BTreeMap<NaiveDate, f64>,
    pub sensors: BTreeMap<Surface, SensorIdentity>,
    pub logbook: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    version: u32,
    car: T,
}

/// The first day of the week that ends on this one.
pub fn week_until(last: NaiveDate) -> NaiveDate {
    Utc::date_of(Utc::day_of(last) + 1 - WEEK_DAYS)
}

impl Car {
    pub const FILE_LIMIT: u64 = 4 << 20;

    pub fn judged(vehicle: &str, days: &Days) -> Self {
        let Health { findings, not_judged, .. } = Health::of(vehicle, days);
        let logged_s =
            days.dated.iter().map(|(number, day)| (Utc::date_of(*number), day.logged_s.round())).collect();
        Self { vehicle: vehicle.into(), findings, not_judged, logged_s, ..Self::default() }
    }

    pub fn last_day(&self) -> Option<NaiveDate> {
        self.logged_s.keys().next_back().copied()
    }

    /// Takes the sensors as they were at the end, and what is in doubt of their calibration.
    pub fn add_sensors(&mut self, history: &History) {
        self.sensors.clone_from(&history.sensors);
        for doubt in history.doubts(self.last_day().unwrap_or_default()) {
            let kind = if doubt.is_due { Kind::CalibrationDue } else { Kind::SensorChanged };
            let finding = Finding::new(kind, &self.vehicle, doubt.what, doubt.advice);
            self.findings.push(Finding {
                sensor: Some(doubt.sensor.name().into()),
                since: doubt.since,
                ..finding
            });
        }
    }

    pub fn to_json(&self) -> Vec<u8> {
        serde_json::to_vec(&Stored { version: FORMAT_VERSION, car: self }).unwrap_or_default()
    }

    /// `None` for a file that is damaged, or of a later release.
    pub fn from_json(bytes: &[u8]) -> Option<Self> {
        serde_json::from_slice::<Stored<Self>>(bytes)
            .ok()
            .filter(|stored| stored.version <= FORMAT_VERSION)
            .map(|stored| stored.car)
    }
}
