//! What the sky was at each row, and whether the beam arrived, from the whole day's rows together.
//! All constants are tuned.

use rayon::prelude::*;

use super::sample::Sample;
use crate::skyline::sky::{ClearSky, Observation, Posterior, smoothed};
use crate::skyline::view::LEAST_SKY_SHARE;
use crate::skyline::{Scatter, Skyline};

/// The share of the sky that the roof is taken to see before anything is learnt.
pub const FIRST_SKY_SHARE: f32 = 0.5;
/// A side's share of that.
const FIRST_SIDE_SHARE: f32 = 0.38;
/// The share of the beam that is reflected onto the roof. A side gets as much at a sun of 30 degrees.
const FIRST_REFLECTED_SHARE: f32 = 0.015;
/// Shade lasts for hours. Were it thought rare at first, each of its rows would speak for cloud.
const FIRST_SUNLIT: f32 = 0.25;

/// Without a weather file, the light outside a garage is taken as this share of a clear sky's.
const DULL_CLEARNESS: f32 = 0.3;
/// With this much outside, a car is indoors if no sensor sees the given share of it, beyond its noise.
const INDOOR_TEST_WM2: f32 = 80.0;
const INDOOR_SHARE: f32 = 0.005;
const SENSOR_NOISE_WM2: f32 = 1.0;

/// A day of unbroken driving is cut, to stay within a few megabytes.
const LONGEST_CHAIN: usize = 5000;

fn is_indoors(sample: &Sample) -> bool {
    let dull_wm2 = || DULL_CLEARNESS * ClearSky::at(sample.site.cos_zenith()).global_wm2;
    let outside_wm2 = sample.weather.map_or_else(dull_wm2, |weather| weather.global_wm2);
    let is_lit = |wm2: &f32| *wm2 > SENSOR_NOISE_WM2 + INDOOR_SHARE * outside_wm2;
    outside_wm2 > INDOOR_TEST_WM2 && !sample.light_wm2.iter().any(is_lit)
}

fn first_scatter(cos_zenith: f32) -> [Scatter; 4] {
    let roof = Scatter { of_sky: FIRST_SKY_SHARE, of_beam: FIRST_REFLECTED_SHARE };
    let side = Scatter { of_sky: FIRST_SIDE_SHARE * roof.of_sky, of_beam: roof.of_beam * (0.5 + cos_zenith) };
    [roof, side, side, side]
}

fn observation(sample: &Sample, skyline: Option<&Skyline>, scatter_error: f32) -> Observation {
    let site = &sample.site;
    let incidences = site.incidences();
    let view = skyline.map(|skyline| skyline.view(site));
    let scatter = match view {
        // No sky is dark enough to explain a garage, so its rows must not be taken to say what the sky was.
        _ if is_indoors(sample) => [Scatter { of_sky: LEAST_SKY_SHARE, of_beam: 0.0 }; 4],
        Some(view) => view.scatter(site),
        None => first_scatter(incidences[0]),
    };
    let sunlit = view.map_or(FIRST_SUNLIT, |view| view.beam.roof);
    Observation {
        light_wm2: sample.light_wm2,
        weather: sample.weather,
        incidences,
        scatter,
        scatter_error,
        sunlit,
    }
}

fn of_day(samples: &[Sample], skyline: Option<&Skyline>, scatter_error: f32) -> Vec<Posterior> {
    let rows: Vec<_> =
        samples.iter().map(|sample| observation(sample, skyline, scatter_error).hypotheses()).collect();
    let likelihoods: Vec<_> = rows
        .iter()
        .zip(samples)
        .map(|(row, sample)| (sample.time, row.likelihood_by_kind(sample.seconds)))
        .collect();
    rows.iter().zip(smoothed(&likelihoods)).map(|(row, belief)| row.posterior(belief)).collect()
}

/// `scatter_error` is the relative error of the scattered light that the skyline gives.
pub fn infer(
    samples: &[Sample],
    skyline: Option<&Skyline>,
    scatter_error: f32,
    posteriors: &mut [Posterior],
) {
    let mut chains = Vec::new();
    let mut rest = posteriors;
    let days = samples.chunk_by(|a, b| a.day == b.day && a.vehicle == b.vehicle);
    for chain in days.flat_map(|day| day.chunks(LONGEST_CHAIN)) {
        let (posteriors, later) = rest.split_at_mut(chain.len());
        chains.push((chain, posteriors));
        rest = later;
    }
    chains
        .into_par_iter()
        .for_each(|(chain, posteriors)| posteriors.copy_from_slice(&of_day(chain, skyline, scatter_error)));
}
