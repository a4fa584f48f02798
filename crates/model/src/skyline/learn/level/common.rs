//! The one factor on all places' shares of the sky that the sensors leave open.
//!
//! A weather file's dull hours give it. Failing that, a veiled sun does, since it shows how thick the cloud is;
//! and failing that, the skyline's shape, which also bounds it from below. With no sun at all, only the usual
//! climate is left.

use std::ops::Range;

use super::row::Row;
use crate::skyline::{Site, Skyline};

/// Below this share of a clear sky's light, a weather file's light is nearly all diffuse.
const OVERCAST_CLEARNESS: f32 = 0.4;
/// With the beam at these shares of a clear sky's, the diffuse light is this share of a clear sky's global light.
/// That is the mean of four measured skies: 0.31 in Golden, 0.34 in Uberaba, and 0.35 in Holzkirchen and São Paulo.
/// None of them scores it, since an open site needs no level.
const VEILED_BEAM: Range<f32> = 0.15..0.6;
const VEILED_SKY: f32 = 0.34;
/// The roof shows the beam only under a sun this high, and with this share of it.
const LEAST_COS_ZENITH: f32 = 0.25;
const LEAST_SUNLIT: f32 = 0.85;
/// The same share in all weathers: its mean over the eight tuning skies in `docs/skyline.md`.
const USUAL_SKY: f32 = 0.23;
/// The standard deviation of the logarithm of a level that rests on the usual climate. Among the tuning skies it is
/// 0.17. It is raised by judgement, for duller climates and for the beam that leaves scatter.
pub const CLIMATE_ERROR: f32 = 0.3;

// These weights are tuned.
/// An estimate that rests on this much time counts half.
const HALF_WEIGHT_S: f64 = 3600.0;
/// The most that the diffuse light counts beside the shape, and a weather file beside both.
const DIFFUSE_WEIGHT: f64 = 0.85;
const WEATHER_WEIGHT: f64 = 0.8;
/// Many spots along the streets say more of the shape than a few parking places.
const PARKED_SHAPE_WEIGHT: f32 = 0.02;

/// The shape is taken at so many sites, in rings that each hold an equal part of the diffuse light on the
/// horizontal, and in these directions from the equator's.
const SHAPE_SITES: usize = 600;
const RINGS: u32 = 6;
const TURNS_DEG: [f64; 9] = [-80.0, -60.0, -40.0, -20.0, 0.0, 20.0, 40.0, 60.0, 80.0];

pub struct CommonFactor {
    pub factor: f32,
    /// How far it rests on the usual climate alone, from 0 to 1.
    pub guessed_share: f32,
}

/// An estimate of the factor, as a ratio of weighted sums.
#[derive(Default)]
struct Ratio {
    numerator: f64,
    denominator: f64,
    weight: f64,
}

impl Ratio {
    fn add(&mut self, weight: f32, numerator: f32, denominator: f32) {
        self.numerator += f64::from(weight * numerator);
        self.denominator += f64::from(weight * denominator);
        self.weight += f64::from(weight);
    }

    fn value(&self) -> f64 {
        self.numerator / self.denominator
    }

    /// From 0 to 1, if its weights are seconds.
    fn reliability(&self) -> f64 {
        if self.value().is_normal() { self.weight / (self.weight + HALF_WEIGHT_S) } else { 0.0 }
    }
}

/// The weighted geometric mean.
fn blend(one: f64, other: f64, weight_of_other: f64) -> f64 {
    if other.is_normal() { one.powf(1.0 - weight_of_other) * other.powf(weight_of_other) } else { one }
}

/// `shares` are the rows' relative shares of the sky.
pub fn factor(rows: &[Row], shares: &[f32], skyline: &Skyline) -> CommonFactor {
    let mut by_weather = Ratio::default();
    let mut by_veiled_sun = Ratio::default();
    let mut by_climate = Ratio::default();
    let mut sunny_s = 0.0;
    for (row, &share) in rows.iter().zip(shares) {
        let seconds = row.sample.seconds;
        let clear_wm2 = row.clear.global_wm2;
        let diffuse_wm2 = row.arrived_wm2 / share;
        if let Some(weather) =
            row.sample.weather.filter(|weather| weather.global_wm2 < OVERCAST_CLEARNESS * clear_wm2)
        {
            let beam_wm2 = row.posterior.light.beam_wm2 * row.cos_zenith;
            by_weather.add(seconds, diffuse_wm2, (weather.global_wm2 - beam_wm2).max(0.0));
        }
        let shows_beam = row.cos_zenith > LEAST_COS_ZENITH && row.posterior.roof_sunlit > LEAST_SUNLIT;
        if shows_beam && row.beam_clearness() >= VEILED_BEAM.start {
            sunny_s += f64::from(seconds);
        }
        if shows_beam && VEILED_BEAM.contains(&row.beam_clearness()) {
            by_veiled_sun.add(seconds, diffuse_wm2, VEILED_SKY * clear_wm2);
        }
        by_climate.add(seconds, diffuse_wm2, USUAL_SKY * clear_wm2);
    }
    let sunless = HALF_WEIGHT_S / (sunny_s + HALF_WEIGHT_S);
    // The shape errs on the dark side, since the sun never shows the zenith.
    let by_shape = by_shape(rows, shares, skyline).value();
    let by_sun = blend(by_shape, by_veiled_sun.value(), DIFFUSE_WEIGHT * by_veiled_sun.reliability());
    // Squared, so that a few hours of sun leave the climate no say.
    let by_logs = blend(by_sun, by_climate.value(), DIFFUSE_WEIGHT * sunless * sunless).max(by_shape);
    CommonFactor {
        factor: blend(by_logs, by_weather.value(), WEATHER_WEIGHT * by_weather.reliability()) as f32,
        guessed_share: (sunless * (1.0 - by_weather.reliability())) as f32,
    }
}

fn by_shape(rows: &[Row], shares: &[f32], skyline: &Skyline) -> Ratio {
    let northwards: f32 = rows.iter().map(|row| row.sample.site.azimuth_deg.to_radians().cos()).sum();
    let equator_deg = if northwards > 0.0 { 0.0 } else { 180.0 };
    let mut ratio = Ratio::default();
    for (row, &share) in rows.iter().zip(shares).step_by(rows.len().div_ceil(SHAPE_SITES).max(1)) {
        let site = &row.sample.site;
        let weight = if site.parked { PARKED_SHAPE_WEIGHT } else { 1.0 };
        ratio.add(weight, sky_share_by_beam(skyline, site, equator_deg), share);
    }
    ratio
}

/// The share of the sky that the roof sees, going by where the beam arrives. A direction that the sun never
/// takes is thought to be like the opposite one, as across a street.
fn sky_share_by_beam(skyline: &Skyline, site: &Site, equator_deg: f64) -> f32 {
    let elevations_deg =
        (0..RINGS).map(|ring| ((f64::from(ring) + 0.5) / f64::from(RINGS)).sqrt().asin().to_degrees());
    let sunlit = |elevation_deg: f64| {
        TURNS_DEG.map(|turn| {
            skyline.beam_shares(&site.with_sun((equator_deg + turn).rem_euclid(360.0), elevation_deg)).roof
        })
    };
    elevations_deg.flat_map(sunlit).sum::<f32>() / (RINGS as usize * TURNS_DEG.len()) as f32
}
