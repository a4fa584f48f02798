//! How far the weather is from the car: what that adds to a band, and when it is told.

use vipv_inputs::weather::Sky;
use vipv_log::sky::{Sun, clear_sky_wm2};

use crate::caveat::Caveat;

/// A service's grid lies up to about this far from the place that was asked for.
const SAME_SKY_KM: f64 = 5.0;
/// The standard deviation of a day's light at 100 km, as a share of the geometric mean of that light and a clear
/// sky's. Set on the odd months of nine stations in Brazil.
const ERROR_AT_100_KM: f64 = 0.118;
/// It grows with the root of the distance, until the two skies have nothing in common. By judgement.
const UNRELATED_KM: f64 = 1000.0;
/// From here on the clouds are others, and from the second on the climate may be. By judgement.
const FAR_KM: f64 = 50.0;
const OTHER_CLIMATE_KM: f64 = 150.0;
const NOTABLE_PCT: f64 = 1.0;

/// As a share of the light, for errors that add up over a day.
pub fn relative_error(sky: &Sky, sun: &Sun) -> f64 {
    if sky.site_km <= SAME_SKY_KM || sky.global_wm2 <= 0.0 {
        return 0.0;
    }
    let beyond_km = sky.site_km.min(UNRELATED_KM) - SAME_SKY_KM;
    ERROR_AT_100_KM * (beyond_km / 100.0 * clear_sky_wm2(sun) / sky.global_wm2).sqrt()
}

/// Sums of daylight, in any one unit.
#[derive(Clone, Copy, Default)]
pub struct WeatherTally {
    all: f64,
    far: f64,
    in_other_climate: f64,
    farthest_km: f64,
}

impl WeatherTally {
    pub fn of_one_place(site_km: f64) -> Self {
        let mut tally = Self::default();
        tally.add(site_km, 1.0);
        tally
    }

    pub fn add(&mut self, site_km: f64, daylight: f64) {
        self.all += daylight;
        self.far += daylight * f64::from(site_km > FAR_KM);
        self.in_other_climate += daylight * f64::from(site_km > OTHER_CLIMATE_KM);
        self.farthest_km = self.farthest_km.max(site_km);
    }

    pub fn caveat(&self) -> Option<Caveat> {
        let pct = |part: f64| 100.0 * part / self.all;
        (pct(self.far) > NOTABLE_PCT).then(|| Caveat::FarFromWeather {
            limit_km: FAR_KM,
            daylight_pct: pct(self.far),
            farthest_km: self.farthest_km,
            other_climate_pct: pct(self.in_other_climate),
        })
    }
}
