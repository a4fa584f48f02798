//! What the panels cost, and what the energy that they replace does. No price has a default.

use anyhow::{Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::array::within;

pub const MOST_MONEY: f64 = 1e12;
const CURRENCY_LETTERS: usize = 12;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Prices {
    /// Only a label.
    pub currency: String,
    /// Of the converter, the wiring and the fitting.
    pub fixed: f64,
    pub electricity_per_kwh: Option<f64>,
    pub fuel_per_l: Option<f64>,
    pub lifetime_years: u32,
    pub ageing_pct_per_year: f64,
    pub discount_pct: f64,
    /// Of the grid's electricity.
    pub co2_kg_per_kwh: Option<f64>,
    #[serde(default = "usual::charging_efficiency")]
    pub charging_efficiency: f64,
    #[serde(default = "usual::mass_kwh")]
    pub mass_kwh_per_100kg_100km: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Fuel {
    #[serde(alias = "Diesel")]
    Diesel,
    #[serde(alias = "Petrol", alias = "gasoline")]
    Petrol,
}

/// The sun then saves what the alternator would have made.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Engine {
    pub fuel: Fuel,
    /// The electrical load while driving.
    pub load_w: f64,
    #[serde(default)]
    pub parked_load_w: f64,
    /// The part of the battery that the alternator leaves free for the sun.
    #[serde(default)]
    pub storage_kwh: f64,
    #[serde(default = "usual::alternator_efficiency")]
    pub alternator_efficiency: f64,
    /// Of a little more load on a running engine.
    #[serde(default = "usual::engine_efficiency")]
    pub engine_efficiency: f64,
    #[serde(default = "usual::mass_l")]
    pub mass_l_per_100kg_100km: f64,
}

/// Typical values, by judgement.
mod usual {
    pub fn charging_efficiency() -> f64 {
        0.9
    }

    /// A car's rolling resistance of 0.01 takes 0.27 kWh at the wheels. Braking and the drive's losses add the rest.
    pub fn mass_kwh() -> f64 {
        0.5
    }

    /// A lorry's of 0.007 takes 0.05 l, and braking the rest.
    pub fn mass_l() -> f64 {
        0.06
    }

    pub fn alternator_efficiency() -> f64 {
        0.55
    }

    pub fn engine_efficiency() -> f64 {
        0.4
    }
}

impl Fuel {
    /// The lower heating value.
    fn kwh_per_l(self) -> f64 {
        if self == Self::Diesel { 9.9 } else { 8.9 }
    }

    /// From the exhaust alone.
    pub fn co2_kg_per_l(self) -> f64 {
        if self == Self::Diesel { 2.68 } else { 2.32 }
    }
}

impl Engine {
    pub fn litres_per_kwh(&self) -> f64 {
        1.0 / (self.fuel.kwh_per_l() * self.engine_efficiency * self.alternator_efficiency)
    }

    pub(super) fn check(&self) -> Result<()> {
        within("engine.load_w", self.load_w, 0.0..=1e5)?;
        within("engine.parked_load_w", self.parked_load_w, 0.0..=1e5)?;
        within("engine.storage_kwh", self.storage_kwh, 0.0..=5000.0)?;
        within("engine.alternator_efficiency", self.alternator_efficiency, 0.1..=1.0)?;
        within("engine.engine_efficiency", self.engine_efficiency, 0.1..=0.6)?;
        within("engine.mass_l_per_100kg_100km", self.mass_l_per_100kg_100km, 0.0..=2.0)
    }
}

impl Prices {
    pub(super) fn check(&self, has_engine: bool) -> Result<()> {
        let (key, price) = match (self.electricity_per_kwh, self.fuel_per_l, has_engine) {
            (Some(price), None, false) => ("prices.electricity_per_kwh", price),
            (None, Some(price), true) => ("prices.fuel_per_l", price),
            (_, _, true) => bail!("with an [engine], give prices.fuel_per_l and no electricity_per_kwh"),
            (None, None, false) => bail!("prices.electricity_per_kwh is missing"),
            _ => bail!("give prices.electricity_per_kwh alone; or prices.fuel_per_l, with an [engine]"),
        };
        within(key, price, 0.0..=MOST_MONEY)?;
        let is_a_label = (1..=CURRENCY_LETTERS).contains(&self.currency.trim().chars().count());
        ensure!(is_a_label, "prices.currency must be a short name, such as \"EUR\"");
        within("prices.fixed", self.fixed, 0.0..=MOST_MONEY)?;
        within("prices.lifetime_years", self.lifetime_years.into(), 1.0..=50.0)?;
        within("prices.ageing_pct_per_year", self.ageing_pct_per_year, 0.0..=20.0)?;
        within("prices.discount_pct", self.discount_pct, -10.0..=100.0)?;
        within("prices.co2_kg_per_kwh", self.co2_kg_per_kwh.unwrap_or(0.0), 0.0..=2.0)?;
        within("prices.charging_efficiency", self.charging_efficiency, 0.5..=1.0)?;
        within("prices.mass_kwh_per_100kg_100km", self.mass_kwh_per_100kg_100km, 0.0..=5.0)
    }
}
