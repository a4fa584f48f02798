//! A period's mean, downscaled along the sun's path so that its energy is kept and the clear-sky index has no steps.
//!
//! The light is a clear sky's shape times a clear-sky index. Counted in the share of the period's clear-sky energy
//! that has passed, the index is the parabola that has the period's mean and meets its neighbours'.
//! All of it is in closed form from the sun of the moment, so nothing is stored for a place.
//!
//! The sun's height is the sine of its elevation. Angles are in radians unless their names say otherwise.

use std::f64::consts::TAU;

use vipv_log::sky::Sun;
use vipv_log::units::durations::DAY_S;
use vipv_log::units::position::Position;

const RADIANS_PER_S: f64 = TAU / DAY_S;

/// Bennett (1982): the refraction in minutes of arc is `cot(h + A / (h + B))` at an apparent elevation of `h` degrees.
const BENNETT_A_DEG2: f64 = 7.31;
const BENNETT_B_DEG: f64 = 4.4;
const ARCMINUTE_DEG: f64 = 1.0 / 60.0;
/// Refraction shows the sun while its true height is this far below zero: the sine of Bennett's 34 minutes of arc.
const HORIZON_DIP: f64 = 0.01;

/// A clear sky's shape in the sun's height, by judgement: 0.9 of the height for a high sun, and half for a low one.
const CLEAR_SKY: Cubic = Cubic { constant: 0.0, linear: 0.5, square: 1.0, cube: -0.6 };
/// Below this mean of the shape, the sun was up for only seconds of a period. By judgement.
const LEAST_SHAPE: f64 = 1e-7;
/// At a pole the sun's height does not swing, and it is divided by. Any tiny value serves.
const LEAST_SWING: f64 = 1e-9;

/// The ceiling is a multiple of the light above the atmosphere, and a margin; both by judgement.
/// Twilight in a period that the sun barely enters must not become a flash.
const CEILING_FACTOR: f64 = 1.5;
const CEILING_MARGIN_WM2: f64 = 100.0;

/// A parabola stays above zero while its ends are at most this many times its mean.
const GREATEST_END_OVER_MEAN: f64 = 3.0;
/// One over the mean of `x (1 - x)` from 0 to 1, which makes the parabola keep the period's mean.
const BULGE_FACTOR: f64 = 6.0;

#[derive(Clone, Copy)]
struct Cubic {
    constant: f64,
    linear: f64,
    square: f64,
    cube: f64,
}

impl Cubic {
    fn at(self, x: f64) -> f64 {
        self.constant + x * (self.linear + x * (self.square + x * self.cube))
    }

    /// The same curve as a cubic in `y`, where `x = offset + scale * y`.
    fn substitute(self, offset: f64, scale: f64) -> Self {
        let Self { linear, square, cube, .. } = self;
        Self {
            constant: self.at(offset),
            linear: scale * (linear + offset * (2.0 * square + 3.0 * offset * cube)),
            square: scale * scale * (square + 3.0 * offset * cube),
            cube: scale * scale * scale * cube,
        }
    }

    /// The integral of `self.at(cos(t))` for `t` from 0 to `angle`.
    fn integral_of_cosine(self, angle: f64) -> f64 {
        let (sin, cos) = angle.sin_cos();
        self.constant * angle
            + self.linear * sin
            + self.square * (angle + sin * cos) / 2.0
            + self.cube * sin * (1.0 - sin * sin / 3.0)
    }
}

/// The sun's daily circle, on which its height is `middle + swing * cos(hour_angle)`.
struct DailyCircle {
    middle: f64,
    swing: f64,
    hour_angle: f64,
    height_now: f64,
}

impl DailyCircle {
    fn through(sun: &Sun, position: Position) -> Self {
        // Only the true sun moves on a circle, so the refraction is taken off.
        let refraction = refraction(sun.elevation_deg.max(0.0));
        let up = sun.cos_zenith - refraction * sun.sin_zenith;
        let level = sun.sin_zenith + refraction * sun.cos_zenith;

        let (east, north) = sun.azimuth.east_north();
        let (sin_lat, cos_lat) = position.lat_deg.to_radians().sin_cos();
        let sin_declination = sin_lat * up + cos_lat * level * north;
        let centre = sin_lat * sin_declination;
        let swing_cos = up - centre;
        let swing_sin = -cos_lat * level * east;
        Self {
            middle: centre + HORIZON_DIP,
            swing: (swing_cos * swing_cos + swing_sin * swing_sin).sqrt().max(LEAST_SWING),
            hour_angle: swing_sin.atan2(swing_cos),
            height_now: (up + HORIZON_DIP).max(0.0),
        }
    }

    /// 0 in the polar night, and half a turn under the midnight sun.
    fn sunset_hour_angle(&self) -> f64 {
        (-self.middle / self.swing).clamp(-1.0, 1.0).acos()
    }
}

