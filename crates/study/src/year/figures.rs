//! A year's figures, in the form of its JSON.

use serde::{Deserialize, Serialize};

use super::band::BandParts;
use super::day::PanelSums;
use super::payback::Payback;
use crate::panels::Array;

pub const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];

/// In the panels' order.
#[derive(Clone, Debug)]
pub struct ByPanel(pub Vec<(String, f64)>);

impl ByPanel {
    pub(super) fn of(array: &Array, sums: &[PanelSums], figure: fn(&PanelSums) -> f64) -> Self {
        Self(array.panels.iter().zip(sums).map(|(panel, sums)| (panel.name.clone(), figure(sums))).collect())
    }

    pub(super) fn sum(&self) -> f64 {
        self.0.iter().map(|(_, value)| value).sum()
    }
}

impl Serialize for ByPanel {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Month {
    pub month: usize,
    pub open_sky_kwh_m2: f64,
    pub light_kwh_m2: ByPanel,
    pub energy_kwh: ByPanel,
    pub total_kwh: f64,
    pub solar_km: Option<f64>,
}

/// The first, with the changes between, makes the last.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Waterfall {
    pub open_field: f64,
    pub shade: f64,
    pub angle: f64,
    pub heat: f64,
    pub electronics: f64,
    pub full_battery: f64,
    pub battery: f64,
}

impl Waterfall {
    pub fn steps(&self, total_name: &'static str) -> [(&'static str, f64); 7] {
        [
            ("open field", self.open_field),
            ("shade", self.shade),
            ("reflection", self.angle),
            ("heat", self.heat),
            ("dirt, electronics", self.electronics),
            ("full battery", self.full_battery),
            (total_name, self.battery),
        ]
    }
}

/// How the year's daylight is spent. All but the first is standing.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Daylight {
    pub driving: f64,
    pub logged: f64,
    pub logger_off: f64,
    pub garage: f64,
    pub unknown: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Year {
    pub total_kwh: f64,
    pub total_band_kwh: [f64; 2],
    pub band_parts: BandParts,
    pub solar_km: Option<f64>,
    pub solar_km_band: [Option<f64>; 2],
    pub driven_km: f64,
    /// Of the solar km, those that the car does not drive.
    pub surplus_km: Option<f64>,
    /// What the driving needs beyond the battery, the sun and the nights' charging.
    pub shortfall_kwh: f64,
    pub open_sky_kwh_m2: f64,
    pub open_field_kwh_m2: ByPanel,
    pub light_kwh_m2: ByPanel,
    pub energy_kwh: ByPanel,
    pub parked_kwh: f64,
    pub driving_kwh: f64,
    pub waterfall_kwh: Waterfall,
    pub daylight_pct: Daylight,
    /// The share of the daylight in places that were seen with the sun near that direction.
    pub known_pct: f64,
    pub months: Vec<Month>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub payback: Option<Payback>,
}
