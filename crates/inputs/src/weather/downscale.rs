//! A period's mean, downscaled along the sun's path so that its energy is kept and the clearness has no steps.
//!
//! The light is a clear sky's shape times a clearness. Counted in the share of the period's clear-sky energy
//! that has passed, the clearness is the parabola that has the period's mean and meets its neighbours'.
//! All of it is in closed form from the sun of the moment, so nothing is stored for a place.

use std::f64::consts::TAU;

use vipv_log::sky::Sun;
use vipv_log::units::position::Position;

const RADIANS_PER_S: f64 = TAU / 86_400.0;
/// Refraction shows the sun when the sine of its true elevation is this far below zero.
const LIFT: f64 = 0.01;
/// A clear sky's light as a cubic in the sun's height: near 0.9 of the height for a high sun, and half for a low one.
const SHAPE: [f64; 3] = [0.5, 1.0, -0.6];
/// Below this mean of the shape, the sun was up for only seconds of a period.
const LEAST_SHAPE: f64 = 1e-7;

/// The day's path, on which the sun's height is `middle + swing * cos(hour angle)`.
pub struct SunPath {
    /// The shape as a cubic in the cosine of the hour angle.
    cubic: [f64; 4],
    pub hour_angle: f64,
    sunset: f64,
    half_day: f64,
    shape_now: f64,
    until_now: f64,
    greatest_wm2: f64,
}

#[derive(Clone, Copy)]
pub struct Period {
    /// The mean of the clear sky's shape.
    shape: f64,
    /// The share of that which has passed by now.
    passed: f64,
}

impl SunPath {
    pub fn through(sun: &Sun, position: Position) -> Self {
        // Bennett's (1982) refraction is taken off, since only the true sun moves on a circle.
        let elevation_deg = sun.elevation_deg.max(0.0);
        let bend =
            (1.0 / 60.0 / (elevation_deg + 7.31 / (elevation_deg + 4.4)).to_radians().tan()).to_radians();
        let (up, level) = (sun.cos_zenith - bend * sun.sin_zenith, sun.sin_zenith + bend * sun.cos_zenith);
        let ((east, north), (sin_lat, cos_lat)) =
            (sun.azimuth.east_north(), position.lat_deg.to_radians().sin_cos());
        let axis = sin_lat * (sin_lat * up + cos_lat * level * north);
        let (along, across) = (up - axis, -cos_lat * level * east);
        let (middle, swing) = (axis + LIFT, (along * along + across * across).sqrt().max(1e-9));
        let ([a, b, c], height) = (SHAPE, (up + LIFT).max(0.0));
        let mut path = Self {
            cubic: [
                middle * (a + middle * (b + middle * c)),
                swing * (a + middle * (2.0 * b + 3.0 * middle * c)),
                swing * swing * (b + 3.0 * middle * c),
                swing * swing * swing * c,
            ],
            hour_angle: across.atan2(along),
            sunset: (-middle / swing).clamp(-1.0, 1.0).acos(),
            half_day: 0.0,
            shape_now: height * (a + height * (b + height * c)),
            until_now: 0.0,
            // Twilight in a period that the sun barely enters must not become a flash.
            greatest_wm2: 1.5 * sun.extraterrestrial_wm2 * height + 100.0,
        };
        path.half_day = path.since_noon(path.sunset);
        path.until_now = path.until(0.0);
        path
    }

    fn since_noon(&self, angle: f64) -> f64 {
        let ((sin, cos), [a, b, c, d]) = (angle.sin_cos(), self.cubic);
        a * angle + b * sin + c * (angle + sin * cos) / 2.0 + d * sin * (1.0 - sin * sin / 3.0)
    }

    /// The integral of the shape from today's noon to some seconds from now.
    fn until(&self, seconds: f64) -> f64 {
        let angle = self.hour_angle + seconds * RADIANS_PER_S;
        let days = (angle / TAU).round();
        2.0 * days * self.half_day + self.since_noon((angle - days * TAU).clamp(-self.sunset, self.sunset))
    }

    /// The period between two times, in seconds from now.
    pub fn period(&self, from_s: f64, to_s: f64) -> Period {
        let start = self.until(from_s);
        let whole = (self.until(to_s) - start).max(f64::MIN_POSITIVE);
        let passed = ((self.until_now - start) / whole).clamp(0.0, 1.0);
        Period { shape: whole / ((to_s - from_s) * RADIANS_PER_S), passed }
    }

    /// The light `share` of the way through a gap. `None` if both ends are dark, which says nothing of the sky.
    pub fn bridge(&self, ends: [Period; 2], means: [f64; 2], share: f64) -> Option<f64> {
        let blend = |[a, b]: [f64; 2]| a + (b - a) * share;
        let shape = Some(blend(ends.map(|end| end.shape))).filter(|shape| *shape > LEAST_SHAPE)?;
        Some((blend(means) / shape * self.shape_now).min(self.greatest_wm2))
    }
}

/// The light now, from the means of this period and of those that touch it.
pub fn downscale(path: &SunPath, (own, mean): (Period, f64), neighbours: [Option<(Period, f64)>; 2]) -> f64 {
    if own.shape < LEAST_SHAPE || mean <= 0.0 {
        return mean.min(path.greatest_wm2);
    }
    let clearness = mean / own.shape;
    let [start, end] = neighbours.map(|neighbour| match neighbour {
        Some((other, other_mean)) if other.shape >= LEAST_SHAPE => {
            let (other_mean, both) = (other_mean.max(0.0), own.shape + other.shape);
            // With its ends at up to three times its mean, a parabola stays above zero.
            ((mean + other_mean) / both).min(3.0 * clearness.min(other_mean / other.shape))
        }
        _ => clearness,
    });
    let bulge = 6.0 * (clearness - (start + end) / 2.0);
    let now = start + own.passed * (end - start + bulge * (1.0 - own.passed));
    (now * path.shape_now).min(path.greatest_wm2)
}
