//! The panels, the converter and the battery, as a TOML file describes them.

use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use vipv_log::record::{Surface, text};
use vipv_model::caveat::Caveat;
use vipv_model::chain::Plane;

use super::prices::{Engine, MOST_MONEY, Prices};

const PRESETS: [(&str, &str); 3] = [
    ("car", include_str!("car.toml")),
    ("van", include_str!("van.toml")),
    ("lorry", include_str!("lorry.toml")),
];
const SIZE_LIMIT: u64 = 1 << 20;
const PANEL_LIMIT: usize = 32;
/// The tilt and direction of the roof, left, right and back.
const SENSORS: [(f64, f64); 4] = [(0.0, 0.0), (90.0, 270.0), (90.0, 90.0), (90.0, 180.0)];
/// The loss of power per kelvin above 25 C, typical of crystalline silicon.
const PCT_PER_KELVIN: f64 = -0.38;
// These are typical of today's panels and of a small electric car.
const EFFICIENCY: f64 = 0.2;
const LOSSES_PCT: f64 = 5.0;
const CONVERTER_EFFICIENCY: f64 = 0.95;
const CONSUMPTION_WH_PER_KM: f64 = 150.0;
/// By judgement. The lightest solar cars take about 60.
const LEAST_CARS_WH_PER_KM: f64 = 50.0;
// By judgement too.
const UPRIGHT_DEG: f64 = 75.0;
const LEAST_LOAD_W: f64 = 5.0;
const MOST_STORAGE_KWH: f64 = 40.0;
/// On the roof, left, right and back.
const AREAS_M2: [f64; 4] = [1.5, 1.0, 1.0, 0.5];

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Panel {
    pub name: String,
    pub area_m2: f64,
    pub tilt_deg: f64,
    /// Clockwise from the nose.
    pub direction_deg: f64,
    pub efficiency: f64,
    pub temperature_pct_per_k: f64,
    /// Dirt, wiring, mismatch, and the reflection of diffuse light.
    pub losses_pct: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<f64>,
    /// What it adds to the vehicle's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mass_kg: Option<f64>,
}

impl Default for Panel {
    fn default() -> Self {
        Self {
            name: String::new(),
            area_m2: f64::NAN,
            tilt_deg: 0.0,
            direction_deg: 0.0,
            efficiency: EFFICIENCY,
            temperature_pct_per_k: PCT_PER_KELVIN,
            losses_pct: LOSSES_PCT,
            price: None,
            mass_kg: None,
        }
    }
}

impl Panel {
    pub fn plane(&self) -> Plane {
        Plane::new(self.tilt_deg, self.direction_deg)
    }
}

/// It is charged from the grid to `charge_to_pct` on each night on which it is below `plug_in_below_pct`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Battery {
    pub capacity_kwh: f64,
    pub plug_in_below_pct: f64,
    pub charge_to_pct: f64,
}

