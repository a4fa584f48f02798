//! The three models of the paper's section 4.2 for one side. Each predicts
//! (side - roof) / roof from the heading and the coordinates.

use serde::{Deserialize, Serialize};
use vipv_elm::Network;
use vipv_log::units::position::Position;

pub const INPUTS: usize = 3;
pub const NAMES: [&str; 3] = ["null", "linear", "paper_elm"];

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
