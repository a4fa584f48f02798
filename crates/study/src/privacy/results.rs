//! Taking places and names out of results. Their pages then have no map and no skyline.
//! Vehicles go in the order of their pseudonyms, since that of their names or files would give them away.

use vipv_model::caveat::Caveat;
use vipv_surroundings::Description;

use super::Key;
use crate::forecast::Forecast;
use crate::report::Car;
use crate::stats::Stats;
use crate::year::{Study, reasons_of};

const WITHHELD: &str = "withheld";

/// Any caveat that is not listed as harmless is withheld, and so is one that is added later.
fn private_form(caveat: &Caveat, key: &Key) -> Caveat {
    use Caveat::*;
    match caveat {
        OfVehicle { vehicle, caveat } => {
            OfVehicle { vehicle: key.car_pseudonym(vehicle), caveat: private_form(caveat, key).into() }
        }
        VehicleLeftOut { vehicle, days, needed } => {
            VehicleLeftOut { vehicle: key.car_pseudonym(vehicle), days: *days, needed: *needed }
        }
        OpenField
        | NoSkyline
        | SidesNotMeasured
        | LevelUnknown
        | ScoredOnTrainingRows { .. }
        | UnderAWeekOfLogs
        | MapWithoutWeather
        | RoughWeather
        | PartOfTheCircle
        | FaultCounted(_)
        | TypicalWeather
        | BrighterThanWeather { .. }
        | PrivateRows(_)
        | TooFewDaysForBands { .. }
        | MostlyUnseen
        | Unseen { .. }
        | Garage { .. }
        | OutsideMap { .. }
        | TerrainOnly { .. }
        | NearMapGap { .. }
        | UnderCover { .. }
        | InHouse { .. }
        | StreetMapOnly
        | GuessedHeights { .. }
        | IncompleteOutlines { .. }
        | HillsInWeather
        | FewDays { .. }
        | FewDaysWithRows { .. }
        | OneKindOfDay
        | LoggerOff { .. }
        | PlaceUnknown { .. }
        | HeadingDoubtful
        | Panels(_)
        | BatteryOftenFull { .. }
        | BatteryTooSmall { .. }
        | AlternatorTooSmall { .. }
        | ImplausibleSky { .. }
        | YearsLeftOut { .. }
        | RowsWithoutPose { .. }
        | Withheld(_) => caveat.clone(),
        _ => Withheld(caveat.clone().into()),
    }
}

fn vehicle_of(caveat: &Caveat) -> Option<&str> {
    match caveat {
        Caveat::OfVehicle { vehicle, .. } | Caveat::VehicleLeftOut { vehicle, .. } => Some(vehicle),
        _ => None,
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
        private.sort_by(|one, other| vehicle_of(one).cmp(&vehicle_of(other)));
        private
    }

    fn rename(&self, vehicle: &mut String) {
        *vehicle = self.car_pseudonym(vehicle);
    }
}

impl Study {
    pub fn make_private(&mut self, key: &Key) {
        self.key_id = Some(key.pseudonym("key", "id"));
        self.places.clear();
        self.spots.clear();
        hide_model(&mut self.model);
        self.weather = WITHHELD.into();
        self.map = self.map.as_ref().map(without_names);
        for one in &mut self.vehicles {
            key.rename(&mut one.vehicle);
            one.reasons = key.caveats(&one.reasons);
        }
        self.vehicles.sort_by(|one, other| one.vehicle.cmp(&other.vehicle));
        self.reasons = reasons_of(&self.vehicles);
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
