//! Predicting the light on the car's sides from the roof, the heading, the position and the time.
//!
//! ```
//! use vipv_logger::model::Predictor;
//! use vipv_logger::record::{Column, Row};
//!
//! let mut row = Row::at("2026-06-21T07:00:00Z".parse()?);
//! for (column, value) in [(Column::Lat, 48.0), (Column::Lon, 11.5), (Column::Heading, 0.0), (Column::Roof, 550.0)] {
//!     row.set(column, value);
//! }
//! // With a trained model: `Predictor::new(Model::load("model.json")?)`.
//! let [left, right, _back] = Predictor::physics().predict(&row).expect("the row is complete");
//! assert!(right.wm2 > 3.0 * left.wm2, "driving north, the morning sun is on the right");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use vipv_model::{Model, ModelError, Prediction, Predictor};
