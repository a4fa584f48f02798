//! The configuration file. A [`Config`] comes only from parsing, so its values are known to be in range.

mod certificates;
mod check;
mod enclosure;
mod error;
mod overrides;
pub mod stick;

#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::time::Duration;

use chrono::NaiveDate;
use serde::{Deserialize, Deserializer, Serialize};
use vipv_log::record::write::CsvStyle;
use vipv_log::record::{Surface, text};

use self::certificates::Certificates;
pub use self::enclosure::{Enclosure, Wake};
pub use self::error::{ConfigError, tidied};
use crate::protocol::gps::DEFAULT_EARLIEST_DATE;
use crate::protocol::si_sensor::FACTORY_ADDRESS;

pub const DEFAULT_PATH: &str = "/etc/vipv/vipv.toml";
/// In place of a port: the logger finds it.
pub const AUTO: &str = "auto";
pub const SIZE_LIMIT: u64 = 1 << 20;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(transparent)]
pub struct Config(Settings);

impl std::ops::Deref for Config {
    type Target = Settings;

    fn deref(&self) -> &Settings {
        &self.0
    }
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let file = path.display().to_string();
        let text = text::read_file(path, SIZE_LIMIT).map_err(|error| ConfigError::whole(&file, error))?;
        Ok(overrides::applied(Self::parse(&file, &text)?, &text))
    }

    /// `file` names the text in errors.
    pub fn parse(file: &str, text: &str) -> Result<Self, ConfigError> {
        let text = error::tidied(text);
        Self::checked(error::deserialize(file, &text)?, file, &text)
    }

    /// As a bundle holds it.
    pub fn from_json(settings: &serde_json::Value) -> Result<Self, ConfigError> {
        const FILE: &str = "the settings";
        Self::checked(
            Settings::deserialize(settings).map_err(|error| ConfigError::whole(FILE, error))?,
            FILE,
            "",
        )
    }

    fn checked(mut settings: Settings, file: &str, text: &str) -> Result<Self, ConfigError> {
        if let Some(bus) = settings.irradiance.as_mut().filter(|bus| bus.sensors().is_empty()) {
            [bus.roof, bus.left, bus.right, bus.back] = [1, 2, 3, 4].map(Some);
        }
        check::check(&settings).map_err(|(key, cause)| ConfigError::at_key(file, text, &key, cause))?;
        Ok(Self(settings))
    }

    /// For a port that was `auto`.
    pub fn set_port(&mut self, section: &str, port: PathBuf) {
        match (section, &mut self.0) {
            ("irradiance", Settings { irradiance: Some(bus), .. }) => bus.port = port,
            ("wind", Settings { wind: Some(wind), .. }) => wind.port = port,
            ("gps", Settings { gps: Some(gps), .. }) => gps.port = port,
            _ => {}
        }
    }

    pub fn period(&self) -> Duration {
        Duration::from_secs_f64(1.0 / self.rate_hz)
    }

    pub fn model_file(&self) -> PathBuf {
        self.model.file.clone().unwrap_or_else(|| self.storage.spool.join("model.json"))
    }

    pub fn control_socket(&self) -> PathBuf {
        self.storage.control.clone().unwrap_or_else(|| self.storage.spool.join("control.sock"))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Settings {
    pub vehicle: String,
    pub rate_hz: f64,
    /// A file whose keys replace these.
    pub overrides: Option<PathBuf>,
    /// Why that file is not used.
    #[serde(skip)]
    pub overrides_refused: Option<String>,
    /// Where `auto` looks. If empty: the USB adapters and the header's UART.
    pub search_ports: Vec<PathBuf>,
    pub storage: Storage,
    pub irradiance: Option<Irradiance>,
    pub wind: Option<Wind>,
    pub gps: Option<Gps>,
    pub compass: Option<Compass>,
    pub model: Model,
    #[serde(rename = "box")]
    pub enclosure: Enclosure,
    pub wake: Option<Wake>,
}

impl Settings {
    /// The serial devices that are fitted, by section.
    pub fn ports(&self) -> impl Iterator<Item = (&'static str, &Path)> {
        let ports = [
            ("irradiance", self.irradiance.as_ref().map(|bus| &bus.port)),
            ("wind", self.wind.as_ref().map(|wind| &wind.port)),
            ("gps", self.gps.as_ref().map(|gps| &gps.port)),
        ];
        ports.into_iter().filter_map(|(section, port)| Some((section, port?.as_path())))
    }

    pub fn has_default_name(&self) -> bool {
        self.vehicle == Self::default().vehicle
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            vehicle: "car-01".into(),
            rate_hz: 1.0,
            overrides: None,
            overrides_refused: None,
            search_ports: Vec::new(),
            storage: Storage::default(),
            irradiance: None,
            wind: None,
            gps: None,
            compass: None,
            model: Model::default(),
            enclosure: Enclosure::default(),
            wake: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Storage {
    pub spool: PathBuf,
    pub stick: PathBuf,
    pub require_mount: bool,
    pub spool_limit_mb: f64,
    pub csv_style: CsvStyle,
    pub control: Option<PathBuf>,
}

impl Default for Storage {
    fn default() -> Self {
        Self {
            spool: "/var/lib/vipv".into(),
            stick: "/media/vipv".into(),
            require_mount: true,
            spool_limit_mb: 4000.0,
            csv_style: CsvStyle::default(),
            control: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Irradiance {
    pub port: PathBuf,
    #[serde(default = "number::<9600>")]
    pub baud: u32,
    pub roof: Option<u32>,
    pub left: Option<u32>,
    pub right: Option<u32>,
    pub back: Option<u32>,
    #[serde(default = "number::<250>")]
    pub timeout_ms: u32,
    #[serde(default)]
    pub gap_ms: u32,
    #[serde(default)]
    pub rts_direction: bool,
    #[serde(default)]
    pub calibration: Calibration,
    #[serde(default)]
    pub sensor: Certificates,
    #[serde(default = "number::<24>")]
    pub calibration_months: u32,
}

impl Irradiance {
    fn addresses(&self) -> impl Iterator<Item = (Surface, u32)> {
        Surface::ALL
            .into_iter()
            .zip([self.roof, self.left, self.right, self.back])
            .filter_map(|(surface, at)| Some((surface, at?)))
    }

    /// The fitted sensors and their Modbus addresses.
    pub fn sensors(&self) -> Vec<(Surface, u8)> {
        self.addresses().map(|(surface, address)| (surface, address as u8)).collect()
    }

    /// The order of commissioning. The sensor that keeps the factory's address comes last, so that finished ones
    /// may stay connected.
    pub fn sensors_factory_last(&self) -> Vec<(Surface, u8)> {
        let mut sensors = self.sensors();
        sensors.sort_by_key(|(_, address)| *address == FACTORY_ADDRESS);
        sensors
    }

    /// Where to look for a sensor. A new one has the factory's address, whether or not that is configured.
    pub fn addresses_factory_first(&self) -> Vec<u8> {
        let configured = self.sensors().into_iter().map(|(_, address)| address);
        [FACTORY_ADDRESS]
            .into_iter()
            .chain(configured.filter(|address| *address != FACTORY_ADDRESS))
            .collect()
    }
}

/// Factors on each sensor's irradiance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Calibration {
    roof: Option<f64>,
    left: Option<f64>,
    right: Option<f64>,
    back: Option<f64>,
}

impl Calibration {
    pub fn factor(&self, surface: Surface) -> f64 {
        [self.roof, self.left, self.right, self.back][surface as usize].unwrap_or(1.0)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Wind {
    pub port: PathBuf,
    #[serde(default = "number::<9600>")]
    pub baud: u32,
    #[serde(default = "factory_listener_id")]
    pub id: String,
    #[serde(default)]
    pub mounting_deg: f64,
    /// How it really hangs, whatever it is set to.
    #[serde(default)]
    pub upside_down: bool,
    /// What to assume of a sensor that does not answer the question, as in continuous mode.
    pub compass_on: Option<bool>,
    #[serde(default)]
    pub rts_direction: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Gps {
    pub port: PathBuf,
    #[serde(default = "number::<9600>")]
    pub baud: u32,
    #[serde(default = "earliest_date", deserialize_with = "date")]
    pub earliest_date: NaiveDate,
    #[serde(default)]
    pub set_system_clock: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Compass {
    pub bus: PathBuf,
    pub mounting_deg: f64,
}

impl Default for Compass {
    fn default() -> Self {
        Self { bus: "/dev/i2c-1".into(), mounting_deg: 0.0 }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Model {
    file: Option<PathBuf>,
    pub retrain: bool,
}

impl Default for Model {
    fn default() -> Self {
        Self { file: None, retrain: true }
    }
}

fn number<const N: u32>() -> u32 {
    N
}

fn factory_listener_id() -> String {
    "01".into()
}

fn earliest_date() -> NaiveDate {
    DEFAULT_EARLIEST_DATE
}

/// With or without quotes.
fn date<'de, D: Deserializer<'de>>(deserializer: D) -> Result<NaiveDate, D::Error> {
    let value = toml::Value::deserialize(deserializer)?;
    let text = value.as_str().map(String::from).or(value.as_datetime().map(ToString::to_string));
    text.and_then(|text| text.parse().ok())
        .ok_or_else(|| serde::de::Error::custom("must be a date like \"2026-01-01\""))
}