fn refraction(elevation_deg: f64) -> f64 {
    let angle_deg = elevation_deg + BENNETT_A_DEG2 / (elevation_deg + BENNETT_B_DEG);
    (ARCMINUTE_DEG / angle_deg.to_radians().tan()).to_radians()
}

/// A period as the clear sky has it.
#[derive(Clone, Copy)]
pub struct Period {
    mean_shape: f64,
    /// The share of its clear-sky energy that has passed by now.
    share_passed: f64,
}

#[derive(Clone, Copy)]
pub struct PeriodMean {
    pub period: Period,
    pub wm2: f64,
}

/// The clear sky's shape along the day's path of the sun.
pub struct SunPath {
    /// In the cosine of the hour angle.
    shape: Cubic,
    pub hour_angle: f64,
    sunset_hour_angle: f64,
    shape_now: f64,
    integral_to_sunset: f64,
    integral_to_now: f64,
    ceiling_wm2: f64,
}

impl SunPath {
    pub fn through(sun: &Sun, position: Position) -> Self {
        let circle = DailyCircle::through(sun, position);
        let shape = CLEAR_SKY.substitute(circle.middle, circle.swing);
        let sunset_hour_angle = circle.sunset_hour_angle();
        let mut path = Self {
            shape,
            hour_angle: circle.hour_angle,
            sunset_hour_angle,
            shape_now: CLEAR_SKY.at(circle.height_now),
            integral_to_sunset: shape.integral_of_cosine(sunset_hour_angle),
            integral_to_now: 0.0,
            ceiling_wm2: CEILING_FACTOR * sun.extraterrestrial_wm2 * circle.height_now + CEILING_MARGIN_WM2,
        };
        path.integral_to_now = path.integral_to(0.0);
        path
    }

    /// The integral of the shape from today's noon to some seconds from now.
    fn integral_to(&self, seconds: f64) -> f64 {
        let angle = self.hour_angle + seconds * RADIANS_PER_S;
        let days = (angle / TAU).round();
        let in_daylight = (angle - days * TAU).clamp(-self.sunset_hour_angle, self.sunset_hour_angle);
        2.0 * days * self.integral_to_sunset + self.shape.integral_of_cosine(in_daylight)
    }

    /// The period between two times, in seconds from now.
    pub fn period(&self, from_s: f64, to_s: f64) -> Period {
        let start = self.integral_to(from_s);
        let whole = (self.integral_to(to_s) - start).max(f64::MIN_POSITIVE);
        Period {
            mean_shape: whole / ((to_s - from_s) * RADIANS_PER_S),
            share_passed: ((self.integral_to_now - start) / whole).clamp(0.0, 1.0),
        }
    }

    pub fn mean_shape(&self, from_s: f64, to_s: f64) -> f64 {
        self.period(from_s, to_s).mean_shape
    }

    /// The light now, from the means of this period and of those that touch it.
    pub fn downscale(&self, own: PeriodMean, before: Option<PeriodMean>, after: Option<PeriodMean>) -> f64 {
        if own.period.mean_shape < LEAST_SHAPE || own.wm2 <= 0.0 {
            return own.wm2.min(self.ceiling_wm2);
        }
        let start = own.index_at_border(before);
        let end = own.index_at_border(after);
        let bulge = BULGE_FACTOR * (own.clear_sky_index() - (start + end) / 2.0);
        let passed = own.period.share_passed;
        let index_now = start + passed * (end - start + bulge * (1.0 - passed));
        (index_now * self.shape_now).min(self.ceiling_wm2)
    }

    /// The light `share` of the way through a gap. `None` if both ends are dark, which says nothing of the sky.
    pub fn interpolate_gap(&self, before: PeriodMean, after: PeriodMean, share: f64) -> Option<f64> {
        let blend = |from: f64, to: f64| from + (to - from) * share;
        let shape = blend(before.period.mean_shape, after.period.mean_shape);
        let wm2 = blend(before.wm2, after.wm2);
        (shape > LEAST_SHAPE).then(|| (wm2 / shape * self.shape_now).min(self.ceiling_wm2))
    }
}

impl PeriodMean {
    /// In W/m2, since the shape has no unit.
    fn clear_sky_index(self) -> f64 {
        self.wm2 / self.period.mean_shape
    }

    /// The index of both periods together, so that each finds the same value where they meet.
    fn index_at_border(self, neighbour: Option<Self>) -> f64 {
        let Some(other) = neighbour.filter(|other| other.period.mean_shape >= LEAST_SHAPE) else {
            return self.clear_sky_index();
        };
        let other = Self { wm2: other.wm2.max(0.0), ..other };
        let joint = (self.wm2 + other.wm2) / (self.period.mean_shape + other.period.mean_shape);
        joint.min(GREATEST_END_OVER_MEAN * self.clear_sky_index().min(other.clear_sky_index()))
    }
}
