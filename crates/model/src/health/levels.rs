//! What each side reads over the roof on a day, against what it read in the same places under a like sky on other days.
//! A fault travels with the car, and shade stays with the place, so Tukey's median polish takes the two apart.

use vipv_log::record::{Side, Surface};

use super::cause::Cause;
use super::sample::Sample;

// These constants were chosen on simulated towns, and on the training days of the cities and masts.
/// Below the first, light comes from no one direction.
const CLEARNESS_CLASSES: [f32; 4] = [0.2, 0.3, 0.42, 0.55];
const SUN_CLASS_DEG: [f32; 2] = [20.0, 10.0];
/// Keeps the logarithm of a dark sensor finite.
const OFFSET_WM2: f32 = 0.5;
const LEAST_VISITS: usize = 3;
const POLISHES: usize = 4;
/// In fewer, a van beside the parking place can pass for dirt.
const LEAST_PLACES: usize = 6;
/// How far a sound side's level strays from day to day, beside its sampling error; and all three together.
const DAILY_SIGMA: f32 = 0.035;
const COMMON_SIGMA: f32 = 0.11;
/// The first of those, against a model's predictions.
const MODEL_SIGMA: f32 = 0.05;
/// The logarithm of the share of the roof's light that any car's shaded side gets, with the same two.
const USUAL_SHARE: f32 = -1.2;
const ANY_CAR_SIGMA: f32 = 0.3;
const ANY_CAR_COMMON_SIGMA: f32 = 0.5;
/// Only a sensor that is as far off as this is told by that share.
const GROSS_GAIN: f32 = 0.48;
/// A sensor that faces another way has a level this far off, on this share of the days.
const MISALIGNED_SIGMA: f32 = 0.15;
const MISALIGNED_SHARE: f32 = 0.4;
/// Of a side's light, what it loses by looking straight down; and how unsure that is, relatively.
const SKY_SHARE: f32 = 0.85;
const DROOP_SIGMA: f32 = 0.25;
const DEGREES_OF_FREEDOM: f32 = 4.0;
/// A place's evidence of a swap is at most this, and a day counts as at most so many places.
const SWAP_PER_PLACE: f32 = 0.35;
const SWAP_PLACES: f32 = 40.0;
/// Of the difference between two sides in one place.
const PLACE_SIGMA: f32 = 0.2;
/// The places may have been learnt from swapped days, so sunshine must be able to outweigh them.
const MOST_AGAINST_A_SWAP: f32 = 2.5;
/// An erratic side scatters so many times as much as usual, and the usual strays by the second factor.
const ERRATIC_SCATTER: f32 = 3.0;
const SCATTER_STRAYS_BY: f32 = 1.45;
/// The sky alone changes the scatter of all sides by this logarithm.
const SKYS_SCATTER: f32 = 0.3;
const MOST_FROM_SCATTER: f32 = 5.0;
const PAIRS: [[usize; 2]; 3] = [[0, 1], [0, 2], [1, 2]];

/// One day's, in natural logarithms. NaN where too few places were seen.
#[derive(Clone, Copy, Debug)]
pub struct Levels {
    pub shift: [f32; 3],
    sigma: [f32; 3],
    common_sigma: f32,
    pub scatter: [f32; 3],
    /// For each of [`PAIRS`].
    swap_evidence: [f32; 3],
}

/// What the levels are held against.
#[derive(Clone, Copy, Default)]
pub struct Reference {
    pub shift: [f32; 3],
    pub scatter: [f32; 3],
    /// That it rests on, less one.
    pub days: f32,
}

/// The sides over the roof, as measured and as expected.
#[derive(Clone, Copy)]
struct Visit {
    place: u32,
    sky: u32,
    day: u32,
    measured: [f32; 3],
    expected: [f32; 3],
}

/// NaN if there are fewer than `least` numbers among them.
pub fn median(values: impl Iterator<Item = f32>, least: usize) -> f32 {
    let mut values: Vec<f32> = values.filter(|value| !value.is_nan()).collect();
    let count = values.len();
    if count < least.max(1) {
        return f32::NAN;
    }
    let (below, &mut middle, _) = values.select_nth_unstable_by(count / 2, f32::total_cmp);
    if count % 2 == 1 { middle } else { (middle + below.iter().copied().fold(f32::MIN, f32::max)) / 2.0 }
}

