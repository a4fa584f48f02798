//! Extreme learning machines whose random weights are chosen by cross-validation, after Steland and Pieters.
//! This crate knows nothing of cars. `vipv_logger::elm` has an example, and is the interface that stays.
#![warn(missing_docs)]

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
#[doc(hidden)]
pub mod simulation;

#[cfg(test)]
mod tests;

pub use compare::{Comparison, Criterion, Decomposition, input_relevance};
pub use distribution::{Distribution, LayerShape};
pub use interval::{FixedWidth, Interval, Rule};
pub use layer::{Activation, Layer};
pub use network::Network;
pub use samples::{Sample, Samples, Scaling, Table};
pub use search::{Draw, Precision, Search, Settings, Validation};

#[doc(hidden)]
pub use compare::quantile;
#[doc(hidden)]
pub use kernel::instruction_set;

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
