//! What parking in another way, or in another bay, would gain. The limits are by judgement.

use std::fmt;

use serde::Serialize;
use vipv_log::spells::Pose;
use vipv_log::units::angle::Bearing;
use vipv_model::chain::CarState;
use vipv_model::skyline::KNOWN_FAMILIARITY;
use vipv_surroundings::Spot;

use super::day::{ParkedSample, SimulatedDay};
use super::setup::Setup;
use super::usage::{Stop, Usage};

const NEARBY_M: f64 = 150.0;
/// Bays closer than this cannot be told apart.
const SAME_BAY_M: f64 = 7.0;
/// Another bay is named if it gives so many times the energy. Less is noise.
const BETTER_BAY: f64 = 1.03;
/// These bound the time that the comparison takes.
const MOST_BAYS: usize = 6;
const MOST_SAMPLES: usize = 250;
/// A map's spots are first tried with one sample in so many.
const SCREENING_STEP: usize = 7;
/// A map errs by more than logs do, and the best of many spots is partly the luckiest.
const BETTER_SPOT: f64 = 1.15;

#[derive(Clone, Debug, Serialize)]
pub struct Bay {
    pub lat_deg: f64,
    pub lon_deg: f64,
    pub heading_deg: f64,
    pub distance_m: f64,
    /// From the usual place.
    pub bearing_deg: f64,
    pub gain_kwh: f64,
    pub known_from: BaySource,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum BaySource {
    /// The car has stood there.
    Logs,
    Street,
    OpenGround,
}

impl fmt::Display for Bay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const DIRECTIONS: [&str; 8] =
            ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];
        let Self { lat_deg, lon_deg, distance_m, gain_kwh, .. } = self;
        let direction = DIRECTIONS[(self.bearing_deg / 45.0).round() as usize % DIRECTIONS.len()];
        let place = format!("{lat_deg:.5}, {lon_deg:.5}");
        let ground = match self.known_from {
            BaySource::Logs => {
                return write!(f, "Always at the best spot seen nearby ({place}): up to +{gain_kwh:.0} kWh");
            }
            BaySource::Street => "in the street",
            BaySource::OpenGround => "on open ground",
        };
        write!(
            f,
            "By the map, it is brighter {distance_m:.0} m to the {direction}, {ground} at {place}: about +{gain_kwh:.0} kWh, if a car may stand there"
        )
    }
}

/// The bays of the chosen stops near a pose, the most used first.
pub fn bays(usage: &Usage, near: Pose, is_chosen: impl Fn(&Stop) -> bool) -> Vec<Pose> {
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
pub struct Trial {
    /// Summed over the samples.
    watts: f64,
    /// Their mean.
    familiarity: f64,
    /// The map has a gap nearby, or no houses, so that it flatters the spot.
    is_poorly_mapped: bool,
}

type Candidate = (Pose, Trial, BaySource);

/// Tries other ways to park at one place, under the skies of its samples.
pub struct Comparison<'a> {
    setup: &'a Setup<'a>,
    samples: Vec<&'a ParkedSample>,
    pub energy_kwh: f64,
    as_parked: Trial,
}

impl<'a> Comparison<'a> {
    pub fn new(setup: &'a Setup, days: &'a [SimulatedDay], place: usize, energy_kwh: f64) -> Self {
        let all = || days.iter().flat_map(|day| &day.samples).filter(move |sample| sample.place == place);
        let samples = all().step_by(all().count().div_ceil(MOST_SAMPLES).max(1)).collect();
        let comparison = Self { setup, samples, energy_kwh, as_parked: Trial::default() };
        Self { as_parked: comparison.trial(|pose| pose), ..comparison }
    }

    pub fn trial(&self, moved: impl Fn(Pose) -> Pose) -> Trial {
        self.thinned_trial(1, moved)
    }

    fn thinned_trial(&self, step: usize, moved: impl Fn(Pose) -> Pose) -> Trial {
        let mut power = self.setup.power_model();
        let mut trial = Trial::default();
        for ParkedSample { car, sun, sky, .. } in self.samples.iter().step_by(step) {
            let scene = self.setup.chain.scene_under(CarState { pose: moved(car.pose), ..*car }, *sun, *sky);
            trial.watts += power.powers(&scene).iter().map(|panel| panel.delivered_w.value).sum::<f64>();
            trial.familiarity += scene.familiarity().unwrap_or(1.0) / self.samples.len() as f64;
            let mapped = scene.mapped();
            let has_gap = mapped.coverage().is_some_and(|coverage| coverage.gap_share > 0.0);
            trial.is_poorly_mapped |= sun.elevation_deg > 0.0 && (has_gap || !mapped.shows_houses());
        }
        trial
    }

    pub fn gain_kwh(&self, trial: Trial) -> f64 {
        if self.as_parked.watts > 0.0 {
            self.energy_kwh * (trial.watts / self.as_parked.watts - 1.0)
        } else {
            0.0
        }
    }

    pub fn best_bay(&self, usage: &Usage, usual: Pose) -> Option<Bay> {
        let candidates = self.logged_bays(usage, usual).chain(self.mapped_spot(usual));
        let (Pose { position, heading }, trial, known_from) =
            candidates.max_by(|a, b| a.1.watts.total_cmp(&b.1.watts))?;
        Some(Bay {
            lat_deg: position.lat_deg,
            lon_deg: position.lon_deg,
            heading_deg: heading.degrees(),
            distance_m: usual.position.metres_to(position),
            bearing_deg: usual.position.bearing_to(position).degrees(),
            gain_kwh: self.gain_kwh(trial),
            known_from,
        })
    }

    fn logged_bays(&self, usage: &Usage, usual: Pose) -> impl Iterator<Item = Candidate> {
        let outdoors = bays(usage, usual, |stop| !usage.places[stop.place].is_garage);
        outdoors.into_iter().map(|bay| (bay, self.trial(|_| bay), BaySource::Logs)).filter(|(_, trial, _)| {
            trial.familiarity >= KNOWN_FAMILIARITY.into() && trial.watts > BETTER_BAY * self.as_parked.watts
        })
    }

    /// The nearest of those that are about as good as the best.
    fn mapped_spot(&self, usual: Pose) -> Option<Candidate> {
        let screened = |spot: Spot| {
            let heading = spot.heading_deg.map_or(usual.heading, Bearing::from_degrees);
            let pose = Pose { position: spot.position, heading };
            let source = if spot.heading_deg.is_some() { BaySource::Street } else { BaySource::OpenGround };
            (pose, self.thinned_trial(SCREENING_STEP, |_| pose), source)
        };
        let spots = self.setup.chain.map()?.spots_near(usual.position, NEARBY_M);
        let mut spots: Vec<Candidate> =
            spots.into_iter().map(screened).filter(|spot| !spot.1.is_poorly_mapped).collect();
        let most_watts = spots.iter().map(|spot| spot.1.watts).fold(0.0, f64::max);
        spots.retain(|spot| BETTER_BAY * spot.1.watts >= most_watts);
        let away_m = |spot: &Candidate| usual.position.metres_to(spot.0.position);
        let (pose, _, source) = spots.into_iter().min_by(|a, b| away_m(a).total_cmp(&away_m(b)))?;
        let trial = self.trial(|_| pose);
        (trial.watts > BETTER_SPOT * self.as_parked.watts).then_some((pose, trial, source))
    }
}
