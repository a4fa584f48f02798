//! The hidden layers of a net, which are drawn and never trained.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::layer::Layer;

/// The untrained part of a net. It turns scaled inputs into the regressors of the output layer:
/// the last layer's outputs, then the inputs themselves if they are wired through, then a 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Hidden {
    pub layers: Vec<Layer>,
    pub direct_inputs: bool,
}

impl Hidden {
    pub fn neurons(&self) -> usize {
        self.layers.last().map_or(0, Layer::outputs)
    }

    pub fn width(&self, inputs: usize) -> usize {
        self.neurons() + if self.direct_inputs { inputs } else { 0 } + 1
    }

    pub fn regressors(&self, scaled: &[f64]) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.width(scaled.len()));
        self.append_regressors(scaled, &mut values);
        values
    }

    pub fn append_regressors(&self, scaled: &[f64], values: &mut Vec<f64>) {
        if let Some((last, earlier)) = self.layers.split_last() {
            let inputs = earlier.iter().fold(Cow::from(scaled), |inputs, layer| layer.apply(&inputs).into());
            last.append_outputs(&inputs, values);
        }
        if self.direct_inputs {
            values.extend(scaled);
        }
        values.push(1.0);
    }
}
