//! The cause, and the run of days, that one vehicle's light bears out best. Once that is found, its sensors
//! are left out on those days, and the search begins again.

use std::collections::BTreeMap;

use vipv_log::record::{Side, Surface};

use super::cause::Cause;
use super::evidence::{Day, Run, Search, damped};
use super::fault::{Fault, keep_apart};
use super::judge::WEEK_DAYS;
use super::levels::{Levels, Reference};
use super::sample::Sample;

// These constants were chosen on simulated towns, and on the training days of the cities and masts.
/// All are logarithms of likelihood ratios.
const ENOUGH_EVIDENCE: f32 = 10.0;
const MORE_FOR_ALL_SIDES: f32 = 4.0;
const MORE_FOR_NO_CAUSE: f32 = 2.0;
/// A run of days is given up once this much speaks against going on, and has ended once the second does.
pub const GIVE_UP: f32 = 12.0;
pub const ENDED: f32 = 4.0;
/// The seasons move the levels too, so a change must show within so many days of its beginning.
const STEP_DAYS: usize = 10;
const MOST_FAULTS: usize = 100;

impl Search<'_> {
    /// A run's days share the error of their reference, so their evidence against it does not simply add up.
    fn significance(&self, run: &Run, from_its_reference: impl Iterator<Item = usize> + Clone) -> f32 {
        let cause = self.causes[run.cause];
        let Some(reference) = run.reference.filter(|_| !matches!(cause, Cause::Swapped(..))) else {
            return run.evidence;
        };
        let all_days = from_its_reference
            .clone()
            .map(|day| damped(self.days[day].without_history[run.cause]))
            .sum::<f32>();
        let first_days = from_its_reference.filter(|&day| self.levels[day].is_known()).take(STEP_DAYS);
        let added = |day| {
            self.evidence(run.cause, day, Some(&reference))
                - damped(self.days[day].without_history[run.cause])
        };
        let (step, days) = first_days.fold((0.0, 0.0), |(sum, days), day| (sum + added(day), days + 1.0));
        run.evidence.min(all_days + step * reference.days / (reference.days + days))
    }

    fn best_from(&self, cause: usize, first: usize, reference: Option<Reference>) -> Run {
        let mut best = Run { cause, first, last: first, reference, evidence: 0.0 };
        let mut sum = 0.0;
        for day in first..self.days.len() {
            sum += self.evidence(cause, day, reference.as_ref());
            if sum > best.evidence {
                (best.last, best.evidence) = (day, sum);
            } else if sum <= 0.0 || sum < best.evidence - GIVE_UP {
                break;
            }
        }
        if best.evidence >= ENOUGH_EVIDENCE {
            best.evidence = self.significance(&best, first..=best.last);
        }
        best
    }

    /// A side that was dirty from the start shows only against the days after its cleaning.
    fn until_a_cleaning(&self, cause: usize, last: usize, reference: Option<Reference>) -> Option<Run> {
        let mut evidence = 0.0;
        for day in (0..=last).rev() {
            evidence += self.evidence(cause, day, reference.as_ref());
            if evidence <= 0.0 {
                return None;
            }
        }
        let run = Run { cause, first: 0, last, reference, evidence };
        Some(Run { evidence: self.significance(&run, (0..=last).rev()), ..run })
    }

    fn best(&self) -> Option<Run> {
        let is_bright = |run: &Run| self.causes[run.cause].gain().is_some_and(|gain| gain > 1.0);
        let is_dim_side = |cause: &usize| matches!(self.causes[*cause], Cause::Gain(sensor, gain) if gain < 1.0 && sensor != Surface::Roof);
        let runs_at = |day: usize| {
            let before = self.reference((0..day).rev());
            let after = self.reference(day + 1..self.days.len());
            let all = 0..self.causes.len();
            let early = all
                .clone()
                .filter(is_dim_side)
                .filter_map(move |cause| self.until_a_cleaning(cause, day, after));
            all.map(move |cause| self.best_from(cause, day, before)).chain(early)
        };
        let net = |run: &Run| run.evidence - log_odds_against(self.causes[run.cause]);
        let (bright, others): (Vec<Run>, Vec<Run>) = (0..self.days.len())
            .flat_map(runs_at)
            .filter(|run| net(run) >= ENOUGH_EVIDENCE)
            .partition(is_bright);
        let best = |runs: Vec<Run>| runs.into_iter().max_by(|a, b| net(a).total_cmp(&net(b)));
        let (bright, other) = (best(bright), best(others));
        // A cleaning makes a sensor brighter too, so dirt on the days before comes first.
        match (bright, other) {
            (Some(bright), Some(other))
                if other.last >= bright.first && other.first <= bright.last && net(&bright) > net(&other) =>
            {
                Some(bright)
            }
            _ => other.or(bright),
        }
    }

    fn against_dirt(&self) -> BTreeMap<i64, [f32; 3]> {
        let is_dirt_on =
            |side: Side, cause: &Cause| matches!(*cause, Cause::Gain(sensor, _) if sensor == side.surface());
        let lightest =
            Side::ALL.map(|side| self.causes.iter().position(|cause| is_dirt_on(side, cause)).unwrap_or(0));
        let of_day = |day: usize| {
            // Dirt that is as old as the logs would not show against these same days.
            let reference = self.reference((0..day.saturating_sub(WEEK_DAYS as usize)).rev());
            (self.days[day].number, lightest.map(|cause| -self.evidence(cause, day, reference.as_ref())))
        };
        (0..self.days.len()).map(of_day).collect()
    }
}

