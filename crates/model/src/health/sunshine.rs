//! What sunshine says of the sensors, with no history. The beam is the same for all four,
//! so a side that it reaches must read what its angle to the sun gives.

use vipv_log::record::{Side, Surface};

use super::cause::{Cause, Direction, Rig, direction};
use super::sample::Sample;

// These constants were chosen on simulated towns, and on the training days of the cities and masts.
const LEAST_CLEARNESS: f32 = 0.58;
const LEAST_ELEVATION_DEG: f32 = 15.0;
/// The roof's beam is so many times its light, less so many times that of the dimmest side.
const ROOF_FACTOR: f32 = 1.1;
const DIMMEST_FACTOR: f32 = 1.6;
const LEAST_BEAM_SHARE: f32 = 0.68;
/// Ground and haze move all sides against the roof from day to day. With each factor's log-probability.
const COMMON_FACTORS: [(f32, f32); 5] = [(1.0, 0.0), (1.15, 0.0), (0.87, 0.0), (1.32, -0.2), (0.72, -1.0)];
/// Of a lit side: the relative error, and the absolute one in parts of the beam.
const RELATIVE_SIGMA: f32 = 0.08;
const LEAST_SIGMA: f32 = 0.04;
/// Sunlit walls give one side this much more than another, in parts of the dimmest.
const WALLS_SIGMA: f32 = 0.25;
/// A dark side may be in shade, and says nothing. One that gets so many sigmas is lit, partly so, or reads anything.
const LIT_SIGMAS: f32 = 2.0;
const PARTLY: f32 = 0.2;
const ANYTHING: f32 = 0.02;
/// An erratic sensor reads anything so often.
const ERRATIC: f32 = 0.5;
/// One street and one sky make samples err alike, so each counts for less than one.
const SAMPLE_WEIGHT: f32 = 0.3;
/// Taken off each day, so that a slight misfit does not add up over months. All sides together misfit more.
const MARGIN: f32 = 0.3;
const COMMON_MARGIN: f32 = 1.0;
/// A side that looks down never sees a high sun. It is dark in so many samples in which it should get this share of the beam.
const NEVER_LIT_SAMPLES: usize = 10;
const FACING_THE_SUN: f32 = 0.25;
const NEVER_LIT_EVIDENCE: f32 = 5.0;
const MOST_SAMPLES: usize = 64;
/// In fewer places, a wall can pass for anything but a swap.
const LEAST_PLACES: usize = 5;
/// A roof that is tilted from the sun still gets the sky around it.
const LEAST_ON_A_TILTED_ROOF: f32 = 0.3;
/// Martin and Ruiz (2001), for glass.
const ANGULAR_LOSS: f32 = 0.16;

struct Sunlit {
    sun: Direction,
    /// What each side gets beyond the dimmest, over the beam on a plane that faces the sun.
    excess: [Option<f32>; 3],
    is_dark: [bool; 3],
    sigma: f32,
}

/// One day's samples in sunshine.
pub struct Sunshine {
    samples: Vec<Sunlit>,
    places: usize,
    never_lit: [bool; 3],
    /// The sound rig's log-density, by side and common factor.
    sound: [[f32; COMMON_FACTORS.len()]; 3],
}

fn incidence(normal: Direction, sun: Direction) -> f32 {
    (normal[0] * sun[0] + normal[1] * sun[1] + normal[2] * sun[2]).max(0.0)
}

/// Student's, with three degrees of freedom.
fn heavy_tailed(error: f32, sigma: f32) -> f32 {
    let tail = 3.0 * sigma * sigma + error * error;
    const SCALE: f32 = 6.0 * 1.732_050_8 / std::f32::consts::PI;
    SCALE * sigma * sigma * sigma / (tail * tail)
}

impl Sunlit {
    fn of(sample: &Sample) -> Option<Self> {
        let [from_nose_deg, elevation_deg] = sample.sun_deg();
        if sample.clearness() < LEAST_CLEARNESS
            || elevation_deg < LEAST_ELEVATION_DEG
            || !sample.has_sure_heading()
        {
            return None;
        }
        let sun = direction(from_nose_deg, elevation_deg);
        let roof_wm2 = sample.wm2(Surface::Roof)?;
        let sides_wm2 = Side::ALL.map(|side| sample.wm2(side.surface()));
        let faces_away = [sun[1] >= 0.0, sun[1] <= 0.0, sun[0] >= 0.0];
        (0..3).find(|&side| faces_away[side] && sides_wm2[side].is_some())?;
        let dimmest_wm2 = sides_wm2.into_iter().flatten().reduce(f32::min)?;
        let level_beam_wm2 = ROOF_FACTOR * roof_wm2 - DIMMEST_FACTOR * dimmest_wm2;
        let beam_wm2 = (level_beam_wm2 >= LEAST_BEAM_SHARE * roof_wm2).then(|| level_beam_wm2 / sun[2])?;
        let sigma = LEAST_SIGMA.hypot(WALLS_SIGMA * dimmest_wm2 / beam_wm2);
        let excess = sides_wm2
            .map(|wm2| Some((wm2? - dimmest_wm2) / beam_wm2).filter(|&excess| excess > LIT_SIGMAS * sigma));
        let is_dark = [0, 1, 2].map(|side| sides_wm2[side].is_some() && excess[side].is_none());
        Some(Self { sun, excess, is_dark, sigma })
    }

