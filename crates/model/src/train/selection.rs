//! Which days and rows are learnt from.

use vipv_log::units::time::Utc;

/// Says which sides of a vehicle to use on a solar day.
pub type DayFilter<'a> = &'a (dyn Fn(&str, i64) -> [bool; 3] + Sync);

pub const EVERY_DAY: DayFilter = &|_, _| [true; 3];

/// A fixed pseudo-random choice. Taking every nth row would alias with a route or a fleet's order.
pub fn is_drawn(time: Utc, series: u32, share: f64) -> bool {
    let mixed = (time.millis() as u64 ^ u64::from(series) << 48).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((mixed ^ mixed >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) as f64) < share * u64::MAX as f64
}
