//! The three models of the paper's section 4.2 for one side. Each predicts
//! (side - roof) / roof from the heading and the coordinates.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use vipv_elm::{Activation, Distribution, LayerShape, Network, quantile};
use vipv_log::units::position::Position;

pub const INPUTS: usize = 3;
pub const NAMES: [&str; 3] = ["null", "linear", "paper_elm"];
// As in the paper.
pub const NEURONS: usize = 4;
pub const RIDGE: f64 = 0.2;
pub const TRIMMED_PCT: f64 = 5.0;
/// Enough to make a constant coordinate harmless, too little to bend the regression.
pub const LINEAR_RIDGE: f64 = 1e-6;

/// Which of the training targets are the most extreme. The paper does not say.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Trimming {
    /// No side reads less than nothing, so these mostly lie in the high tail.
    FarthestFromMedian,
    HalfFromEachTail,
}

impl Trimming {
    /// `None` without targets.
    pub fn kept(self, mut targets: Vec<f64>, trimmed_pct: f64) -> Option<RangeInclusive<f64>> {
        let share = trimmed_pct / 100.0;
        targets.sort_by(f64::total_cmp);
        if self == Self::HalfFromEachTail || share == 0.0 {
            return Some(quantile(&targets, share / 2.0)?..=quantile(&targets, 1.0 - share / 2.0)?);
        }
        let median = quantile(&targets, 0.5)?;
        targets.iter_mut().for_each(|target| *target = (*target - median).abs());
        targets.sort_by(f64::total_cmp);
        let reach = quantile(&targets, 1.0 - share)?;
        Some(median - reach..=median + reach)
    }
}

/// What became of one side's rows.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct RowCounts {
    pub fitted: usize,
    pub trimmed_low: usize,
    pub trimmed_high: usize,
    pub held_out: usize,
}

impl RowCounts {
    pub fn add_training(&mut self, target: f64, kept: &RangeInclusive<f64>) {
        self.fitted += usize::from(kept.contains(&target));
        self.trimmed_low += usize::from(target < *kept.start());
        self.trimmed_high += usize::from(target > *kept.end());
    }
}

impl std::fmt::Display for RowCounts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { fitted, trimmed_low, trimmed_high, held_out } = self;
        write!(
            f,
            "{fitted} rows were fitted, {trimmed_low} low and {trimmed_high} high ones trimmed, and {held_out} held out"
        )
    }
}

pub fn hidden_layer(neurons: usize) -> Distribution {
    Distribution::new([LayerShape::dense(neurons, Activation::Sigmoid)])
}

pub fn target(side_wm2: f64, roof_wm2: f64) -> f64 {
    side_wm2 / roof_wm2 - 1.0
}

pub fn inputs(heading_deg: f32, position: Position) -> [f64; INPUTS] {
    [heading_deg.into(), position.lon_deg, position.lat_deg]
}

pub fn light_wm2(roof_wm2: f64, target: f64) -> f64 {
    (roof_wm2 * (1.0 + target)).max(0.0)
}

#[derive(Debug, Serialize, Deserialize)]
pub struct PaperModels {
    pub null: f64,
    pub linear: Network,
    pub elm: Network,
}

impl PaperModels {
    pub fn is_sound(&self) -> bool {
        self.linear.inputs() == INPUTS && self.elm.inputs() == INPUTS
    }

    /// In the order of [`NAMES`]. Far from the training route, its nearest edge stands in.
    pub fn predict(&self, roof_wm2: f64, mut inputs: [f64; INPUTS]) -> [f64; 3] {
        for (input, &[low, high]) in inputs.iter_mut().zip(self.elm.scaling().ranges()) {
            *input = input.clamp(low, high);
        }
        [self.null, self.linear.predict(&inputs)[0], self.elm.predict(&inputs)[0]]
            .map(|y| light_wm2(roof_wm2, y))
    }
}
