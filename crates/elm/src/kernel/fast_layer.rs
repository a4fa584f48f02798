//! A hidden layer as the kernels take it.

use crate::hidden::Hidden;
use crate::layer::Activation;

/// One hidden layer without pooling, in single precision.
pub struct FastLayer {
    /// For each neuron: a weight per input, then its bias.
    pub(super) weights: Vec<f32>,
    pub(super) activation: Activation,
    pub(super) neurons: usize,
    pub(super) inputs: usize,
    /// Regressors and targets.
    pub(super) width: usize,
}

impl FastLayer {
    /// `None` for the nets that only the double-precision path covers.
    pub fn new(hidden: &Hidden, inputs: usize, targets: usize) -> Option<Self> {
        let [layer] = &hidden.layers[..] else { return None };
        let neurons = layer.weights.chunks_exact(inputs).zip(&layer.biases);
        let weights = neurons.flat_map(|(weights, bias)| weights.iter().chain([bias]));
        (layer.pool == 1).then(|| Self {
            weights: weights.map(|&weight| weight as f32).collect(),
            activation: layer.activation,
            neurons: layer.biases.len(),
            inputs,
            width: hidden.width(inputs) + targets,
        })
    }

    /// Without its neurons. What remains of its Gram matrix is the same for every draw.
    pub fn without_neurons(&self) -> Self {
        Self { weights: Vec::new(), neurons: 0, width: self.width - self.neurons, ..*self }
    }
}
