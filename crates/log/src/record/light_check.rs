//! Checks on the light sensors: range, stuck and night. They flag, and never change a value.

use super::flag::{Reason, Subject};
use super::{Row, Surface};
use crate::sky::PLAUSIBLE_WM2;

const GREATEST_WM2: f64 = 1500.0;
const CELL_RANGE_C: std::ops::RangeInclusive<f64> = -40.0..=90.0;
/// Even a clear noon moves the last digit sooner.
const LIGHT_STUCK_S: f64 = 300.0;
/// The end of civil twilight.
const NIGHT_ELEVATION_DEG: f64 = -6.0;
const NIGHT_WM2: f64 = 10.0;

/// In a slow log of whole numbers, fewer may be equal by chance.
const STUCK_ROWS: u32 = 10;

/// A value, since when it has been the same, and in how many rows.
#[derive(Default)]
pub struct Streak<T>(Option<(T, f64, u32)>);

impl<T: PartialEq + Copy> Streak<T> {
    pub fn seconds(&mut self, value: T, now_s: f64) -> f64 {
        let (since_s, rows) = self
            .0
            .filter(|(last, ..)| *last == value)
            .map_or((now_s, 0), |(_, since_s, rows)| (since_s, rows));
        self.0 = Some((value, since_s, rows.saturating_add(1)));
        if rows >= STUCK_ROWS { now_s - since_s } else { 0.0 }
    }
}

#[derive(Default)]
pub struct LightCheck {
    light: [Streak<f64>; 4],
}

impl LightCheck {
    pub fn check(&mut self, row: &mut Row, sun_elevation_deg: Option<f64>, now_s: f64) {
        let brightest =
            Surface::ALL.iter().filter_map(|surface| row.get(surface.irradiance())).fold(0.0, f64::max);
        for (surface, streak) in Surface::ALL.into_iter().zip(&mut self.light) {
            if row.get(surface.temperature()).is_some_and(|celsius| !CELL_RANGE_C.contains(&celsius)) {
                row.flag(Subject::cell_temp(surface), Reason::Range);
            }
            let Some(wm2) = row.get(surface.irradiance()) else { continue };
            // Darkness is steady, and suspect only beside a sensor in daylight.
            let could_be_dark = wm2 < 20.0 && brightest < 200.0;
            if could_be_dark {
                *streak = Streak::default();
            }
            let doubts = [
                (Reason::Range, !(PLAUSIBLE_WM2.start..=GREATEST_WM2).contains(&wm2)),
                (Reason::Stuck, streak.seconds(wm2, now_s) >= LIGHT_STUCK_S),
                (
                    Reason::Night,
                    wm2 > NIGHT_WM2
                        && sun_elevation_deg.is_some_and(|elevation| elevation < NIGHT_ELEVATION_DEG),
                ),
            ];
            doubts
                .iter()
                .filter(|(_, holds)| *holds)
                .for_each(|(reason, _)| row.flag(Subject::light(surface), *reason));
        }
    }
}
