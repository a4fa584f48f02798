//! The description that is stored beside each log: by which logger, settings and sensors it was made.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use crate::record::{Surface, text};
use crate::text::inputs;

const FILE_LIMIT: u64 = 1 << 20;
const FORMAT: &str = "vipv-log";
const VERSION: u32 = 2;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SensorIdentity {
    pub address: Option<u8>,
    /// As the sensor tells it, or else as the settings do.
    pub serial: Option<String>,
    pub serial_in_settings: Option<String>,
    /// `None` until the sensor has answered.
    pub firmware: Option<String>,
    pub factor: f64,
    pub certificate: Option<String>,
    pub calibrated: Option<NaiveDate>,
    pub calibration_due: Option<NaiveDate>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Description {
    format: String,
    version: u32,
    pub firmware: String,
    pub logger: String,
    pub boot: u64,
    pub run: String,
    pub calibration: BTreeMap<Surface, f64>,
    /// Every device that has answered, in words.
    pub sensors: BTreeMap<String, String>,
    pub irradiance_sensors: BTreeMap<Surface, SensorIdentity>,
    pub configuration: serde_json::Value,
}

impl Description {
    /// In today's format, and otherwise empty.
    pub fn blank() -> Self {
        Self { format: FORMAT.into(), version: VERSION, ..Self::default() }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default() + "\n"
    }

    /// `None` if the log has none, or it is damaged.
    pub fn beside(log: &Path) -> Option<Self> {
        let unpacked = if log.extension().is_some_and(|ending| ending == "gz") {
            log.with_extension("")
        } else {
            log.into()
        };
        let path = Some(unpacked.with_extension("json")).filter(|path| path.is_file())?;
        let json = text::read_document(File::open(&path).ok()?, FILE_LIMIT).ok()?;
        let stored = serde_json::from_str::<Self>(&json).ok().filter(|stored| stored.format == FORMAT)?;
        // Only now, since a model may be named after its log, and be made anew.
        inputs::add(&path);
        Some(stored.completed())
    }

    /// Releases up to cf036ea told of the sensors only in other keys.
    fn completed(mut self) -> Self {
        for (&surface, &factor) in &self.calibration {
            let in_words = self.sensors.get(surface.name());
            self.irradiance_sensors.entry(surface).or_insert_with(|| SensorIdentity {
                address: self.configuration["irradiance"][surface.name()]
                    .as_u64()
                    .and_then(|address| address.try_into().ok()),
                firmware: in_words.and_then(|words| Some(words.split_once("firmware ")?.1.into())),
                factor,
                ..SensorIdentity::default()
            });
        }
        self
    }
}
