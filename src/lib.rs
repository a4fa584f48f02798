//! A vehicle irradiance logger that predicts the light on a car's sides with an extreme learning machine.
//!
//! The program is `vipv`. For use from Rust, three modules are public:
//!
//! - [`elm`]: extreme learning machines chosen by cross-validation, for any data;
//! - [`record`]: reading logs, however they have been saved since;
//! - [`model`]: predicting with a trained model or the physics.
#![warn(missing_docs)]
// Off Linux only the analysis is built, which leaves the service's half of the shared modules unused.
#![cfg_attr(not(target_os = "linux"), allow(dead_code, unused_imports))]

pub mod elm;
pub mod model;
pub mod record;

mod cli;
mod config;
mod diagnostics;
mod heading;
mod locked;
mod protocol;

#[cfg(target_os = "linux")]
mod board;
#[cfg(target_os = "linux")]
mod driver;
#[cfg(target_os = "linux")]
mod service;
#[cfg(target_os = "linux")]
mod sim;
#[cfg(target_os = "linux")]
mod storage;

#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzz;

#[doc(hidden)]
pub use cli::main;
