//! Finding which port has which device, and entering that in a configuration.

use std::io;
use std::path::{Path, PathBuf};

use anyhow::Result;
use toml_edit::{DocumentMut, Item, Table, value};

use crate::board::setup::Board;
use crate::config::{AUTO, Config};
use crate::driver::dialogue::Dialogue;
use crate::driver::finder::entries;
use crate::driver::magnetometer::Magnetometer;
use crate::driver::{Device, finder, magnetometer, port, probe, wait};
use crate::protocol::{ft205, gps, si_sensor};

pub const PACKAGED: &str = include_str!("../../../packaging/vipv.toml");
const BAUD_RATES: [u32; 10] = [9600, 38400, 19200, 4800, 115_200, 230_400, 57_600, 460_800, 2400, 1200];
/// Adapters with these in their id have no serial number, so two of them would share one name.
const WITHOUT_SERIAL_NUMBER: [&str; 3] = ["1a86_USB_Serial", "1a86_USB2.0-Ser", "Prolific"];
const I2C_BUS: &str = "/dev/i2c-1";

pub struct Survey {
    pub ports: Vec<(Device, PathBuf, u32)>,
    has_compass: bool,
}

/// The USB adapters under `/dev/serial`, the best names first: by id where that is unique, else by USB socket.
fn stable_names(serial: &Path) -> Vec<PathBuf> {
    let (by_id, by_path) = (entries(&serial.join("by-id")), entries(&serial.join("by-path")));
    let has_id = |link: &PathBuf| by_id.iter().any(|id| id.canonicalize().ok() == link.canonicalize().ok());
    let has_twins = !by_path.iter().all(has_id);
    let is_unique = |id: &&PathBuf| {
        !has_twins && !WITHOUT_SERIAL_NUMBER.iter().any(|maker| id.to_string_lossy().contains(maker))
    };
    by_id.iter().filter(is_unique).chain(&by_path).chain(&by_id).cloned().collect()
}

fn candidates(given: &[PathBuf], config: Option<&Config>) -> Vec<PathBuf> {
    let mut paths = finder::expand_folders(given);
    if given.is_empty() {
        paths.extend(stable_names(Path::new("/dev/serial")));
        paths.extend(Board::of(Path::new("/")).map(|board| board.gps_port().into()));
        paths.extend(config.into_iter().flat_map(|config| config.ports()).map(|(_, port)| port.to_owned()));
    }
    finder::distinct_ports(paths).map(|(name, _)| name).collect()
}

async fn identify(path: &Path, addresses: &[u8]) -> io::Result<Option<(Device, u32)>> {
    for baud in BAUD_RATES {
        let mut line = port::open(path, baud, false)?;
        if gps::BAUD_RATES.contains(&baud) && probe::gps_talks(&mut line).await? {
            return Ok(Some((Device::Gps, baud)));
        } else if ft205::BAUD_RATES.contains(&baud)
            && probe::wind_sensor_answers(&mut line, Dialogue::any(baud).patient()).await?
        {
            return Ok(Some((Device::Wind, baud)));
        }
        if si_sensor::BAUD_RATES.contains(&baud)
            && probe::irradiance_answers(&mut line, baud, addresses).await?
        {
            return Ok(Some((Device::Irradiance, baud)));
        }
    }
    Ok(None)
}

/// With ports given, nothing else is touched.
pub async fn survey(given: &[PathBuf], config: Option<&Config>) -> Result<Survey> {
    let configured =
        config.and_then(|config| config.irradiance.as_ref()).into_iter().flat_map(|bus| bus.sensors());
    let addresses: Vec<u8> =
        (1..=4).chain(configured.map(|(_, address)| address).filter(|&address| address > 4)).collect();
    let addresses = &addresses;
    let probes = candidates(given, config)
        .into_iter()
        .map(|path| async move { (identify(&path, addresses).await, path) });
    let mut ports: Vec<(Device, PathBuf, u32)> = Vec::new();
    for probed in wait::side_by_side(probes)? {
        match probed {
            (Ok(Some((device, baud))), path) => {
                log::info!("{}: {} at {baud} baud", path.display(), device.name());
                let is_first = ports.iter().all(|(known, ..)| *known != device);
                ports.extend(is_first.then_some((device, std::path::absolute(path)?, baud)));
            }
            (Ok(None), path) => log::info!("{}: nothing answers", path.display()),
            (Err(error), _) => log::warn!("{error}"),
        }
    }
    let bus = config
        .and_then(|config| config.compass.as_ref())
        .map_or(I2C_BUS.into(), |compass| compass.bus.clone());
    let has_compass = match given.is_empty().then(|| magnetometer::linux_bus(&bus)) {
        Some(Ok(bus)) => Magnetometer::start(bus).await.is_ok(),
        _ => false,
    };
    Ok(Survey { ports, has_compass })
}

