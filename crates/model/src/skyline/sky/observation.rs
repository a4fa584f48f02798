//! One row as equations for the beam and the diffuse light: from the kind of sky, a weather file and the sensors.
//! The constants are the sizes of those equations' errors, and are tuned.

use super::clear::ClearSky;
use super::hypotheses::Hypotheses;
use super::kinds::{KIND_COUNT, KINDS, SkyKind};
use super::lighting::{LIGHTINGS, Lighting, lighting_chances};
use super::regression::{Equation, Regression};
use crate::skyline::{OpenLight, Scatter};

/// A clear sky's own diffuse light fades with the beam, but for this share.
const LEAST_BLUE_SKY: f32 = 0.1;
/// The relative error of that light.
const BLUE_SKY_ERROR: f32 = 0.25;
/// Haze makes a low sun's beam uncertain: its scale grows by this share of what it lacks of a high sun's.
const LOW_SUN_SPREAD: f32 = 0.15;
const HIGH_SUN_BEAM_WM2: f32 = 1000.0;

/// A weather file's error is relative to its light plus this share of a clear sky's.
const WEATHER_CLEAR_SHARE: f32 = 0.1;
const WEATHER_NOISE_WM2: f32 = 1.0;
/// The error of its split, as a share of the smaller part. Under thick cloud all light is surely diffuse.
const SPLIT_ERROR: f32 = 0.6;

/// The relative error of the beam on a sunlit roof, on a sunlit side, and on what is partly lit.
const ROOF_BEAM_ERROR: f32 = 0.03;
const SIDE_BEAM_ERROR: f32 = 0.04;
const PARTLY_LIT_ERROR: f32 = 0.35;
/// The heading's error counts most at a glancing angle, down to about this cosine of the incidence.
const HEADING_ERROR_RAD: f32 = 0.03;
const GLANCING_COSINE: f32 = 0.1;
/// Below this light, a sensor's noise outweighs any relative error.
const NOISE_WM2: f32 = 3.0;
const NOISE_VARIANCE: f32 = 2.0;

/// What a weather file says.
#[derive(Clone, Copy)]
pub struct WeatherLight {
    pub global_wm2: f32,
    /// Without the ring around the sun.
    pub sky_wm2: f32,
    /// As a value for this very minute and place.
    pub relative_error: f32,
}

/// One row, and what is expected of its place. Its arrays hold the roof, left, right and back.
pub struct Observation {
    /// NaN where a value is missing.
    pub light_wm2: [f32; 4],
    pub weather: Option<WeatherLight>,
    pub incidences: [f32; 4],
    pub scatter: [Scatter; 4],
    /// The relative error of `scatter`.
    pub scatter_error: f32,
    /// The share of the beam that is expected on the roof.
    pub sunlit: f32,
}

impl WeatherLight {
    fn regression(self, cos_zenith: f32, clear: ClearSky) -> Regression {
        let Self { global_wm2, sky_wm2, relative_error } = self;
        let scale_wm2 = global_wm2 + WEATHER_CLEAR_SHARE * clear.global_wm2;
        let global_variance = (relative_error * scale_wm2 + WEATHER_NOISE_WM2).powi(2);
        let split_variance = (SPLIT_ERROR * sky_wm2.min(global_wm2 - sky_wm2)).powi(2);
        let sky_variance = (relative_error * sky_wm2 + WEATHER_NOISE_WM2).powi(2) + split_variance;
        let equation = |of_beam, value, variance| Equation {
            of_beam,
            of_sky: 1.0,
            value,
            variance,
            relative_variance: 1.0,
        };
        Regression::EMPTY.with(equation(cos_zenith, global_wm2, global_variance)).with(equation(
            0.0,
            sky_wm2,
            sky_variance,
        ))
    }
}

