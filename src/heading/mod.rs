//! Where the car's nose points: from the GPS course on the move, and from a compass
//! that calibrates itself against that course for the time when the car stands.

pub mod calibrate;
mod calibrator;
mod field_map;
mod tracker;

#[cfg(test)]
mod tests;

pub use tracker::{Clues, HeadingTracker, Memory};

/// Above this speed the course is steady, and no car is reversing.
const SURE_COURSE_MPS: f64 = 4.0;
