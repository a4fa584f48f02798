//! Which days each sensor is fit to be learnt from. A few odd days are a fault, and are left out;
//! a level that lasts is a change, such as a cleaning, and the days before it are left out instead.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use vipv_log::record::{Side, Surface};
use vipv_log::units::time::Utc;

use super::Suspicion;
use super::agreement::MODEL_TOLERANCE;
use super::days::Day;

/// Enough to train on two days and hold out three.
const LASTING_DAYS: usize = 5;
/// Below the tolerance, so that no lasting level is screened out for ever.
const LEAST_STEP: f64 = 1.15;
/// The weather moves all sides against the roof more than against each other.
const LEAST_ROOF_STEP: f64 = 1.25;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Step {
    pub sensor: Surface,
    /// The first solar day at the new level, counted from 1970.
    pub day: i64,
    /// The new level over the old.
    pub factor: f64,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.sensor.name();
        let date = Utc::start_of_day(self.day).date();
        let percent = 100.0 * self.factor;
        write!(
            f,
            "Since {date} the {name} sensor gives {percent:.0} % of what it did, so it is relearnt from that day on"
        )?;
        if self.factor < 1.0 { write!(f, "; see whether it is dirty") } else { Ok(()) }
    }
}

pub struct Screening {
    /// Left, right and back, by solar day.
    pub sound: BTreeMap<i64, [bool; 3]>,
    /// The latest of each sensor.
    pub steps: Vec<Step>,
}

/// The physics errs too much from day to day to show a step.
pub fn screen(days: &BTreeMap<i64, Day>, against_a_model: bool) -> Screening {
    let steps: Vec<(Step, f64)> = Surface::ALL
        .into_iter()
        .filter(|_| against_a_model)
        .filter_map(|sensor| latest_step(sensor, &levels(days, sensor)))
        .collect();
    let is_sound = |number: i64, day: &Day, side: Side| {
        let step_of = |sensor| steps.iter().find(|(step, _)| step.sensor == sensor);
        if [Surface::Roof, side.surface()].into_iter().filter_map(step_of).any(|(step, _)| number < step.day)
        {
            return false;
        }
        let doubts = |closely| day.agreement.verdict(closely).is_some_and(|doubt| doubt.concerns(side));
        match step_of(side.surface()).zip(day.agreement.level(side.surface())) {
            // The model may still expect the old level.
            Some(((_, new_level), level)) => !doubts(false) && apart(level, *new_level) <= MODEL_TOLERANCE,
            None => !doubts(against_a_model),
        }
    };
    let sound = days.iter().map(|(&number, day)| (number, Side::ALL.map(|side| is_sound(number, day, side))));
    Screening { sound: sound.collect(), steps: steps.iter().map(|(step, _)| *step).collect() }
}

/// By day. A covered or swapped sensor has no level, however long that lasts.
fn levels(days: &BTreeMap<i64, Day>, sensor: Surface) -> Vec<(i64, f64)> {
    let spoils = |doubt: Suspicion| {
        Side::ALL.iter().any(|&side| side.surface() == sensor && doubt.concerns(side))
            || sensor == Surface::Roof
    };
    days.iter()
        .filter(|(_, day)| !day.agreement.verdict(false).is_some_and(spoils))
        .filter_map(|(&number, day)| Some((number, day.agreement.level(sensor)?)))
        .collect()
}

/// With the level since then.
fn latest_step(sensor: Surface, days: &[(i64, f64)]) -> Option<(Step, f64)> {
    // What the model expects stands for the time before the logs.
    let levels: Vec<f64> =
        [1.0; LASTING_DAYS].into_iter().chain(days.iter().map(|(_, level)| *level)).collect();
    let least = if sensor == Surface::Roof { LEAST_ROOF_STEP } else { LEAST_STEP };
    levels.windows(2 * LASTING_DAYS).enumerate().rev().find_map(|(first, window)| {
        let (before, after) = window.split_at(LASTING_DAYS);
        let old = median(before);
        let new = median(after);
        let is_new = |level: f64| apart(level, new) < apart(level, old);
        let strays = before.iter().filter(|&&level| is_new(level)).count()
            + after.iter().filter(|&&level| !is_new(level)).count();
        let is_edge = strays <= 1 && is_new(after[0]) && !is_new(before[LASTING_DAYS - 1]);
        let since = median(&levels[first + LASTING_DAYS..]);
        (is_edge && apart(new, old) > least && apart(since, old) > least)
            .then(|| (Step { sensor, day: days[first].0, factor: since / old }, since))
    })
}

/// The greater over the lesser.
fn apart(one: f64, other: f64) -> f64 {
    one.max(other) / one.min(other)
}

fn median(levels: &[f64]) -> f64 {
    let mut sorted = levels.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The day and the percentage of the step in stretches of so many days at a level.
    fn step(stretches: &[(usize, f64)]) -> Option<(i64, f64)> {
        let days: Vec<_> = (0..).zip(stretches.iter().flat_map(|&(days, level)| vec![level; days])).collect();
        latest_step(Surface::Left, &days).map(|(step, _)| (step.day, (100.0 * step.factor).round()))
    }

    #[test]
    fn only_a_level_that_lasts_is_a_step_and_the_latest_counts() {
        assert_eq!(step(&[(10, 1.0), (4, 1.33)]), None);
        assert_eq!(step(&[(10, 1.0), (3, 0.75), (10, 1.0)]), None);
        assert_eq!(step(&[(10, 1.0), (10, 1.1)]), None);
        assert_eq!(step(&[(10, 1.0), (5, 1.33)]), Some((10, 133.0)));
        assert_eq!(step(&[(10, 0.75), (2, 1.0), (1, 0.7), (9, 1.0)]), Some((10, 133.0)));
        assert_eq!(step(&[(10, 1.0), (8, 0.75), (6, 1.0)]), Some((18, 133.0)));
        assert_eq!(step(&[(6, 0.75)]), Some((0, 75.0)));
    }
}
