//! The model that the service predicts with, and training a better one.

pub mod model_store;
pub mod retrain;
pub mod seasons;
