//! The rows that a skyline is learnt from.

use vipv_log::sky::Sun;
use vipv_log::units::time::Utc;

use crate::skyline::Site;
use crate::skyline::sky::WeatherLight;

/// The relative error of a weather file that tells the light row by row. Tuned.
pub const FINE_ERROR: f32 = 0.06;
/// And of one that tells it by the hour, or from afar.
pub const ROUGH_ERROR: f32 = 0.4;
/// A standing car has to wait about this long for the sun to move on by its own width.
const PARKED_OBSERVATION_S: f32 = 150.0;
/// A sample that stands for a long time was still taken at one instant. By judgement.
const MOST_OBSERVATIONS: f32 = 5.0;

/// A second of driving, or some minutes of standing.
#[derive(Clone, Copy)]
pub struct Sample {
    pub site: Site,
    pub time: Utc,
    pub day: i32,
    pub vehicle: u32,
    /// Its stop or drive, among the vehicle's.
    pub spell: u32,
    pub fold: u8,
    pub seconds: f32,
    /// Roof, left, right and back; NaN for a side that is missing.
    pub light_wm2: [f32; 4],
    pub weather: Option<WeatherLight>,
}

impl Sample {
    pub fn sun(&self) -> Sun {
        Sun::towards(self.site.azimuth_deg.into(), self.site.elevation_deg.into(), self.time.date())
    }

    pub fn fine_weather(&self) -> Option<WeatherLight> {
        self.weather.filter(|weather| weather.relative_error <= FINE_ERROR)
    }

    pub fn has_fine_weather(&self) -> bool {
        self.fine_weather().is_some()
    }

    /// What it is worth in independent observations of a place. Each second of driving is a new spot.
    pub(super) fn weight(&self) -> f32 {
        if self.site.parked {
            (self.seconds / PARKED_OBSERVATION_S).min(MOST_OBSERVATIONS)
        } else {
            self.seconds.min(1.0)
        }
    }
}
