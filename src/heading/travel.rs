//! How the car is moving, and how far it may turn before the next course tells.

use vipv_log::units::angle::Bearing;

use super::direction::Stretch;

/// How far drivers' steering departs from what it just was, as a standard deviation. Its limit is the lock when
/// parking (degrees per metre), the turning in town (degrees per second), and the grip when fast (that times m/s).
const PARKING_STEERING: f64 = 3.2;
const TOWN_STEERING: f64 = 9.0;
const FAST_STEERING: f64 = 50.0;
/// A car that only brakes to a halt hardly steers. It is slow for no more than these metres.
const BRAKING_STEERING: f64 = 1.6;
const BRAKING_M: f64 = 6.0;
const SLOW_MPS: f64 = 3.5;
/// A bend is not taken to go on for longer unseen.
const BEND_LASTS_S: f64 = 2.0;

/// Motion in one direction, since the car last stood or changed between forwards and backwards.
#[derive(Clone, Copy)]
pub struct Travel {
    pub course: Bearing,
    pub is_forward: bool,
    pub stretch: Stretch,
    /// The log-odds of the nose when it began.
    pub odds_at_start: f64,
    /// In degrees per metre, and its change at the last course.
    pub curvature: f64,
    pub curvature_change: f64,
    /// How far the last course lay from where it was expected.
    pub surprise_deg: f64,
    slow_m: f64,
}

impl Travel {
    pub fn new(course: Bearing, is_forward: bool, odds_at_start: f64) -> Self {
        let (stretch, slow_m) = (Stretch::default(), f64::INFINITY);
        Self {
            course,
            is_forward,
            stretch,
            odds_at_start,
            curvature: 0.0,
            curvature_change: 0.0,
            surprise_deg: 0.0,
            slow_m,
        }
    }

    /// Takes a course that was found this many metres after the last one.
    pub fn follow(&mut self, course: Bearing, course_sd_deg: f64, metres: f64, speed_mps: f64) {
        self.stretch = self.stretch.longer(metres, speed_mps);
        self.slow_m = if speed_mps < SLOW_MPS { self.slow_m + metres } else { 0.0 };
        let turn = course.turn_from(std::mem::replace(&mut self.course, course));
        // A turn that may be the course's noise is not carried on.
        let curvature = turn.powi(3) / (turn.powi(2) + 8.0 * course_sd_deg.powi(2)) / metres.max(0.1);
        self.curvature_change = curvature - std::mem::replace(&mut self.curvature, curvature);
    }
}

/// A turn that nothing has measured, and its standard deviation.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Reckoning {
    pub turn_deg: f64,
    pub sd_deg: f64,
    /// The time on the move that it covers.
    pub seconds: f64,
}

impl Reckoning {
    pub fn after(self, travel: Option<&Travel>, speed_mps: f64, seconds: f64) -> Self {
        let (curvature, change) =
            travel.map_or((0.0, 0.0), |travel| (travel.curvature, travel.curvature_change));
        let is_parking = travel.is_none_or(|travel| travel.slow_m > BRAKING_M);
        let per_m = if is_parking { PARKING_STEERING } else { BRAKING_STEERING };
        let steering = per_m.min(TOWN_STEERING.min(FAST_STEERING / speed_mps) / speed_mps);
        let sd_per_m = steering.hypot(0.25 * curvature).hypot(0.45 * change);
        let total_s = self.seconds + seconds;
        Self {
            turn_deg: self.turn_deg
                + curvature * speed_mps * seconds.min(BEND_LASTS_S - self.seconds).max(0.0),
            // The longer ago, the less the last steering says about the present.
            sd_deg: self.sd_deg + sd_per_m * speed_mps * seconds * (1.0 + (total_s - 1.0).max(0.0) / 1.5),
            seconds: total_s,
        }
    }
}
