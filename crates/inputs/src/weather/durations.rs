//! Lengths of time in seconds, so that a limit can be written in the unit that it was chosen in.

pub const MINUTE_S: f64 = 60.0;
pub const HOUR_S: f64 = 60.0 * MINUTE_S;
pub const DAY_S: f64 = 24.0 * HOUR_S;
