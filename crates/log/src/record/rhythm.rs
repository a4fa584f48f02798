//! The time that each row of one run stands for, and its motion, from the rows around it.

use std::collections::VecDeque;

use crate::units::angle::Bearing;
use crate::units::position::Position;

/// Rows looked at on each side.
pub const REACH: usize = 8;
/// A step up to the first of these is never a gap, and one beyond the last always is.
const HICCUP_S: f64 = 10.0;
const UNEVEN_S: f64 = 120.0;
const SLOWEST_S: f64 = 3700.0;
/// A step this many times the long ones around it is a gap.
const GAP_STEPS: f64 = 3.0;
/// A standing car's position strays by this much within the seconds, and by twice as much in the long run.
const STRAY_M: f64 = 8.0;
const STRAY_S: f64 = 4.0;
const FASTEST_MPS: f64 = 90.0;

#[derive(Clone, Copy)]
pub struct Point {
    pub at_s: f64,
    pub position: Option<Position>,
    /// Since the row before; infinite for the first.
    step_s: f64,
}

/// The last rows that have been handed on, and those that wait.
#[derive(Default)]
pub struct Rhythm {
    points: VecDeque<Point>,
    next: usize,
    /// The next row's part of the step before it; `None` after a gap.
    owed_s: Option<f64>,
}

pub struct Motion {
    pub speed_mps: f64,
    pub course: Option<Bearing>,
}

impl Rhythm {
    pub fn last(&self) -> Option<&Point> {
        self.points.back()
    }

    pub fn push(&mut self, at_s: f64, position: Option<Position>) {
        let step_s =
            self.last().map(|last| at_s - last.at_s).filter(|step_s| *step_s >= 0.0).unwrap_or(f64::INFINITY);
        self.points.push_back(Point { at_s, position, step_s });
    }

    pub fn has_seen_enough(&self) -> bool {
        self.points.len() > self.next + REACH
    }

    fn step_s(&self, index: usize) -> Option<f64> {
        self.points.get(index).map(|point| point.step_s).filter(|step_s| *step_s <= SLOWEST_S)
    }

    /// The steps around this one, shortest first.
    fn around(&self, index: usize) -> Vec<f64> {
        let others = (index.saturating_sub(REACH)..=index + REACH).filter(|&other| other != index);
        let mut steps: Vec<f64> =
            others.filter_map(|other| self.step_s(other)).filter(|step_s| *step_s > 0.0).collect();
        steps.sort_by(f64::total_cmp);
        steps
    }

    /// The step before this row, unless it is a gap.
    fn bridged_s(&self, index: usize) -> Option<f64> {
        let step_s = self.step_s(index)?;
        let is_like = |other: usize| {
            let alike = if step_s <= UNEVEN_S { GAP_STEPS } else { 1.1 };
            self.step_s(other).is_some_and(|other_s| step_s <= alike * other_s && other_s <= alike * step_s)
        };
        if step_s <= HICCUP_S || is_like(index.wrapping_sub(1)) || is_like(index + 1) {
            return Some(step_s);
        }
        let steps = self.around(index);
        let Some(long_s) = steps.get(steps.len().saturating_sub(3)) else { return Some(step_s) };
        // A logger that writes when something changes has no rhythm, and falls silent at a red light.
        let is_uneven = *long_s > 1.5 * steps[steps.len() / 4];
        (step_s <= GAP_STEPS * long_s || (is_uneven && step_s <= UNEVEN_S)).then_some(step_s)
    }

    /// Moves on by one row, and returns its seconds: half of each step beside it, and as much again for a side with a gap.
    pub fn advance(&mut self) -> f64 {
        let (index, before_s) = (self.next, self.owed_s.take());
        let after_s = self.bridged_s(index + 1).map(|step_s| {
            // Where the logger changes its pace, the long step belongs to the slow side.
            let [earlier_s, later_s] =
                [index, index + 2].map(|other| self.step_s(other).unwrap_or(step_s).min(step_s));
            let changes_pace = earlier_s.max(later_s) > 4.0 * earlier_s.min(later_s);
            let share = if changes_pace { earlier_s / (earlier_s + later_s) } else { 0.5 };
            self.owed_s = Some((1.0 - share) * step_s);
            share * step_s
        });
        let seconds = match (before_s, after_s) {
            (Some(before_s), Some(after_s)) => before_s + after_s,
            (Some(half_s), None) | (None, Some(half_s)) => 2.0 * half_s,
            (None, None) => {
                self.around(index).first().copied().filter(|step_s| *step_s <= UNEVEN_S).unwrap_or(0.0)
            }
        };
        if index == REACH {
            self.points.pop_front();
        } else {
            self.next += 1;
        }
        seconds
    }

    /// The nearest row with a position that is this long before or after the next, or as near to that as the rows go.
    fn beside(&self, least_s: f64, is_after: bool) -> Point {
        let (here, mut index) = (self.points[self.next], self.next);
        let mut found = here;
        while (found.at_s - here.at_s).abs() < least_s
            && self.bridged_s(index + usize::from(is_after)).is_some()
            && (is_after || index > 0)
        {
            index = if is_after { index + 1 } else { index - 1 };
            found = Some(self.points[index]).filter(|point| point.position.is_some()).unwrap_or(found);
        }
        found
    }

    /// Of the next row, by the positions.
    pub fn motion(&self) -> Option<Motion> {
        let here = self.points.get(self.next)?.position?;
        let [[from, to], [long_from, long_to]] =
            [0.9, STRAY_S].map(|least_s| [false, true].map(|is_after| self.beside(least_s, is_after)));
        let (seconds, long_s) =
            (Some(to.at_s - from.at_s).filter(|seconds| *seconds > 0.0)?, long_to.at_s - long_from.at_s);
        let stray_m = STRAY_M * (long_s / (2.0 * STRAY_S)).min(2.0);
        let [first, last] = [long_from.position?, long_to.position?];
        if [(first, last), (first, here), (here, last)]
            .iter()
            .all(|(one, other)| one.metres_to(*other) < stray_m)
        {
            return Some(Motion { speed_mps: 0.0, course: None });
        }
        let speed_mps = (from.position?.metres_to(here) + here.metres_to(to.position?)) / seconds;
        (speed_mps <= FASTEST_MPS)
            .then_some(Motion { speed_mps, course: Some(from.position?.bearing_to(to.position?)) })
    }
}
