//! The cause, and the run of days, that one vehicle's light bears out best. Once that is found, its sensors
//! are left out on those days, and the search begins again.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use vipv_log::record::{Side, Surface};

use super::cause::Cause;
use super::levels::{Levels, Reference, drooped_gain, median};
use super::sample::Sample;
use super::sunshine::Sunshine;

// These constants were chosen on simulated towns, and on the training days of the cities and masts.
/// All are logarithms of likelihood ratios.
const ENOUGH_EVIDENCE: f32 = 10.0;
/// Beyond this, one day's evidence grows only slowly, since one odd day is likelier than it looks.
const ONE_DAYS_EVIDENCE: f32 = 6.0;
/// A run of days is given up once this much speaks against going on, and has ended once the second does.
const GIVE_UP: f32 = 12.0;
const ENDED: f32 = 4.0;
/// Of the days beside a run, so many give its reference.
const REFERENCE_DAYS: RangeInclusive<usize> = 2..=21;
/// The seasons move the levels too, so a change must show within so many days of its beginning.
const STEP_DAYS: usize = 10;
const RULED_OUT: f32 = -1e6;
const WEEK: usize = 7;
const DAYS_BEFORE_THE_LOGS: f32 = 20.0;
const MOST_FAULTS: usize = 100;

#[derive(Clone, Debug)]
pub struct Fault {
    pub cause: Cause,
    /// Solar days. It may have begun as early as `earliest`, and lasted until `latest`.
    pub since: i64,
    pub earliest: i64,
    /// `None` if it lasts to the end.
    pub until: Option<i64>,
    pub latest: Option<i64>,
}

struct Day {
    number: i64,
    sunshine: Sunshine,
    any_car: Levels,
    by_model: Levels,
    /// For each cause, from the first two.
    without_history: Vec<f32>,
    /// The sensors whose fault on this day is known.
    left_out: Vec<Surface>,
}

impl Day {
    fn of(number: i64, samples: &[Sample], causes: &[Cause], left_out: Vec<Surface>) -> Self {
        let (sunshine, any_car) = (Sunshine::of(samples), Levels::by_any_car(samples));
        let mut day = Self {
            number,
            sunshine,
            any_car,
            by_model: Levels::by_model(samples),
            without_history: Vec::new(),
            left_out,
        };
        let is_taken = |cause: Cause| day.left_out.iter().any(|sensor| cause.sensors().contains(sensor));
        day.without_history = causes
            .iter()
            .map(|&cause| if is_taken(cause) { RULED_OUT } else { day.evidence(cause) })
            .collect();
        day
    }

    fn evidence(&self, cause: Cause) -> f32 {
        self.sunshine.evidence(cause) + self.any_car.gross_evidence(cause)
    }
}

fn damped(evidence: f32) -> f32 {
    let beyond = evidence.abs() / ONE_DAYS_EVIDENCE;
    if beyond > 1.0 { (ONE_DAYS_EVIDENCE * (1.0 + beyond.ln())).copysign(evidence) } else { evidence }
}

/// Both ends count the days that have samples.
#[derive(Clone, Copy)]
struct Run {
    cause: usize,
    first: usize,
    last: usize,
    reference: Option<Reference>,
    evidence: f32,
}

struct Search<'a> {
    causes: &'a [Cause],
    days: &'a [Day],
    levels: Vec<Levels>,
}