    fn expected(&self, rig: &Rig, side: usize) -> f32 {
        let on_side = incidence(rig.normals[1 + side], self.sun);
        if on_side == 0.0 {
            return 0.0;
        }
        let on_roof = incidence(rig.normals[0], self.sun).max(LEAST_ON_A_TILTED_ROOF * self.sun[2]);
        let through_glass = 1.0 - (-on_side / ANGULAR_LOSS).exp();
        rig.gains[1 + side] / rig.gains[0] * on_side * through_glass * self.sun[2] / on_roof
    }

    fn density(&self, excess: f32, expected: f32, anything: f32) -> f32 {
        let sigma = (self.sigma * self.sigma + (RELATIVE_SIGMA * expected).powi(2)).sqrt();
        let partly = if excess < expected { 1.0 / expected } else { 0.0 };
        let known = (1.0 - PARTLY) * heavy_tailed(excess - expected, sigma) + PARTLY * partly;
        (1.0 - anything) * known + anything / (1.0 + excess).powi(2)
    }
}

fn is_never_lit<'a>(samples: impl Iterator<Item = &'a Sunlit>, side: usize) -> bool {
    let rig = Rig::sound();
    let (mut facing, mut dark) = (0, 0);
    for sample in samples.filter(|sample| sample.expected(&rig, side) > FACING_THE_SUN) {
        facing += usize::from(sample.is_dark[side] || sample.excess[side].is_some());
        dark += usize::from(sample.is_dark[side]);
    }
    dark >= NEVER_LIT_SAMPLES && 4 * dark >= 3 * facing
}

impl Sunshine {
    /// The samples come in order of their places.
    pub fn of(samples: &[Sample]) -> Self {
        let mut sunlit: Vec<_> =
            samples.iter().filter_map(|sample| Some((sample.place, Sunlit::of(sample)?))).collect();
        let never_lit = [0, 1, 2].map(|side| is_never_lit(sunlit.iter().map(|(_, sample)| sample), side));
        sunlit.retain(|(_, sample)| sample.excess.iter().any(Option::is_some));
        let places = sunlit.chunk_by(|a, b| a.0 == b.0).count();
        sunlit.truncate(MOST_SAMPLES);
        let samples = sunlit.into_iter().map(|(_, sample)| sample).collect();
        let mut day = Self { samples, places, never_lit, sound: Default::default() };
        day.sound = [0, 1, 2].map(|side| day.log_densities(&Rig::sound(), side, ANYTHING));
        day
    }

    /// Those in which the sun reached a side, and the car was not in one place all day.
    pub fn lit_samples(&self) -> usize {
        if self.places < LEAST_PLACES { 0 } else { self.samples.len() }
    }

    fn log_densities(&self, rig: &Rig, side: usize, anything: f32) -> [f32; COMMON_FACTORS.len()] {
        let mut products = [1.0f64; COMMON_FACTORS.len()];
        for sample in &self.samples {
            let Some(excess) = sample.excess[side] else { continue };
            let expected = sample.expected(rig, side);
            for (product, (factor, _)) in products.iter_mut().zip(COMMON_FACTORS) {
                *product *= f64::from(sample.density(excess, factor * expected, anything));
            }
        }
        products.map(|product| product.ln() as f32)
    }

    /// The logarithm of how much likelier the day is with this cause than without.
    pub fn evidence(&self, cause: Cause) -> f32 {
        let misses_the_sun = matches!(cause, Cause::Drooped(side, 30.0..) if self.never_lit[side as usize]);
        self.evidence_of_lit_sides(cause)
            + if misses_the_sun && self.places >= LEAST_PLACES { NEVER_LIT_EVIDENCE } else { 0.0 }
    }

    fn evidence_of_lit_sides(&self, cause: Cause) -> f32 {
        let is_swap = matches!(cause, Cause::Swapped(..) | Cause::HeadingOff(_));
        if self.samples.is_empty() || (self.places < LEAST_PLACES && !is_swap) {
            return 0.0;
        }
        let rig = cause.rig();
        let sensors = cause.sensors();
        let anything = if matches!(cause, Cause::Erratic(_) | Cause::Swapped(Surface::Roof, _)) {
            ERRATIC
        } else {
            ANYTHING
        };
        let faulty = [0, 1, 2].map(|side| {
            let is_changed =
                sensors.iter().any(|&sensor| sensor == Surface::Roof || sensor as usize == 1 + side);
            if is_changed { self.log_densities(&rig, side, anything) } else { self.sound[side] }
        });
        let best = |sides: &[[f32; COMMON_FACTORS.len()]; 3]| {
            let with_factor = |(at, (_, prior)): (usize, &(f32, f32))| {
                prior + SAMPLE_WEIGHT * sides.iter().map(|side| side[at]).sum::<f32>()
            };
            COMMON_FACTORS.iter().enumerate().map(with_factor).fold(f32::MIN, f32::max)
        };
        let is_common = matches!(cause, Cause::Gain(Surface::Roof, _) | Cause::GainOfSides(_));
        best(&faulty) - best(&self.sound) - if is_common { COMMON_MARGIN } else { MARGIN }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn density_is_students() {
        // scipy.stats.t.pdf([0, 0.3], 3, scale=0.2)
        for (error, expected) in [(0.0, 1.837_763), (0.3, 0.600_086)] {
            assert!((heavy_tailed(error, 0.2) - expected).abs() < 1e-5);
        }
    }
}
