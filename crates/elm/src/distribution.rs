//! The distribution G from which hidden layers are drawn.

use std::ops::RangeInclusive;

use rand::{RngExt, SeedableRng, seq::index};
use rand_chacha::ChaCha8Rng;

use super::{Activation, Error, Layer, require};

const NEURON_LIMIT: usize = 4096;

/// How one hidden layer is wired.
#[derive(Clone, Debug)]
pub struct LayerShape {
    wiring: Wiring,
    units: RangeInclusive<usize>,
    activation: Activation,
}

#[derive(Clone, Copy, Debug)]
enum Wiring {
    Dense,
    Sparse { inputs_per_neuron: usize },
    Convolution { width: usize, pool: usize },
}

impl LayerShape {
    /// Every neuron sees every input.
    pub fn dense(neurons: usize, activation: Activation) -> Self {
        Self { wiring: Wiring::Dense, units: neurons..=neurons, activation }
    }

    /// Every neuron sees its own random choice of `inputs_per_neuron` inputs (the paper's s0).
    pub fn sparse(neurons: usize, inputs_per_neuron: usize, activation: Activation) -> Self {
        Self { wiring: Wiring::Sparse { inputs_per_neuron }, units: neurons..=neurons, activation }
    }

    /// Each filter slides over every run of `width` neighbouring inputs, and the greatest of each
    /// `pool` neighbouring results is kept. Results that do not fill a last pool are dropped.
    pub fn convolution(filters: usize, width: usize, pool: usize, activation: Activation) -> Self {
        Self { wiring: Wiring::Convolution { width, pool }, units: filters..=filters, activation }
    }

    /// Makes the number of neurons (or filters) part of the draw: uniform from the given one up to `most`.
    pub fn up_to(self, most: usize) -> Self {
        Self { units: *self.units.start()..=most, ..self }
    }

    fn draw(&self, inputs: usize, range: f64, rng: &mut ChaCha8Rng) -> Result<Layer, Error> {
        let (fewest, most) = (*self.units.start(), *self.units.end());
        require(1 <= fewest && fewest <= most && most <= NEURON_LIMIT, "a layer takes 1 to 4096 neurons")?;
        let mut layer =
            Layer { activation: self.activation, weights: Vec::new(), biases: Vec::new(), pool: 1 };
        // A 32-bit range gives the same draw on 32-bit and 64-bit machines.
        for _ in 0..rng.random_range(fewest as u32..=most as u32) {
            let bias = rng.random_range(-range..=range);
            let mut weights: Vec<f64> = (0..inputs).map(|_| rng.random_range(-range..=range)).collect();
            let mut positions = 1;
            match self.wiring {
                Wiring::Dense => {}
                Wiring::Sparse { inputs_per_neuron: kept } => {
                    require(
                        (1..=inputs).contains(&kept),
                        "a sparse neuron takes from one to all of its inputs",
                    )?;
                    index::sample(rng, inputs, inputs - kept)
                        .iter()
                        .for_each(|dropped| weights[dropped] = 0.0);
                }
                Wiring::Convolution { width, pool } => {
                    let fits = width >= 1 && pool >= 1 && width + pool <= inputs + 1;
                    require(fits, "the filter and its pool are wider than the layer's inputs")?;
                    weights[width..].fill(0.0);
                    (layer.pool, positions) = (pool, (inputs + 1 - width) / pool * pool);
                }
            }
            for _ in 0..positions {
                layer.weights.extend(&weights);
                layer.biases.push(bias);
                weights.rotate_right(1);
            }
        }
        Ok(layer)
    }
}

/// A distribution over hidden layers. Weights and biases are uniform and independent.
///
/// ```
/// use vipv_logger::elm::{Activation, Distribution, LayerShape};
///
/// let deep = Distribution::new([
///     LayerShape::convolution(4, 3, 2, Activation::Relu),
///     LayerShape::sparse(10, 3, Activation::Sigmoid).up_to(20),
/// ]);
/// let layers = deep.draw(8, 1, 0)?;
/// assert_eq!(layers[0].outputs(), 4 * 3);
/// assert!((10..=20).contains(&layers[1].outputs()));
/// # Ok::<(), vipv_logger::elm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Distribution {
    shapes: Vec<LayerShape>,
    range: f64,
    pub(super) direct_inputs: bool,
}

impl Distribution {
    /// These layers, from the inputs on, with weights in [-1, 1]. With no layers the net is a linear regression.
    pub fn new(shapes: impl IntoIterator<Item = LayerShape>) -> Self {
        let shapes: Vec<_> = shapes.into_iter().collect();
        Self { direct_inputs: shapes.is_empty(), shapes, range: 1.0 }
    }

    /// Draws weights and biases from [-range, range].
    pub fn weight_range(self, range: f64) -> Self {
        Self { range, ..self }
    }

    /// Also wires the inputs straight to the output layer.
    pub fn with_direct_inputs(self) -> Self {
        Self { direct_inputs: true, ..self }
    }

    /// Draw number `index` of a seed. It does not depend on which other draws are made.
    pub fn draw(&self, inputs: usize, seed: u64, index: usize) -> Result<Vec<Layer>, Error> {
        require(inputs > 0, "a net needs at least one input")?;
        require(self.range > 0.0 && self.range <= 1e6, "the weight range must be above 0 and at most 1e6")?;
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(index as u64);
        let mut layers: Vec<Layer> = Vec::new();
        for shape in &self.shapes {
            layers.push(shape.draw(layers.last().map_or(inputs, Layer::outputs), self.range, &mut rng)?);
        }
        Ok(layers)
    }
}