fn over_roof(sample: &Sample, wm2: impl Fn(Side) -> Option<f32>) -> [f32; 3] {
    let ratio = |side| Some(((wm2(side)? + OFFSET_WM2) / (sample.wm2(Surface::Roof)? + OFFSET_WM2)).ln());
    Side::ALL.map(|side| ratio(side).unwrap_or(f32::NAN))
}

impl Visit {
    fn of(sample: &Sample, day: usize) -> Self {
        let class = CLEARNESS_CLASSES.partition_point(|&edge| edge <= sample.clearness()) as u32;
        let [azimuth, elevation] = [0, 1].map(|at| (sample.sun_deg()[at] / SUN_CLASS_DEG[at]) as u32);
        let is_even = class == 0 && !sample.is_after_sunshine();
        let sky = if is_even { 0 } else { 1 + class + (elevation << 8) + (azimuth << 16) };
        let measured = over_roof(sample, |side| sample.wm2(side.surface()));
        Self { place: sample.place, sky, day: day as u32, measured, expected: [f32::NAN; 3] }
    }

    fn residual(&self, side: usize) -> f32 {
        self.measured[side] - self.expected[side]
    }
}

/// Each place counts once, however long the car stood there. The visits come in order of their places.
fn by_place(visits: &[Visit], value: impl Fn(&Visit) -> f32) -> impl Iterator<Item = f32> {
    visits.chunk_by(|a, b| a.place == b.place).filter_map(move |alike| {
        let (sum, count) = alike
            .iter()
            .map(&value)
            .filter(|value| !value.is_nan())
            .fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
        (count > 0.0).then(|| sum / count)
    })
}

impl Levels {
    fn of(visits: &[Visit], daily_sigma: f32, common_sigma: f32) -> Self {
        let shift =
            [0, 1, 2].map(|side| median(by_place(visits, |visit| visit.residual(side)), LEAST_PLACES));
        let deviations =
            |side: usize| by_place(visits, move |visit| (visit.residual(side) - shift[side]).abs());
        // Of a normal distribution, from the median deviation.
        let scatter = [0, 1, 2].map(|side| 1.48 * median(deviations(side), 1));
        let sigma = [0, 1, 2]
            .map(|side| daily_sigma.hypot(2.0 * scatter[side] / (deviations(side).count() as f32).sqrt()));
        Self {
            shift,
            sigma,
            common_sigma,
            scatter,
            swap_evidence: PAIRS.map(|pair| swap_evidence(visits, pair)),
        }
    }

    /// For each day, against the other days. Their samples come in order of their places.
    pub fn by_places(days: &[&[Sample]]) -> Vec<Self> {
        let mut visits: Vec<Visit> = days
            .iter()
            .enumerate()
            .flat_map(|(day, samples)| samples.iter().map(move |sample| Visit::of(sample, day)))
            .collect();
        let mut by_key: Vec<u32> = (0..visits.len() as u32).collect();
        by_key.sort_unstable_by_key(|&at| (visits[at as usize].place, visits[at as usize].sky, at));
        let is_alike = |a: &Visit, b: &Visit| (a.place, a.sky) == (b.place, b.sky);
        let day_count =
            |alike: &[u32]| alike.chunk_by(|&a, &b| visits[a as usize].day == visits[b as usize].day).count();
        let groups: Vec<&[u32]> = by_key
            .chunk_by(|&a, &b| is_alike(&visits[a as usize], &visits[b as usize]))
            .filter(|alike| day_count(alike) >= LEAST_VISITS)
            .collect();
        let mut shifts = vec![[0.0; 3]; days.len()];
        for _ in 0..POLISHES {
            for alike in &groups {
                let of_place = |side: usize| {
                    let visits = alike.iter().map(|&at| &visits[at as usize]);
                    median(
                        visits.map(|visit| visit.measured[side] - shifts[visit.day as usize][side]),
                        LEAST_VISITS,
                    )
                };
                let expected = [0, 1, 2].map(of_place);
                alike.iter().for_each(|&at| visits[at as usize].expected = expected);
            }
            for day in visits.chunk_by(|a, b| a.day == b.day) {
                let shift = |side| median(by_place(day, |visit| visit.residual(side)), LEAST_PLACES);
                shifts[day[0].day as usize] =
                    [0, 1, 2].map(shift).map(|shift| if shift.is_nan() { 0.0 } else { shift });
            }
        }
        let mut rest = &visits[..];
        days.iter()
            .map(|samples| {
                Self::of(rest.split_off(..samples.len()).unwrap_or_default(), DAILY_SIGMA, COMMON_SIGMA)
            })
            .collect()
    }