impl Search<'_> {
    /// From the nearest of these days.
    fn reference(&self, days: impl Iterator<Item = usize>) -> Option<Reference> {
        let known: Vec<&Levels> = days
            .map(|day| &self.levels[day])
            .filter(|levels| levels.is_known())
            .take(*REFERENCE_DAYS.end())
            .collect();
        let usual = |of: fn(&Levels) -> [f32; 3]| {
            [0, 1, 2].map(|side| median(known.iter().map(|levels| of(levels)[side]), *REFERENCE_DAYS.start()))
        };
        REFERENCE_DAYS.contains(&known.len()).then(|| Reference {
            shift: usual(|levels| levels.shift),
            scatter: usual(|levels| levels.scatter),
            days: known.len() as f32 - 1.0,
        })
    }

    fn with_history(&self, cause: Cause, day: usize, reference: Option<&Reference>) -> f32 {
        match reference.filter(|_| self.levels[day].is_known()) {
            Some(reference) => self.levels[day].evidence(cause, reference),
            None if self.days[day].by_model.is_known() => self.days[day]
                .by_model
                .evidence(cause, &Reference { scatter: [f32::NAN; 3], ..Reference::default() }),
            None => 0.0,
        }
    }

    fn evidence(&self, cause: usize, day: usize, reference: Option<&Reference>) -> f32 {
        damped(self.days[day].without_history[cause] + self.with_history(self.causes[cause], day, reference))
    }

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
        let net = |run: &Run| run.evidence - handicap(self.causes[run.cause]);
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
            let reference = self.reference((0..day.saturating_sub(WEEK)).rev());
            (self.days[day].number, lightest.map(|cause| -self.evidence(cause, day, reference.as_ref())))
        };
        (0..self.days.len()).map(of_day).collect()
    }

    /// A gain, to the percent. A side that looks down is dimmer too, so it is called that only if sunshine shows it.
    fn refined(&self, run: &Run) -> Cause {
        let evidence = |cause: Cause| -> f32 {
            let of_day = |day: usize| {
                self.days[day].sunshine.evidence(cause)
                    + self.with_history(cause, day, run.reference.as_ref())
            };
            (run.first..=run.last).map(of_day).sum()
        };
        let best_near = |cause: Cause, rough: f32| {
            let nearby = (-20..=20).map(|step| cause.with_gain(rough * 1.01f32.powi(step)));
            nearby
                .map(|cause| (evidence(cause), cause))
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .unwrap_or((0.0, cause))
        };
        match self.causes[run.cause] {
            cause @ (Cause::Gain(_, rough) | Cause::GainOfSides(rough)) => best_near(cause, rough).1,
            cause @ Cause::Drooped(side, degrees) => {
                let (for_gain, gain) = best_near(Cause::Gain(side.surface(), 1.0), drooped_gain(degrees));
                if evidence(cause) > for_gain + ENDED { cause } else { gain }
            }
            cause => cause,
        }
    }

    /// The likeliest end of a run, and the farthest that is plausible, going outwards from its other end.
    /// Days that say nothing, or have no logs, are all as likely to be the end.
    fn end(&self, run: &Run, outwards: impl Iterator<Item = usize>) -> ([i64; 2], bool) {
        let mut sum = 0.0;
        let sums: Vec<(i64, f32)> = outwards
            .map(|day| {
                sum += self.evidence(run.cause, day, run.reference.as_ref());
                (self.days[day].number, sum)
            })
            .scan(0.0f32, |best, (day, sum)| {
                (sum > *best - GIVE_UP).then(|| {
                    *best = best.max(sum);
                    (day, sum)
                })
            })
            .collect();
        let best = sums.iter().map(|(_, sum)| *sum).fold(f32::MIN, f32::max);
        let mut ends: Vec<(i64, f32)> = Vec::new();
        for (at, &(day, sum)) in sums.iter().enumerate() {
            let next = sums.get(at + 1).map_or(day, |(next, _)| *next);
            ends.extend(
                (0..(next - day).abs().max(1))
                    .map(|step| (day + step * (next - day).signum(), (sum - best).exp())),
            );
        }
        // A fault that may be as old as the logs has had far more days to begin on.
        let first_day = self.days.first().map(|day| day.number);
        ends.iter_mut()
            .skip(1)
            .filter(|(day, _)| Some(*day) == first_day)
            .for_each(|(_, weight)| *weight *= DAYS_BEFORE_THE_LOGS);
        let total: f32 = ends.iter().map(|(_, weight)| weight).sum();
        let quantile = |share: f32| {
            let mut below = 0.0;
            ends.iter()
                .find(|(_, weight)| {
                    below += weight;
                    below >= share * total
                })
                .or(ends.last())
                .map_or(0, |(day, _)| *day)
        };
        let is_open = sums.last().is_some_and(|&(day, sum)| {
            sum >= best - ENDED && Some(day) == self.days.last().map(|day| day.number)
        });
        ([quantile(0.5), quantile(0.95)], is_open)
    }

    fn fault(&self, run: &Run) -> Fault {
        let ([since, earliest], _) = self.end(run, (0..=run.last).rev());
        let ([until, latest], lasts) = self.end(run, run.first..self.days.len());
        let ended = |day: i64| (!lasts).then_some(day.max(since));
        Fault { cause: self.refined(run), since, earliest, until: ended(until), latest: ended(latest) }
    }
}

/// Against causes that the ground and the season can feign, and against the one that explains nothing.
fn handicap(cause: Cause) -> f32 {
    match cause {
        Cause::Gain(Surface::Roof, _) | Cause::GainOfSides(_) => 4.0,
        Cause::Erratic(_) => 2.0,
        _ => 0.0,
    }
}

/// Days without samples between two faults of a sensor could go to both.
fn keep_apart(faults: &mut [Fault]) {
    for at in 1..faults.len() {
        let (earlier, [later, ..]) = faults.split_at_mut(at) else { continue };
        let sensors = later.cause.sensors();
        for fault in
            earlier.iter_mut().filter(|fault| fault.cause.sensors().iter().any(|one| sensors.contains(one)))
        {
            let latest = fault.latest.unwrap_or(i64::MAX).min(later.since - 1);
            fault.until = Some(fault.until.unwrap_or(latest).min(latest));
            fault.latest = Some(latest);
            later.earliest = later.earliest.max(latest + 1);
        }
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
