//! Follows one car's descriptions, and notices what has changed.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Description, Entry, SensorIdentity, Topic};
use crate::record::Surface;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct History {
    firmware: Option<String>,
    /// By dotted key.
    settings: BTreeMap<String, String>,
    /// As each last answered.
    pub sensors: BTreeMap<Surface, SensorIdentity>,
    /// Since when another sensor has the factor and the certificate of the one before it.
    inherited: BTreeMap<Surface, NaiveDate>,
}

/// About a sensor's calibration.
pub struct Doubt {
    pub sensor: Surface,
    pub since: Option<NaiveDate>,
    /// Otherwise the settings may be another sensor's.
    pub is_due: bool,
    pub what: String,
    pub advice: String,
}

fn flatten(key: &str, value: &Value, into: &mut BTreeMap<String, String>) {
    match value {
        Value::Object(table) => table
            .iter()
            .for_each(|(name, value)| flatten(format!("{key}.{name}").trim_start_matches('.'), value, into)),
        Value::Null => drop(into.insert(key.into(), "none".into())),
        value => drop(into.insert(key.into(), value.to_string())),
    }
}

impl SensorIdentity {
    fn in_words(&self) -> String {
        let parts = [
            self.serial.as_ref().map(|serial| format!("serial {serial}")),
            self.firmware.as_ref().map(|firmware| format!("firmware {firmware}")),
            self.address.map(|address| format!("address {address}")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    fn told_serial(&self) -> Option<&String> {
        self.serial.as_ref().filter(|_| self.serial != self.serial_in_settings)
    }

    /// A serial number that is only typed in stays behind when the sensor is moved.
    fn is_another(&self, before: &Self) -> bool {
        let differ =
            |one: &Option<String>, other: &Option<String>| one.is_some() && other.is_some() && one != other;
        let tells_the_same = self.told_serial().is_some() && self.serial == before.serial;
        let has_moved = self.address.zip(before.address).is_some_and(|(now, before)| now != before);
        differ(&self.serial, &before.serial)
            || (!tells_the_same && (has_moved || differ(&self.firmware, &before.firmware)))
    }

    fn calibration(&self) -> (f64, [&Option<String>; 2], Option<NaiveDate>) {
        (self.factor, [&self.certificate, &self.serial_in_settings], self.calibrated)
    }
}

impl History {
    /// Takes the next description, of a log of this date.
    pub fn follow(&mut self, vehicle: &str, date: NaiveDate, now: &Description) -> Vec<Entry> {
        let mut changes = Vec::new();
        if let Some(before) =
            self.firmware.replace(now.firmware.clone()).filter(|before| *before != now.firmware)
        {
            changes.push((Topic::Firmware, format!("The firmware is now {}; it was {before}", now.firmware)));
        }
        let mut settings = BTreeMap::new();
        flatten("", &now.configuration, &mut settings);
        for (key, value) in &settings {
            // A key that only one release knows has not been changed.
            let before = self.settings.get(key).filter(|before| *before != value);
            changes.extend(
                before.map(|before| (Topic::Settings, format!("{key} is now {value}; it was {before}"))),
            );
        }
        self.settings = settings;
        self.sensors.retain(|surface, _| now.irradiance_sensors.contains_key(surface));
        self.inherited.retain(|surface, _| now.irradiance_sensors.contains_key(surface));
        for (&surface, sensor) in &now.irradiance_sensors {
            changes.extend(self.follow_sensor(surface, date, sensor).map(|text| (Topic::Sensor, text)));
        }
        changes
            .into_iter()
            .map(|(topic, text)| Entry { date: Some(date), vehicle: Some(vehicle.into()), topic, text })
            .collect()
    }

    fn follow_sensor(&mut self, surface: Surface, date: NaiveDate, now: &SensorIdentity) -> Option<String> {
        if now.firmware.is_none()
            && self.sensors.get(&surface).is_some_and(|before| before.firmware.is_some())
        {
            return None;
        }
        let before = self.sensors.insert(surface, now.clone())?;
        let is_another = now.is_another(&before);
        if now.calibration() != before.calibration() {
            self.inherited.remove(&surface);
        } else if is_another && now.calibration() != (1.0, [&None, &None], None) {
            self.inherited.entry(surface).or_insert(date);
        }
        is_another.then(|| {
            format!("The {} sensor is now {}; it was {}", surface.name(), now.in_words(), before.in_words())
        })
    }

    pub fn doubts(&self, today: NaiveDate) -> Vec<Doubt> {
        let of_sensor = |(&sensor, identity): (&Surface, &SensorIdentity)| {
            let (name, factor) = (sensor.name(), identity.factor);
            let doubt = |since, what| Doubt {
                sensor,
                since,
                is_due: false,
                what,
                advice: format!(
                    "Give its serial, certificate and factor in vipv.toml, under irradiance.sensor.{name} and irradiance.calibration."
                ),
            };
            let since = self.inherited.get(&sensor).copied();
            if let Some((told, typed)) = identity.told_serial().zip(identity.serial_in_settings.as_ref()) {
                return Some(doubt(
                    since,
                    format!("The {name} sensor is {told}, and its factor of {factor} is set for {typed}"),
                ));
            } else if since.is_some() {
                return Some(doubt(
                    since,
                    format!(
                        "The {name} sensor is another one, and still has the calibration of the one before (factor {factor})"
                    ),
                ));
            }
            Some(Doubt {
                is_due: true,
                advice: format!(
                    "Have it calibrated, and give the date as irradiance.sensor.{name}.calibrated in vipv.toml."
                ),
                ..doubt(
                    Some(identity.calibration_due.filter(|due| *due <= today)?),
                    format!("The calibration of the {name} sensor is due"),
                )
            })
        };
        self.sensors.iter().filter_map(of_sensor).collect()
    }
}
