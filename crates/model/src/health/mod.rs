//! Telling a sensor that drifts, is dirty, covered or on the wrong side from shade:
//! a fault travels with the car, and shade stays with the place.

mod agreement;
pub mod days;
mod roof;
pub mod steps;
mod suspicion;

pub use agreement::Agreement;
pub use roof::RoofWatch;
pub use suspicion::Suspicion;
