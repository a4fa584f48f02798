//! Learning a skyline from rows of light, by expectation and maximisation. It alternates between what the sky
//! was, given the skyline (`infer`, then `level`), and the skyline, given the sky (`beam` and `scatter`).

mod beam;
mod design;
mod families;
mod infer;
mod level;
mod sample;
mod scatter;
mod solve;
mod visits;

#[cfg(test)]
mod tests;

use self::beam::BeamDesign;
pub use self::families::Families;
pub use self::level::CLIMATE_ERROR;
pub use self::sample::{FINE_ERROR, ROUGH_ERROR, Sample};
use self::scatter::ScatterDesign;
use self::visits::Visits;
use super::sky::Posterior;
use super::{Projection, Skyline};

/// In each round, the relative error of the scattered light as the round before has left it. Tuned.
const SCATTER_ERRORS: [f32; 3] = [0.25, 0.2, 0.15];

/// Each field has its own seed. The scattered light takes the first two.
const SEEDS_PER_SKYLINE: u64 = 8;
const BEAM_SEED: u64 = 2;
const LEVEL_SEED: u64 = 3;
const VISITS_SEED: u64 = 4;

pub struct FittedSkyline {
    pub skyline: Skyline,
    /// For each fold, the skyline without it.
    pub without_fold: Vec<Skyline>,
    /// One for each sample.
    pub posteriors: Vec<Posterior>,
    /// The standard deviation of the logarithm of the level, as far as it rests on the usual climate.
    pub level_error: f32,
}

/// Where fine weather tells the sky of nine rows in ten, the last round would change nothing.
fn rounds(samples: &[Sample]) -> usize {
    let fine = samples.iter().filter(|sample| sample.has_fine_weather()).count();
    SCATTER_ERRORS.len() - usize::from(fine > samples.len() / 10 * 9)
}

/// The samples are in the order of vehicle and time, and their sites were made with `projection`.
pub fn learn(
    samples: &[Sample],
    projection: Projection,
    families: &Families,
    folds: usize,
    seed: u64,
) -> FittedSkyline {
    let seed = seed.wrapping_mul(SEEDS_PER_SKYLINE);
    let rounds = rounds(samples);
    let scatter = ScatterDesign::new(samples, families, seed);
    let mut posteriors = vec![Posterior::default(); samples.len()];
    let mut level_error = 0.0;
    // The first is fitted to all rows. After the last round, one for each fold follows it.
    let mut skylines = Vec::<Skyline>::new();
    for (round, &scatter_error) in SCATTER_ERRORS[..rounds].iter().enumerate() {
        infer::infer(samples, skylines.first(), scatter_error, &mut posteriors);
        level_error =
            level::correct(samples, &mut posteriors, skylines.first(), &families.level, seed + LEVEL_SEED);

        let is_last = round + 1 == rounds;
        let beam = BeamDesign::new(samples, &posteriors, &families.beam, seed + BEAM_SEED);
        let visits = is_last.then(|| Visits::new(samples, &posteriors, seed + VISITS_SEED));
        let fit = |left_out_fold: Option<u8>| {
            let (beam, (sky, reflection)) =
                rayon::join(|| beam.fit(left_out_fold), || scatter.fit(&posteriors, left_out_fold, is_last));
            let seen = visits.as_ref().map(|visits| visits.familiarity(left_out_fold)).unwrap_or_default();
            Skyline { projection, beam, sky, reflection, seen }
        };
        let left_out_folds = (0..folds as u8).map(Some).filter(|_| is_last);
        skylines = [None].into_iter().chain(left_out_folds).map(fit).collect();
    }
    FittedSkyline { skyline: skylines.remove(0), without_fold: skylines, posteriors, level_error }
}
