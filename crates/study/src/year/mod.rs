//! What panels would yield in a year. A car's `usage` comes from its `logged` days or a `plan`. `simulate` takes it
//! through a year of weather, and `totals`, `band`, `places` and `caveats` read the simulated days.

mod band;
mod battery;
mod bays;
mod caveats;
mod day;
pub mod figures;
mod hourly;
pub mod logged;
mod mean_car;
pub mod merge;
pub mod payback;
pub mod places;
pub mod plan;
mod setup;
mod simulate;
mod totals;
mod usable;
mod usage;
mod whole_years;

#[cfg(test)]
mod tests;

use std::io::Write;
use std::ops::Range;

use anyhow::Result;
use serde::Serialize;
use vipv_model::caveat::Caveat;
use vipv_model::chain::{LightTally, MapTally, WeatherTally};
use vipv_model::shade::SkySource;
use vipv_model::thermal::Thermal;
use vipv_surroundings::{Description, Map};

use self::band::BandParts;
pub(crate) use self::caveats::of_weather as check_weather;
use self::figures::{MONTHS, Year};
use self::mean_car::{MeanCar, VehicleSums};
use self::places::{ParkingPlace, Spot};
pub use self::setup::Setup;
pub(crate) use self::simulate::MOST_BORROWED_PCT;
use self::totals::Totals;
use self::usable::Usable;
pub use self::usage::Usage;
pub(crate) use self::whole_years::whole_years;
use crate::panels::{Array, Losses};

#[derive(Debug, Serialize)]
pub struct VehicleYear {
    pub vehicle: String,
    /// Logged, or 7 for a plan.
    pub days: usize,
    #[serde(flatten)]
    pub year: Year,
    /// The month whose logs would narrow the band most.
    pub log_next: Option<&'static str>,
    /// Without its name.
    #[serde(skip)]
    pub(crate) reasons: Vec<Caveat>,
    #[serde(skip)]
    sums: VehicleSums,
}

/// With several cars, the figures are those of the mean car.
#[derive(Debug, Serialize)]
pub struct Study {
    #[serde(flatten)]
    pub year: Year,
    pub rests_on_too_little: bool,
    /// Why the band is wide, or the figure weak. The grave ones come first.
    pub reasons: Vec<Caveat>,
    pub log_next: Option<&'static str>,
    pub fleet_total_kwh: f64,
    pub vehicles: Vec<VehicleYear>,
    pub places: Vec<ParkingPlace>,
    pub model: String,
    pub learnt_with: Option<SkySource>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub map: Option<Description>,
    pub is_plan: bool,
    pub weather: String,
    pub weather_years: usize,
    pub weather_has_air: bool,
    pub thermal: Thermal,
    #[serde(flatten)]
    pub array: Array,
    pub losses: Losses,
    /// What was amiss in the inputs.
    pub warnings: Vec<Caveat>,
    #[serde(skip)]
    pub spots: Vec<Spot>,
    /// In a private study, this tells its key from others.
    #[serde(skip)]
    pub key_id: Option<String>,
}

/// Writes each hour to `hourly` as CSV, if that is given.
pub fn study(setup: &Setup, usages: &[Usage], mut hourly: Option<&mut dyn Write>) -> Result<Study> {
    if let Some(out) = &mut hourly {
        hourly::write_header(out, &setup.installation.array)?;
    }
    let mut fleet = Fleet::new(setup);
    for usage in usages {
        fleet.add(usage, &mut hourly)?;
    }
    Ok(fleet.finish(usages.iter().any(|usage| usage.is_plan)))
}

pub(crate) fn reasons_of(vehicles: &[VehicleYear]) -> Vec<Caveat> {
    let mut reasons = caveats::of_fleet(
        vehicles.iter().map(|one| (one.vehicle.as_str(), &one.reasons[..])),
        |vehicle, caveat| Caveat::OfVehicle { vehicle: vehicle.into(), caveat: caveat.clone().into() },
    );
    reasons.sort_by_key(|reason| !reason.is_grave());
    reasons
}

/// The study while its cars are added.
struct Fleet<'a> {
    setup: &'a Setup<'a>,
    years: Vec<Range<i64>>,
    vehicles: Vec<VehicleYear>,
    places: Vec<ParkingPlace>,
    spots: Vec<Spot>,
    warnings: Vec<Caveat>,
}

impl<'a> Fleet<'a> {
    fn new(setup: &'a Setup) -> Self {
        let (years, left_out) = whole_years(setup.weather);
        Self {
            setup,
            years,
            vehicles: Vec::new(),
            places: Vec::new(),
            spots: Vec::new(),
            warnings: Vec::from_iter(left_out),
        }
    }