/// Against causes that the ground and the season can feign, and against the one that explains nothing.
fn log_odds_against(cause: Cause) -> f32 {
    match cause {
        Cause::Gain(Surface::Roof, _) | Cause::GainOfSides(_) => MORE_FOR_ALL_SIDES,
        Cause::Erratic(_) => MORE_FOR_NO_CAUSE,
        _ => 0.0,
    }
}

pub struct Outcome {
    pub faults: Vec<Fault>,
    /// By day.
    pub lit_samples: BTreeMap<i64, usize>,
    /// The evidence against dirt on each side.
    pub against_dirt: BTreeMap<i64, [f32; 3]>,
}

/// Each day's samples come in order of their places.
pub fn search(mut samples: Vec<(i64, Vec<Sample>)>) -> Outcome {
    let causes = Cause::all();
    let mut days: Vec<Day> =
        samples.iter().map(|(number, samples)| Day::of(*number, samples, &causes, Vec::new())).collect();
    let lit_samples = days.iter().map(|day| (day.number, day.sunshine.lit_samples())).collect();
    let mut faults = Vec::new();
    let mut against_dirt = BTreeMap::new();
    while faults.len() < MOST_FAULTS {
        let levels = Levels::by_places(&samples.iter().map(|(_, samples)| &samples[..]).collect::<Vec<_>>());
        let search = Search { causes: &causes, days: &days, levels };
        let Some(run) = search.best() else {
            against_dirt = search.against_dirt();
            break;
        };
        let fault = search.fault(&run);
        let first = fault.earliest.min(days[run.first].number);
        let last = fault.latest.unwrap_or(i64::MAX).max(days[run.last].number);
        for (day, (number, samples)) in
            days.iter_mut().zip(&mut samples).filter(|(day, _)| (first..=last).contains(&day.number))
        {
            fault
                .cause
                .sensors()
                .into_iter()
                .for_each(|sensor| samples.iter_mut().for_each(|sample| sample.leave_out(sensor)));
            *day = Day::of(*number, samples, &causes, [&day.left_out[..], &fault.cause.sensors()].concat());
        }
        faults.push(fault);
    }
    faults.sort_by_key(|fault| fault.since);
    keep_apart(&mut faults);
    Outcome { faults, lit_samples, against_dirt }
}
