//! The parts that predict the sides from the roof.

pub mod band;
pub mod conditions;
pub mod global_net;
pub mod history;
pub mod local_net;
pub mod paper;
pub mod place;