    fn add(&mut self, usage: &Usage, hourly: &mut Option<&mut dyn Write>) -> Result<()> {
        let setup = self.setup;
        let array = &setup.installation.array;
        let places: Vec<_> =
            usage.home().into_iter().chain(usage.places.iter().map(|place| place.position)).collect();
        Caveat::add_new(
            &mut self.warnings,
            check_weather(setup.weather, &places, &format!("{:?}", usage.vehicle))?,
        );
        let weight = 1.0 / self.years.len() as f64;
        let mut totals = Totals::default();
        let mut yearly_wh = Vec::new();
        let mut parts = BandParts::default();
        let mut month_to_log = None;
        let mut tally = MapTally::default();
        let mut distances = WeatherTally::default();
        let mut light = LightTally::default();
        // Weather that names no place cannot be that of all the car's places.
        let weathers_home = usage.home().filter(|_| setup.weather.is_unplaced());
        for (number, year) in self.years.iter().enumerate() {
            vipv_log::call::check()?;
            let (mut days, gap) = simulate::simulate(setup, usage, year.clone())?;
            if let Some(prices) = &array.prices {
                totals.usable.add(&Usable::of(array, prices, &days), weight);
            }
            if let Some(battery) = array.battery {
                battery::curtail(battery, array.consumption_wh_per_km, &mut days);
            }
            for step in days.iter().flat_map(|day| &day.steps) {
                tally.add(step.mapped, step.pose.position, step.hours);
                let from_home_km = weathers_home.map(|home| home.metres_to(step.pose.position) / 1000.0);
                distances.add(from_home_km.unwrap_or(step.site_km), step.hours);
            }
            days.iter().for_each(|day| light.merge(day.light));
            totals.add(usage, &days, weight);
            yearly_wh.push(days.iter().map(|day| day.wh()).sum());
            // Every car meets the same gaps.
            self.warnings.extend(gap.filter(|_| self.vehicles.is_empty()));
            if let Some(out) = hourly {
                hourly::write_days(out, usage, &days, setup.installation.losses)?;
            }
            // The shade and the places are the same in every year.
            if number == 0 {
                parts = band::parts(usage, &days, setup.chain.interval());
                month_to_log = band::month_to_log(usage, &days);
                let spots = places::spots(usage, &days);
                self.places.extend(places::parking_places(setup, usage, &days, &spots));
                self.spots.extend(spots);
            }
        }
        parts.weather_pct = parts.weather_pct.hypot(band::weather_pct(&yearly_wh));
        let year = totals.year(array, parts);
        let mut reasons = Vec::from_iter([distances.caveat(), light.caveat()].into_iter().flatten());
        reasons.extend(tally.caveats(setup.chain.map())?);
        reasons.extend(caveats::of_year(setup, usage, &year));
        let log_next = month_to_log.map(|month| MONTHS[month]);
        let sums = VehicleSums { totals, total_kwh: year.total_kwh, band_parts: parts };
        self.vehicles.push(VehicleYear {
            vehicle: usage.vehicle.clone(),
            days: usage.days.len(),
            year,
            log_next,
            reasons,
            sums,
        });
        Ok(())
    }

    fn finish(mut self, is_plan: bool) -> Study {
        let Setup { chain, weather, installation } = self.setup;
        let grave: Vec<_> = self.warnings.extract_if(.., |warning| warning.is_grave()).collect();
        self.vehicles.iter_mut().for_each(|one| one.reasons.extend_from_slice(&grave));
        let reasons = reasons_of(&self.vehicles);
        let sums: Vec<_> = self.vehicles.iter().map(|one| &one.sums).collect();
        let mean_car = MeanCar::of(&installation.array, &sums);
        Study {
            year: mean_car.year,
            rests_on_too_little: reasons.iter().any(Caveat::is_grave),
            reasons,
            log_next: self.vehicles.get(mean_car.least_seen).and_then(|one| one.log_next),
            fleet_total_kwh: mean_car.fleet_total_kwh,
            vehicles: self.vehicles,
            places: self.places,
            model: chain.model_name().into(),
            learnt_with: chain.learnt_with(),
            map: chain.map().map(Map::description),
            is_plan,
            weather: weather.describe(),
            weather_years: self.years.len(),
            weather_has_air: weather.has_air() && installation.air_c.is_none(),
            thermal: chain.thermal(),
            array: installation.array.clone(),
            losses: installation.losses,
            warnings: self.warnings,
            spots: self.spots,
            key_id: None,
        }
    }
}
