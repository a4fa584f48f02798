//! What this crate's unit tests share.

use vipv_log::sky::Sun;
use vipv_log::spells::Pose;
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::time::{Utc, at};

use crate::skyline::learn::{FINE_ERROR, Sample};
use crate::skyline::sky::{ClearSky, WeatherLight};
use crate::skyline::{Projection, Site};

pub const HOME: Position = Position { lat_deg: 48.2, lon_deg: 11.5 };
pub const PROJECTION: Projection = Projection::Equirectangular { parallel_deg: 40.5, meridian_deg: 12.0 };

#[track_caller]
pub fn assert_near(found: impl Into<f64>, expected: f64, tolerance: f64) {
    let found = found.into();
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}

/// For tuned formulas, which have no outside reference: these are the values that the accuracy was measured with.
#[track_caller]
pub fn assert_pinned<T: Into<f64>>(found: impl IntoIterator<Item = T>, pinned: &[f64]) {
    let found: Vec<f64> = found.into_iter().map(Into::into).collect();
    let is_near = |(found, pinned): (&f64, &f64)| (found - pinned).abs() <= 2e-3 * pinned.abs() + 1e-6;
    assert!(found.len() == pinned.len() && found.iter().zip(pinned).all(is_near), "found {found:?}");
}

pub fn pose(east_m: f64, heading_deg: f64) -> Pose {
    Pose { position: HOME.moved(east_m, 0.0), heading: Bearing::from_degrees(heading_deg) }
}

pub fn site(east_m: f64, heading_deg: f64, azimuth_deg: f64, elevation_deg: f64) -> Site {
    Site::without_sun(PROJECTION, at("2026-04-05T12:00:00Z"), pose(east_m, heading_deg), true)
        .with_sun(azimuth_deg, elevation_deg)
}

/// The shares of the beam and of the sky that arrive.
pub type Surroundings = fn(&Sun) -> (f64, f64);

pub const OPEN: Surroundings = |_| (1.0, 1.0);
/// An endless wall to the east, 30 degrees high. By its view factor, it leaves (1 + cos 30°) / 2 of the sky.
pub const WALL: Surroundings = |sun| {
    let eastward = sun.sin_zenith * sun.azimuth.east_north().0;
    (f64::from(sun.cos_zenith > 0.577 * eastward), 0.933)
};
pub const CANOPY: Surroundings = |_| (0.07, 0.1);

/// Clear days, overcast days and days of passing clouds. Returns the beam and the diffuse light.
fn weather(time: Utc, sun: &Sun) -> (f64, f64) {
    let clear = ClearSky::at(sun.cos_zenith as f32);
    let is_sunny = [true, false, time.millis() / 5_400_000 % 2 == 0][time.day() as usize % 3];
    let (beam_wm2, sky_wm2) =
        if is_sunny { (clear.beam_wm2, clear.sky_wm2) } else { (0.0, 0.33 * clear.global_wm2) };
    (beam_wm2.into(), sky_wm2.into())
}

/// A car that stands here for twelve days in April, with a sample every 20 minutes and a station's weather.
pub fn parked(vehicle: u32, pose: Pose, surroundings: Surroundings) -> Vec<Sample> {
    let sample = |step: u32| {
        let time = at("2026-04-01T00:00:00Z").plus_seconds(1200.0 * f64::from(step));
        let sun = Sun::at(time, pose.position).filter(|sun| sun.elevation_deg > 2.0)?;
        let site = Site::new(PROJECTION, time, pose, &sun, true);
        let (beam_wm2, sky_wm2) = weather(time, &sun);
        let (beam_share, sky_share) = surroundings(&sun);
        let global_wm2 = beam_wm2 * sun.cos_zenith + sky_wm2;
        let light_wm2 = std::array::from_fn(|surface| {
            let scattered_wm2 = if surface == 0 { sky_wm2 } else { 0.5 * sky_wm2 + 0.1 * global_wm2 };
            (beam_share * beam_wm2 * f64::from(site.incidences()[surface]) + sky_share * scattered_wm2) as f32
        });
        let day = step / 72;
        Some(Sample {
            site,
            time,
            day: day as i32,
            vehicle,
            spell: day,
            fold: (day % 2) as u8,
            seconds: 1200.0,
            light_wm2,
            weather: Some(WeatherLight {
                global_wm2: global_wm2 as f32,
                sky_wm2: sky_wm2 as f32,
                relative_error: FINE_ERROR,
            }),
        })
    };
    (0..12 * 72).filter_map(sample).collect()
}

pub fn without_weather(samples: Vec<Sample>) -> Vec<Sample> {
    samples.into_iter().map(|sample| Sample { weather: None, ..sample }).collect()
}
