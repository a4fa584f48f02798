//! Where the year's light is lost. The limits are by judgement.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::Serialize;
use vipv_log::spells::Pose;

use super::bays::{Bay, Comparison, bays};
use super::day::SimulatedDay;
use super::setup::Setup;
use super::usage::Usage;

/// A place with a smaller share of the daylight is not listed.
const LEAST_DAYLIGHT_SHARE: f64 = 0.02;
const MOST_LISTED: usize = 4;
const STREET_CELL_M: f64 = 20.0;

#[derive(Clone, Debug, Serialize)]
pub struct ParkingPlace {
    pub vehicle: String,
    pub name: Option<String>,
    pub lat_deg: f64,
    pub lon_deg: f64,
    pub heading_deg: f64,
    pub is_garage: bool,
    pub daylight_pct: f64,
    pub energy_kwh: f64,
    pub light_lost_pct: f64,
    pub known_pct: f64,
    pub turned_gain_kwh: f64,
    /// The best of the spots nearby at which the car has stood or which a map shows, if it is better.
    pub best_nearby: Option<Bay>,
    #[serde(skip)]
    pub pose: Pose,
    /// That of its [`Spot`], which may lie in another bay.
    #[serde(skip)]
    pub spot_pose: Pose,
}

/// A parking place or a piece of street.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spot {
    pub pose: Pose,
    pub hours: f64,
    /// `None` for a street.
    pub place: Option<usize>,
    open_field_wh: f64,
    shaded_wh: f64,
    wh: f64,
    known_hours: f64,
}

impl Spot {
    pub fn light_lost_pct(&self) -> f64 {
        (100.0 * (1.0 - self.shaded_wh / self.open_field_wh.max(f64::MIN_POSITIVE))).clamp(0.0, 100.0)
    }
}

pub fn spots(usage: &Usage, days: &[SimulatedDay]) -> Vec<Spot> {
    let origin = usage.home().unwrap_or_default();
    let mut spots = BTreeMap::new();
    for step in days.iter().flat_map(|day| &day.steps) {
        let place = step.parking.map(|parking| parking.place);
        let street_cell = place.is_none().then(|| {
            let (east_m, north_m) = origin.offset_to(step.pose.position);
            [east_m, north_m].map(|metres| (metres / STREET_CELL_M).floor() as i64)
        });
        let spot =
            spots.entry((place, street_cell)).or_insert(Spot { pose: step.pose, place, ..Spot::default() });
        spot.hours += step.hours;
        spot.known_hours += step.hours * step.familiarity;
        spot.open_field_wh += step.open_field_wh;
        spot.shaded_wh += step.shaded_wh;
        spot.wh += step.delivered_wh.value;
    }
    spots.into_values().collect()
}

/// Those with the most daylight.
pub fn parking_places(
    setup: &Setup,
    usage: &Usage,
    days: &[SimulatedDay],
    spots: &[Spot],
) -> Vec<ParkingPlace> {
    let daylight_hours: f64 = spots.iter().map(|spot| spot.hours).sum();
    let is_frequent = |spot: &&Spot| spot.hours > LEAST_DAYLIGHT_SHARE * daylight_hours;
    let mut frequent: Vec<_> =
        spots.iter().filter(is_frequent).filter_map(|spot| Some((spot.place?, spot))).collect();
    frequent.sort_by(|a, b| b.1.hours.total_cmp(&a.1.hours));
    frequent.truncate(MOST_LISTED);
    let describe = |(place, spot): (usize, &Spot)| {
        let pose = bays(usage, spot.pose, |stop| stop.place == place).first().copied().unwrap_or(spot.pose);
        let comparison = Comparison::new(setup, days, place, spot.wh / 1000.0);
        let turned = comparison.trial(|pose| Pose { heading: pose.heading.turned(180.0), ..pose });
        ParkingPlace {
            vehicle: usage.vehicle.clone(),
            name: usage.places[place].name.clone(),
            lat_deg: pose.position.lat_deg,
            lon_deg: pose.position.lon_deg,
            heading_deg: pose.heading.degrees(),
            is_garage: usage.places[place].is_garage,
            daylight_pct: 100.0 * spot.hours / daylight_hours,
            energy_kwh: comparison.energy_kwh,
            light_lost_pct: spot.light_lost_pct(),
            known_pct: 100.0 * spot.known_hours / spot.hours,
            turned_gain_kwh: comparison.gain_kwh(turned),
            best_nearby: comparison.best_bay(usage, pose),
            pose,
            spot_pose: spot.pose,
        }
    };
    frequent.into_par_iter().map(describe).collect()
}
