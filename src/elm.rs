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

pub use vipv_elm::{
    Activation, Comparison, Criterion, Decomposition, Distribution, Draw, Error, FixedWidth, Interval, Layer,
    LayerShape, Network, Precision, Rule, Sample, Samples, Scaling, Search, Settings, Table, Validation,
    input_relevance,
};
