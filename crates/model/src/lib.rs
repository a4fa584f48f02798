//! What is learnt from logs, how it is learnt, and predicting light with it.

pub mod caveat;
mod file;
pub mod health;
mod parameters;
mod predict;
pub mod score;
pub mod shade;
pub mod sides;
pub mod skyline;
pub mod thermal;
pub mod train;
pub mod usable;

pub use file::{ModelError, SIZE_LIMIT};
pub use predict::{INPUT_COLUMNS, Model, Prediction, Predictor};
