//! Temperatures in a log that nothing has checked: a probe's error codes, and degrees Fahrenheit.

use super::flag::{Reason, Subject};
use super::{Column, Row, Surface};

/// The records are -89 and 57.
const AIR_C: std::ops::RangeInclusive<f64> = -90.0..=60.0;
/// What a DS18B20 gives before its first measurement. A cell can be that hot, but not suddenly.
const POWER_ON_C: f64 = 85.0;
const SUDDEN_K: f64 = 10.0;
/// Death Valley's hottest month has this mean.
pub const HOTTEST_MEAN_C: f64 = 42.5;

#[derive(Default)]
pub struct TemperatureCheck {
    last_cells_c: [f64; 4],
    air_sum: f64,
    air_count: f64,
}

impl TemperatureCheck {
    pub fn check(&mut self, row: &mut Row) {
        if let Some(air) = row.get(Column::AirTemp) {
            self.air_sum += air;
            self.air_count += 1.0;
            if !AIR_C.contains(&air) {
                row.flag(Subject::AirTemp, Reason::Range);
            }
        }
        for (surface, last_c) in Surface::ALL.into_iter().zip(&mut self.last_cells_c) {
            match row.get(surface.temperature()) {
                Some(POWER_ON_C) if *last_c < POWER_ON_C - SUDDEN_K => {
                    row.flag(Subject::cell_temp(surface), Reason::Range)
                }
                cell_c => *last_c = cell_c.unwrap_or(*last_c),
            }
        }
    }

    pub fn finding(&self) -> Option<String> {
        let mean = self.air_sum / self.air_count;
        (mean > HOTTEST_MEAN_C).then(|| {
            format!("air_temp_c has a mean of {mean:.0}, which is hardly Celsius; if it is Fahrenheit or kelvin, give --map air_temp_c=NAME:F or NAME:K")
        })
    }
}
