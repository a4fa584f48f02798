//! What the firmware and the analysis share: units, the sun and the sky, the log, and its stops and drives.

pub mod call;
pub mod logbook;
pub mod record;
pub mod sky;
pub mod spells;
pub mod text;
pub mod units;
