//! The ways in which the beam can light a car, and how likely each is. All constants are tuned.

use super::kinds::normalised;

pub const LIGHTING_COUNT: usize = 5;

/// The share of the beam that arrives.
#[derive(Clone, Copy)]
pub struct Lighting {
    pub roof: f32,
    pub sides: f32,
}

pub const LIGHTINGS: [Lighting; LIGHTING_COUNT] = [
    Lighting { roof: 0.0, sides: 0.0 },
    Lighting { roof: 0.0, sides: 1.0 },
    Lighting { roof: 1.0, sides: 0.0 },
    Lighting { roof: 1.0, sides: 1.0 },
    // Foliage, or an edge.
    Lighting { roof: 0.45, sides: 0.45 },
];

/// The sides sit lower than the roof, so they are more often shaded alone than lit alone.
const SIDES_LIT_ALONE: f32 = 0.05;
const SIDES_SHADED_ALONE: f32 = 0.15;
/// A place with a mean share p of the beam is partly lit with a chance of this times p (1 - p).
const PARTLY_LIT: f32 = 0.5;
/// No place is taken to be surer of shade or of sun than this.
const SUNLIT_RANGE: (f32, f32) = (0.02, 0.98);

/// What each lighting's likelihood counts towards the roof's state, beside that of the car wholly shaded or lit.
const SIDES_ALONE_WEIGHT: f32 = 0.1;
const ROOF_ALONE_WEIGHT: f32 = 0.2;
const PARTLY_WEIGHT: f32 = 1.1;
/// No single row rules out a state more firmly than this.
const LEAST_LIKELIHOOD: f32 = 0.003;

/// A chance or a likelihood for each state of the roof.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RoofStates {
    pub shade: f32,
    pub partly: f32,
    pub sun: f32,
}

impl RoofStates {
    /// Their chances where this share of the beam arrives on average.
    pub fn chances(sunlit: f32) -> Self {
        let partly = PARTLY_LIT * sunlit * (1.0 - sunlit);
        Self { shade: 1.0 - sunlit - 0.5 * partly, partly, sun: sunlit - 0.5 * partly }
    }

    /// From the likelihood of each of [`LIGHTINGS`].
    pub(super) fn likelihoods(of_lightings: [f32; LIGHTING_COUNT]) -> Self {
        let [neither, sides, roof, both, partly] = normalised(of_lightings);
        let states =
            [neither + SIDES_ALONE_WEIGHT * sides, PARTLY_WEIGHT * partly, both + ROOF_ALONE_WEIGHT * roof];
        let [shade, partly, sun] = normalised(states).map(|likelihood| likelihood + LEAST_LIKELIHOOD);
        Self { shade, partly, sun }
    }

    /// For likelihoods: that of the row, where this share of the beam arrives on average.
    pub fn marginal(&self, sunlit: f32) -> f32 {
        let chances = Self::chances(sunlit);
        chances.shade * self.shade + chances.partly * self.partly + chances.sun * self.sun
    }

    /// The derivative of [`Self::marginal`].
    pub fn marginal_slope(&self, sunlit: f32) -> f32 {
        let Self { shade, partly, sun } = self;
        sun - shade + PARTLY_LIT * (1.0 - 2.0 * sunlit) * (partly - 0.5 * (sun + shade))
    }

    /// For likelihoods: how far the row tells shade from sunshine, from 0 under thick cloud to 1.
    pub fn information(&self) -> f32 {
        1.0 - self.shade.min(self.sun) / self.shade.max(self.partly).max(self.sun)
    }
}

/// The chance of each of [`LIGHTINGS`], where the roof gets this share of the beam on average.
pub fn lighting_chances(sunlit: f32) -> [f32; LIGHTING_COUNT] {
    let RoofStates { shade, partly, sun } = RoofStates::chances(sunlit.clamp(SUNLIT_RANGE.0, SUNLIT_RANGE.1));
    [
        shade * (1.0 - SIDES_LIT_ALONE),
        shade * SIDES_LIT_ALONE,
        sun * SIDES_SHADED_ALONE,
        sun * (1.0 - SIDES_SHADED_ALONE),
        partly,
    ]
}
