//! Telling a sensor that drifts, is dirty, covered or on the wrong side from shade:
//! a fault travels with the car, and shade stays with the place.

mod agreement;
pub mod days;
pub mod steps;
mod suspicion;

pub use agreement::Agreement;
pub use suspicion::Suspicion;
