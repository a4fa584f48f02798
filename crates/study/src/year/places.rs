//! Where the year's light is lost, and what parking in another way would gain. The limits are by judgement.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::Serialize;
use vipv_log::spells::Pose;
use vipv_model::chain::CarState;
use vipv_model::skyline::KNOWN_FAMILIARITY;

use super::day::{ParkedSample, SimulatedDay};
use super::setup::Setup;
use super::usage::{Stop, Usage};

/// A place with a smaller share of the daylight is not listed.
const LEAST_DAYLIGHT_SHARE: f64 = 0.02;
const MOST_LISTED: usize = 4;
const NEARBY_M: f64 = 150.0;
/// Bays closer than this cannot be told apart.
const SAME_BAY_M: f64 = 7.0;
/// Another bay is named if it gives so many times the energy. Less is noise.
const BETTER_BAY: f64 = 1.03;
/// These bound the time that the comparison takes.
const MOST_BAYS: usize = 6;
const MOST_SAMPLES: usize = 250;
const STREET_CELL_M: f64 = 20.0;

#[derive(Clone, Debug, Serialize)]
pub struct Bay {
    pub lat_deg: f64,
    pub lon_deg: f64,
    pub heading_deg: f64,
    pub distance_m: f64,
    pub gain_kwh: f64,
}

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
    /// The best of the spots nearby at which the car has stood, if it is better.
    pub best_nearby: Option<Bay>,
    #[serde(skip)]
    pub pose: Pose,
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
        }
    };
    frequent.into_par_iter().map(describe).collect()
}

/// The bays of the chosen stops near a pose, the most used first.
fn bays(usage: &Usage, near: Pose, is_chosen: impl Fn(&Stop) -> bool) -> Vec<Pose> {
    let metres = |a: Pose, b: Pose| a.position.metres_to(b.position);
    let stops = usage.days.iter().flat_map(|day| &day.stops);
    let mut bays: Vec<(Pose, f64)> = Vec::new();
    for stop in stops.filter(|stop| is_chosen(stop) && metres(stop.pose, near) < NEARBY_M) {
        let seconds = stop.to_s - stop.from_s;
        match bays.iter_mut().find(|(bay, _)| metres(*bay, stop.pose) < SAME_BAY_M) {
            Some((_, total_s)) => *total_s += seconds,
            None => bays.push((stop.pose, seconds)),
        }
    }
    bays.sort_by(|a, b| b.1.total_cmp(&a.1));
    bays.into_iter().take(MOST_BAYS).map(|(pose, _)| pose).collect()
}

/// A place's samples, with the car moved.
#[derive(Clone, Copy, Default)]
struct Trial {
    /// Summed over the samples.
    watts: f64,
    /// Their mean.
    familiarity: f64,
}

/// Tries other ways to park at one place, under the skies of its samples.
struct Comparison<'a> {
    setup: &'a Setup<'a>,
    samples: Vec<&'a ParkedSample>,
    energy_kwh: f64,
    as_parked: Trial,
}

impl<'a> Comparison<'a> {
    fn new(setup: &'a Setup, days: &'a [SimulatedDay], place: usize, energy_kwh: f64) -> Self {
        let all = || days.iter().flat_map(|day| &day.samples).filter(move |sample| sample.place == place);
        let samples = all().step_by(all().count().div_ceil(MOST_SAMPLES).max(1)).collect();
        let comparison = Self { setup, samples, energy_kwh, as_parked: Trial::default() };
        Self { as_parked: comparison.trial(|pose| pose), ..comparison }
    }

    fn trial(&self, moved: impl Fn(Pose) -> Pose) -> Trial {
        let mut power = self.setup.power_model();
        let mut trial = Trial::default();
        for ParkedSample { car, sun, sky, .. } in &self.samples {
            let scene = self.setup.chain.scene_under(CarState { pose: moved(car.pose), ..*car }, *sun, *sky);
            trial.watts += power.powers(&scene).iter().map(|panel| panel.delivered_w.value).sum::<f64>();
            trial.familiarity += scene.familiarity().unwrap_or(1.0) / self.samples.len() as f64;
        }
        trial
    }

    fn gain_kwh(&self, trial: Trial) -> f64 {
        if self.as_parked.watts > 0.0 {
            self.energy_kwh * (trial.watts / self.as_parked.watts - 1.0)
        } else {
            0.0
        }
    }

    fn best_bay(&self, usage: &Usage, usual: Pose) -> Option<Bay> {
        let outdoors = bays(usage, usual, |stop| !usage.places[stop.place].is_garage);
        let is_better = |trial: &Trial| {
            trial.familiarity >= KNOWN_FAMILIARITY.into() && trial.watts > BETTER_BAY * self.as_parked.watts
        };
        let trials =
            outdoors.into_iter().map(|bay| (bay, self.trial(|_| bay))).filter(|(_, trial)| is_better(trial));
        let (Pose { position, heading }, trial) = trials.max_by(|a, b| a.1.watts.total_cmp(&b.1.watts))?;
        Some(Bay {
            lat_deg: position.lat_deg,
            lon_deg: position.lon_deg,
            heading_deg: heading.degrees(),
            distance_m: usual.position.metres_to(position),
            gain_kwh: self.gain_kwh(trial),
        })
    }
}
