//! What a model keeps of the map that it was trained with.

use serde::{Deserialize, Serialize};
use vipv_elm::Network;
use vipv_surroundings::{MapKind, Properties};

use super::CORRECTION_INPUTS;

#[derive(Debug, Serialize, Deserialize)]
pub struct MapFit {
    /// Of its files.
    pub name: String,
    pub fingerprint: String,
    pub properties: Properties,
    pub log_weights: LogWeights,
    /// It gives the share that the map's light tends to lack.
    pub correction_net: Option<Network>,
    pub corrects: Corrected,
}

/// Where held-out places bore the net out. Drives cross many places, and say little of the few where a car stands.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Corrected {
    pub stops: bool,
    pub drives: bool,
}

impl Corrected {
    pub fn holds_for(self, parked: bool) -> bool {
        if parked { self.stops } else { self.drives }
    }
}

/// How far the logs count beside a map, where they know the place well.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LogWeights {
    pub parked: f32,
    pub driving: f32,
}

impl LogWeights {
    /// Chosen on the training days of the two scanned cities.
    pub fn usual(kind: MapKind) -> Self {
        match kind {
            MapKind::Scan => Self { parked: 0.35, driving: 0.3 },
            MapKind::StreetMap => Self { parked: 0.9, driving: 0.7 },
            MapKind::Terrain => Self { parked: 1.0, driving: 1.0 },
        }
    }

    pub fn of(self, parked: bool) -> f32 {
        if parked { self.parked } else { self.driving }
    }
}

impl MapFit {
    pub(super) fn is_sound(&self) -> bool {
        let LogWeights { parked, driving } = self.log_weights;
        self.properties.are_possible()
            && [parked, driving].iter().all(|weight| (0.0..=1.0).contains(weight))
            && self.correction_net.as_ref().is_none_or(|net| net.inputs() == CORRECTION_INPUTS)
    }
}
