//! What `vipv train` tells of a run.

use std::collections::BTreeMap;

use serde::Serialize;
use vipv_surroundings::Properties;

use super::draws::DrawReport;
use crate::caveat::Caveat;
use crate::health::Finding;
use crate::shade::{Corrected, LogWeights, SkySource};

#[derive(Debug, Serialize)]
pub struct Report {
    pub model: String,
    pub rows: u64,
    pub rows_read: u64,
    pub validation: String,
    /// By what was fitted: `all sides`, or each side for the paper's preset.
    pub draws: BTreeMap<&'static str, DrawReport>,
    pub averaged_draws: usize,
    pub place_tiles: usize,
    pub skyline: Option<SkylineReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub map: Option<MapReport>,
    /// The vector instructions that the fit ran on.
    pub instructions: &'static str,
    pub unmeasured_sides: Vec<&'static str>,
    /// The cross-validated RMSE, in percent of the mean, of the baselines and then the model. Empty if no side was measured.
    #[serde(serialize_with = "as_map")]
    pub error_pct: Vec<(&'static str, f64)>,
    /// The faults whose days were not learnt from.
    pub left_out: Vec<Finding>,
    pub warnings: Vec<Caveat>,
}

#[derive(Debug, Serialize)]
pub struct SkylineReport {
    pub units: usize,
    pub learnt_with: SkySource,
    /// On held-out days. Without fine weather they rest on the sky as it was inferred, and flatter.
    pub stop_error_pct: Option<f64>,
    pub drive_error_pct: Option<f64>,
}

#[derive(Debug, Serialize)]
pub struct MapReport {
    pub name: String,
    pub fingerprint: String,
    /// Squares of the map in which the car stood or drove under a known sky.
    pub places: usize,
    /// Each is the usual one unless held-out places bore another out.
    #[serde(flatten)]
    pub properties: Properties,
    pub log_weights: LogWeights,
    pub elm_corrects: Corrected,
}

fn as_map<S: serde::Serializer>(pairs: &[(&'static str, f64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().copied())
}
