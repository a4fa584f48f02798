//! The open sky's light, split into the beam and the rest.

use vipv_log::sky::{Light, Sun};

use crate::skyline::OpenLight;
use crate::skyline::sky::{ClearSky, WeatherLight};

pub const SPLIT_INPUTS: usize = 4;
/// A longer step mixes sunshine and cloud in one value. By judgement.
pub const LONGEST_INSTANT_S: f64 = 900.0;
/// Three degrees. Below it, a share of the light on the horizontal says little about the beam.
pub(super) const LEAST_COS_ZENITH: f32 = 0.05;
/// Over a clear sky's light. A cloud's bright edge reaches this.
const MOST_CLEARNESS: f32 = 1.4;
/// The most that the net may change the beam's share by, and raise it to. By judgement.
const MOST_CHANGE: f32 = 0.4;
const MOST_BEAM_SHARE: f32 = 0.97;
/// The sun's strength above the atmosphere.
const MOST_BEAM_WM2: f32 = 1400.0;

/// Where a split comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum SplitSource {
    WeatherFile,
    ErbsOfInstant,
    #[default]
    ErbsOfMean,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct BeamSplit {
    pub global_wm2: f32,
    /// The share of that which comes from the sun and the ring around it.
    pub beam_share: f32,
    /// What the band along the horizon adds on a side, over the even sky's light on the horizontal.
    pub horizon_share: f32,
    pub source: SplitSource,
}

impl BeamSplit {
    pub fn new(global_wm2: f64, diffuse_wm2: Option<f64>, step_s: f64, sun: &Sun) -> Self {
        Self::of(&Light::of(global_wm2, diffuse_wm2, sun), diffuse_wm2.is_some(), step_s, sun)
    }

    pub fn of(light: &Light, has_diffuse: bool, step_s: f64, sun: &Sun) -> Self {
        let source = match has_diffuse {
            true => SplitSource::WeatherFile,
            false if step_s <= LONGEST_INSTANT_S => SplitSource::ErbsOfInstant,
            false => SplitSource::ErbsOfMean,
        };
        let (beam_wm2, sky_wm2) = light.beam_and_sky(sun);
        let beam_share =
            (beam_wm2 * sun.cos_zenith / light.global_wm2.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        let horizon_share = (light.horizon_wm2() / sky_wm2.max(1.0)) as f32;
        Self { global_wm2: light.global_wm2 as f32, beam_share: beam_share as f32, horizon_share, source }
    }

    pub fn as_weather(&self, relative_error: f32) -> WeatherLight {
        WeatherLight {
            global_wm2: self.global_wm2,
            sky_wm2: self.global_wm2 * (1.0 - self.beam_share),
            relative_error,
        }
    }

    /// What the net that corrects Erbs sees.
    pub fn net_inputs(&self, cos_zenith: f32) -> [f64; SPLIT_INPUTS] {
        let clearness = (self.global_wm2 / ClearSky::at(cos_zenith).global_wm2).min(MOST_CLEARNESS);
        let is_mean = self.source == SplitSource::ErbsOfMean;
        [cos_zenith.sqrt(), clearness, self.beam_share, f32::from(is_mean)].map(f64::from)
    }

    /// With `change` added to the beam's share. The light on the horizontal stays as it is.
    pub fn light(&self, cos_zenith: f32, change: f32) -> OpenLight {
        let changed = self.beam_share + change.clamp(-MOST_CHANGE, MOST_CHANGE);
        let share = changed.clamp(0.0, self.beam_share.max(MOST_BEAM_SHARE));
        let beam_wm2 = (share * self.global_wm2 / cos_zenith.max(LEAST_COS_ZENITH)).min(MOST_BEAM_WM2);
        OpenLight { beam_wm2, sky_wm2: self.global_wm2 - beam_wm2 * cos_zenith }
    }
}
