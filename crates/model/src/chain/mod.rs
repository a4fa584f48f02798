//! The one chain from a car's pose and time to the light on any surface:
//!
//! ```text
//! CarState → OpenSky → Shade → Scene → light on a Plane
//! ```
//!
//! The study crate's panels take it on to the battery. A [`Course`] follows one vehicle through the chain.

mod bound;
mod course;
mod distance;
mod mapped;
mod open_sky;
mod plane;
mod scene;
mod shade;

use vipv_inputs::weather::{NotCovered, Sky};
use vipv_log::sky::Sun;
use vipv_log::units::position::Position;
use vipv_surroundings::Map;

pub use self::bound::LightTally;
pub use self::course::Course;
pub use self::distance::WeatherTally;
pub use self::mapped::{MapTally, Mapped};
pub use self::open_sky::{CloudCover, OpenSky};
pub use self::plane::Plane;
pub use self::scene::{CarState, PlaneLight, Scene};
pub use self::shade::{Shade, Surroundings};
use crate::Predictor;
use crate::caveat::Caveat;
use crate::shade::{MappedShade, OPEN_FIELD_ERROR, PredictionInterval, SkySource, SpellEstimate, Z_90};
use crate::thermal::Thermal;

/// What the chain starts from.
#[derive(Clone, Copy)]
pub enum GivenLight<'a> {
    /// From which each place's shade is still to be taken.
    InTheOpen(&'a dyn OpenSky),
    /// What a roof sensor measured, shade included. It is read as a weather file is.
    OnTheRoof(&'a dyn OpenSky),
}

#[derive(Clone, Copy)]
pub struct Chain<'a> {
    predictor: &'a Predictor,
    light: &'a dyn OpenSky,
    is_roof_given: bool,
    /// `None` for an open field, or a model that knows no skyline.
    shade: Option<&'a dyn Shade>,
}

impl<'a> Chain<'a> {
    pub fn new(predictor: &'a Predictor, given: GivenLight<'a>) -> Self {
        let (GivenLight::InTheOpen(light) | GivenLight::OnTheRoof(light)) = given;
        let is_roof_given = matches!(given, GivenLight::OnTheRoof(_));
        let shade = predictor.shade_model().map(|model| model as &dyn Shade);
        Self { predictor, light, is_roof_given, shade }
    }

    pub fn under(open_sky: &'a dyn OpenSky, predictor: &'a Predictor) -> Self {
        Self::new(predictor, GivenLight::InTheOpen(open_sky))
    }

    /// In place of the model's.
    pub fn with_shade(self, shade: &'a dyn Shade) -> Self {
        Self { shade: Some(shade), ..self }
    }

    pub fn with_map(self, shade: Option<&'a MappedShade>) -> Self {
        shade.map_or(self, |shade| self.with_shade(shade))
    }

    pub fn map(&self) -> Option<&'a Map> {
        self.shade?.map()
    }

    /// `None` unless a model has learnt the shade.
    pub fn learnt_with(&self) -> Option<SkySource> {
        self.predictor.shade_model().map(|model| model.interval.sky_source)
    }

    pub fn predictor(&self) -> &'a Predictor {
        self.predictor
    }

    pub fn model_name(&self) -> &'a str {
        self.predictor.name()
    }

    pub fn is_roof_given(&self) -> bool {
        self.is_roof_given
    }

    pub fn has_shade(&self) -> bool {
        self.shade.is_some()
    }

    /// Whatever the weather's distance.
    pub fn has_band(&self) -> bool {
        self.has_shade() || self.has_model()
    }

    fn has_model(&self) -> bool {
        self.predictor.parameters().is_some()
    }

    /// Otherwise it knows only the four sensors, and needs a [`Course`] for those.
    pub fn lights_any_plane(&self) -> bool {
        !self.is_roof_given && (self.has_shade() || !self.has_model())
    }

    pub fn thermal(&self) -> Thermal {
        self.predictor.parameters().map(|parameters| parameters.thermal).unwrap_or_default()
    }

    pub fn sky(&self, car: &CarState, sun: &Sun) -> Result<Sky, NotCovered> {
        self.light.at(car.time, car.pose.position, sun)
    }

    pub fn scene(&self, car: CarState, sun: Sun) -> Result<Scene<'a>, NotCovered> {
        Ok(self.scene_under(car, sun, self.sky(&car, &sun)?))
    }

    /// With a sky that was looked up before.
    pub fn scene_under(&self, car: CarState, sun: Sun, sky: Sky) -> Scene<'a> {
        let shade = self.shade.filter(|_| self.lights_any_plane());
        Scene::new(car, sun, sky, shade, self.has_model() || self.has_shade())
    }

    pub fn interval(&self) -> Option<&'a PredictionInterval> {
        self.shade.map(Shade::interval)
    }

    /// The 90 % band of a stop or a drive under the open sky. `known` is the share of its time in places
    /// that were seen with the sun near that direction.
    pub fn band(&self, spell: &SpellEstimate, known: f64) -> Option<[f64; 2]> {
        let estimate = spell.estimate;
        let around = |factors: [f64; 2]| factors.map(|factor| factor * estimate.value);
        let band = match self.interval() {
            Some(interval) => interval.band(spell),
            None if self.has_model() => around(self.band_factors(known)?),
            // An open field has a band only for the weather's distance.
            None if estimate.weather_sigma > 0.0 => {
                around([-1.0, 1.0].map(|sign| 1.0 + sign * Z_90 * OPEN_FIELD_ERROR))
            }
            None => return (estimate.value == 0.0).then_some([0.0; 2]),
        };
        Some(estimate.with_weathers_error(band))
    }

    /// The band's ends over the figure, where no shade gives a band: for the sides if the roof is given, or else for all.
    pub fn band_factors(&self, known: f64) -> Option<[f64; 2]> {
        self.predictor.parameters()?.trip_ratios(self.is_roof_given, known)
    }

    /// Those of the given light, for a car near this place.
    pub fn light_caveats(&self, place: Position) -> Vec<Caveat> {
        self.light.caveats(place)
    }

    /// Those that hold for every figure of this chain.
    pub fn caveats(&self) -> Vec<Caveat> {
        match self.shade {
            _ if self.is_roof_given => Vec::from_iter(self.predictor.side_caveat()),
            Some(shade) => shade.caveats(),
            None if self.has_model() => vec![Caveat::NoSkyline],
            None => vec![Caveat::OpenField],
        }
    }
}
