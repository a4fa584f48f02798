//! Whether the panels pay: as a whole, and each on top of those before it in the file.

use std::ops::Range;

use serde::Serialize;
use vipv_log::text::wording::{counted, figure};

use super::usable::Usable;
use crate::panels::{Array, Prices};

/// What some panels save in one year, less what their mass costs.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Saved {
    pub usable_kwh: f64,
    pub money_saved: f64,
    /// What their mass costs, which is taken off already.
    pub money_for_mass: f64,
    pub grid_kwh_saved: Option<f64>,
    pub litres_saved: Option<f64>,
    pub co2_kg_saved: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Investment {
    pub price: f64,
    /// In the first year.
    #[serde(flatten)]
    pub saved: Saved,
    /// The price, negative, and then each year's saving at its end.
    pub yearly_flows: Vec<f64>,
    pub present_value: f64,
    pub present_value_band: [f64; 2],
    pub pays: bool,
    /// Of the discounted flows. `None` is never.
    pub payback_years: Option<f64>,
    pub payback_band_years: [Option<f64>; 2],
    pub simple_payback_years: Option<f64>,
    pub verdict: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct FurtherPanel {
    pub name: String,
    #[serde(flatten)]
    pub investment: Investment,
}

#[derive(Clone, Debug, Serialize)]
pub struct Payback {
    pub currency: String,
    #[serde(flatten)]
    pub whole: Investment,
    /// In a year; known only with a battery.
    pub charging_stops_without_panels: Option<f64>,
    pub charging_stops_avoided: Option<f64>,
    /// Its mean output while driving, without the panels.
    pub alternator_w: Option<f64>,
    /// The first bears the fixed price.
    pub panels: Vec<FurtherPanel>,
    pub assumed: String,
}

fn discounted(flows: &[f64], discount_pct: f64) -> impl Iterator<Item = f64> {
    (0..).zip(flows).map(move |(year, flow)| flow / (1.0 + discount_pct / 100.0).powi(year))
}

/// When the sum of the flows reaches zero, between two years' ends. `None` unless it also ends at or above that.
fn payback_years(flows: &[f64], discount_pct: f64) -> Option<f64> {
    let mut sum = 0.0;
    let mut reached = None;
    for (year, flow) in discounted(flows, discount_pct).enumerate() {
        sum += flow;
        if sum >= 0.0 {
            reached.get_or_insert(if year == 0 { 0.0 } else { year as f64 - sum / flow });
        }
    }
    reached.filter(|_| sum >= 0.0)
}

fn verdict(years: Option<f64>, band: [Option<f64>; 2], lifetime_years: u32) -> String {
    let [soonest, latest] = band.map(|years| years.map_or("never".into(), |years| format!("{years:.1}")));
    let lifetime = counted(lifetime_years as usize, "year");
    match (years, band[0]) {
        (Some(years), _) => format!("pays back in {years:.1} years (90 % band: {soonest} to {latest})"),
        (None, Some(_)) => {
            format!("never pays in its {lifetime}, unless at the top of the band, in {soonest}")
        }
        (None, None) => format!("never pays in its {lifetime}"),
    }
}

pub(super) struct Account<'a> {
    pub array: &'a Array,
    pub prices: &'a Prices,
    pub usable: &'a Usable,
    pub driven_km: f64,
    /// The ends of the year's band, over its figure.
    pub band_scales: [f64; 2],
}

