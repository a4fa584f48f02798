//! The description that is stored beside each log.

use chrono::Months;
use vipv_log::logbook::{Description, SensorIdentity};
use vipv_log::record::Surface;

use crate::config::{Config, Irradiance};
use crate::driver::Readings;
use crate::service::firmware::FIRMWARE;
use crate::service::run::Run;

fn sensor(bus: &Irradiance, readings: &Readings, surface: Surface, address: u8) -> SensorIdentity {
    let told = readings.light_sensors[surface as usize].as_deref();
    let certificate = bus.sensor.of(surface);
    SensorIdentity {
        address: Some(address),
        serial: told.and_then(|told| told.serial.clone()).or(certificate.serial()),
        serial_in_settings: certificate.serial(),
        firmware: told.map(|told| told.firmware.clone()),
        factor: bus.calibration.factor(surface),
        certificate: certificate.number(),
        calibrated: certificate.calibrated(),
        calibration_due: certificate
            .calibrated()
            .and_then(|date| date.checked_add_months(Months::new(bus.calibration_months))),
    }
}

/// Without the logger and its run.
pub fn of_rig(config: &Config, readings: &Readings) -> Description {
    let mut description = Description::blank();
    if let Some(bus) = &config.irradiance {
        for (surface, address) in bus.sensors() {
            description.calibration.insert(surface, bus.calibration.factor(surface));
            description.irradiance_sensors.insert(surface, sensor(bus, readings, surface, address));
        }
    }
    description.firmware.clone_from(&FIRMWARE);
    description.sensors =
        readings.identities.iter().map(|(name, words)| (name.to_string(), words.clone())).collect();
    description.configuration = serde_json::to_value(config).unwrap_or_default();
    description
}

pub(in crate::service) fn of_run(run: &Run, readings: &Readings) -> Description {
    let mut description = of_rig(&run.config, readings);
    description.logger.clone_from(&run.counters.logger);
    description.boot = run.counters.boot;
    description.run.clone_from(&run.id);
    description
}
