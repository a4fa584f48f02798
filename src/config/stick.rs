//! The settings that a `vipv.toml` on a stick may change. A stick is untrusted,
//! so these types have no room for a path, a port or a command.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde::{Deserialize, Serialize};
use vipv_log::record::Surface;
use vipv_log::record::write::CsvStyle;

use super::{Calibration, Certificates, Config, ConfigError, error};

pub const FILE_NAME: &str = "vipv.toml";
/// Thirty times the template. Parsed, TOML can take two hundred times its size.
pub const SIZE_LIMIT: u64 = 32 << 10;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StickSettings {
    #[serde(default, rename = "logger")]
    _logger: String,
    /// Makes each template's text new, since the same text is applied only once.
    #[serde(default, rename = "revision")]
    _revision: u32,
    #[serde(default)]
    commission: bool,
    #[serde(default)]
    selftest: bool,
    #[serde(default)]
    bundle_position: bool,
    vehicle: Option<String>,
    rate_hz: Option<f64>,
    storage: Option<Storage>,
    irradiance: Option<Irradiance>,
    wind: Option<Mounting>,
    compass: Option<Mounting>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Storage {
    csv_style: Option<CsvStyle>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Irradiance {
    roof: Option<u32>,
    left: Option<u32>,
    right: Option<u32>,
    back: Option<u32>,
    #[serde(default)]
    calibration: Calibration,
    #[serde(default)]
    sensor: Certificates,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Mounting {
    mounting_deg: f64,
}

/// The logger that the settings are for.
pub fn addressee(text: &str) -> Result<String, ConfigError> {
    #[derive(Deserialize)]
    struct Addressed {
        logger: Option<String>,
    }
    let Addressed { logger } = error::deserialize(FILE_NAME, &error::tidied(text))?;
    if logger.is_none() {
        // A misspelt key is the likelier cause.
        error::deserialize::<StickSettings>(FILE_NAME, &error::tidied(text))?;
    }
    let unnamed =
        || ConfigError::whole(FILE_NAME, "logger: this key is missing; start from the template on the stick");
    logger.map(|id| id.trim().to_lowercase()).ok_or_else(unnamed)
}

/// The text for this logger, if it is sound TOML that names none.
pub fn claimed(text: &str, logger: &str) -> Option<String> {
    let table: toml::Table = error::deserialize(FILE_NAME, &error::tidied(text)).ok()?;
    (!table.contains_key("logger")).then(|| format!("logger = \"{logger}\"\r\n{text}"))
}

pub fn asks_for_commissioning(text: &str) -> bool {
    error::deserialize(FILE_NAME, &error::tidied(text)).is_ok_and(|new: StickSettings| new.commission)
}

/// What a stick asks for. These change no setting, and hold for as long as the stick says so.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Requests {
    pub selftest: bool,
    pub bundle_position: bool,
}

impl Requests {
    /// A file that holds nothing else needs to name no logger, and is for any.
    pub fn for_any_logger(text: &str) -> Option<Self> {
        let text = error::tidied(text);
        let has_keys = text.parse::<toml::Table>().is_ok_and(|table| !table.is_empty());
        error::deserialize(FILE_NAME, &text).ok().filter(|_| has_keys)
    }

    pub fn for_logger(text: &str, logger: &str) -> Self {
        let settings = error::deserialize::<StickSettings>(FILE_NAME, &error::tidied(text)).ok();
        let ours = settings.filter(|_| addressee(text).is_ok_and(|addressee| addressee == logger));
        let ours =
            ours.map(|StickSettings { selftest, bundle_position, .. }| Self { selftest, bundle_position });
        ours.or_else(|| Self::for_any_logger(text)).unwrap_or_default()
    }
}

impl Config {
    /// This configuration with a stick's settings laid over it.
    pub fn with_stick_settings(&self, text: &str) -> Result<Self, ConfigError> {
        let text = error::tidied(text);
        let new: StickSettings = error::deserialize(FILE_NAME, &text)?;
        let mut settings = self.0.clone();
        let not_fitted =
            |section| ConfigError::at_key(FILE_NAME, &text, section, "this logger has no such device");
        if new.commission && settings.enclosure.button_pin.is_none() {
            return Err(ConfigError::at_key(
                FILE_NAME,
                &text,
                "commission",
                "this logger has no button; set box.button_pin, or run `vipv commission`",
            ));
        }
        settings.vehicle = new.vehicle.unwrap_or(settings.vehicle);
        settings.rate_hz = new.rate_hz.unwrap_or(settings.rate_hz);
        settings.storage.csv_style =
            new.storage.and_then(|new| new.csv_style).unwrap_or(settings.storage.csv_style);
        if let Some(new) = new.irradiance {
            let bus = settings.irradiance.as_mut().ok_or_else(|| not_fitted("irradiance"))?;
            (bus.roof, bus.left) = (new.roof.or(bus.roof), new.left.or(bus.left));
            (bus.right, bus.back) = (new.right.or(bus.right), new.back.or(bus.back));
            bus.sensor.take(new.sensor);
            let (new, old) = (new.calibration, &mut bus.calibration);
            (old.roof, old.left) = (new.roof.or(old.roof), new.left.or(old.left));
            (old.right, old.back) = (new.right.or(old.right), new.back.or(old.back));
        }
        if let Some(new) = new.wind {
            settings.wind.as_mut().ok_or_else(|| not_fitted("wind"))?.mounting_deg = new.mounting_deg;
        }
        if let Some(new) = new.compass {
            settings.compass.as_mut().ok_or_else(|| not_fitted("compass"))?.mounting_deg = new.mounting_deg;
        }
        Self::checked(settings, FILE_NAME, &text)
    }

    /// Every setting that a stick may change, at its present value.
    pub fn stick_template(&self, logger: &str, revision: u32) -> String {
        let style = if self.storage.csv_style == CsvStyle::Comma { "comma" } else { "semicolon" };
        let mut text = format!(
            "# Change what you need, save this as {FILE_NAME} at the top of the stick, and plug the stick in.\n\
             # It is applied once, by this logger only. STATUS.TXT tells the result.\n\
             logger = \"{logger}\"\nrevision = {revision}\n\nvehicle = \"{}\"\nrate_hz = {:?}  # 0.1 to 5\n\
             commission = false  # true sets new sensors up; see README.TXT\n\
             selftest = false  # true writes selftest.html whenever the logger meets this stick\n\
             bundle_position = false  # true adds a bundle that shows where the car is\n\n\
             [storage]\ncsv_style = \"{style}\"  # \"comma\" gives 1.5,2.5 and \"semicolon\" gives 1,5;2,5\n",
            self.vehicle, self.rate_hz
        );
        if let Some(bus) = &self.irradiance {
            let lines = |value: &dyn Fn(Surface, u8) -> String| -> String {
                bus.sensors()
                    .into_iter()
                    .map(|(surface, at)| format!("{} = {}\n", surface.name(), value(surface, at)))
                    .collect()
            };
            let factors = lines(&|surface, _| format!("{:?}", bus.calibration.factor(surface)));
            let addresses = lines(&|_, address| address.to_string());
            let _ = write!(
                text,
                "\n[irradiance]  # Modbus addresses\n{addresses}\n[irradiance.calibration]  # factors\n{factors}"
            );
            text += "\n# From each sensor's certificate, with the date like \"2026-03-01\". Some sensors tell their serial themselves.";
            for (surface, _) in bus.sensors() {
                let _ = writeln!(text, "\n[irradiance.sensor.{}]", surface.name());
                text.extend(
                    bus.sensor
                        .of(surface)
                        .keys()
                        .map(|(key, value)| format!("{key} = {}\n", toml::Value::from(value))),
                );
            }
        }
        let wind = self.wind.as_ref().map(|wind| ("wind", wind.mounting_deg));
        for (section, degrees) in
            wind.into_iter().chain(self.compass.as_ref().map(|compass| ("compass", compass.mounting_deg)))
        {
            let _ =
                write!(text, "\n[{section}]\nmounting_deg = {degrees:?}  # clockwise from the car's nose\n");
        }
        text
    }
}

/// What sticks have changed: by dotted key, the value in the configuration file then, and the new one.
/// A key that is later changed in the file is the file's again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Overlay(BTreeMap<String, [String; 2]>);

fn settable_values(config: &Config) -> BTreeMap<String, String> {
    fn flatten(prefix: &str, table: toml::Table) -> Vec<(String, String)> {
        let entry = |(key, value)| match value {
            toml::Value::Table(inner) => flatten(&format!("{prefix}{key}."), inner),
            value => vec![(format!("{prefix}{key}"), value.to_string())],
        };
        table.into_iter().flat_map(entry).collect()
    }
    flatten("", config.stick_template("", 0).parse().unwrap_or_default()).into_iter().collect()
}

impl Overlay {
    pub fn between(file: &Config, changed: &Config) -> Self {
        let before = settable_values(file);
        let pairs = settable_values(changed)
            .into_iter()
            .map(|(key, new)| (before.get(&key).cloned().unwrap_or_default(), key, new));
        Self(pairs.filter(|(old, _, new)| old != new).map(|(old, key, new)| (key, [old, new])).collect())
    }

    pub fn over(&self, file: &Config) -> Result<Config, ConfigError> {
        let now = settable_values(file);
        let standing =
            self.0.iter().filter(|(key, [old, _])| now.get(*key).map_or("", String::as_str) == old);
        let lines: String = standing.map(|(key, [_, new])| format!("{key} = {new}\n")).collect();
        file.with_stick_settings(&format!("logger = \"\"\n{lines}"))
    }
}