impl Account<'_> {
    /// By these panels, on top of those before them.
    fn saved(&self, panels: &Range<usize>, scale: f64) -> Saved {
        let prices = self.prices;
        let usable_kwh = self.usable.kwh(panels.end, scale) - self.usable.kwh(panels.start, scale);
        let mass_kg = self.array.mass_kg(panels.end) - self.array.mass_kg(panels.start);
        let carried = mass_kg / 100.0 * self.driven_km / 100.0;
        // In litres, or in kWh from the grid.
        let (gained, for_mass, co2_kg_each) = match &self.array.engine {
            Some(engine) => (
                usable_kwh * engine.litres_per_kwh(),
                carried * engine.mass_l_per_100kg_100km,
                Some(engine.fuel.co2_kg_per_l()),
            ),
            None => (
                usable_kwh / prices.charging_efficiency,
                carried * prices.mass_kwh_per_100kg_100km / prices.charging_efficiency,
                prices.co2_kg_per_kwh,
            ),
        };
        let net = gained - for_mass;
        let price_each = prices.fuel_per_l.or(prices.electricity_per_kwh).unwrap_or(0.0);
        Saved {
            usable_kwh,
            money_saved: net * price_each,
            money_for_mass: for_mass * price_each,
            grid_kwh_saved: self.array.engine.is_none().then_some(net),
            litres_saved: self.array.engine.map(|_| net),
            co2_kg_saved: co2_kg_each.map(|kg| net * kg),
        }
    }

    fn investment(&self, panels: Range<usize>) -> Investment {
        let Prices { fixed, lifetime_years, ageing_pct_per_year, discount_pct, .. } = *self.prices;
        let of_panels: f64 = self.array.panels[panels.clone()].iter().filter_map(|panel| panel.price).sum();
        let price = of_panels + if panels.start == 0 { fixed } else { 0.0 };
        let flows = |scale: f64| -> Vec<f64> {
            let aged =
                (0..lifetime_years as i32).map(|age| scale * (1.0 - ageing_pct_per_year / 100.0).powi(age));
            std::iter::once(-price).chain(aged.map(|scale| self.saved(&panels, scale).money_saved)).collect()
        };
        // More light can leave less for a further panel, so either end of the band may be the worse.
        let cases = [1.0, self.band_scales[0], self.band_scales[1]].map(flows);
        let values = cases.each_ref().map(|flows| discounted(flows, discount_pct).sum::<f64>());
        let times = cases.each_ref().map(|flows| payback_years(flows, discount_pct));
        let ends = |of: [f64; 3]| [of[0].min(of[1]).min(of[2]), of[0].max(of[1]).max(of[2])];
        let payback_band_years = ends(times.map(|years| years.unwrap_or(f64::INFINITY)))
            .map(|years| years.is_finite().then_some(years));
        let [yearly_flows, ..] = cases;
        Investment {
            price,
            saved: self.saved(&panels, 1.0),
            present_value: values[0],
            present_value_band: ends(values),
            pays: times[0].is_some(),
            payback_years: times[0],
            payback_band_years,
            simple_payback_years: payback_years(&yearly_flows, 0.0),
            verdict: verdict(times[0], payback_band_years, lifetime_years),
            yearly_flows,
        }
    }

    fn assumed(&self) -> String {
        let Prices { currency, lifetime_years, ageing_pct_per_year, discount_pct, fixed, .. } = self.prices;
        let lifetime = counted(*lifetime_years as usize, "year");
        let of_energy = match &self.array.engine {
            Some(engine) => format!(
                "Fuel costs {} {currency} a litre. The alternator takes {:.2} l a kWh, for a load of {} W driving and {} W parked, \
                 and leaves {} kWh of the battery to the sun. 100 kg take {} l in 100 km.",
                self.prices.fuel_per_l.unwrap_or(0.0),
                engine.litres_per_kwh(),
                engine.load_w,
                engine.parked_load_w,
                engine.storage_kwh,
                engine.mass_l_per_100kg_100km
            ),
            None => format!(
                "Electricity costs {} {currency} a kWh, of which {} % reaches the battery. Driving takes {} Wh/km, and 100 kg take {} kWh in 100 km.{}",
                self.prices.electricity_per_kwh.unwrap_or(0.0),
                figure(Some(100.0 * self.prices.charging_efficiency), 0),
                self.array.consumption_wh_per_km,
                self.prices.mass_kwh_per_100kg_100km,
                if self.array.battery.is_some() {
                    ""
                } else {
                    " With no [battery] given, each month can use as much as it drives."
                }
            ),
        };
        format!(
            "{of_energy} The fixed price is {fixed} {currency}. The panels last {lifetime} and lose {ageing_pct_per_year} % a year. \
             Money is discounted by {discount_pct} % a year, prices stay as they are, and nothing is repaired or resold. The band is the light's alone."
        )
    }

    pub fn payback(&self) -> Payback {
        let panel = |(at, panel): (usize, &crate::panels::Panel)| FurtherPanel {
            name: panel.name.clone(),
            investment: self.investment(at..at + 1),
        };
        let without_panels = self.array.battery.map(|_| self.usable.charging_stops_without_panels);
        Payback {
            currency: self.prices.currency.clone(),
            whole: self.investment(0..self.array.panels.len()),
            charging_stops_without_panels: without_panels,
            charging_stops_avoided: without_panels.map(|stops| stops - self.usable.charging_stops),
            panels: self.array.panels.iter().enumerate().map(panel).collect(),
            alternator_w: self.array.engine.map(|_| self.usable.alternator_w),
            assumed: self.assumed(),
        }
    }
}

impl Payback {
    /// In two sentences.
    pub fn answer(&self) -> String {
        let Self { currency, whole, .. } = self;
        let besides = [
            (whole.saved.litres_saved, "l of fuel"),
            (whole.saved.co2_kg_saved, "kg of CO₂"),
            (self.charging_stops_avoided, "charging stops"),
        ];
        let besides = besides
            .iter()
            .filter_map(|(amount, what)| Some(format!(", {} {what}", figure(Some((*amount)?), 0))));
        format!(
            "For {:.0} {currency}, the installation {}. Its first year saves {} {currency}{}.",
            whole.price,
            whole.verdict,
            figure(Some(whole.saved.money_saved), 0),
            besides.collect::<String>()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn present_value_and_payback_agree_with_the_annuity_formula() {
        let flows = [[-1000.0].as_slice(), &[150.0; 10]].concat();
        let annuity = |years: i32| 150.0 * (1.0 - 1.05f64.powi(-years)) / 0.05;
        assert!((discounted(&flows, 5.0).sum::<f64>() - (annuity(10) - 1000.0)).abs() < 1e-9);
        let exact_years = -(1.0 - 1000.0 * 0.05 / 150.0f64).ln() / 1.05f64.ln();
        assert!((payback_years(&flows, 5.0).unwrap() - exact_years).abs() < 0.01);
        assert!((payback_years(&flows, 0.0).unwrap() - 1000.0 / 150.0).abs() < 1e-12);
        assert_eq!(payback_years(&flows, 9.0), None);
    }

    #[test]
    fn free_panel_that_only_adds_mass_never_pays() {
        assert_eq!([payback_years(&[0.0, -1.0], 0.0), payback_years(&[0.0, 1.0], 0.0)], [None, Some(0.0)]);
    }
}
