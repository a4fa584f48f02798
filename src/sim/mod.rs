//! A virtual car: one drive under one sky, and sensors that report it in the real devices' bytes.

mod anemometer;
mod bench;
pub mod chip;
mod drive;
mod faults;
mod irradiance_bus;
pub mod logs;
mod mounting;
mod noise;
mod receiver;
mod rig;
mod street;
mod surface;
mod town;
mod weather;
mod wire;
mod world;

pub use bench::Bench;
pub use drive::Schedule;
pub use faults::Fault;
pub use rig::Rig;
pub use world::{DEFAULT_HOME, World, test_pattern};

#[cfg(test)]
pub use {rig::in_memory_ports, world::PATTERN_BASES_WM2, world::Truth};
