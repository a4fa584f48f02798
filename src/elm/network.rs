//! A fitted net: scaling, hidden layers and output weights.

use serde::{Deserialize, Serialize};

use super::kernel::{FastLayer, Rows};
use super::layer::dot;
use super::{Error, Layer, Scaling, require};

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
        let mut layers = self.layers.iter();
        let first = layers.next().map_or(Vec::new(), |first| first.apply(scaled));
        let mut values = layers.fold(first, |values, layer| layer.apply(&values));
        values.extend(scaled.iter().filter(|_| self.direct_inputs).chain(&[1.0]));
        values
    }
}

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
    pub(crate) fn predict_within_range(&self, inputs: &[f64]) -> f64 {
        let held: Vec<f64> = inputs
            .iter()
            .zip(self.scaling.ranges())
            .map(|(input, [low, high])| input.clamp(*low, *high))
            .collect();
        self.predict(&held)[0]
    }

    /// For each of many rows laid end to end, the output that `chosen` names; in single precision where that is faster.
    pub(crate) fn predict_many(&self, inputs: &[f64], chosen: impl Fn(usize) -> usize) -> Vec<f64> {
        let rows = inputs.chunks_exact(self.inputs());
        let Some(layer) = FastLayer::new(&self.hidden, self.inputs(), 0) else {
            return rows.enumerate().map(|(index, row)| self.predict(row)[chosen(index)]).collect();
        };
        let maps: Vec<_> = self.scaling.maps().collect();
        let mut scaled = Vec::with_capacity(inputs.len());
        for row in rows {
            scaled.extend(row.iter().zip(&maps).map(|(value, (centre, factor))| (value - centre) * factor));
        }
        let weights: Vec<usize> = (0..inputs.len() / self.inputs()).map(chosen).collect();
        layer.predict(&Rows::new(&scaled, &[], &vec![1.0; weights.len()]), &self.output_weights, &weights)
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
