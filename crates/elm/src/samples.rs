//! The rows that a net is fitted on, and the scaling of their inputs.

use serde::{Deserialize, Serialize};

use super::{Error, require};

/// One row.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    /// What the net sees.
    pub inputs: &'a [f64],
    /// What it should give.
    pub targets: &'a [f64],
    /// How much the row's squared error counts; 0 leaves it out.
    pub weight: f64,
    /// Rows of one group always share a fold. Give near twins, such as neighbours in time, one group.
    pub group: i64,
}

/// Rows that can be gone through any number of times, always in the same order.
pub trait Samples {
    /// The numbers of inputs and of targets in each row.
    fn shape(&self) -> (usize, usize);

    /// Hands over every row.
    fn visit(&self, visit: &mut dyn FnMut(Sample)) -> std::io::Result<()>;
}

/// Rows held in memory.
#[derive(Clone, Debug)]
pub struct Table {
    shape: (usize, usize),
    values: Vec<f64>,
    weights_and_groups: Vec<(f64, i64)>,
}

impl Table {
    /// An empty table for rows of this many inputs and targets.
    pub fn new(inputs: usize, targets: usize) -> Self {
        Self { shape: (inputs, targets), values: Vec::new(), weights_and_groups: Vec::new() }
    }

    /// Adds a row; see [`Sample`] for the arguments.
    pub fn push(&mut self, inputs: &[f64], targets: &[f64], weight: f64, group: i64) -> Result<(), Error> {
        require((inputs.len(), targets.len()) == self.shape, "the row does not have the table's shape")?;
        self.values.extend(inputs.iter().chain(targets));
        self.weights_and_groups.push((weight, group));
        Ok(())
    }
}

impl Samples for Table {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn visit(&self, visit: &mut dyn FnMut(Sample)) -> std::io::Result<()> {
        let width = self.shape.0 + self.shape.1;
        for (index, &(weight, group)) in self.weights_and_groups.iter().enumerate() {
            let (inputs, targets) = self.values[index * width..][..width].split_at(self.shape.0);
            visit(Sample { inputs, targets, weight, group });
        }
        Ok(())
    }
}

/// Maps each input's range in the training rows to [-1, 1], and a constant input to 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    ranges: Vec<[f64; 2]>,
}

impl Scaling {
    pub(super) fn empty(inputs: usize) -> Self {
        Self { ranges: vec![[f64::INFINITY, f64::NEG_INFINITY]; inputs] }
    }

    pub(super) fn identity(inputs: usize) -> Self {
        Self { ranges: vec![[-1.0, 1.0]; inputs] }
    }

    pub(super) fn include(&mut self, inputs: &[f64]) {
        for ([low, high], &value) in self.ranges.iter_mut().zip(inputs) {
            // Plain comparisons run in vectors; `min` and `max` must look out for NaN.
            (*low, *high) =
                (if value < *low { value } else { *low }, if value > *high { value } else { *high });
        }
    }

    pub(super) fn silence(&mut self, input: usize) {
        self.ranges[input] = [0.0; 2];
    }

    /// The least and the greatest value of each input in the training rows.
    pub fn ranges(&self) -> &[[f64; 2]] {
        &self.ranges
    }

    /// For each input, the centre to subtract and the factor to apply then.
    pub(super) fn maps(&self) -> impl Iterator<Item = (f64, f64)> {
        self.ranges
            .iter()
            .map(|[low, high]| (low / 2.0 + high / 2.0, if high > low { 2.0 / (high - low) } else { 0.0 }))
    }

    /// The inputs as the first layer sees them.
    pub fn apply(&self, inputs: &[f64]) -> Vec<f64> {
        self.maps().zip(inputs).map(|((centre, factor), value)| (value - centre) * factor).collect()
    }
}
