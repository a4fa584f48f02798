//! What the estimator keeps over a restart.

use serde::{Deserialize, Serialize};
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;

use super::anchor::Anchor;
use super::calibrator::Calibrator;
use super::{DOUBTFUL_DEG, SAME_PLACE_M};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    pub(super) calibrator: Calibrator,
    pub(super) anchor: Option<Anchor>,
    #[serde(default)]
    pub(super) was_moving: bool,
    /// While the courses go against the nose: the corners that they have taken.
    #[serde(default)]
    pub(super) corners_against_deg: Option<f64>,
}

/// Where a restart would take the car to stand.
#[derive(Clone, Copy)]
pub struct KeptPose {
    /// `None` if it is in doubt.
    nose: Option<Bearing>,
    position: Option<Position>,
}

impl Memory {
    pub fn pose(&self) -> Option<KeptPose> {
        let (belief, position) = self.anchor.map(|anchor| (anchor.reckoned(), anchor.position))?;
        Some(KeptPose { nose: (belief.is_sure() && !self.was_moving).then_some(belief.nose), position })
    }
}

impl KeptPose {
    /// Whether the other would do as well after a restart.
    pub fn is_near(&self, other: &Self) -> bool {
        let Some((nose, other_nose)) = self.nose.zip(other.nose) else {
            return self.nose.is_none() && other.nose.is_none();
        };
        let metres = self.position.zip(other.position).map_or(0.0, |(here, there)| here.metres_to(there));
        nose.turn_from(other_nose).abs() <= DOUBTFUL_DEG / 2.0 && metres <= SAME_PLACE_M / 2.0
    }
}
