//! x
mod angle;
pub mod elm;
mod geo;
pub mod model;
mod protocol;
pub mod record;
mod sky;
mod utc;
mod config;
mod fault_log;
mod heading;
mod locked;
mod storage;
