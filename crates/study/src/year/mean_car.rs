//! A fleet's figures, from its vehicles' sums.

use serde::{Deserialize, Serialize};

use super::band::BandParts;
use super::figures::Year;
use super::totals::Totals;
use crate::panels::Array;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VehicleSums {
    pub totals: Totals,
    pub total_kwh: f64,
    pub band_parts: BandParts,
}

pub struct MeanCar {
    pub year: Year,
    pub fleet_total_kwh: f64,
    /// The vehicle whose unseen part widens the band most.
    pub least_seen: usize,
}

impl MeanCar {
    pub fn of(array: &Array, vehicles: &[&VehicleSums]) -> Self {
        let equal_share = 1.0 / vehicles.len() as f64;
        let mut totals = Totals::default();
        vehicles.iter().for_each(|one| totals.merge(&one.totals, equal_share));
        let fleet_total_kwh: f64 = vehicles.iter().map(|one| one.total_kwh).sum();
        let share = |one: &VehicleSums| {
            if fleet_total_kwh > 0.0 { one.total_kwh / fleet_total_kwh } else { equal_share }
        };
        // The cars share their weather and their model, so their errors are taken not to cancel.
        let mean =
            |of: fn(&BandParts) -> f64| vehicles.iter().map(|one| share(one) * of(&one.band_parts)).sum();
        let parts = BandParts {
            weather_pct: mean(|parts| parts.weather_pct),
            skyline_pct: mean(|parts| parts.skyline_pct),
            model_pct: mean(|parts| parts.model_pct),
            unseen_pct: mean(|parts| parts.unseen_pct),
        };
        let unseen = |at: &usize| share(vehicles[*at]) * vehicles[*at].band_parts.unseen_pct;
        let least_seen = (0..vehicles.len()).max_by(|a, b| unseen(a).total_cmp(&unseen(b))).unwrap_or(0);
        Self { year: totals.year(array, parts), fleet_total_kwh, least_seen }
    }
}
