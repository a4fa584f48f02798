//! What is seen in one direction, from the horizontal up to the zenith.

use super::neighbourhood::{Neighbourhood, Sight};
use super::placement::Eye;
use crate::block::Material;

/// Of elevation, each of 0.9 to 1.8 degrees.
pub const BINS: usize = 64;

/// This orders slopes as their angles, with no arc tangent.
#[inline]
pub fn bin_of(slope: f32) -> f32 {
    let slope = slope.max(0.0);
    BINS as f32 * (1.0 - 1.0 / (1.0 + slope))
}

#[inline]
fn bins_below(slope: f32) -> u64 {
    1u64.checked_shl((bin_of(slope) + 0.5) as u32).map_or(u64::MAX, |bit| bit - 1)
}

#[derive(Clone, Copy, Default)]
pub struct Spoke {
    /// Of the highest thing that is solid down to the ground.
    pub slope: f32,
    /// How far off the wall stands that hides most, if one is near.
    pub wall_m: Option<f32>,
    pub is_guessed: bool,
    /// One bit for each bin that such a thing hangs in.
    pub roofs: u64,
    pub deciduous: u64,
    pub evergreen: u64,
}

impl Spoke {
    pub const DARK: Self =
        Self { slope: 0.0, wall_m: None, is_guessed: false, roofs: u64::MAX, deciduous: 0, evergreen: 0 };

    /// Through the first level. It passes over whatever stays below `least_slope`.
    #[inline]
    pub fn near(
        near: &Neighbourhood,
        Eye { point: from, heights, .. }: Eye,
        eye_m: f32,
        towards: [f32; 2],
        reach_m: f32,
        least_slope: f32,
    ) -> Self {
        let mut spoke = Self { slope: least_slope, ..Self::default() };
        // What is painted lower may still be seen higher.
        let lowering = 1.0 / heights.greatest().max(1.0);
        let mut sight = Sight { level_m: eye_m, slope: lowering * least_slope };
        let mut most_hidden = 0.0;
        let overhead = near.cell(from);
        let mut before_m = 0.0f32;
        near.march(from, towards, [0.0, reach_m], &mut sight, |away_m, point, top_m, sight| {
            let cell = near.cell(point);
            if cell.cover.material == Material::Solid {
                let slope = (heights.of(cell.cover.is_guessed) * (top_m - eye_m) / away_m).max(spoke.slope);
                let hidden = bin_of(slope) - bin_of(spoke.slope);
                if hidden > most_hidden {
                    most_hidden = hidden;
                    spoke.wall_m = Some(away_m);
                    spoke.is_guessed = cell.cover.is_guessed;
                }
                spoke.slope = slope;
                sight.slope = lowering * slope;
                return;
            }
            // A thin roof hides all between two steps.
            let is_beneath = before_m == 0.0 && overhead.cover.material == cell.cover.material;
            let nearer_m = if is_beneath { 0.0 } else { before_m.max(0.7 * away_m).max(away_m - 0.5) };
            let highest = (top_m - eye_m) / nearer_m;
            let bins = bins_below(highest)
                & !bins_below((cell.ground_m + cell.cover.clearance_m() - eye_m) / away_m);
            before_m = away_m;
            match cell.cover.material {
                Material::Roof => spoke.roofs |= bins,
                Material::Evergreen => spoke.evergreen |= bins,
                _ => spoke.deciduous |= bins,
            }
        });
        spoke
    }

    /// With something far off behind it.
    pub fn before(self, far_slope: f32) -> Self {
        Self { slope: self.slope.max(far_slope), ..self }
    }

    /// The share of the light that comes through what hangs in a bin. `passed` is by deciduous and evergreen crowns.
    #[inline]
    pub fn passes(&self, bin: usize, passed: [f32; 2]) -> f32 {
        let bit = 1 << bin.min(BINS - 1);
        match () {
            _ if self.roofs & bit != 0 => 0.0,
            _ if self.evergreen & bit != 0 => passed[1],
            _ if self.deciduous & bit != 0 => passed[0],
            _ => 1.0,
        }
    }

    pub fn hanging(&self) -> u64 {
        self.roofs | self.deciduous | self.evergreen
    }
}
