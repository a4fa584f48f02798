//! Taking places and names out of results. Their pages then have no map and no skyline.

use vipv_model::caveat::Caveat;
use vipv_surroundings::Description;

use super::Key;
use crate::forecast::Forecast;
use crate::report::Car;
use crate::stats::Stats;
use crate::year::Study;

const WITHHELD: &str = "withheld";

fn private_form(caveat: &Caveat, key: &Key) -> Caveat {
    match caveat {
        Caveat::OfVehicle { vehicle, caveat } => Caveat::OfVehicle {
            vehicle: key.pseudonym("car", vehicle),
            caveat: private_form(caveat, key).into(),
        },
        Caveat::VehicleLeftOut { vehicle, days, needed } => {
            Caveat::VehicleLeftOut { vehicle: key.pseudonym("car", vehicle), days: *days, needed: *needed }
        }
        Caveat::FaultLeftOut(_)
        | Caveat::FaultLearnt(_)
        | Caveat::LearntWithoutWeather(_)
        | Caveat::MapUnusable { .. }
        | Caveat::MapMissing { .. }
        | Caveat::MapChanged { .. }
        | Caveat::PlanJumps { .. }
        | Caveat::NoDaylight(_)
        | Caveat::WeatherBorrowed { .. }
        | Caveat::RowsWithoutWeather { .. }
        | Caveat::Weather(_)
        | Caveat::Place(_)
        | Caveat::Route(_)
        | Caveat::Logs(_) => Caveat::Withheld(caveat.clone().into()),
        _ => caveat.clone(),
    }
}

/// Its id names a file on the stick.
fn hide_model(name: &mut String) {
    if name != "physics" {
        *name = WITHHELD.into();
    }
}

fn without_names(map: &Description) -> Description {
    Description { layers: vec![WITHHELD.into()], street_map: None, is_openstreetmap: map.is_openstreetmap }
}

impl Key {
    pub fn caveats(&self, caveats: &[Caveat]) -> Vec<Caveat> {
        let mut private = Vec::new();
        Caveat::add_new(&mut private, caveats.iter().map(|caveat| private_form(caveat, self)));
        private
    }

    fn rename(&self, vehicle: &mut String) {
        *vehicle = self.pseudonym("car", vehicle);
    }
}

impl Study {
    pub fn make_private(&mut self, key: &Key) {
        self.is_private = true;
        self.places.clear();
        self.spots.clear();
        hide_model(&mut self.model);
        self.weather = WITHHELD.into();
        self.map = self.map.as_ref().map(without_names);
        self.vehicles.iter_mut().for_each(|one| key.rename(&mut one.vehicle));
        self.reasons = key.caveats(&self.reasons);
        self.warnings = key.caveats(&self.warnings);
    }
}

impl Forecast {
    /// Its light from point to point goes too, since that is worked out from the sun's position.
    pub fn make_private(&mut self, key: &Key) {
        self.points.clear();
        self.route = None;
        hide_model(&mut self.model);
        self.map = self.map.as_ref().map(without_names);
        self.warnings = key.caveats(&self.warnings);
    }
}

impl Car {
    pub fn make_private(&mut self, key: &Key) {
        key.rename(&mut self.vehicle);
        self.logbook.clear();
        for finding in &mut self.findings {
            finding.vehicle.clone_from(&self.vehicle);
            finding.correction = None;
        }
    }
}

impl Stats {
    pub fn make_private(&mut self, key: &Key) {
        self.vehicles.iter_mut().for_each(|vehicle| key.rename(vehicle));
        self.vehicles.sort();
        for one in &mut self.coverage {
            key.rename(&mut one.vehicle);
            // With more digits, it would give the days' length, and so the latitude.
            one.daylight_pct = one.daylight_pct.map(f64::round);
        }
        self.coverage.sort_by(|one, other| one.vehicle.cmp(&other.vehicle));
        self.warnings = key.caveats(&self.warnings);
    }
}
