//! What is learnt from logs, how it is learnt, and predicting light with it.
//!
//! [`chain`] gives the light on any surface from the open sky, through the [`shade`] and its [`skyline`].
//! A [`Predictor`] gives the [`sides`] from the roof. [`train`] learns both.

pub mod caveat;
pub mod chain;
pub mod day_scores;
mod file;
pub mod health;
mod parameters;
mod predict;
pub mod provenance;
pub mod score;
pub mod shade;
pub mod sides;
pub mod skyline;
pub mod thermal;
pub mod train;
pub mod usable;

#[cfg(test)]
mod testing;

pub use file::{ModelError, SIZE_LIMIT};
pub use predict::{INPUT_COLUMNS, Model, Prediction, Predictor};
