//! How one flat surface meets the light at one site, and how uncertain that light is.

use super::split::LEAST_COS_ZENITH;
use crate::skyline::{Direction, Familiarity, OpenLight, Scatter, Site, View};

pub const CORRECTION_INPUTS: usize = 6;
/// The most that the net may change the light by, as a share. By judgement.
const MOST_CORRECTION: f32 = 0.3;
/// This brings the sun's height to the order of 1, as the net's other inputs are.
const HIGH_SUN_DEG: f32 = 60.0;

/// A relative error, and what it grows by where the place, the sun's direction or the season is wholly new.
struct ErrorGrowth {
    known: f32,
    new_place: f32,
    new_sun: f32,
    new_season: f32,
}

impl ErrorGrowth {
    fn at(&self, Familiarity { place, sun, season }: Familiarity) -> f32 {
        self.known
            + self.new_sun * (1.0 - sun)
            + self.new_place * (1.0 - place)
            + self.new_season * (1.0 - season)
    }
}

// These are tuned, as in `skyline`. Held-out errors scale each band, so mostly their proportions matter.
const SCATTERED_ERROR: ErrorGrowth =
    ErrorGrowth { known: 0.12, new_place: 0.3, new_sun: 0.0, new_season: 0.08 };
const DIRECT_ERROR: ErrorGrowth = ErrorGrowth { known: 0.06, new_place: 0.0, new_sun: 0.0, new_season: 0.04 };
/// Whether the beam arrives is a coin's toss, whose variance this adds to.
const SUNLIT_VARIANCE: ErrorGrowth =
    ErrorGrowth { known: 0.0, new_place: 0.02, new_sun: 0.01, new_season: 0.0 };
/// The share of that toss which does not average out over a stop or a drive.
const SUNLIT_ERROR: ErrorGrowth = ErrorGrowth { known: 0.25, new_place: 0.3, new_sun: 0.15, new_season: 0.1 };
/// Of the diffuse light under a bright cloud, this share may be beam.
const SPLIT_ERROR: f32 = 0.1;
pub(super) const LEAST_SIGMA_WM2: f32 = 0.15;

#[derive(Clone, Copy, Debug, Default)]
pub struct Exposure {
    /// The cosine of the sun's angle of incidence, or 0.
    pub cos_incidence: f32,
    /// The share of the beam that arrives.
    pub sunlit: f32,
    pub scatter: Scatter,
    /// 1 for the roof, 0 for a side.
    pub cos_tilt: f32,
}

impl Exposure {
    /// Roof, left, right and back.
    pub fn of_sensors(view: &View, site: &Site) -> [Self; 4] {
        let incidences = site.incidences();
        let scatter = view.scatter(site);
        let sunlit = view.sunlit();
        std::array::from_fn(|at| Self {
            cos_incidence: incidences[at],
            sunlit: sunlit[at],
            scatter: scatter[at],
            cos_tilt: f32::from(at == 0),
        })
    }

    /// A tilted plane lies between the roof and a side that faces its way. In an open field that blend is exact.
    pub fn of_plane(
        view: &View,
        cos_tilt: f32,
        facing: Direction,
        is_at_back: bool,
        cos_incidence: f32,
    ) -> Self {
        let blend = |roof: f32, side: f32| side + cos_tilt * (roof - side);
        let roof = view.on_roof();
        let side = view.on_side(facing);
        let [on_roof, on_flank, _, on_back] = view.sunlit();
        Self {
            cos_incidence,
            sunlit: blend(on_roof, if is_at_back { on_back } else { on_flank }),
            scatter: Scatter {
                of_sky: blend(roof.of_sky, side.of_sky),
                of_beam: blend(roof.of_beam, side.of_beam),
            },
            cos_tilt,
        }
    }

    pub fn direct_wm2(&self, light: OpenLight) -> f32 {
        self.sunlit * self.cos_incidence * light.beam_wm2
    }

    pub fn wm2(&self, light: OpenLight) -> f32 {
        self.direct_wm2(light) + self.scatter.wm2(light)
    }

    /// With the share that a net adds.
    pub fn corrected_wm2(&self, light: OpenLight, correction: f32) -> f32 {
        self.wm2(light) * (1.0 + correction.clamp(-MOST_CORRECTION, MOST_CORRECTION))
    }

    /// What it gains for each W/m2 on the horizontal that is beam and not diffuse.
    pub fn beam_gain(&self, cos_zenith: f32) -> f32 {
        (self.sunlit * self.cos_incidence + self.scatter.of_beam) / cos_zenith.max(LEAST_COS_ZENITH)
            - self.scatter.of_sky
    }

    /// What the net that corrects the skyline's light sees.
    pub fn net_inputs(
        &self,
        site: &Site,
        light: OpenLight,
        familiarity: Familiarity,
    ) -> [f64; CORRECTION_INPUTS] {
        self.inputs_with(site, light, familiarity.place)
    }

    /// And what the net that corrects a map's light sees.
    pub fn map_net_inputs(&self, site: &Site, light: OpenLight) -> [f64; CORRECTION_INPUTS] {
        self.inputs_with(site, light, self.scatter.of_sky)
    }

    fn inputs_with(&self, site: &Site, light: OpenLight, last: f32) -> [f64; CORRECTION_INPUTS] {
        let direct_share = self.direct_wm2(light) / (self.wm2(light) + 1.0);
        let elevation = site.elevation_deg / HIGH_SUN_DEG;
        [self.sunlit, direct_share, self.cos_tilt, elevation, f32::from(site.parked), last].map(f64::from)
    }

    /// Of the toss whether the beam arrives, with something added to that toss's variance.
    pub(super) fn beam_std_dev_wm2(&self, light: OpenLight, added_variance: f32) -> f32 {
        self.cos_incidence * light.beam_wm2 * (self.sunlit * (1.0 - self.sunlit) + added_variance).sqrt()
    }

    /// The scale of its light's error, which a [`super::PredictionInterval`] turns into a band.
    pub fn sigma_wm2(&self, light: OpenLight, familiarity: Familiarity) -> f32 {
        let of_scattered = self.scatter.wm2(light) * SCATTERED_ERROR.at(familiarity);
        let of_direct = self.direct_wm2(light) * DIRECT_ERROR.at(familiarity);
        let of_shade =
            self.beam_std_dev_wm2(light, SUNLIT_VARIANCE.at(familiarity)) * SUNLIT_ERROR.at(familiarity);
        let of_split = self.cos_incidence * self.sunlit * light.sky_wm2 * SPLIT_ERROR;
        of_scattered + of_direct + of_shade + of_split + LEAST_SIGMA_WM2
    }
}
