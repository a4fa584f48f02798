//! Tells shade from cloud: a hidden Markov model of the sky.
//!
//! The sky is one of a few `kinds`, which lasts, while shade comes and goes with the place and the sun. For each
//! kind and each `lighting` of the car, a row's `observation` is linear in the beam and the diffuse light. Its
//! `regression` gives that hypothesis a likelihood, and the `hypotheses` together give the row's [`Posterior`].

mod clear;
mod hypotheses;
mod kinds;
mod lighting;
mod observation;
mod regression;

#[cfg(test)]
mod tests;

pub use self::clear::ClearSky;
pub use self::hypotheses::Posterior;
pub use self::kinds::{Belief, smoothed};
pub use self::lighting::RoofStates;
pub use self::observation::{Observation, WeatherLight};
