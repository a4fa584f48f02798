//! Noticing a sensor that drifts, is dirty or sits on the wrong side, by holding it against the predictions.

mod agreement;
pub mod days;
mod suspicion;

pub use agreement::Agreement;
pub use suspicion::Suspicion;
