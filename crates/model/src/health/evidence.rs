//! What each day says of each cause, as the logarithm of a likelihood ratio.

use std::ops::RangeInclusive;

use vipv_log::record::Surface;

use super::cause::Cause;
use super::levels::{Levels, Reference, median};
use super::sample::Sample;
use super::sunshine::Sunshine;

/// Beyond this, one day's evidence grows only slowly, since one odd day is likelier than it looks.
const ONE_DAYS_EVIDENCE: f32 = 6.0;
/// Of the days beside a run, so many give its reference.
const REFERENCE_DAYS: RangeInclusive<usize> = 2..=21;
const RULED_OUT: f32 = -1e6;

pub struct Day {
    pub number: i64,
    pub sunshine: Sunshine,
    pub any_car: Levels,
    pub by_model: Levels,
    /// For each cause, from the first two.
    pub without_history: Vec<f32>,
    /// The sensors whose fault on this day is known.
    pub left_out: Vec<Surface>,
}

impl Day {
    pub fn of(number: i64, samples: &[Sample], causes: &[Cause], left_out: Vec<Surface>) -> Self {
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

    pub fn evidence(&self, cause: Cause) -> f32 {
        self.sunshine.evidence(cause) + self.any_car.gross_evidence(cause)
    }
}

pub fn damped(evidence: f32) -> f32 {
    let beyond = evidence.abs() / ONE_DAYS_EVIDENCE;
    if beyond > 1.0 { (ONE_DAYS_EVIDENCE * (1.0 + beyond.ln())).copysign(evidence) } else { evidence }
}

/// Both ends count the days that have samples.
#[derive(Clone, Copy)]
pub struct Run {
    pub cause: usize,
    pub first: usize,
    pub last: usize,
    pub reference: Option<Reference>,
    pub evidence: f32,
}

pub struct Search<'a> {
    pub causes: &'a [Cause],
    pub days: &'a [Day],
    pub levels: Vec<Levels>,
}

impl Search<'_> {
    /// From the nearest of these days.
    pub fn reference(&self, days: impl Iterator<Item = usize>) -> Option<Reference> {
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

    pub fn with_history(&self, cause: Cause, day: usize, reference: Option<&Reference>) -> f32 {
        match reference.filter(|_| self.levels[day].is_known()) {
            Some(reference) => self.levels[day].evidence(cause, reference),
            None if self.days[day].by_model.is_known() => self.days[day]
                .by_model
                .evidence(cause, &Reference { scatter: [f32::NAN; 3], ..Reference::default() }),
            None => 0.0,
        }
    }

    pub fn evidence(&self, cause: usize, day: usize, reference: Option<&Reference>) -> f32 {
        damped(self.days[day].without_history[cause] + self.with_history(self.causes[cause], day, reference))
    }
}
