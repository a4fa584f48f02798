//! Sun, clouds, wind and air. The sky is built from beam and diffuse light by rules of
//! its own, so that the logger's physics is an approximation here, as it is outdoors.

use vipv_log::sky::Sun;
use vipv_log::units::angle::Bearing;
use vipv_log::units::time::Utc;

use super::noise::{ease, smooth};

pub struct Weather {
    /// On a plane that faces the sun.
    pub beam_wm2: f64,
    /// On the horizontal.
    pub diffuse_wm2: f64,
    pub wind_mps: f64,
    pub wind_from: Bearing,
    pub air_c: f64,
}

impl Weather {
    pub fn at(seed: u64, time: Utc, sun: &Sun) -> Self {
        let vary = |stream, over_s: f64| smooth(seed, stream, time.seconds() / over_s);
        let cover = ease(1.5 * vary(40, 40_000.0) - 0.3);
        let cloud = ease((cover - 0.7 * vary(41, 1100.0) - 0.3 * vary(42, 240.0)) / 0.12 + 0.3);
        let haze = 0.10 + 0.08 * vary(43, 90_000.0);
        let clear_beam_wm2 = if sun.cos_zenith > 0.0 { 1020.0 * (-haze * sun.air_mass()).exp() } else { 0.0 };
        let twilight = (sun.cos_zenith + 0.03).max(0.0);
        let from_clouds = clear_beam_wm2 * twilight * cover * (0.42 - 0.25 * cover * vary(44, 5000.0));
        Self {
            beam_wm2: clear_beam_wm2 * (1.0 - cloud * (0.8 + 0.2 * cover)),
            diffuse_wm2: 750.0 * haze * twilight.powf(0.6) * (1.0 - 0.5 * cover) + from_clouds,
            wind_mps: (0.5 + 6.0 * vary(45, 30_000.0)) * (0.6 + 0.8 * vary(46, 15.0)),
            wind_from: Bearing::from_degrees(170.0 + 160.0 * vary(47, 25_000.0) + 50.0 * vary(48, 40.0)),
            air_c: 10.0 + 6.0 * vary(49, 200_000.0) + 10.0 * sun.cos_zenith,
        }
    }
}
