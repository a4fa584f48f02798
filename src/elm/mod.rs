//! Extreme learning machines whose random weights are chosen by cross-validation, after Steland and
//! Pieters, "Cross-Validation and Uncertainty Determination for Randomized Neural Networks with
//! Applications to Mobile Sensors".
//!
//! The hidden layers are drawn from a [`Distribution`] and never trained; only the output layer is
//! fitted, by ridge regression. A [`Search`] makes J such draws and scores each on rows that it was
//! not fitted on. Rows are streamed, so memory does not grow with their number.
//!
//! ```
//! use vipv_logger::elm::{Activation, Distribution, LayerShape, Search, Settings, Table, Validation};
//!
//! let mut table = Table::new(1, 1);
//! for step in 0..200 {
//!     let x = f64::from(step) / 30.0;
//!     table.push(&[x], &[x.sin()], 1.0, i64::from(step / 10))?;
//! }
//! let distribution = Distribution::new([LayerShape::dense(12, Activation::Tanh)]).weight_range(2.0);
//! let settings = Settings::new(distribution, Validation::Folds(5)).ridges([1e-6, 1e-3]).seed(7);
//!
//! let mut search = Search::new(&table, settings)?;
//! search.draw(10)?;
//! let winner = search.winner().expect("ten draws were made");
//! assert!(winner.error() <= search.mean_error());
//! assert!((winner.network().predict(&[2.0])[0] - 2f64.sin()).abs() < 0.01);
//! # Ok::<(), vipv_logger::elm::Error>(())
//! ```

mod compare;
mod distribution;
mod gram;
mod hidden;
mod interval;
mod kernel;
mod layer;
mod network;
mod pass;
mod samples;
mod search;
pub(crate) mod simulation;

#[cfg(test)]
mod tests;

pub use compare::{Comparison, Criterion, Decomposition, input_relevance};
pub use distribution::{Distribution, LayerShape};
pub use interval::{FixedWidth, Interval, Rule};
pub use layer::{Activation, Layer};
pub use network::Network;
pub use samples::{Sample, Samples, Scaling, Table};
pub use search::{Draw, Precision, Search, Settings, Validation};

pub(crate) use compare::quantile;
pub(crate) use kernel::instruction_set;

/// Why a net could not be fitted.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No row has a positive weight.
    #[error("there are no rows to fit")]
    NoRows,
    /// A row holds NaN or an infinity, or its weight is negative.
    #[error("row {0} holds a value that is not finite, or a negative weight")]
    NotFinite(usize),
    /// The rows cannot be split into some to fit and some to validate on.
    #[error("validation needs rows of at least two groups, some to fit and some to hold out")]
    TooFewGroups,
    /// The normal equations have no stable solution.
    #[error("the fit is singular (constant or twin columns, or fewer rows than neurons); use a larger ridge")]
    Singular,
    /// A setting or a shape is out of range.
    #[error("{0}")]
    Invalid(&'static str),
    /// The rows could not be read.
    #[error("cannot read the rows: {0}")]
    Io(#[from] std::io::Error),
}

fn require(holds: bool, otherwise: &'static str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Invalid(otherwise)) }
}
