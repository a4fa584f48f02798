//! What each key allows, beyond its type.

use std::fmt::Display;
use std::ops::RangeInclusive;

use chrono::Datelike;
use vipv_log::record::Surface;

use super::{AUTO, Settings};
use crate::protocol::{ft205, si_sensor};

/// The key, and what is wrong with its value.
type Fault = (String, String);

fn require(key: &str, holds: bool, otherwise: impl Display) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err((key.into(), otherwise.to_string())) }
}

fn within<T: PartialOrd + Display>(key: &str, value: T, range: RangeInclusive<T>) -> Result<(), Fault> {
    require(
        key,
        range.contains(&value),
        format_args!("{value} is not allowed; use {} to {}", range.start(), range.end()),
    )
}

fn baud(key: &str, value: u32, allowed: &[u32]) -> Result<(), Fault> {
    require(key, allowed.contains(&value), format_args!("{value} is not allowed; use one of {allowed:?}"))
}

fn distinct<T: PartialEq>(what: &str, values: impl Iterator<Item = (String, T)>) -> Result<(), Fault> {
    let values: Vec<_> = values.collect();
    for (index, (key, value)) in values.iter().enumerate() {
        if let Some((other, _)) = values[..index].iter().find(|(_, earlier)| earlier == value) {
            return Err((key.clone(), format!("is the same as {other}; each needs its own {what}")));
        }
    }
    Ok(())
}

pub fn check(settings: &Settings) -> Result<(), Fault> {
    let Settings { vehicle, storage, enclosure, .. } = settings;
    let is_name = vehicle.starts_with(|first: char| first.is_ascii_alphanumeric())
        && vehicle.len() <= 40
        && vehicle.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
    require("vehicle", is_name, "use up to 40 letters, digits, - and _, starting with a letter or digit")?;
    within("rate_hz", settings.rate_hz, 0.1..=5.0)?;
    within("storage.spool_limit_mb", storage.spool_limit_mb, 0.01..=1e7)?;

    let ports = settings.ports().map(|(section, port)| (format!("{section}.port"), port));
    let mut paths =
        vec![("storage.spool".to_owned(), &*storage.spool), ("storage.stick".to_owned(), &*storage.stick)];
    paths.extend(ports);
    paths.extend(settings.model.file.as_deref().map(|file| ("model.file".to_owned(), file)));
    paths
        .iter()
        .try_for_each(|(key, path)| require(key, !path.as_os_str().is_empty(), "is empty; give a path"))?;
    distinct("path", paths.into_iter().filter(|(_, path)| path.as_os_str() != AUTO))?;
    require(
        "storage.spool",
        !storage.spool.starts_with(&storage.stick),
        "lies on the stick; use a folder on the Pi's own card",
    )?;

    if let Some(bus) = &settings.irradiance {
        baud("irradiance.baud", bus.baud, &si_sensor::BAUD_RATES)?;
        within("irradiance.timeout_ms", bus.timeout_ms, 10..=2000)?;
        within("irradiance.gap_ms", bus.gap_ms, 0..=1000)?;
        let addresses =
            || bus.addresses().map(|(surface, address)| (format!("irradiance.{}", surface.name()), address));
        addresses().try_for_each(|(key, address)| within(&key, address, 1..=247))?;
        distinct("Modbus address", addresses())?;
        for surface in Surface::ALL {
            within(
                &format!("irradiance.calibration.{}", surface.name()),
                bus.calibration.factor(surface),
                0.5..=2.0,
            )?;
            let certificate = bus.sensor.of(surface);
            for (name, text) in certificate.keys() {
                let key = format!("irradiance.sensor.{}.{name}", surface.name());
                require(
                    &key,
                    text.len() <= 60 && !text.contains(char::is_control),
                    "use one line of up to 60 letters",
                )?;
                let is_no_date =
                    name == "calibrated" && !text.is_empty() && certificate.calibrated().is_none();
                require(&key, !is_no_date, "use a date such as \"2026-03-01\"")?;
            }
        }
        within("irradiance.calibration_months", bus.calibration_months, 1..=240)?;
    }
    if let Some(wind) = &settings.wind {
        baud("wind.baud", wind.baud, &ft205::BAUD_RATES)?;
        within("wind.mounting_deg", wind.mounting_deg, -360.0..=360.0)?;
        let is_id = wind.id.len() == 2
            && wind.id.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '/');
        require("wind.id", is_id, "use two letters or digits, such as \"01\"")?;
    }
    if let Some(gps) = &settings.gps {
        within("gps.baud", gps.baud, 1200..=921_600)?;
        within("gps.earliest_date", gps.earliest_date.year(), 1980..=2079)?;
    }
    if let Some(compass) = &settings.compass {
        within("compass.mounting_deg", compass.mounting_deg, -360.0..=360.0)?;
    }
    if let Some(wake) = &settings.wake {
        require(
            "wake",
            enclosure.parked_hours.is_some(),
            "needs box.parked_hours, or the logger never sleeps",
        )?;
        within("wake.every_minutes", wake.every_minutes, 5.0..=240.0)?;
        within("wake.log_seconds", wake.log_seconds, 5.0..=120.0)?;
        within("wake.budget_ah", wake.budget_ah, 0.05..=20.0)?;
        within("wake.amps", wake.amps, 0.01..=5.0)?;
    }
    let pins = || enclosure.pins().into_iter().filter_map(|(key, pin)| Some((format!("box.{key}"), pin?)));
    pins().try_for_each(|(key, pin)| within(&key, pin, 0..=27))?;
    distinct("pin", pins())?;
    enclosure.parked_hours.map_or(Ok(()), |hours| within("box.parked_hours", hours, 0.1..=10_000.0))
}