/// The configuration with each `auto` port replaced by the one that has the device. A new wind sensor is silent,
/// so the only port that is left over is taken for its.
pub fn with_ports_found(mut config: Config) -> Result<Config> {
    let sought: Vec<_> = config.ports().filter(|(_, port)| *port == AUTO).map(|(name, _)| name).collect();
    if sought.is_empty() {
        return Ok(config);
    }
    let (mut free, mut missing) = (finder::candidates(&config), Vec::new());
    let found =
        if free.is_empty() { Vec::new() } else { super::block_on(survey(&free, Some(&config)))?.ports };
    for name in sought {
        match found.iter().find(|(device, ..)| device.name() == name) {
            Some((_, port, _)) => {
                free.retain(|other| other != port);
                config.set_port(name, port.clone());
            }
            None => missing.push(name),
        }
    }
    for name in missing {
        let left_over = free.first().filter(|_| free.len() == 1 && name == Device::Wind.name()).cloned();
        config.set_port(name, left_over.unwrap_or(format!("/dev/{name}-not-found").into()));
    }
    Ok(config)
}

pub fn editable(configuration: &str) -> Result<DocumentMut> {
    Ok(configuration.parse().or_else(|_| crate::config::tidied(configuration).parse())?)
}

/// Changes a value and keeps the comments around it.
pub fn enter(document: &mut DocumentMut, section: &str, key: &str, new: impl Into<toml_edit::Value>) {
    let (item, mut new) =
        (&mut document.entry(section).or_insert(Item::Table(Table::new()))[key], new.into());
    item.as_value().iter().for_each(|old| *new.decor_mut() = old.decor().clone());
    *item = value(new);
}

impl Survey {
    /// The sections of the devices that were not found.
    pub fn missing(&self) -> Vec<&'static str> {
        let is_found = |device| {
            self.ports.iter().any(|(found, ..)| *found == device)
                || (device == Device::Compass && self.has_compass)
        };
        [Device::Irradiance, Device::Wind, Device::Gps, Device::Compass]
            .into_iter()
            .filter(|&device| !is_found(device))
            .map(Device::name)
            .collect()
    }

    pub fn entered_in(&self, configuration: &str) -> Result<DocumentMut> {
        let mut document: DocumentMut = editable(configuration)?;
        for (device, path, baud) in &self.ports {
            if document.get(device.name()).and_then(|section| section.get("port")?.as_str()) == Some(AUTO) {
                continue;
            }
            enter(&mut document, device.name(), "port", path.to_string_lossy().into_owned());
            enter(&mut document, device.name(), "baud", i64::from(*baud));
        }
        if self.has_compass && !document.contains_key("compass") {
            enter(&mut document, "compass", "bus", I2C_BUS);
        }
        Ok(document)
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn adapters_are_named_by_id_unless_it_could_be_a_twins() {
        let dev = tempfile::tempdir().unwrap();
        let link = |name: &str, device: &str| {
            vipv_log::text::output::write(&dev.path().join(device), b"").unwrap();
            fs::create_dir_all(dev.path().join(name).parent().unwrap()).unwrap();
            std::os::unix::fs::symlink(dev.path().join(device), dev.path().join(name)).unwrap();
        };
        let names = || -> Vec<String> {
            candidates(&stable_names(dev.path()), None)
                .iter()
                .map(|path| path.strip_prefix(dev.path()).unwrap().display().to_string())
                .collect()
        };
        [
            ("by-id/usb-FTDI_A50285BI", "tty0"),
            ("by-path/1.1", "tty0"),
            ("by-id/usb-1a86_USB_Serial", "tty1"),
            ("by-path/1.2", "tty1"),
        ]
        .iter()
        .for_each(|(name, device)| link(name, device));
        assert_eq!(names(), ["by-id/usb-FTDI_A50285BI", "by-path/1.2"]);
        link("by-path/1.3", "tty2");
        assert_eq!(names(), ["by-path/1.1", "by-path/1.2", "by-path/1.3"]);
    }

    #[test]
    fn packaged_configuration_is_valid_with_every_commented_key_switched_on() {
        let is_key = |line: &&str| line.split_once(" = ").is_some_and(|(key, _)| !key.contains(' '));
        let all: String = PACKAGED
            .lines()
            .map(|line| line.strip_prefix("# ").filter(is_key).unwrap_or(line).to_owned() + "\n")
            .collect();
        assert_eq!(Config::parse("packaged", &all).unwrap().enclosure.led_pin, Some(17));
        assert!(Config::parse("packaged", PACKAGED).unwrap().gps.as_ref().unwrap().set_system_clock);
    }
}
