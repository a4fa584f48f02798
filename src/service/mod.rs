//! The service: the sampler on its own thread, and around it the workers that may be slow or stuck.

pub mod control;
pub mod diagnosis;
mod experience;
mod firmware;
mod front_panel;
mod health;
pub mod jobs;
mod learning;
mod logbook;
mod notes;
mod run;
pub mod sampling;
mod scratch;
pub mod simulated_logs;
pub mod status;
mod stick;
mod supervisor;
mod tally;
mod waking;
mod wiring;
pub mod without_service;
mod worker;
mod writers;

#[cfg(test)]
mod tests;

pub use supervisor::{Options, run, with_stick_settings};
