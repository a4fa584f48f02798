//! One hidden layer with its weights fixed.

use pulp::Arch;
use serde::{Deserialize, Serialize};

/// What a neuron does with its weighted sum.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Activation {
    /// The logistic function 1 / (1 + exp(-u)).
    Sigmoid,
    /// max(0, u).
    Relu,
    /// u above zero, and u times this slope below it.
    LeakyRelu(f64),
    /// The hyperbolic tangent.
    Tanh,
}

impl Activation {
    /// The function's value at `sum`.
    pub fn apply(self, sum: f64) -> f64 {
        match self {
            Self::Sigmoid => 1.0 / (1.0 + (-sum).exp()),
            Self::Relu => sum.max(0.0),
            Self::LeakyRelu(slope) => sum.max(0.0) + slope * sum.min(0.0),
            Self::Tanh => tanh(sum),
        }
    }
}

/// Within 1e-14 of `f64::tanh`. With no branch and no library call it runs in vectors, and gives the same on every machine.
#[inline(always)]
fn tanh(x: f64) -> f64 {
    const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
    const FACTORIALS: [f64; 12] =
        [39_916_800.0, 3_628_800.0, 362_880.0, 40_320.0, 5040.0, 720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0];
    // e^2x is a whole power of two, which adding ROUNDER leaves in the low bits, times a short series.
    let doubled = 2.0 * x.clamp(-20.0, 20.0);
    let rounded = doubled * std::f64::consts::LOG2_E + ROUNDER;
    let rest = doubled - (rounded - ROUNDER) * std::f64::consts::LN_2;
    let series = FACTORIALS.iter().fold(0.0, |sum, factorial| sum * rest + 1.0 / factorial);
    1.0 - 2.0 / (series * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52) + 1.0)
}

/// A layer of neurons. Sparse and convolutional layers are held in full, with zeros.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layer {
    pub(super) activation: Activation,
    pub(super) weights: Vec<f64>,
    pub(super) biases: Vec<f64>,
    /// Each output is the greatest of this many neighbouring neurons.
    pub(super) pool: usize,
}

impl Layer {
    /// The weights of the first neuron, then those of the second, and so on.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// One bias for each neuron.
    pub fn biases(&self) -> &[f64] {
        &self.biases
    }

    /// How many values the layer takes.
    pub fn inputs(&self) -> usize {
        self.weights.len() / self.biases.len()
    }

    /// How many values it gives.
    pub fn outputs(&self) -> usize {
        self.biases.len() / self.pool
    }

    pub(super) fn is_sound(&self, inputs: usize) -> bool {
        let neurons = self.biases.len();
        neurons > 0
            && self.pool > 0
            && neurons.is_multiple_of(self.pool)
            && self.weights.len() == neurons * inputs
    }

    pub(super) fn apply(&self, inputs: &[f64]) -> Vec<f64> {
        let mut outputs = Vec::new();
        self.append_outputs(inputs, &mut outputs);
        outputs
    }

    pub(super) fn append_outputs(&self, inputs: &[f64], outputs: &mut Vec<f64>) {
        let (start, neurons) = (outputs.len(), self.weights.chunks_exact(inputs.len()).zip(&self.biases));
        outputs.extend(neurons.map(|(weights, bias)| bias + dot(weights, inputs)));
        let values = &mut outputs[start..];
        match self.activation {
            Activation::Tanh => Arch::new().dispatch(
                #[inline(always)]
                || values.iter_mut().for_each(|value| *value = tanh(*value)),
            ),
            other => values.iter_mut().for_each(|value| *value = other.apply(*value)),
        }
        if self.pool > 1 {
            let values = outputs.split_off(start);
            outputs
                .extend(values.chunks(self.pool).map(|pool| pool.iter().copied().fold(f64::MIN, f64::max)));
        }
    }

    /// Keeps only the first outputs.
    pub(super) fn truncate(&mut self, outputs: usize) {
        self.weights.truncate(outputs * self.pool * self.inputs());
        self.biases.truncate(outputs * self.pool);
    }
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    #[test]
    fn tanh_agrees_with_the_standard_one() {
        for x in (-30_000..30_000).map(|step| f64::from(step) / 997.0).chain([1e300, f64::NEG_INFINITY]) {
            assert!((super::tanh(x) - x.tanh()).abs() < 1e-14, "{x}");
        }
    }
}