fn with_kind(
    regression: Regression,
    SkyKind { beam, cloud_light, .. }: SkyKind,
    clear: ClearSky,
) -> Regression {
    let beam_scale_wm2 = clear.beam_wm2 + LOW_SUN_SPREAD * (HIGH_SUN_BEAM_WM2 - clear.beam_wm2).max(0.0);
    let beam_variance = (beam.std_dev * beam_scale_wm2).powi(2);
    let blue_sky_wm2 = clear.sky_wm2 * (beam.mean + LEAST_BLUE_SKY);
    let sky_wm2 = cloud_light.mean * clear.global_wm2 + blue_sky_wm2;
    let sky_variance = (cloud_light.std_dev * clear.global_wm2 + BLUE_SKY_ERROR * blue_sky_wm2).powi(2);
    let prior = |of_beam, of_sky, value, variance| Equation {
        of_beam,
        of_sky,
        value,
        variance,
        relative_variance: variance,
    };
    regression.with(prior(1.0, 0.0, beam.mean * clear.beam_wm2, beam_variance)).with(prior(
        0.0,
        1.0,
        sky_wm2,
        sky_variance,
    ))
}

impl Observation {
    /// The row under each lighting and kind of sky.
    pub fn hypotheses(&self) -> Hypotheses {
        let priors = self.priors().map(|prior| (prior, prior.light()));
        let fits = LIGHTINGS.map(|lighting| {
            priors.map(|(prior, usual_light)| {
                // The sensors' errors depend on the light, so the first fit only sizes them.
                let first = self.with_sensors(prior, lighting, usual_light);
                let second = self.with_sensors(prior, lighting, first.light());
                (second.log_likelihood(), second.light())
            })
        });
        Hypotheses::new(fits, lighting_chances(self.sunlit))
    }

    /// What each kind of sky and the weather file say before any sensor is asked.
    fn priors(&self) -> [Regression; KIND_COUNT] {
        let cos_zenith = self.incidences[0];
        let clear = ClearSky::at(cos_zenith);
        let weather = self.weather.map_or(Regression::EMPTY, |weather| weather.regression(cos_zenith, clear));
        KINDS.map(|kind| with_kind(weather, kind, clear))
    }

    fn with_sensors(&self, mut regression: Regression, lighting: Lighting, light: OpenLight) -> Regression {
        let Lighting { roof, sides } = lighting;
        for (surface, sunlit) in [roof, sides, sides, sides].into_iter().enumerate() {
            if !self.light_wm2[surface].is_nan() {
                regression = regression.with(self.sensor_equation(surface, sunlit, light));
            }
        }
        regression
    }

    /// Errors are relative, and alike for too much and too little, so they go by both the value and its
    /// estimate. By the value alone, the darker hypothesis would always win, and shade would pass for cloud.
    #[inline]
    fn sensor_equation(&self, surface: usize, sunlit: f32, light: OpenLight) -> Equation {
        let value = self.light_wm2[surface];
        let scatter = self.scatter[surface];
        let direct = sunlit * self.incidences[surface];
        let direct_error = match surface {
            _ if sunlit < 1.0 => PARTLY_LIT_ERROR,
            0 => ROOF_BEAM_ERROR,
            _ => SIDE_BEAM_ERROR + HEADING_ERROR_RAD / (direct + GLANCING_COSINE),
        };
        let direct_wm2 = direct * light.beam_wm2;
        let scattered_wm2 = scatter.wm2(light) + NOISE_WM2;
        let estimate_wm2 = direct_wm2 + scattered_wm2;
        let variance = (direct_error * direct_wm2).powi(2)
            + (self.scatter_error * scattered_wm2).powi(2)
            + NOISE_VARIANCE;
        let relative_variance = variance / (estimate_wm2 * estimate_wm2);
        Equation {
            of_beam: direct + scatter.of_beam,
            of_sky: scatter.of_sky,
            value,
            variance: relative_variance * (value.max(0.0) + NOISE_WM2) * estimate_wm2,
            relative_variance,
        }
    }
}
