//! What parking in another way, or in another bay, would gain. The limits are by judgement.

use serde::Serialize;
use vipv_log::spells::Pose;
use vipv_model::chain::CarState;
use vipv_model::skyline::KNOWN_FAMILIARITY;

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

#[derive(Clone, Debug, Serialize)]
pub struct Bay {
    pub lat_deg: f64,
    pub lon_deg: f64,
    pub heading_deg: f64,
    pub distance_m: f64,
    pub gain_kwh: f64,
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
}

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
        let mut power = self.setup.power_model();
        let mut trial = Trial::default();
        for ParkedSample { car, sun, sky, .. } in &self.samples {
            let scene = self.setup.chain.scene_under(CarState { pose: moved(car.pose), ..*car }, *sun, *sky);
            trial.watts += power.powers(&scene).iter().map(|panel| panel.delivered_w.value).sum::<f64>();
            trial.familiarity += scene.familiarity().unwrap_or(1.0) / self.samples.len() as f64;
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
