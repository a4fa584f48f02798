//! The description that is stored beside each log.

use std::collections::BTreeMap;

use serde_json::json;
use vipv_log::record::Surface;

use crate::service::firmware::FIRMWARE;
use crate::service::run::Run;

const LOG_FORMAT_VERSION: u32 = 2;

pub fn sidecar(run: &Run, sensors: &BTreeMap<&'static str, String>) -> String {
    let bus = run.config.irradiance.as_ref();
    let factors: BTreeMap<Surface, f64> = bus
        .iter()
        .flat_map(|bus| {
            bus.sensors().into_iter().map(|(surface, _)| (surface, bus.calibration.factor(surface)))
        })
        .collect();
    let sidecar = json!({
        "format": "vipv-log",
        "version": LOG_FORMAT_VERSION,
        "firmware": *FIRMWARE,
        "logger": run.counters.logger,
        "boot": run.counters.boot,
        "run": run.id,
        "calibration": factors,
        "sensors": sensors,
        "configuration": serde_json::to_value(&run.config).unwrap_or_default(),
    });
    format!("{sidecar:#}\n")
}
