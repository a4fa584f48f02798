//! The service: the sampler on its own thread, and around it the workers that may be slow or stuck.

mod clock;
pub mod control;
mod crew;
mod desk;
mod enclosure;
mod herald;
pub mod jobs;
mod model_store;
mod quality;
mod retrain;
pub mod sampler;
mod service;
mod shared;
pub mod status;
mod ticker;
mod wind;
mod worker;

#[cfg(test)]
mod tests;

pub use service::{Options, run, with_stick_settings};
