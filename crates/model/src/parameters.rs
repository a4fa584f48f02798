//! All that training learns: the body of the model's file. Its fields' names are part of that format.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use vipv_elm::Network;
use vipv_log::record::Side;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use crate::provenance::Provenance;
use crate::shade::ShadeModel;
use crate::sides::band::Bands;
use crate::sides::conditions::Conditions;
use crate::sides::global_net::{Case, Ensemble};
use crate::sides::local_net;
use crate::sides::paper::{self, PaperModels};
use crate::sides::place::{Places, TileCorrection};
use crate::skyline::Skyline;
use crate::thermal::Thermal;
use crate::usable::is_daylight;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Parameters {
    /// Absent before format version 3.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub provenance: Option<Provenance>,
    pub rows: u64,
    /// Of the sides; `None` if none was measured.
    pub cross_validated_error_pct: Option<f64>,
    /// For each vehicle, the first and last training row of each day.
    pub(crate) seen: BTreeMap<String, Vec<[Utc; 2]>>,
    /// Left, right, back: whether the model speaks for it. The nets serve all sides, measured or not.
    pub(crate) measured: [bool; 3],
    /// Absent with `--preset paper`, where the paper's ELM predicts.
    pub(crate) nets: Option<Ensemble>,
    /// The recent peak of clearness that all but one training row in a hundred stayed below.
    pub(crate) usual_peak: Option<f32>,
    pub paper: [Option<PaperModels>; 3],
    pub(crate) new_place: Uncertainty,
    pub(crate) known_place: Uncertainty,
    pub(crate) thermal: Thermal,
    pub(crate) places: Places,
    /// Absent in format version 1, and without position.
    #[serde(default, rename = "outlook")]
    pub(crate) shade: Option<ShadeModel>,
    /// For driving and for standing.
    #[serde(default)]
    pub(crate) local_nets: [Option<Network>; 2],
    /// How far the tiles count beside the local net.
    #[serde(default)]
    pub(crate) tile_share: Option<f64>,
    /// The share of the roof's diffuse light that all but one side in fifty got in training. No prediction is lower.
    #[serde(default)]
    pub(crate) least_side_share: f64,
}

/// What the out-of-fold errors say about the next ones.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Uncertainty {
    pub bands: Bands,
    /// The 5 % and 95 % points of measured over predicted energy on whole trips: of the sides
    /// given the roof, and of all four surfaces given the open sky. Absent with too few trips.
    pub trip_ratios: Option<[[f64; 2]; 2]>,
}

impl Default for Uncertainty {
    fn default() -> Self {
        Self { bands: Bands::PHYSICS, trip_ratios: None }
    }
}

/// The light on a side, by what was learnt.
pub(crate) struct LearntSide {
    pub wm2: f64,
    /// How far the case is within the training range, from 0 to 1.
    pub in_range: f64,
}

impl Parameters {
    pub(crate) fn is_sound(&self) -> bool {
        self.nets.as_ref().is_none_or(Ensemble::is_sound)
            && self.paper.iter().flatten().all(PaperModels::is_sound)
            && self.shade.as_ref().is_none_or(ShadeModel::is_sound)
            && self.local_nets.iter().flatten().all(|net| net.inputs() == local_net::INPUTS)
    }

    /// The band of a whole trip, as ratios. `known` is the share of its time in known places.
    pub(crate) fn trip_ratios(&self, roof_is_given: bool, known: f64) -> Option<[f64; 2]> {
        let ratios = |of: &Uncertainty| Some(of.trip_ratios?[usize::from(!roof_is_given)]);
        let at_known = ratios(&self.known_place)?;
        let at_new = ratios(&self.new_place)?;
        Some([0, 1].map(|end| known * at_known[end] + (1.0 - known) * at_new[end]))
    }

    /// The skyline, if the sides are predicted with it.
    pub(crate) fn live_skyline(&self) -> Option<&Skyline> {
        let has_local_net = self.local_nets.iter().any(Option::is_some);
        self.shade.as_ref().filter(|_| has_local_net).map(|shade| &shade.skyline)
    }

    pub fn has_seen(&self, vehicle: &str, time: Utc) -> bool {
        // A log without the column could be any vehicle's.
        let may_be_it = |name: &str| name == vehicle || name.is_empty() || vehicle.is_empty();
        self.seen.iter().filter(|(name, _)| may_be_it(name)).any(|(_, days)| {
            let day = days.get(days.partition_point(|[_, last]| *last < time));
            day.is_some_and(|[first, _]| *first <= time)
        })
    }

    /// `None` where only the physics can speak.
    pub(crate) fn side(
        &self,
        conditions: &Conditions,
        side: Side,
        position: Option<Position>,
        tiles: &TileCorrection,
    ) -> Option<LearntSide> {
        if !self.measured[side as usize] || conditions.cos_zenith <= 0.0 {
            return None;
        }
        let Some(nets) = &self.nets else {
            let inputs = paper::inputs(conditions.heading_deg, position?);
            let [.., wm2] = self.paper[side as usize].as_ref()?.predict(conditions.roof(), inputs);
            return Some(LearntSide { wm2, in_range: 1.0 });
        };
        let (global_wm2, in_range) = nets.predict(&Case::new(conditions, side));
        let local_wm2 = self.local_wm2(conditions, side, global_wm2).unwrap_or(global_wm2);
        let tiles_wm2 = tiles.side_wm2(conditions, side, global_wm2);
        // A model without a skyline has nothing but its tiles.
        let tile_share =
            self.tile_share.filter(|_| !conditions.is_standing()).unwrap_or(f64::from(self.shade.is_none()));
        let wm2 = local_wm2 + tile_share * (tiles_wm2 - local_wm2);
        Some(LearntSide { wm2: wm2.max(self.least_side_share * conditions.surely_diffuse_wm2()), in_range })
    }

    fn local_wm2(&self, conditions: &Conditions, side: Side, global_wm2: f64) -> Option<f64> {
        let estimate = &conditions.by_skyline;
        let net = self.local_nets[usize::from(estimate.is_parked())].as_ref()?;
        (estimate.familiarity > 0.0 && is_daylight(conditions)).then(|| {
            let case = local_net::Case::new(conditions, side, global_wm2);
            case.corrected(net.predict_within_range(&case.inputs))
        })
    }
}