    /// Against the predictions in the logs, for days with no history.
    pub fn by_model(samples: &[Sample]) -> Self {
        let visit = |sample| Visit {
            expected: over_roof(sample, |side| sample.predicted_wm2(side)),
            ..Visit::of(sample, 0)
        };
        let predicted = samples
            .iter()
            .filter(|sample| sample.has_sure_heading() && sample.predicted_wm2(Side::Left).is_some());
        Self::of(&predicted.map(visit).collect::<Vec<_>>(), MODEL_SIGMA, COMMON_SIGMA)
    }

    /// Of the sides that the sun does not shine on, against any car's.
    pub fn by_any_car(samples: &[Sample]) -> Self {
        let visit = |sample: &Sample| {
            let is_shaded = |side: Side| {
                !sample.is_after_sunshine()
                    || (sample.sun_deg()[0] - side.turn_deg() as f32).to_radians().cos() < 0.0
            };
            Visit {
                expected: Side::ALL.map(|side| if is_shaded(side) { USUAL_SHARE } else { f32::NAN }),
                ..Visit::of(sample, 0)
            }
        };
        Self::of(&samples.iter().map(visit).collect::<Vec<_>>(), ANY_CAR_SIGMA, ANY_CAR_COMMON_SIGMA)
    }

    pub fn is_known(&self) -> bool {
        self.shift.iter().any(|shift| !shift.is_nan())
    }

    /// Student's, with a part that the three sides have in common.
    fn log_density(&self, expected: [f32; 3], more_sigma: [f32; 3], common_sigma: f32) -> f32 {
        let (mut sides, mut precision, mut weighted, mut squares, mut volume) =
            (0.0, common_sigma.powi(-2), 0.0, 0.0, common_sigma.powi(2));
        for side in 0..3 {
            let error = self.shift[side] - expected[side];
            if !error.is_nan() {
                let variance = self.sigma[side].powi(2) + more_sigma[side].powi(2);
                sides += 1.0;
                precision += 1.0 / variance;
                weighted += error / variance;
                squares += error * error / variance;
                volume *= variance;
            }
        }
        let distance = squares - weighted * weighted / precision;
        -0.5 * ((DEGREES_OF_FREEDOM + sides) * (distance / DEGREES_OF_FREEDOM).ln_1p()
            + (volume * precision).ln())
    }

    fn shifted(&self, reference: &Reference, by: [f32; 3]) -> f32 {
        let density = |by: [f32; 3]| {
            self.log_density(
                [0, 1, 2].map(|side| reference.shift[side] + by[side]),
                [0.0; 3],
                self.common_sigma,
            )
        };
        density(by) - density([0.0; 3])
    }

    fn misaligned(&self, reference: &Reference, sensors: &[Surface]) -> f32 {
        let more_sigma =
            Side::ALL.map(|side| if sensors.contains(&side.surface()) { MISALIGNED_SIGMA } else { 0.0 });
        let common_sigma =
            self.common_sigma.hypot(if sensors.contains(&Surface::Roof) { MISALIGNED_SIGMA } else { 0.0 });
        let ratio = self.log_density(reference.shift, more_sigma, common_sigma)
            - self.log_density(reference.shift, [0.0; 3], self.common_sigma);
        (1.0 - MISALIGNED_SHARE + MISALIGNED_SHARE * ratio.exp()).ln()
    }

    fn drooped(&self, reference: &Reference, side: Side, degrees: f32) -> f32 {
        let shift = drooped_gain(degrees).ln();
        let (mut expected, mut more_sigma) = (reference.shift, [0.0; 3]);
        expected[side as usize] += shift;
        more_sigma[side as usize] = DROOP_SIGMA * shift;
        self.log_density(expected, more_sigma, self.common_sigma)
            - self.log_density(reference.shift, [0.0; 3], self.common_sigma)
    }

