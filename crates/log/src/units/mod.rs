//! Directions, positions and instants, each a type of its own.

pub mod angle;
pub mod durations;
pub mod position;
pub mod time;
