//! Which rows are fit to learn from and to score on, and what each weighs.

use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, HeadingSource, Row, Side, Surface};
use vipv_log::sky::PLAUSIBLE_WM2;
use vipv_log::units::position::STANDING_MPS;

use crate::sides::conditions::Conditions;

/// Twice the sensors' zero error.
pub const DAYLIGHT_WM2: f64 = 10.0;
/// A parked car gives one row's worth of weight in this time, so that hours of parking do not drown a drive.
pub const PARKED_ROW_S: f64 = 30.0;

pub fn usable_light(row: &Row, surface: Surface) -> Option<f64> {
    row.trusted(surface).filter(|value| PLAUSIBLE_WM2.contains(value))
}

pub fn usable_roof(row: &Row) -> Option<f64> {
    usable_light(row, Surface::Roof)
}

/// The sides of a row that can be learnt from or scored: none if its roof or heading is in doubt.
pub fn usable_sides(row: &Row) -> [Option<f64>; 3] {
    let heading_is_sure = row.heading_source != Some(HeadingSource::Held)
        && !row.is_flagged(Subject::Heading, Reason::Doubtful);
    let usable = heading_is_sure && usable_roof(row).is_some();
    Side::ALL.map(|side| usable_light(row, side.surface()).filter(|_| usable))
}

/// The weight of a row that stands for this many seconds.
pub fn row_weight(row: &Row, seconds: f64) -> f64 {
    if is_parked(row) { (seconds / PARKED_ROW_S).min(1.0) } else { 1.0 }
}

pub fn is_parked(row: &Row) -> bool {
    row.get(Column::Speed).is_some_and(|speed| speed < STANDING_MPS)
}

pub fn is_daylight(conditions: &Conditions) -> bool {
    conditions.roof() >= DAYLIGHT_WM2 && conditions.cos_zenith > 0.0
}

pub const WANTED_COLUMNS: [Column; 7] = [
    Column::Left,
    Column::Right,
    Column::Back,
    Column::Speed,
    Column::RoofTemp,
    Column::AirTemp,
    Column::WindSpeed,
];
