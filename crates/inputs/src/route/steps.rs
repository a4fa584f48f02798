//! A stage as one step per second of driving.

use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;

use super::read::Point;

/// A shorter move is the receiver's jitter, and says nothing of the heading.
const LEAST_MOVE_M: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub since_start_s: f64,
    pub seconds: f64,
    pub position: Position,
    pub heading: Bearing,
    pub speed_mps: f64,
}

/// `None` for a stage that never leaves its first point.
pub fn of(points: &[Point], offsets_s: &[f64]) -> Option<Vec<Step>> {
    let total_s = *offsets_s.last()?;
    let (mut headings, mut from) = (Vec::with_capacity(points.len()), points[0].position);
    for (leg, to) in points[1..].iter().map(|point| point.position).enumerate() {
        if from.metres_to(to) >= LEAST_MOVE_M {
            // Until this move shows, the car still points the way it did.
            headings.resize(leg, headings.last().copied().unwrap_or(from.bearing_to(to)));
            headings.push(from.bearing_to(to));
            from = to;
        }
    }
    let last = *headings.last()?;
    headings.resize(points.len() - 1, last);

    let count = total_s.round().max(1.0);
    let step = |index: usize| {
        let since_start_s = index as f64 * total_s / count;
        let leg = (offsets_s.partition_point(|&offset| offset <= since_start_s) - 1).min(points.len() - 2);
        let (east, north) = points[leg].position.offset_to(points[leg + 1].position);
        let leg_s = (offsets_s[leg + 1] - offsets_s[leg]).max(1e-3);
        let share = (since_start_s - offsets_s[leg]) / leg_s;
        // The trapezoid rule: the two ends stand for half a step each.
        let seconds = total_s / count * if index == 0 || index == count as usize { 0.5 } else { 1.0 };
        let position = points[leg].position.moved(east * share, north * share);
        Step {
            since_start_s,
            seconds,
            position,
            heading: headings[leg],
            speed_mps: east.hypot(north) / leg_s,
        }
    };
    Some((0..=count as usize).map(step).collect())
}
