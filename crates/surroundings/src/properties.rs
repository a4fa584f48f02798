//! What a map does not say of its trees, walls and houses. Logs can tell it for a map as a whole.

use chrono::Datelike;
use serde::{Deserialize, Serialize};
use vipv_log::units::time::Utc;

use crate::trace::Optics;

/// Measured crowns pass 5 to 6 % of the light in leaf, and 19 to 27 % when bare.
const PASSED_IN_LEAF: f32 = 0.055;
const PASSED_BARE: f32 = 0.23;
/// Of brick and plaster. By judgement.
const WALL_ALBEDO: f32 = 0.25;
/// In the north, the days of the year between which leaves come, and between which they fall.
const LEAFING_DAYS: [f32; 2] = [100.0, 135.0];
const FALLING_DAYS: [f32; 2] = [285.0, 325.0];
/// Nearer the equator, trees keep their leaves.
const EVERGREEN_LAT_DEG: f64 = 28.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Properties {
    /// The share of the light that passes a crown in leaf.
    pub crown_transmittance: f32,
    pub wall_albedo: f32,
    /// On what rises above the eye, of the houses whose height is guessed.
    pub guessed_height_factor: f32,
}

impl Default for Properties {
    fn default() -> Self {
        Self { crown_transmittance: PASSED_IN_LEAF, wall_albedo: WALL_ALBEDO, guessed_height_factor: 1.0 }
    }
}

impl Properties {
    pub fn are_possible(&self) -> bool {
        let is_share = |share: f32| share > 0.0 && share < 1.0;
        is_share(self.crown_transmittance)
            && is_share(self.wall_albedo)
            && (0.1..=10.0).contains(&self.guessed_height_factor)
    }

    /// By the share of the leaves that are on the trees.
    pub(crate) fn optics(&self) -> impl Fn(f32) -> Optics + use<> {
        let Self { crown_transmittance: in_leaf, wall_albedo, .. } = *self;
        // A crown that is denser in leaf is denser by the same factor when bare.
        let bare = PASSED_BARE.powf(in_leaf.log(PASSED_IN_LEAF));
        move |leaves| Optics { passed: [bare + leaves * (in_leaf - bare), in_leaf], wall_albedo }
    }
}

/// The share of the leaves that are on the trees.
pub fn leaves(time: Utc, lat_deg: f64) -> f32 {
    if lat_deg.abs() < EVERGREEN_LAT_DEG {
        return 1.0;
    }
    let day = ((time.date().ordinal() + if lat_deg < 0.0 { 182 } else { 0 }) % 365) as f32;
    let passed = |[from, to]: [f32; 2]| ((day - from) / (to - from)).clamp(0.0, 1.0);
    passed(LEAFING_DAYS) - passed(FALLING_DAYS)
}
