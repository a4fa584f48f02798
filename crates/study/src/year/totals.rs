//! A year's sums, which can be averaged over years and cars, and their form in JSON.

use serde::Serialize;

use super::band::Parts;
use super::power::STAGES;
use super::simulate::Played;
use super::usage::Evidence;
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

/// In kWh, kWh/m2, km and hours.
#[derive(Clone, Default)]
pub struct Totals {
    /// For each month and panel: the light in an open field, the light, and the energy.
    months: [Vec<[f64; 3]>; 12],
    open_sky: [f64; 12],
    stages: [f64; STAGES],
    spilled: f64,
    parked: f64,
    km: f64,
    /// Of daylight: driving; standing by each kind of evidence; in a garage; and in known places.
    hours: [f64; 6],
}

impl Totals {
    /// Adds these days with this weight.
    pub fn add(&mut self, played: &[Played], is_garage: impl Fn(usize) -> bool, weight: f64) {
        let kilo = weight / 1000.0;
        for day in played {
            let month = day.month();
            for hour in &day.hours {
                self.months[month].resize(hour.panels.len(), [0.0; 3]);
                self.months[month]
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(hour.panels.as_flattened())
                    .for_each(|(sum, value)| *sum += kilo * value);
                self.open_sky[month] += kilo * hour.open_sky_wh_m2;
                self.parked += kilo * hour.parked_wh;
                self.km += weight * hour.km;
            }
            self.stages.iter_mut().zip(day.stages_wh).for_each(|(sum, wh)| *sum += kilo * wh);
            self.spilled += kilo * day.spilled_wh;
            for step in &day.steps {
                let kind = match step.stand {
                    None => 0,
                    Some((_, Evidence::Unknown)) => 3,
                    Some((place, _)) if is_garage(place) => 4,
                    Some((_, Evidence::Logged)) => 1,
                    Some((_, Evidence::Woke)) => 2,
                };
                self.hours[kind] += weight * step.hours;
                self.hours[5] += weight * step.hours * step.known;
            }
        }
    }

    pub fn year(&self, array: &Array, band_parts: Parts) -> Year {
        let by_panel = |of: &dyn Fn(usize) -> f64| {
            ByPanel(array.panels.iter().enumerate().map(|(at, panel)| (panel.name.clone(), of(at))).collect())
        };
        let of_year =
            |part: usize| by_panel(&|panel| self.months.iter().map(|month| month[panel][part]).sum());
        let km = |kwh: f64| 1000.0 * kwh / array.consumption_wh_per_km;
        let month = |at: usize| {
            let [light_kwh_m2, energy_kwh] =
                [1, 2].map(|part| by_panel(&|panel| self.months[at][panel][part]));
            let total_kwh = energy_kwh.sum();
            Month {
                month: at + 1,
                open_sky_kwh_m2: self.open_sky[at],
                light_kwh_m2,
                energy_kwh,
                total_kwh,
                solar_km: km(total_kwh),
            }
        };
        let (total_kwh, [open, shaded, entering, warm, _]) = (of_year(2).sum(), self.stages);
        let daylight_hours = self.hours[..5].iter().sum::<f64>().max(1e-9);
        let [driving, logged, logger_off, unknown, garage, known] =
            self.hours.map(|hours| 100.0 * hours / daylight_hours);
        Year {
            total_kwh,
            total_band_kwh: band_parts.band(total_kwh),
            band_parts,
            solar_km: km(total_kwh),
            solar_km_band: band_parts.band(km(total_kwh)),
            driven_km: self.km,
            open_sky_kwh_m2: self.open_sky.iter().sum(),
            open_field_kwh_m2: of_year(0),
            light_kwh_m2: of_year(1),
            energy_kwh: of_year(2),
            parked_kwh: self.parked,
            driving_kwh: (total_kwh - self.parked).max(0.0),
            waterfall_kwh: Waterfall {
                open_field: open,
                shade: shaded - open,
                angle: entering - shaded,
                heat: warm - entering,
                electronics: total_kwh + self.spilled - warm,
                full_battery: 0.0 - self.spilled,
                battery: total_kwh,
            },
            daylight_pct: Daylight { driving, logged, logger_off, garage, unknown },
            known_pct: known,
            months: (0..12).map(month).collect(),
        }
    }
}

/// In the panels' order.
#[derive(Clone, Debug)]
pub struct ByPanel(pub Vec<(String, f64)>);

impl ByPanel {
    fn sum(&self) -> f64 {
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
    pub solar_km: f64,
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
    pub fn steps(&self) -> [(&'static str, f64); 7] {
        [
            ("open field", self.open_field),
            ("shade", self.shade),
            ("angle", self.angle),
            ("heat", self.heat),
            ("electronics", self.electronics),
            ("full battery", self.full_battery),
            ("into the battery", self.battery),
        ]
    }
}

/// How the year's daylight is spent. All but the first is standing.
#[derive(Clone, Copy, Debug, Serialize)]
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
    pub band_parts: Parts,
    pub solar_km: f64,
    pub solar_km_band: [f64; 2],
    pub driven_km: f64,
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
}
