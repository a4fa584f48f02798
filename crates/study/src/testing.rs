//! What this crate's unit tests share: a sky, a shade and panels that are simple enough to work out by hand.

use std::fmt::Write;
use std::sync::LazyLock;

use vipv_inputs::weather::{Hints, NotCovered, Sky, Weather};
use vipv_log::sky::{Sun, cloudy_sky_wm2};
use vipv_log::spells::Pose;
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::time::{Utc, at};
use vipv_model::Predictor;
use vipv_model::caveat::Caveat;
use vipv_model::chain::{Mapped, OpenSky, Shade, Surroundings};
use vipv_model::shade::{BeamSplit, Estimate, Exposure, PredictionInterval, SkySource};
use vipv_model::skyline::{Familiarity, Projection, Site, View};

use crate::panels::{Array, Installation, Losses};

pub const HOME: Position = Position { lat_deg: 48.0, lon_deg: 15.0 };
/// Monday, 4 January 2021.
pub const MONDAY: i64 = 18_631;
pub static PHYSICS: LazyLock<Predictor> = LazyLock::new(Predictor::physics);

#[track_caller]
pub fn assert_near(found: f64, expected: f64, relative_tolerance: f64) {
    assert!(
        (found - expected).abs() <= relative_tolerance * expected.abs() + 1e-9,
        "{found} against {expected}"
    );
}

pub fn pose(north_m: f64, heading_deg: f64) -> Pose {
    Pose { position: HOME.moved(0.0, north_m), heading: Bearing::from_degrees(heading_deg) }
}

pub fn installation(losses: Losses) -> Installation {
    Installation { array: Array::at_sensors(None, None, None), losses, air_c: None }
}

/// The same at every instant.
pub struct SteadySky(pub Sky);

impl OpenSky for SteadySky {
    fn at(&self, _: Utc, _: Position, _: &Sun) -> Result<Sky, NotCovered> {
        Ok(self.0)
    }
}

/// Hourly instants from 2021 on, under a cloud cover that changes from day to day.
pub fn weather(days: u32, has_day: impl Fn(u32) -> bool) -> Weather {
    let mut text = String::from("time_utc,roof_wm2\n");
    for hour in (0..24 * days).filter(|hour| has_day(hour / 24)) {
        let time = at("2021-01-01T00:00:00Z").plus_seconds(3600.0 * f64::from(hour));
        let wm2 = cloudy_sky_wm2(&Sun::at(time, HOME).unwrap(), f64::from(hour / 24 % 5) / 4.0);
        writeln!(text, "{},{wm2:.1}", time.shortest()).unwrap();
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Weather::read(&[file.path().into()], &Hints::default()).unwrap()
}

pub static YEAR_OF_WEATHER: LazyLock<Weather> = LazyLock::new(|| weather(365, |_| true));

/// It halves the light within 50 m of home, and lets all through beyond. Each sigma is a tenth of the light.
/// From 500 m on, places are new.
pub struct HalfShade(PredictionInterval);

pub static HALF_SHADE: LazyLock<HalfShade> =
    LazyLock::new(|| HalfShade(PredictionInterval::calibrate(&[], SkySource::FineWeather, 0.0)));

impl Shade for HalfShade {
    fn surroundings(
        &self,
        time: Utc,
        pose: Pose,
        parked: bool,
        sun: &Sun,
        split: &BeamSplit,
    ) -> Surroundings {
        let site = Site::new(Projection::default(), time, pose, sun, parked);
        let away_m = HOME.metres_to(pose.position);
        let share = if away_m < 50.0 { 0.5 } else { 1.0 };
        let seen = f32::from(away_m < 500.0);
        Surroundings {
            site,
            light: BeamSplit { global_wm2: share * split.global_wm2, ..*split }.light(site.cos_zenith(), 0.0),
            view: View::open(&site),
            familiarity: Familiarity { place: seen, sun: seen, season: seen },
            mapped: Mapped::NoMap,
        }
    }

    fn light_on(&self, exposure: &Exposure, surroundings: &Surroundings) -> Estimate {
        let value = f64::from(exposure.wm2(surroundings.light));
        Estimate { sigma: 0.1 * value, ..Estimate::exactly(value) }
    }

    fn interval(&self) -> &PredictionInterval {
        &self.0
    }

    fn caveats(&self) -> Vec<Caveat> {
        Vec::new()
    }
}