    fn erratic(&self, reference: &Reference, sensor: Surface) -> f32 {
        let growth = [0, 1, 2].map(|side| {
            (self.scatter[side].max(DAILY_SIGMA) / reference.scatter[side].max(DAILY_SIGMA)).ln()
        });
        let known = |side: usize| !self.scatter[side].is_nan() && !reference.scatter[side].is_nan();
        let grown = match (sensor as usize).checked_sub(1) {
            // A sky that scatters one side does so to the others.
            Some(side) if known(side) => {
                growth[side]
                    - (0..3)
                        .filter(|&other| other != side && known(other))
                        .map(|other| growth[other])
                        .fold(f32::NAN, f32::max)
                        .max(-SKYS_SCATTER)
            }
            None if (0..3).all(known) => growth.into_iter().fold(f32::MAX, f32::min) - SKYS_SCATTER,
            _ => return 0.0,
        };
        let erratic = ERRATIC_SCATTER.ln();
        (erratic * (grown - erratic / 2.0) / SCATTER_STRAYS_BY.ln().powi(2))
            .clamp(-MOST_FROM_SCATTER, MOST_FROM_SCATTER)
    }

    /// The logarithm of how much likelier the day is with this cause than without.
    pub fn evidence(&self, cause: Cause, reference: &Reference) -> f32 {
        match cause {
            Cause::Gain(..) | Cause::GainOfSides(_) | Cause::Swapped(Surface::Roof, _) => {
                self.shifted(reference, shifts(cause))
            }
            Cause::Swapped(one, other) => {
                let pair = PAIRS.iter().position(|pair| *pair == [one as usize - 1, other as usize - 1]);
                pair.map_or(0.0, |pair| self.swap_evidence[pair])
            }
            Cause::Drooped(side, degrees) => self.drooped(reference, side, degrees),
            Cause::Erratic(sensor) => self.erratic(reference, sensor) + self.misaligned(reference, &[sensor]),
            _ => self.misaligned(reference, &cause.sensors()),
        }
    }

    /// For [`Self::by_any_car`].
    pub fn gross_evidence(&self, cause: Cause) -> f32 {
        match cause {
            Cause::Swapped(Surface::Roof, _) => self.shifted(&Reference::default(), shifts(cause)),
            Cause::Drooped(side, degrees) => {
                self.gross_evidence(Cause::Gain(side.surface(), drooped_gain(degrees)))
            }
            _ if cause.gain().is_some_and(|gain| gain < GROSS_GAIN) => {
                self.shifted(&Reference::default(), shifts(cause))
            }
            _ => 0.0,
        }
    }
}

/// Under an even sky. It trades sky for ground.
pub fn drooped_gain(degrees: f32) -> f32 {
    1.0 - SKY_SHARE * degrees.to_radians().sin()
}

/// What a cause does to the levels.
fn shifts(cause: Cause) -> [f32; 3] {
    let [roof, sides @ ..] = cause.rig().gains;
    Side::ALL.map(|side| match cause {
        Cause::Swapped(Surface::Roof, other) if other == side.surface() => -2.0 * USUAL_SHARE,
        Cause::Swapped(Surface::Roof, _) => -USUAL_SHARE,
        _ => (sides[side as usize] / roof).ln(),
    })
}

/// A wall on the left stays on the left, whatever the sky and the dirt.
fn swap_evidence(visits: &[Visit], [one, other]: [usize; 2]) -> f32 {
    let difference = |values: [f32; 3]| values[one] - values[other];
    let evidence = |visit: &Visit| {
        let (measured, expected) = (difference(visit.measured), difference(visit.expected));
        let misfit = |error: f32| (error / PLACE_SIGMA).powi(2).ln_1p();
        SWAP_PER_PLACE * ((misfit(measured - expected) - misfit(measured + expected)) / 2.0).clamp(-1.0, 1.0)
    };
    let (sum, places) =
        by_place(visits, evidence).fold((0.0, 0), |(sum, places), evidence| (sum + evidence, places + 1));
    if places < LEAST_PLACES {
        0.0
    } else {
        (sum * (SWAP_PLACES / places as f32).min(1.0)).max(-MOST_AGAINST_A_SWAP)
    }
}
