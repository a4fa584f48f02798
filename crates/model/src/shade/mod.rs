//! The light on the car, from the light in the open. The skyline gives a first figure, and two small ELMs
//! have the last word: one on how much of the light is beam, and one on what the skyline tends to miss.

mod estimate;
mod exposure;
mod interval;
mod map_fit;
mod mapped;
mod split;

#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use vipv_elm::Network;

pub use self::estimate::{Estimate, LASTING_WEATHER_SHARE, OPEN_FIELD_ERROR, Z_90};
pub use self::exposure::{CORRECTION_INPUTS, Exposure};
pub use self::interval::{PredictionInterval, SkySource, SpellEstimate, tails};
pub use self::map_fit::{Corrected, LogWeights, MapFit};
pub use self::mapped::MappedShade;
pub use self::split::{BeamSplit, LONGEST_INSTANT_S, SPLIT_INPUTS, SplitSource};
use crate::caveat::Caveat;
use crate::sides::band::physics_reach_wm2;
use crate::skyline::{Familiarity, OpenLight, Site, Skyline};

/// From here on, the level makes most of a year's band.
const NOTABLE_LEVEL_ERROR: f64 = 0.1;

#[derive(Debug, Serialize, Deserialize)]
pub struct ShadeModel {
    pub skyline: Skyline,
    pub split_net: Option<Network>,
    pub correction_net: Option<Network>,
    /// How far the nets count, from 0 to 1: a few days say little about the next ones.
    #[serde(rename = "trust")]
    pub net_weight: f32,
    #[serde(rename = "spread")]
    pub interval: PredictionInterval,
    /// No side was measured. The sides are then an open field's, under the roof's shade.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_roof_only: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub map: Option<MapFit>,
}

impl ShadeModel {
    pub fn is_sound(&self) -> bool {
        let takes = |net: &Option<Network>, inputs| net.as_ref().is_none_or(|net| net.inputs() == inputs);
        self.skyline.is_sound()
            && takes(&self.split_net, SPLIT_INPUTS)
            && takes(&self.correction_net, CORRECTION_INPUTS)
            && self.map.as_ref().is_none_or(MapFit::is_sound)
    }

    /// Those that hold with a map and without.
    pub(crate) fn own_caveats(&self) -> impl Iterator<Item = Caveat> {
        self.is_roof_only.then_some(Caveat::SidesNotMeasured).into_iter().chain(self.level_caveat())
    }

    pub fn level_caveat(&self) -> Option<Caveat> {
        (self.interval.level_error > NOTABLE_LEVEL_ERROR).then_some(Caveat::LevelUnknown)
    }

    fn output_of(&self, net: &Option<Network>, inputs: &[f64]) -> f32 {
        let output =
            net.as_ref().map_or(0.0, |net| net.predict_within_range(inputs)) as f32 * self.net_weight;
        if output.is_finite() { output } else { 0.0 }
    }

    /// A weather file's own split stands. One by Erbs is corrected.
    pub fn open_light(&self, split: &BeamSplit, cos_zenith: f32) -> OpenLight {
        let change = match split.source {
            SplitSource::WeatherFile => 0.0,
            _ => self.output_of(&self.split_net, &split.net_inputs(cos_zenith)),
        };
        split.light(cos_zenith, change)
    }

    /// How much of a surface's light the sensors vouch for.
    fn measured_share(&self, exposure: &Exposure) -> f32 {
        if self.is_roof_only { exposure.cos_tilt.clamp(0.0, 1.0) } else { 1.0 }
    }

    /// In W/m2.
    pub fn estimate(
        &self,
        exposure: &Exposure,
        site: &Site,
        light: OpenLight,
        familiarity: Familiarity,
    ) -> Estimate {
        let measured_share = self.measured_share(exposure);
        let correction = self.output_of(&self.correction_net, &exposure.net_inputs(site, light, familiarity));
        Estimate {
            value: exposure.corrected_wm2(light, correction * measured_share).into(),
            sigma: exposure.sigma_wm2(light, familiarity).into(),
            unmeasured_reach: physics_reach_wm2((exposure.wm2(light) * (1.0 - measured_share)).into()),
            ..Estimate::default()
        }
    }
}
