//! The chain's second link: what the car's surroundings let through.

use vipv_log::sky::Sun;
use vipv_log::spells::Pose;
use vipv_log::units::time::Utc;
use vipv_surroundings::Map;

use super::mapped::Mapped;
use crate::caveat::Caveat;
use crate::shade::{BeamSplit, Estimate, Exposure, PredictionInterval, ShadeModel};
use crate::skyline::{Familiarity, OpenLight, Site, View};

/// The car's surroundings at one instant, with the sun up.
#[derive(Clone, Copy)]
pub struct Surroundings {
    pub site: Site,
    pub light: OpenLight,
    pub view: View,
    /// By the logs.
    pub familiarity: Familiarity,
    pub mapped: Mapped,
}

pub trait Shade: Sync {
    fn surroundings(&self, time: Utc, pose: Pose, parked: bool, sun: &Sun, split: &BeamSplit)
    -> Surroundings;

    /// The light on a surface that is exposed so, in W/m2.
    fn light_on(&self, exposure: &Exposure, surroundings: &Surroundings) -> Estimate;

    /// It turns the estimates' sigmas into bands.
    fn interval(&self) -> &PredictionInterval;

    /// Those that hold at every place.
    fn caveats(&self) -> Vec<Caveat>;

    fn map(&self) -> Option<&Map> {
        None
    }
}

impl Shade for ShadeModel {
    fn surroundings(
        &self,
        time: Utc,
        pose: Pose,
        parked: bool,
        sun: &Sun,
        split: &BeamSplit,
    ) -> Surroundings {
        let site = Site::new(self.skyline.projection, time, pose, sun, parked);
        Surroundings {
            site,
            light: self.open_light(split, sun.cos_zenith as f32),
            view: self.skyline.view(&site),
            familiarity: self.skyline.familiarity(&site),
            mapped: Mapped::NoMap,
        }
    }

    fn light_on(
        &self,
        exposure: &Exposure,
        Surroundings { site, light, familiarity, .. }: &Surroundings,
    ) -> Estimate {
        self.estimate(exposure, site, *light, *familiarity)
    }

    fn interval(&self) -> &PredictionInterval {
        &self.interval
    }

    fn caveats(&self) -> Vec<Caveat> {
        let missing = self.map.as_ref().map(|fit| Caveat::MapMissing { name: fit.name.clone() });
        self.own_caveats().chain(missing).collect()
    }
}
