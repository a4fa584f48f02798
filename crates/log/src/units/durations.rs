//! Lengths of time in seconds, so that a limit can be written in the unit that it was chosen in.

pub const MINUTE_S: f64 = 60.0;
pub const HOUR_S: f64 = 60.0 * MINUTE_S;
pub const DAY_S: f64 = 24.0 * HOUR_S;
/// By so much the sun is earlier for each degree to the east.
pub const DEGREE_OF_LONGITUDE_S: f64 = DAY_S / 360.0;

/// To the nearest multiple of the step.
pub fn rounded(seconds: f64, step_s: f64) -> f64 {
    (seconds / step_s).round() * step_s
}

/// The whole hours by which the sun's time at a longitude is ahead of UTC.
pub fn solar_zone_s(lon_deg: f64) -> f64 {
    rounded(lon_deg * DEGREE_OF_LONGITUDE_S, HOUR_S)
}
