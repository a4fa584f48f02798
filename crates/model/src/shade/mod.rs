//! The light on the car, from the light in the open. The skyline gives a first figure, and two small ELMs
//! have the last word: one on how much of the light is beam, and one on what the skyline tends to miss.

pub mod interval;

use serde::{Deserialize, Serialize};
use vipv_elm::Network;
use vipv_log::sky::{Light, Sun};

use crate::shade::interval::Spread;
use crate::sides::band::physics_reach_wm2;
use crate::skyline::sky::ClearSky;
use crate::skyline::{Direction, Familiarity, OpenLight, Scatter, Site, Skyline, View};

pub const SPLIT_INPUTS: usize = 4;
pub const CORRECTION_INPUTS: usize = 6;
/// A longer step mixes sunshine and cloud in one value.
pub const LONGEST_INSTANT_S: f64 = 900.0;
/// Below this height of the sun, a share of the light on the horizontal says little about the beam.
const LEAST_HEIGHT: f32 = 0.05;

/// The open sky at one instant.
#[derive(Clone, Copy, Debug, Default)]
pub struct OpenSky {
    pub global_wm2: f32,
    /// The share of that which comes from the sun and the ring around it.
    pub beam_share: f32,
    pub split: Split,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Split {
    Given,
    /// By Erbs, from the global light of an instant.
    OfInstant,
    #[default]
    OfMean,
}

impl OpenSky {
    pub fn new(global_wm2: f64, diffuse_wm2: Option<f64>, step_s: f64, sun: &Sun) -> Self {
        Self::of(&Light::of(global_wm2, diffuse_wm2, sun), diffuse_wm2.is_some(), step_s, sun)
    }

    pub fn of(light: &Light, has_diffuse: bool, step_s: f64, sun: &Sun) -> Self {
        let (global_wm2, (beam_wm2, _)) = (light.global_wm2, light.beam_and_sky(sun));
        let split = match has_diffuse {
            true => Split::Given,
            false if step_s <= LONGEST_INSTANT_S => Split::OfInstant,
            false => Split::OfMean,
        };
        let beam_share = (beam_wm2 * sun.cos_zenith / global_wm2.max(1e-6)).clamp(0.0, 1.0);
        Self { global_wm2: global_wm2.max(0.0) as f32, beam_share: beam_share as f32, split }
    }

    pub fn split_inputs(&self, sun_height: f32) -> [f64; SPLIT_INPUTS] {
        let clearness = (self.global_wm2 / ClearSky::at(sun_height).global_wm2).min(1.4);
        [sun_height.sqrt(), clearness, self.beam_share, f32::from(self.split == Split::OfMean)].map(f64::from)
    }

    /// With this much added to the beam's share.
    pub fn light(&self, sun_height: f32, more_beam: f32) -> OpenLight {
        let share = (self.beam_share + more_beam.clamp(-0.4, 0.4)).clamp(0.0, self.beam_share.max(0.97));
        let beam_wm2 = (share * self.global_wm2 / sun_height.max(LEAST_HEIGHT)).min(1400.0);
        OpenLight { beam_wm2, sky_wm2: self.global_wm2 - beam_wm2 * sun_height }
    }
}

/// How one flat surface meets the light at one site.
#[derive(Clone, Copy, Debug, Default)]
pub struct Exposure {
    /// The cosine of the sun's angle of incidence, or 0.
    pub incidence: f32,
    pub sunlit: f32,
    pub scatter: Scatter,
    /// 1 for the roof, 0 for a side.
    pub flatness: f32,
}

impl Exposure {
    /// Roof, left, right and back.
    pub fn of_sensors(view: &View, site: &Site) -> [Self; 4] {
        let (incidences, scatter, sunlit) = (site.incidences(), view.scatter(site), view.sunlit());
        std::array::from_fn(|at| Self {
            incidence: incidences[at],
            sunlit: sunlit[at],
            scatter: scatter[at],
            flatness: f32::from(at == 0),
        })
    }

    /// A plane whose tilt has the cosine `up` lies between the roof and a side that faces its way.
    /// In an open field that blend is exact.
    pub fn of_plane(view: &View, up: f32, facing_deg: f32, is_at_back: bool, incidence: f32) -> Self {
        let (roof, side) = (view.on_roof(), view.on_side(Direction::of(facing_deg)));
        let blend = |roof: f32, side: f32| side + up * (roof - side);
        let sunlit = view.sunlit();
        Self {
            incidence,
            sunlit: blend(sunlit[0], sunlit[if is_at_back { 3 } else { 1 }]),
            scatter: Scatter {
                of_sky: blend(roof.of_sky, side.of_sky),
                of_beam: blend(roof.of_beam, side.of_beam),
            },
            flatness: up,
        }
    }

    pub fn direct_wm2(&self, light: OpenLight) -> f32 {
        self.sunlit * self.incidence * light.beam_wm2
    }

    pub fn wm2(&self, light: OpenLight) -> f32 {
        self.direct_wm2(light) + self.scatter.wm2(light)
    }

