//! The chain's first link: the light where nothing stands in the way.

use vipv_inputs::weather::{NotCovered, Sky, Weather};
use vipv_log::sky::{Sun, cloudy_sky_wm2};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use crate::caveat::Caveat;

pub trait OpenSky: Sync {
    /// `sun` is the sun at that time and place.
    fn at(&self, time: Utc, place: Position, sun: &Sun) -> Result<Sky, NotCovered>;

    /// For a car near this place.
    fn caveats(&self, _place: Position) -> Vec<Caveat> {
        Vec::new()
    }
}

impl OpenSky for Weather {
    fn at(&self, time: Utc, place: Position, sun: &Sun) -> Result<Sky, NotCovered> {
        Weather::at(self, time, place, sun)
    }

    fn caveats(&self, place: Position) -> Vec<Caveat> {
        self.warnings_at(place).into_iter().map(Caveat::Weather).collect()
    }
}

/// The share of the sky under cloud; 0 is a clear sky.
pub struct CloudCover(pub f64);

impl OpenSky for CloudCover {
    fn at(&self, _: Utc, _: Position, sun: &Sun) -> Result<Sky, NotCovered> {
        // Kasten and Czeplak fitted their formula to hourly means.
        Ok(Sky { global_wm2: cloudy_sky_wm2(sun, self.0), step_s: 3600.0, is_mean: true, ..Sky::default() })
    }
}
