//! From the run of days that was found to a fault, with its size and its dates.

use super::cause::Cause;
use super::evidence::{Run, Search};
use super::levels::drooped_gain;
use super::search::{ENDED, GIVE_UP};

const DAYS_BEFORE_THE_LOGS: f32 = 20.0;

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

impl Search<'_> {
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

    pub fn fault(&self, run: &Run) -> Fault {
        let ([since, earliest], _) = self.end(run, (0..=run.last).rev());
        let ([until, latest], lasts) = self.end(run, run.first..self.days.len());
        // Dull days cannot show that a sensor faces the right way again.
        let since_then: f32 =
            self.days[run.last + 1..].iter().map(|day| day.without_history[run.cause]).sum();
        let lasts = lasts || (self.causes[run.cause].is_of_facing() && since_then > -ENDED);
        let ended = |day: i64| (!lasts).then_some(day.max(since));
        Fault { cause: self.refined(run), since, earliest, until: ended(until), latest: ended(latest) }
    }
}

/// Days without samples between two faults of a sensor could go to both.
pub fn keep_apart(faults: &mut [Fault]) {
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