    /// What it gains for each W/m2 on the horizontal that is beam and not diffuse.
    pub fn beam_gain(&self, sun_height: f32) -> f32 {
        (self.sunlit * self.incidence + self.scatter.of_beam) / sun_height.max(LEAST_HEIGHT)
            - self.scatter.of_sky
    }

    pub fn correction_inputs(
        &self,
        site: &Site,
        light: OpenLight,
        familiarity: Familiarity,
    ) -> [f64; CORRECTION_INPUTS] {
        let direct_share = self.direct_wm2(light) / (self.wm2(light) + 1.0);
        [
            self.sunlit,
            direct_share,
            self.flatness,
            site.elevation_deg / 60.0,
            f32::from(site.parked),
            familiarity.place,
        ]
        .map(f64::from)
    }

    /// How far off its light may be, in a unit that [`Spread`] turns into a band.
    pub fn doubt_wm2(&self, light: OpenLight, Familiarity { place, sun, season }: Familiarity) -> f32 {
        let (new_place, new_sun, new_season) = (1.0 - place, 1.0 - sun, 1.0 - season);
        let either_way = (self.sunlit * (1.0 - self.sunlit) + 0.01 * new_sun + 0.02 * new_place).sqrt();
        self.scatter.wm2(light) * (0.12 + 0.3 * new_place + 0.08 * new_season)
            + self.direct_wm2(light) * (0.06 + 0.04 * new_season)
            + self.incidence * light.beam_wm2 * either_way * (0.25 + 0.15 * new_sun + 0.3 * new_place + 0.1 * new_season)
            // Erbs's split of a bright cloud.
            + self.incidence * self.sunlit * light.sky_wm2 * 0.1
            + 0.15
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Outlook {
    pub skyline: Skyline,
    pub split_net: Option<Network>,
    pub correction_net: Option<Network>,
    /// How far the nets count, from 0 to 1: a few days say little about the next ones.
    pub trust: f32,
    pub spread: Spread,
    /// No side was measured. The sides are then an open field's, under the roof's shade.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_roof_only: bool,
}

/// The light on some surfaces.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lighting {
    pub wm2: [f64; 4],
    pub doubt_wm2: [f64; 4],
    /// See [`Outlook::unchecked_wm2`].
    pub unchecked_wm2: [f64; 4],
    pub is_known: bool,
}

pub fn corrected(wm2: f32, correction: f32) -> f32 {
    wm2 * (1.0 + correction.clamp(-0.3, 0.3))
}

impl Outlook {
    pub fn is_sound(&self) -> bool {
        let takes = |net: &Option<Network>, inputs| net.as_ref().is_none_or(|net| net.inputs() == inputs);
        self.skyline.is_sound()
            && takes(&self.split_net, SPLIT_INPUTS)
            && takes(&self.correction_net, CORRECTION_INPUTS)
    }

    fn ask(&self, net: &Option<Network>, inputs: &[f64]) -> f32 {
        let output = net.as_ref().map_or(0.0, |net| net.predict_within_range(inputs)) as f32 * self.trust;
        if output.is_finite() { output } else { 0.0 }
    }

    pub fn split(&self, open: &OpenSky, sun_height: f32) -> OpenLight {
        let is_guessed = open.split != Split::Given;
        open.light(
            sun_height,
            if is_guessed { self.ask(&self.split_net, &open.split_inputs(sun_height)) } else { 0.0 },
        )
    }

    pub fn wm2(&self, exposure: &Exposure, site: &Site, light: OpenLight, familiarity: Familiarity) -> f32 {
        let correction =
            self.ask(&self.correction_net, &exposure.correction_inputs(site, light, familiarity));
        corrected(exposure.wm2(light), correction * self.measured_share(exposure))
    }

    /// How far what was learnt speaks for this surface.
    fn measured_share(&self, exposure: &Exposure) -> f32 {
        if self.is_roof_only { exposure.flatness.clamp(0.0, 1.0) } else { 1.0 }
    }

    /// How far off, at 90 %, the light may be where no sensor has checked it. This error never averages out.
    pub fn unchecked_wm2(&self, exposure: &Exposure, light: OpenLight) -> f64 {
        physics_reach_wm2((exposure.wm2(light) * (1.0 - self.measured_share(exposure))).into())
    }

    pub fn side_caveat(&self) -> Option<&'static str> {
        self.is_roof_only.then_some(
            "no side was measured for this model, so the sides come from the physics, and only the roof's shade is known",
        )
    }

    /// On the four sensors.
    pub fn lighting(&self, site: &Site, open: &OpenSky) -> Lighting {
        let (light, familiarity) = (self.split(open, site.incidences()[0]), self.skyline.familiarity(site));
        let exposures = Exposure::of_sensors(&self.skyline.view(site), site);
        Lighting {
            wm2: exposures.map(|exposure| self.wm2(&exposure, site, light, familiarity).into()),
            doubt_wm2: exposures.map(|exposure| exposure.doubt_wm2(light, familiarity).into()),
            unchecked_wm2: exposures.map(|exposure| self.unchecked_wm2(&exposure, light)),
            is_known: familiarity.is_known(),
        }
    }
}
