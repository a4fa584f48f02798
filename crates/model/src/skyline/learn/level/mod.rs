//! The level of the diffuse light, where no station measured it. The sensors alone cannot tell a dull day from
//! a narrow street, but a dull day passes and the street stays. That gives each place's share of the sky
//! `relative` to the others', and leaves one `common` factor.

mod common;
mod relative;
mod row;

pub use self::common::CLIMATE_ERROR;
use self::common::CommonFactor;
use self::row::Row;
use super::families::Family;
use super::infer::FIRST_SKY_SHARE;
use super::sample::Sample;
use crate::skyline::Skyline;
use crate::skyline::sky::{ClearSky, Posterior};

/// Corrects the diffuse light of the posteriors. `skyline` is the one that they were inferred with.
/// Returns the standard deviation of the logarithm of the level, as far as it rests on the usual climate.
pub fn correct(
    samples: &[Sample],
    posteriors: &mut [Posterior],
    skyline: Option<&Skyline>,
    families: &[Family],
    seed: u64,
) -> f32 {
    let without_station = samples.iter().zip(posteriors).filter(|(sample, _)| !sample.has_fine_weather());
    let rows = without_station.map(|(sample, posterior)| {
        let sky_share = skyline.map_or(FIRST_SKY_SHARE, |skyline| skyline.roof_sky_share(&sample.site));
        let cos_zenith = sample.site.cos_zenith();
        let arrived_wm2 = posterior.light.sky_wm2 * sky_share;
        Row { sample, posterior, cos_zenith, clear: ClearSky::at(cos_zenith), arrived_wm2 }
    });
    let mut rows: Vec<Row> = rows.collect();
    let shares = relative::shares(&rows, families, seed);
    let CommonFactor { factor, guessed_share } =
        common::factor(&rows, &shares, skyline.unwrap_or(&Skyline::default()));
    if factor.is_normal() {
        for (row, share) in rows.iter_mut().zip(shares) {
            row.posterior.light.sky_wm2 = row.arrived_wm2 / (factor * share).min(1.0);
        }
    }
    let corrected_s: f32 = rows.iter().map(|row| row.sample.seconds).sum();
    let all_s: f32 = samples.iter().map(|sample| sample.seconds).sum();
    CLIMATE_ERROR * guessed_share * corrected_s / all_s.max(f32::MIN_POSITIVE)
}
