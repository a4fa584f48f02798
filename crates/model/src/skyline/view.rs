//! One site's surroundings, as the shares of the open sky's light that reach each surface.

use vipv_surroundings::{ByFacing, MapLight};

use super::site::{Direction, Site};

/// The roof, then the first terms of a Fourier series in the direction that a side faces.
pub const SCATTER_TERMS: usize = 6;
/// This gives the first harmonic about the spread of the second, so that one ridge serves both.
const FIRST_HARMONIC_SCALE: f32 = 0.7;
/// The usual value for grass and streets.
const GROUND_ALBEDO: f32 = 0.2;
/// An upright surface in the open sees half of the sky, and half of the ground.
const HALF_VIEW: f32 = 0.5;

// A fit may overshoot. These bounds are by judgement.
/// What a garage gets of the sky.
pub const LEAST_SKY_SHARE: f32 = 0.003;
const MOST_SKY_ON_SIDE: f32 = 1.2;
const MOST_REFLECTED_ON_ROOF: f32 = 0.3;
const MOST_REFLECTED_ON_SIDE: f32 = 0.7;

/// The light in the open, in the two parts that a skyline treats differently.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct OpenLight {
    /// From the sun and the ring around it, on a plane that faces them.
    pub beam_wm2: f32,
    /// From the rest of the sky, on the horizontal.
    pub sky_wm2: f32,
}

impl OpenLight {
    pub fn global_wm2(self, cos_zenith: f32) -> f32 {
        self.beam_wm2 * cos_zenith + self.sky_wm2
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BeamShares {
    /// Of the beam in the open.
    pub roof: f32,
    /// Of the roof's beam, for whichever flank faces the sun.
    pub flank: f32,
    /// Of the roof's beam.
    pub back: f32,
}

/// Light on a surface for each W/m2 of the open sky's two parts, the beam itself aside.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Scatter {
    pub of_sky: f32,
    pub of_beam: f32,
}

impl Scatter {
    pub fn wm2(self, light: OpenLight) -> f32 {
        self.of_sky * light.sky_wm2 + self.of_beam * light.beam_wm2
    }
}

#[derive(Clone, Copy, Debug)]
pub struct View {
    pub beam: BeamShares,
    /// How far the share of the sky differs from an open field's.
    pub(super) sky: [f32; SCATTER_TERMS],
    /// The same for the reflected share of the beam.
    pub(super) reflection: [f32; SCATTER_TERMS],
    pub(super) cos_zenith: f32,
}

/// What multiplies the terms after the roof's, for a side that faces this way.
#[inline(always)]
pub fn harmonics(Direction { east, north }: Direction) -> [f32; SCATTER_TERMS - 1] {
    [
        1.0,
        FIRST_HARMONIC_SCALE * east,
        FIRST_HARMONIC_SCALE * north,
        east * north,
        0.5 * (east * east - north * north),
    ]
}

impl View {
    /// An open field under an even sky.
    pub fn open(site: &Site) -> Self {
        Self {
            beam: BeamShares { roof: 1.0, flank: 1.0, back: 1.0 },
            sky: [0.0; SCATTER_TERMS],
            reflection: [0.0; SCATTER_TERMS],
            cos_zenith: site.cos_zenith(),
        }
    }

    /// `horizon_share` is that of [`crate::shade::BeamSplit`].
    pub fn of_map(site: &Site, light: &MapLight, horizon_share: f32) -> Self {
        let side =
            std::array::from_fn(|term| light.of_sky.side[term] + horizon_share * light.of_horizon.side[term]);
        // A side's mean counts from what `on_side` makes of the roof's.
        let terms = |ByFacing { roof, side: [mean, sin, cos, sin_twice, cos_twice] },
                     open_roof: f32,
                     open_side: f32| {
            [
                roof - open_roof,
                mean - open_side * light.of_sky.roof,
                sin / FIRST_HARMONIC_SCALE,
                cos / FIRST_HARMONIC_SCALE,
                2.0 * sin_twice,
                -2.0 * cos_twice,
            ]
        };
        Self {
            beam: BeamShares { roof: light.sunlit, flank: 1.0, back: 1.0 },
            sky: terms(ByFacing { side, ..light.of_sky }, 1.0, HALF_VIEW + HALF_VIEW * GROUND_ALBEDO),
            reflection: terms(light.of_beam, 0.0, HALF_VIEW * GROUND_ALBEDO * site.cos_zenith()),
            cos_zenith: site.cos_zenith(),
        }
    }

    /// So far on the way to another view: for the beam, and for the scattered light.
    pub fn towards(&self, other: &Self, [beam_weight, scatter_weight]: [f32; 2]) -> Self {
        let between = |from: f32, to: f32, weight: f32| from + weight * (to - from);
        let terms = |from: [f32; SCATTER_TERMS], to: [f32; SCATTER_TERMS]| {
            std::array::from_fn(|term| between(from[term], to[term], scatter_weight))
        };
        Self {
            beam: BeamShares {
                roof: between(self.beam.roof, other.beam.roof, beam_weight),
                flank: between(self.beam.flank, other.beam.flank, beam_weight),
                back: between(self.beam.back, other.beam.back, beam_weight),
            },
            sky: terms(self.sky, other.sky),
            reflection: terms(self.reflection, other.reflection),
            cos_zenith: self.cos_zenith,
        }
    }

    /// The share of the open field's beam that arrives on the roof, left, right and back.
    pub fn sunlit(&self) -> [f32; 4] {
        let BeamShares { roof, flank, back } = self.beam;
        [roof, roof * flank, roof * flank, roof * back]
    }

    /// The share of the sky that the roof sees, as it was fitted.
    pub(super) fn openness(&self) -> f32 {
        1.0 + self.sky[0]
    }

    pub fn on_roof(&self) -> Scatter {
        Scatter {
            of_sky: self.openness().clamp(LEAST_SKY_SHARE, 1.0),
            of_beam: self.reflection[0].clamp(0.0, MOST_REFLECTED_ON_ROOF),
        }
    }

    /// For an upright surface that faces this way.
    pub fn on_side(&self, facing: Direction) -> Scatter {
        let harmonics = harmonics(facing);
        let learnt = |terms: &[f32; SCATTER_TERMS]| {
            terms[1..].iter().zip(harmonics).map(|(term, harmonic)| term * harmonic).sum::<f32>()
        };
        // What hides the sky from the roof is first taken to dim every side alike, so a garage is dark all round.
        let of_sky = (HALF_VIEW + HALF_VIEW * GROUND_ALBEDO) * self.openness();
        let of_beam = HALF_VIEW * GROUND_ALBEDO * self.cos_zenith * self.openness();
        Scatter {
            of_sky: (of_sky + learnt(&self.sky)).clamp(LEAST_SKY_SHARE, MOST_SKY_ON_SIDE),
            of_beam: (of_beam + learnt(&self.reflection)).clamp(0.0, MOST_REFLECTED_ON_SIDE),
        }
    }

    /// Roof, left, right and back.
    pub fn scatter(&self, site: &Site) -> [Scatter; 4] {
        let [left, right, back] = Direction::of(site.heading_deg).sides().map(|facing| self.on_side(facing));
        [self.on_roof(), left, right, back]
    }
}