impl Default for Battery {
    fn default() -> Self {
        Self { capacity_kwh: f64::NAN, plug_in_below_pct: 30.0, charge_to_pct: 80.0 }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Array {
    #[serde(rename(deserialize = "panel"), alias = "panels")]
    pub panels: Vec<Panel>,
    pub consumption_wh_per_km: f64,
    pub converter_efficiency: f64,
    /// What a parked car's electronics take while it charges.
    pub draw_w: f64,
    pub battery: Option<Battery>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub engine: Option<Engine>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prices: Option<Prices>,
}

impl Default for Array {
    fn default() -> Self {
        Self {
            panels: Vec::new(),
            consumption_wh_per_km: CONSUMPTION_WH_PER_KM,
            converter_efficiency: CONVERTER_EFFICIENCY,
            draw_w: 0.0,
            battery: None,
            engine: None,
            prices: None,
        }
    }
}

pub(super) fn within(key: &str, value: f64, range: RangeInclusive<f64>) -> Result<()> {
    ensure!(!value.is_nan(), "{key} is missing");
    ensure!(
        range.contains(&value),
        "{key} is {value}, and must be from {} to {}",
        range.start(),
        range.end()
    );
    Ok(())
}

impl Array {
    /// An engine does not drive on the sun's energy.
    pub fn range_km(&self, kwh: f64) -> Option<f64> {
        self.engine.is_none().then(|| 1000.0 * kwh / self.consumption_wh_per_km)
    }

    /// Of the first panels.
    pub fn mass_kg(&self, panels: usize) -> f64 {
        self.panels[..panels].iter().filter_map(|panel| panel.mass_kg).fold(0.0, |sum, kg| sum + kg)
    }

    /// Values that are possible, and more likely to be in another unit or forgotten.
    pub fn caveats(&self) -> Vec<Caveat> {
        let is_a_fraction = |value: f64, least: f64| value != 0.0 && value.abs() < least;
        let any = |is_odd: &dyn Fn(&Panel) -> bool| self.panels.iter().any(is_odd);
        let doubts = [
            (
                self.consumption_wh_per_km < LEAST_CARS_WH_PER_KM,
                "the consumption is less than any car's; 15 kWh/100 km is 150 Wh/km",
            ),
            (
                any(&|panel| is_a_fraction(panel.losses_pct, 0.5)),
                "losses_pct looks like a fraction; for 14 %, write 14",
            ),
            (
                any(&|panel| is_a_fraction(panel.temperature_pct_per_k, 0.02)),
                "temperature_pct_per_k looks like a fraction; for -0.38 %, write -0.38",
            ),
            (
                self.prices.as_ref().is_some_and(|prices| is_a_fraction(prices.discount_pct, 0.2)),
                "discount_pct looks like a fraction; for 4 %, write 4",
            ),
            (
                self.prices.as_ref().is_some_and(|prices| is_a_fraction(prices.ageing_pct_per_year, 0.05)),
                "ageing_pct_per_year looks like a fraction; for 0.5 %, write 0.5",
            ),
            (
                self.prices.as_ref().is_some_and(|prices| self.is_far_too_dear(prices)),
                "a kWh or a litre costs over a twentieth of a square metre of some panel; write 0.35 for 35 cents, and 1200 with no thousands mark",
            ),
            (
                any(&|panel| panel.tilt_deg == 0.0 && panel.direction_deg != 0.0),
                "a panel has a direction_deg and lies flat; for a side, give tilt_deg = 90",
            ),
            (
                any(&|panel| panel.tilt_deg >= UPRIGHT_DEG && panel.direction_deg == 0.0),
                "an upright panel faces forwards; for a side, give direction_deg = 90 or 270",
            ),
            (
                self.engine.is_some_and(|engine| {
                    [engine.load_w, engine.parked_load_w]
                        .iter()
                        .any(|&watts| is_a_fraction(watts, LEAST_LOAD_W))
                }),
                "the engine's load looks like kW; for 0.9 kW, write 900",
            ),
            (
                self.engine.is_some_and(|engine| engine.storage_kwh > MOST_STORAGE_KWH),
                "storage_kwh looks like Ah; 220 Ah at 24 V are 5.3 kWh, of which the alternator leaves only a part free",
            ),
        ];
        doubts.into_iter().filter(|(holds, _)| *holds).map(|(_, text)| Caveat::Panels(text.into())).collect()
    }

    /// Whatever the currency, a square metre costs some hundred kWh or litres.
    fn is_far_too_dear(&self, prices: &Prices) -> bool {
        let of_energy = prices.electricity_per_kwh.or(prices.fuel_per_l).unwrap_or(0.0);
        let mut per_m2 = self.panels.iter().filter_map(|panel| Some(panel.price? / panel.area_m2));
        per_m2.any(|price| price > 0.0 && of_energy > price / 20.0)
    }

    /// One panel where each sensor is. What is not given is the default.
    pub fn at_sensors(
        area_m2: Option<[f64; 4]>,
        efficiency: Option<[f64; 4]>,
        consumption_wh_per_km: Option<f64>,
    ) -> Self {
        let area_m2 = area_m2.unwrap_or(AREAS_M2);
        let efficiency = efficiency.unwrap_or([EFFICIENCY; 4]);
        let consumption_wh_per_km = consumption_wh_per_km.unwrap_or(CONSUMPTION_WH_PER_KM);
        let panel = |surface: Surface| {
            let at = surface as usize;
            let name = surface.name().into();
            let (tilt_deg, direction_deg) = SENSORS[at];
            Panel {
                name,
                area_m2: area_m2[at],
                tilt_deg,
                direction_deg,
                efficiency: efficiency[at],
                ..Panel::default()
            }
        };
        Self { panels: Surface::ALL.map(panel).into(), consumption_wh_per_km, ..Self::default() }
    }

    /// A preset by its name, or a file.
    pub fn read(path: &Path) -> Result<Self> {
        let text = match PRESETS.iter().find(|(name, _)| path == *name) {
            Some((_, text)) => Ok(String::from(*text)),
            None => text::read_file(path, SIZE_LIMIT).context("give car, van, lorry or a TOML file"),
        };
        text.and_then(|text| Self::parse(&text)).with_context(|| format!("panels {}", path.display()))
    }

    fn parse(text: &str) -> Result<Self> {
        let array: Self = crate::toml_file::parse(text)?;
        ensure!(
            (1..=PANEL_LIMIT).contains(&array.panels.len()),
            "give from 1 to {PANEL_LIMIT} panels, each under [[panel]]"
        );
        within("consumption_wh_per_km", array.consumption_wh_per_km, 1.0..=1e4)?;
        within("converter_efficiency", array.converter_efficiency, 0.1..=1.0)?;
        within("draw_w", array.draw_w, 0.0..=5000.0)?;
        if let Some(battery) = array.battery {
            within("battery.capacity_kwh", battery.capacity_kwh, 0.01..=5000.0)?;
            within("battery.charge_to_pct", battery.charge_to_pct, 5.0..=100.0)?;
            within("battery.plug_in_below_pct", battery.plug_in_below_pct, 0.0..=battery.charge_to_pct)?;
        }
        array.engine.as_ref().map_or(Ok(()), Engine::check)?;
        ensure!(
            array.engine.is_none() || array.battery.is_none(),
            "[battery] is an electric vehicle's; with an [engine], give its storage_kwh"
        );
        match &array.prices {
            Some(prices) => prices.check(array.engine.is_some())?,
            None => ensure!(
                array.panels.iter().all(|panel| panel.price.is_none()),
                "a panel has a price, so give [prices] too"
            ),
        }
        // It limits what the vehicle can use, so a small car's would change a van's payback unseen.
        ensure!(
            array.prices.is_none()
                || array.engine.is_some()
                || text.parse::<toml::Table>()?.contains_key("consumption_wh_per_km"),
            "with [prices], give the vehicle's consumption_wh_per_km at the top, or an [engine]"
        );
        for (at, panel) in array.panels.iter().enumerate() {
            ensure!(!panel.name.trim().is_empty(), "panel {} has no name", at + 1);
            ensure!(
                array.panels[..at].iter().all(|other| other.name != panel.name),
                "two panels are named {:?}",
                panel.name
            );
            let needed_for_prices =
                |value: Option<f64>| value.unwrap_or(if array.prices.is_some() { f64::NAN } else { 0.0 });
            let checks = [
                ("area_m2", panel.area_m2, 0.001..=1000.0),
                ("tilt_deg", panel.tilt_deg, 0.0..=90.0),
                ("direction_deg", panel.direction_deg, -180.0..=360.0),
                ("efficiency", panel.efficiency, 0.001..=0.5),
                ("temperature_pct_per_k", panel.temperature_pct_per_k, -1.0..=0.0),
                ("losses_pct", panel.losses_pct, 0.0..=90.0),
                ("price", needed_for_prices(panel.price), 0.0..=MOST_MONEY),
                ("mass_kg", needed_for_prices(panel.mass_kg), 0.0..=5000.0),
            ];
            checks
                .into_iter()
                .try_for_each(|(key, value, range)| within(key, value, range))
                .with_context(|| format!("panel {:?}", panel.name))?;
        }
        Ok(array)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn presets_are_sound_and_impossible_values_are_named() {
        assert!(PRESETS.iter().all(|(_, text)| Array::parse(text).unwrap().panels.len() >= 4));
        assert!(PRESETS.iter().all(|(_, text)| Array::parse(text).unwrap().caveats().is_empty()));
        let slips = "consumption_wh_per_km = 28\n[[panel]]\nname = 'roof'\narea_m2 = 1\nlosses_pct = 0.14\ntemperature_pct_per_k = -0.0038";
        assert_eq!(Array::parse(slips).unwrap().caveats().len(), 3);
        let cases = [
            ("area_m2 = 1\nefficiency = 20", "efficiency is 20"),
            ("area_m2 = 1\ntilt_deg = 120", "tilt_deg is 120"),
            ("", "area_m2 is missing"),
            ("area = 1", "did you mean area_m2?"),
        ];
        for (keys, cause) in cases {
            let error = Array::parse(&format!("[[panel]]\nname = 'roof'\n{keys}")).unwrap_err();
            assert!(format!("{error:#}").contains(cause), "{error:#}");
        }
    }

    #[test]
    fn likely_slip_is_a_caveat() {
        let sound = "panel = [{ name = 'a', area_m2 = 4, price = 900, mass_kg = 4 },\n\
            { name = 'b', area_m2 = 4, price = 1200, mass_kg = 4, tilt_deg = 90, direction_deg = 270 }]\n\
            engine = { fuel = 'diesel', load_w = 800, storage_kwh = 2 }\n[prices]\ncurrency = 'EUR'\n\
            fixed = 0\nfuel_per_l = 1.6\nlifetime_years = 10\nageing_pct_per_year = 1\ndiscount_pct = 4\n";
        assert!(Array::parse(sound).unwrap().caveats().is_empty());
        let cases = [
            ("1200", "1.200", "thousands mark"),
            (", tilt_deg = 90", "", "lies flat"),
            (", direction_deg = 270", "", "faces forwards"),
            ("800", "0.8", "looks like kW"),
            ("kwh = 2", "kwh = 220", "looks like Ah"),
        ];
        for (old, new, words) in cases {
            let caveats = Array::parse(&sound.replace(old, new)).unwrap().caveats();
            assert!(caveats.len() == 1 && caveats[0].to_string().contains(words), "{caveats:?}");
        }
    }

    #[test]
    fn price_that_is_missing_or_impossible_is_named() {
        let sound = "consumption_wh_per_km = 150\npanel = [{ name = 'roof', area_m2 = 1, price = 300, mass_kg = 4 }]\n[prices]\ncurrency = 'EUR'\n\
            fixed = 0\nelectricity_per_kwh = 0.3\nlifetime_years = 10\nageing_pct_per_year = 1\ndiscount_pct = 4\n";
        assert!(Array::parse(sound).unwrap().caveats().is_empty());
        assert_eq!(
            Array::parse(&sound.replace("0.3", "30").replace("pct = 4", "pct = 0.04"))
                .unwrap()
                .caveats()
                .len(),
            2
        );
        let cases = [
            ("price = 300, ", "", "\"roof\": price is missing"),
            (", mass_kg = 4", "", "mass_kg is missing"),
            ("consumption_wh_per_km = 150", "", "give the vehicle's consumption_wh_per_km"),
            ("300", "-300", "price is -300"),
            ("0.3", "0,3", "with a decimal point"),
            ("300", "1,300", "no thousands mark"),
            ("'EUR'", "“EUR”", "straight quotes"),
            ("0.3", "'0.3 EUR'", "a number alone"),
            ("[prices]", "", "[heading]"),
            ("fixed = 0", "fixed = 0\ndraw_w = 3", "unknown key. Allowed here"),
            ("0.3", "inf", "electricity_per_kwh is inf"),
            ("electricity_per_kwh", "fuel_per_l", "with an [engine]"),
            ("discount_pct = 4", "", "needs the key `discount_pct`"),
            ("years = 10", "years = 0", "lifetime_years is 0"),
        ];
        for (old, new, cause) in cases {
            let error = Array::parse(&sound.replace(old, new)).unwrap_err();
            assert!(format!("{error:#}").contains(cause), "{error:#}");
        }
    }
}
