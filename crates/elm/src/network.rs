//! A fitted net: scaling, hidden layers and output weights.

use serde::{Deserialize, Serialize};

use super::hidden::Hidden;
use super::kernel::{FastLayer, Rows};
use super::layer::dot;
use super::{Error, Layer, Scaling, require};

/// A fitted net. It can be stored with serde, and is checked when read back.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Network {
    pub(super) scaling: Scaling,
    pub(super) hidden: Hidden,
    pub(super) output_weights: Vec<Vec<f64>>,
}

#[derive(Deserialize)]
struct Unchecked {
    scaling: Scaling,
    hidden: Hidden,
    output_weights: Vec<Vec<f64>>,
}

impl TryFrom<Unchecked> for Network {
    type Error = Error;

    fn try_from(Unchecked { scaling, hidden, output_weights }: Unchecked) -> Result<Self, Error> {
        const MISFIT: &str = "the net's layers do not fit together";
        let inputs = scaling.ranges().len();
        require(
            inputs > 0 && scaling.ranges().iter().all(|[low, high]| low <= high),
            "the net's scaling is unsound",
        )?;
        let mut width = inputs;
        for layer in &hidden.layers {
            require(layer.is_sound(width), MISFIT)?;
            width = layer.outputs();
        }
        require(
            !output_weights.is_empty() && output_weights.iter().all(|w| w.len() == hidden.width(inputs)),
            MISFIT,
        )?;
        Ok(Self { scaling, hidden, output_weights })
    }
}

impl Network {
    /// The outputs for one row of unscaled inputs.
    ///
    /// # Panics
    /// If the number of inputs is not the one that the net was fitted on.
    pub fn predict(&self, inputs: &[f64]) -> Vec<f64> {
        assert_eq!(inputs.len(), self.inputs(), "wrong number of inputs");
        let regressors = self.hidden.regressors(&self.scaling.apply(inputs));
        self.output_weights.iter().map(|weights| dot(weights, &regressors)).collect()
    }

    /// The first output, with each input held within its training range.
    #[doc(hidden)]
    pub fn predict_within_range(&self, inputs: &[f64]) -> f64 {
        let held: Vec<f64> = inputs
            .iter()
            .zip(self.scaling.ranges())
            .map(|(input, [low, high])| input.clamp(*low, *high))
            .collect();
        self.predict(&held)[0]
    }

    /// For each of these draws of one search, and each of many rows, the output that
    /// `chosen` names for the row; in single precision where that is faster.
    #[doc(hidden)]
    pub fn predict_many<'a>(
        nets: &[Self],
        inputs: impl ExactSizeIterator<Item = &'a [f64]> + Clone,
        chosen: impl Fn(usize) -> usize,
    ) -> Vec<Vec<f64>> {
        let Some(first) = nets.first() else { return Vec::new() };
        let chosen: Vec<usize> = (0..inputs.len()).map(chosen).collect();
        let mut rows = Rows::new(chosen.len(), &first.scaling, first.hidden.direct_inputs, 0);
        inputs.clone().for_each(|inputs| rows.push(inputs, &[], 1.0));
        let outputs = |net: &Self| match FastLayer::new(&net.hidden, net.inputs(), 0) {
            Some(layer) => layer.predict(&rows, &net.output_weights, &chosen),
            None => inputs.clone().zip(&chosen).map(|(row, &output)| net.predict(row)[output]).collect(),
        };
        nets.iter().map(outputs).collect()
    }

    /// How many inputs a row has.
    pub fn inputs(&self) -> usize {
        self.scaling.ranges().len()
    }

    /// How many values the last hidden layer gives.
    pub fn neurons(&self) -> usize {
        self.hidden.neurons()
    }

    /// How the inputs are scaled.
    pub fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    /// The hidden layers, from the inputs on.
    pub fn layers(&self) -> &[Layer] {
        &self.hidden.layers
    }

    /// For each output: a weight per neuron, then one per input if they are wired through, then the intercept.
    pub fn output_weights(&self) -> &[Vec<f64>] {
        &self.output_weights
    }
}
