//! Learning a skyline from rows of light. It alternates between what the sky was, given the skyline, and
//! the skyline, given the sky.

mod beam;
mod design;
mod infer;
mod level;
mod scatter;
mod solve;
mod visits;

use vipv_log::units::time::Utc;

use self::beam::Beam;
use self::scatter::Scattering;
use self::visits::Visits;
use super::sky::{Finding, Given};
use super::{Site, Skyline};

/// In each round, the relative error of the scattered light as the round before has left it.
const DOUBTS: [f32; 3] = [0.25, 0.2, 0.15];
/// The error of a weather file that tells the light row by row, and of one that tells it by the hour or from afar.
pub const FINE_ERROR: f32 = 0.06;
pub const ROUGH_ERROR: f32 = 0.4;
/// A standing car has to wait about this long for the sun to move on.
const PARKED_LOOK_S: f32 = 150.0;

/// A second of driving, or some minutes of standing.
#[derive(Clone, Copy)]
pub struct Sample {
    pub site: Site,
    pub time: Utc,
    pub day: i32,
    pub vehicle: u32,
    /// Its stop or drive, among the vehicle's.
    pub spell: u32,
    pub fold: u8,
    pub seconds: f32,
    /// Roof, left, right and back; NaN for a side that is missing.
    pub light_wm2: [f32; 4],
    pub given: Given,
}

impl Sample {
    pub fn has_fine_weather(&self) -> bool {
        self.given.error <= FINE_ERROR
    }

    /// What it is worth in independent looks at a place. Each second of driving is a new spot.
    fn evidence(&self) -> f32 {
        if self.site.parked { (self.seconds / PARKED_LOOK_S).min(5.0) } else { self.seconds.min(1.0) }
    }
}

pub struct Learnt {
    pub skyline: Skyline,
    /// For each fold, the skyline without it.
    pub without_fold: Vec<Skyline>,
    pub findings: Vec<Finding>,
}

/// The samples are in the order of vehicle and time. Without `by_heading`, the skyline is the same at every heading.
pub fn learn(samples: &[Sample], by_heading: bool, folds: usize, seed: u64) -> Learnt {
    let seed = seed << 3;
    let (mut skylines, mut findings) = (Vec::<Skyline>::new(), vec![Finding::default(); samples.len()]);
    let scattering = Scattering::new(samples, by_heading, seed);
    let is_fine = samples.iter().filter(|sample| sample.has_fine_weather()).count() > samples.len() / 10 * 9;
    let doubts = &DOUBTS[..DOUBTS.len() - usize::from(is_fine)];
    for (round, &doubt) in doubts.iter().enumerate() {
        infer::infer(samples, skylines.first(), doubt, &mut findings);
        level::settle(samples, &mut findings, skylines.first(), seed + 3);
        let is_last = round + 1 == doubts.len();
        let (beam, visits) = (
            Beam::new(samples, &findings, by_heading, seed + 2),
            is_last.then(|| Visits::new(samples, &findings, seed + 4)),
        );
        let left_out = [None].into_iter().chain((0..folds as u8).map(Some).filter(|_| is_last));
        let fit = |left_out: Option<u8>| {
            let (beam, [sky, reflection]) =
                rayon::join(|| beam.fit(left_out), || scattering.fit(samples, &findings, left_out, is_last));
            let seen = visits.as_ref().map(|visits| visits.count(left_out)).unwrap_or_default();
            Skyline { beam, sky, reflection, seen }
        };
        skylines = left_out.map(fit).collect();
    }
    Learnt { skyline: skylines.remove(0), without_fold: skylines, findings }
}
