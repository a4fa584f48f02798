//! The horizontal light that a forecast assumes.

use anyhow::{Context, Result};

use crate::sky::{Sun, cloudy_sky_wm2};
use crate::units::position::Position;
use crate::units::time::Utc;
use crate::weather::Weather;

pub enum Expected {
    /// The share of the sky under cloud; 0 is a clear sky.
    Cloud(f64),
    /// Light in the open, from which each place's shade is still to be taken.
    OpenSky(Weather),
    /// Light on the roof itself, shade included.
    Roof(Weather),
}

impl Expected {
    pub fn wm2(&self, time: Utc, position: Position, sun: &Sun) -> Result<f64> {
        match self {
            _ if sun.elevation_deg <= 0.0 => Ok(0.0),
            Self::Cloud(cover) => Ok(cloudy_sky_wm2(sun, *cover)),
            Self::OpenSky(weather) | Self::Roof(weather) => {
                Ok(weather.at(time, position, sun).context("the light does not cover the trip")?.global_wm2)
            }
        }
    }
}
