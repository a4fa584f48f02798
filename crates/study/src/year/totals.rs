//! A year's sums, which can be averaged over years and cars.

use serde::{Deserialize, Serialize};
use vipv_model::shade::Estimate;

use super::band::BandParts;
use super::day::{PanelSums, SimulatedDay, Step};
use super::figures::{ByPanel, Daylight, Month, Waterfall, Year};
use super::payback::Account;
use super::usable::Usable;
use super::usage::{Evidence, Usage};
use crate::panels::{Array, Stages};

#[derive(Clone, Default, Serialize, Deserialize, Debug)]
struct MonthSums {
    open_sky_kwh_m2: f64,
    panels_kwh: Vec<PanelSums>,
}

#[derive(Clone, Default, Serialize, Deserialize, Debug)]
pub struct Totals {
    months: [MonthSums; 12],
    stages_kwh: Stages,
    delivered_kwh: Estimate,
    curtailed_kwh: f64,
    shortfall_kwh: f64,
    parked_kwh: f64,
    km: f64,
    daylight_hours: Daylight,
    known_hours: f64,
    pub usable: Usable,
}

impl Totals {
    pub fn add(&mut self, usage: &Usage, days: &[SimulatedDay], weight: f64) {
        let kilo = weight / 1000.0;
        for day in days {
            let month = &mut self.months[day.month()];
            for hour in &day.hours {
                month.panels_kwh.resize(hour.panels.len(), PanelSums::default());
                month
                    .panels_kwh
                    .iter_mut()
                    .zip(&hour.panels)
                    .for_each(|(sums, panel)| sums.add(*panel, kilo));
                month.open_sky_kwh_m2 += kilo * hour.open_sky_wh_m2;
                self.parked_kwh += kilo * hour.parked_wh;
                self.km += weight * hour.km;
            }
            self.stages_kwh.add(day.stages_wh, kilo);
            self.curtailed_kwh += kilo * day.curtailed_wh;
            self.shortfall_kwh += kilo * day.shortfall_wh;
            for step in &day.steps {
                *self.hours_of_kind(usage, step) += weight * step.hours;
                self.delivered_kwh += step.delivered_wh.scaled(kilo);
                self.known_hours += weight * step.hours * step.familiarity;
            }
        }
    }

    pub fn merge(&mut self, other: &Self, weight: f64) {
        for (month, more) in self.months.iter_mut().zip(&other.months) {
            month.open_sky_kwh_m2 += weight * more.open_sky_kwh_m2;
            month.panels_kwh.resize(more.panels_kwh.len(), PanelSums::default());
            month
                .panels_kwh
                .iter_mut()
                .zip(&more.panels_kwh)
                .for_each(|(sums, panel)| sums.add(*panel, weight));
        }
        self.stages_kwh.add(other.stages_kwh, weight);
        self.delivered_kwh += other.delivered_kwh.scaled(weight);
        self.curtailed_kwh += weight * other.curtailed_kwh;
        self.shortfall_kwh += weight * other.shortfall_kwh;
        self.parked_kwh += weight * other.parked_kwh;
        self.km += weight * other.km;
        self.daylight_hours.driving += weight * other.daylight_hours.driving;
        self.daylight_hours.logged += weight * other.daylight_hours.logged;
        self.daylight_hours.logger_off += weight * other.daylight_hours.logger_off;
        self.daylight_hours.garage += weight * other.daylight_hours.garage;
        self.daylight_hours.unknown += weight * other.daylight_hours.unknown;
        self.known_hours += weight * other.known_hours;
        self.usable.add(&other.usable, weight);
    }

    fn hours_of_kind(&mut self, usage: &Usage, step: &Step) -> &mut f64 {
        let hours = &mut self.daylight_hours;
        let Some(parking) = step.parking else { return &mut hours.driving };
        match parking.evidence {
            Evidence::Unknown => &mut hours.unknown,
            _ if usage.places[parking.place].is_garage => &mut hours.garage,
            Evidence::Logged => &mut hours.logged,
            Evidence::LoggerOff => &mut hours.logger_off,
        }
    }

    pub fn year(&self, array: &Array, band_parts: BandParts) -> Year {
        let mut panels_kwh = vec![PanelSums::default(); array.panels.len()];
        for month in &self.months {
            panels_kwh.iter_mut().zip(&month.panels_kwh).for_each(|(sums, panel)| sums.add(*panel, 1.0));
        }
        let energy_kwh = ByPanel::of(array, &panels_kwh, |sums| sums.energy);
        let total_kwh = energy_kwh.sum();
        let total_band_kwh = band_parts.band(self.delivered_kwh);
        let Daylight { driving, logged, logger_off, garage, unknown } = self.daylight_hours;
        let all_hours = driving + logged + logger_off + garage + unknown;
        let pct = |hours: f64| 100.0 * hours / all_hours.max(f64::MIN_POSITIVE);
        let band_scales = total_band_kwh.map(|kwh| if total_kwh > 0.0 { kwh / total_kwh } else { 1.0 });
        let account =
            |prices| Account { array, prices, usable: &self.usable, driven_km: self.km, band_scales };
        Year {
            payback: array.prices.as_ref().map(|prices| account(prices).payback()),
            total_kwh,
            total_band_kwh,
            band_parts,
            solar_km: array.range_km(total_kwh),
            solar_km_band: total_band_kwh.map(|kwh| array.range_km(kwh)),
            driven_km: self.km,
            surplus_km: array.range_km(total_kwh).map(|km| (km - self.km).max(0.0)),
            shortfall_kwh: self.shortfall_kwh,
            open_sky_kwh_m2: self.months.iter().map(|month| month.open_sky_kwh_m2).sum(),
            open_field_kwh_m2: ByPanel::of(array, &panels_kwh, |sums| sums.open_field_per_m2),
            light_kwh_m2: ByPanel::of(array, &panels_kwh, |sums| sums.light_per_m2),
            energy_kwh,
            parked_kwh: self.parked_kwh,
            driving_kwh: (total_kwh - self.parked_kwh).max(0.0),
            waterfall_kwh: self.waterfall(total_kwh),
            daylight_pct: Daylight {
                driving: pct(driving),
                logged: pct(logged),
                logger_off: pct(logger_off),
                garage: pct(garage),
                unknown: pct(unknown),
            },
            known_pct: pct(self.known_hours),
            months: (1..).zip(&self.months).map(|(number, sums)| month(array, number, sums)).collect(),
        }
    }

    fn waterfall(&self, total_kwh: f64) -> Waterfall {
        let Stages { open_field, after_shade, after_reflection, after_heat } = self.stages_kwh;
        Waterfall {
            open_field,
            shade: after_shade - open_field,
            angle: after_reflection - after_shade,
            heat: after_heat - after_reflection,
            electronics: total_kwh + self.curtailed_kwh - after_heat,
            full_battery: -self.curtailed_kwh,
            battery: total_kwh,
        }
    }
}

fn month(array: &Array, number: usize, sums: &MonthSums) -> Month {
    let energy_kwh = ByPanel::of(array, &sums.panels_kwh, |sums| sums.energy);
    let total_kwh = energy_kwh.sum();
    Month {
        month: number,
        open_sky_kwh_m2: sums.open_sky_kwh_m2,
        light_kwh_m2: ByPanel::of(array, &sums.panels_kwh, |sums| sums.light_per_m2),
        energy_kwh,
        total_kwh,
        solar_km: array.range_km(total_kwh),
    }
}
