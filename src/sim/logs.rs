//! What makes days of logs in seconds: the times of the trips, and the readings that the drivers would have left.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use vipv_log::record::Surface;
use vipv_log::text::output;
use vipv_log::units::time::Utc;

use super::Fault;
use super::noise::signed;
use super::world::{Truth, World};
use crate::config::Config;
use crate::driver::identification::Identity;
use crate::driver::{Device, NoData, Readings, Tick, WindReading};
use crate::protocol::ft205::{CompassSetting, Temperature, Wind};
use crate::protocol::gps::{Fix, Quality};

/// 1 June 2026.
pub const FIRST_DAY: i64 = 20_605;
/// A logger on the ignition runs this long before and after each trip.
const IDLING_S: f64 = 30.0;
const MINUTE_MS: i64 = 60_000;
/// Not `.csv`, or it would be read as one of the logs beside it.
pub const OPEN_SKY_FILE: &str = "open-sky.txt";
pub const MAP_FILE: &str = "town.geojson";

/// A configuration with every device fitted, for a sampler that has no drivers.
pub fn configuration(vehicle: &str, rate_hz: f64, more: &str) -> Result<Config> {
    let devices = "[compass]\n[wind]\nport = 'wind'\n[gps]\nport = 'gps'\n[irradiance]\nport = 'irradiance'";
    Ok(Config::parse(
        "the options",
        &format!("vehicle = {}\nrate_hz = {rate_hz:?}\n{devices}\n{more}", toml::Value::from(vehicle)),
    )?)
}

/// When a logger that is powered only for the trips runs on this solar day.
pub fn trip_times(world: &World, day: i64) -> [Range<Utc>; 6] {
    world
        .drive
        .commutes(day)
        .map(|trip| trip.depart.plus_seconds(-IDLING_S)..trip.depart.plus_seconds(trip.seconds + IDLING_S))
}

/// The whole minutes within these times.
pub fn minutes(times: &Range<Utc>) -> impl Iterator<Item = Utc> + use<> {
    let [first, end] =
        [times.start, times.end].map(|time| (time.millis() + MINUTE_MS - 1).div_euclid(MINUTE_MS));
    (first..end).map(|minute| Utc::from_millis(minute * MINUTE_MS))
}

/// Writes the light in the open every so many minutes of these days, be they counted by the sun or by UTC.
pub fn write_open_sky(world: &World, days: Range<i64>, every: usize, path: &Path) -> Result<()> {
    let start = world.drive.midnight(days.start).min(Utc::start_of_day(days.start));
    let end = world.drive.midnight(days.end).max(Utc::start_of_day(days.end));
    output::write_with(path, |out| {
        writeln!(out, "time_utc,roof_wm2")?;
        for time in minutes(&(start.plus_seconds(-59.0)..end.plus_seconds(60.0))).step_by(every) {
            writeln!(out, "{},{:.1}", time.shortest(), world.open_sky(time).0)?;
        }
        Ok(())
    })
}

/// Writes nothing unless the world is a town.
pub fn write_map(world: &World, path: &Path) -> Result<()> {
    world.map().map_or(Ok(()), |map| output::write(path, map.as_bytes()))
}

/// Whether the fault has an effect here, where there are no bytes on a line.
pub fn shows(fault: Fault) -> bool {
    use Fault::*;
    let costs_readings = matches!(fault, Dead(_) | Unplugged(_) | Silent(_) | Garbled(_) | WindError | NoFix);
    let changes_light = matches!(fault, Covered(_) | Dirty(_) | Soiled(..) | Snow | Exchanged(..));
    costs_readings || changes_light || fault.changes_facing() || matches!(fault, Replaced(_) | NoSerial)
}

/// What the irradiance sensors would have told of themselves.
pub fn identities(faults: &[Fault], vehicle: &str) -> Readings {
    let mut readings = Readings::default();
    for surface in Surface::ALL {
        let (version, serial) = Fault::identity(faults, surface, vehicle);
        readings.identify(surface, Identity { firmware: format!("1.{}", version % 100), serial });
    }
    readings
}

/// What the drivers would have left for this tick.
pub fn readings(truth: &Truth, time: Utc, tick: Tick, faults: &[Fault]) -> Readings {
    let (mut readings, now) = (Readings::default(), tick.uptime);
    let outage = |device| {
        let kinds = [
            (Fault::Unplugged(device), NoData::NoPort),
            (Fault::Silent(device), NoData::Timeout),
            (Fault::Garbled(device), NoData::Garbled),
        ];
        kinds.into_iter().find(|(fault, _)| faults.contains(fault)).map(|(_, reason)| reason)
    };
    for (index, surface) in Surface::ALL.into_iter().enumerate() {
        if let Some(reason) =
            outage(Device::Irradiance).or(faults.contains(&Fault::Dead(surface)).then_some(NoData::Timeout))
        {
            readings.light[index].withdraw(reason);
            continue;
        }
        let wm2 = Fault::reading_wm2(faults, surface, truth.light_wm2);
        readings.light[index].put(((10.0 * wm2).round() / 10.0, tick.seq), now);
        readings.cell_temp_c[index].put(truth.cell_c[index], now);
    }
    if let Some(reason) =
        outage(Device::Wind).or(faults.contains(&Fault::WindError).then_some(NoData::SensorError))
    {
        readings.fail(Device::Wind, reason);
    } else {
        let wind = Wind {
            speed_mps: (10.0 * truth.wind_mps).round() / 10.0,
            direction_deg: truth.wind_from_nose.degrees().round(),
        };
        readings.wind.put(
            WindReading {
                wind,
                compass: Some(CompassSetting { enabled: false, offset_deg: 0.0 }),
                mirror_undone: false,
            },
            now,
        );
        readings.air.put(Temperature { celsius: truth.air_c, acquiring: false }, now);
    }
    if let Some(reason) = outage(Device::Gps).or(faults.contains(&Fault::NoFix).then_some(NoData::NoFix)) {
        readings.fail(Device::Gps, reason);
    } else {
        let course =
            (truth.speed_mps > 0.3).then(|| truth.heading.turned(1.5 * signed(0, 70, time.millis())));
        let quality = Some(Quality { alt_m: Some(175.0), satellites: Some(11), hdop: Some(0.9) });
        let fix = Fix {
            time,
            position: truth.position,
            speed_mps: Some(truth.speed_mps),
            course,
            date_corrected: false,
            quality,
        };
        // The receiver had its fix before the logger started.
        if tick.seq == 0 {
            readings.fix.put_at(Fix { time: time.plus_seconds(-1.0), ..fix }, now.as_secs_f64() - 1.0);
        }
        readings.fix.put(fix, now);
    }
    readings[Device::Compass].put(truth.field_ut, now);
    readings
}
