//! The car under the sky and among its surroundings at one instant, and the light on any of its planes.

use vipv_inputs::weather::Sky;
use vipv_log::record::Surface;
use vipv_log::sky::{Light, Sun};
use vipv_log::spells::Pose;
use vipv_log::units::time::Utc;

use super::distance;
use super::mapped::Mapped;
use super::plane::Plane;
use super::shade::{Shade, Surroundings};
use crate::shade::{BeamSplit, Estimate, Exposure};
use crate::skyline::{Direction, KNOWN_FAMILIARITY};

/// In town, a car has about this share of a weather mast's wind. By judgement.
const TOWN_WIND_SHARE: f64 = 0.5;
/// A parked car still has a breath of wind.
const LEAST_WIND_MPS: f64 = 1.0;

#[derive(Clone, Copy, Debug)]
pub struct CarState {
    pub time: Utc,
    pub pose: Pose,
    /// `None` where a log does not say.
    pub speed_mps: Option<f64>,
    /// At a stop, as opposed to a halt at a traffic light.
    pub parked: bool,
}

impl CarState {
    /// `None` for a time outside the algorithms' range.
    pub fn sun(&self) -> Option<Sun> {
        Sun::at(self.time, self.pose.position)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct PlaneLight {
    pub wm2: Estimate,
    /// The part of that which comes straight from the sun.
    pub direct_wm2: f64,
    /// And what would, with nothing around the car.
    pub open_field_direct_wm2: f64,
    /// The cosine of the sun's angle of incidence, or 0.
    pub cos_incidence: f64,
}

#[derive(Clone, Copy)]
pub(super) enum Environment<'a> {
    OpenField,
    Shaded(&'a dyn Shade, Surroundings),
    /// The sun is down, so the shade was not asked.
    Night,
    Garage,
    /// Only the light on the roof, left, right and back is known.
    Sensors {
        wm2: [f64; 4],
        is_known: bool,
    },
}

pub struct Scene<'a> {
    pub car: CarState,
    pub sun: Sun,
    pub sky: Sky,
    open: Light,
    /// Relative, from its distance.
    weather_error: f64,
    pub(super) environment: Environment<'a>,
    is_wind_sheltered: bool,
}

impl<'a> Scene<'a> {
    pub(super) fn new(
        car: CarState,
        sun: Sun,
        sky: Sky,
        shade: Option<&'a dyn Shade>,
        is_wind_sheltered: bool,
    ) -> Self {
        let open = Light::of(sky.global_wm2, sky.diffuse_wm2, &sun);
        let environment = match shade {
            None => Environment::OpenField,
            Some(_) if sun.elevation_deg <= 0.0 => Environment::Night,
            Some(shade) => {
                let split = BeamSplit::of(&open, sky.diffuse_wm2.is_some(), sky.step_s, &sun);
                Environment::Shaded(shade, shade.surroundings(car.time, car.pose, car.parked, &sun, &split))
            }
        };
        Self {
            car,
            sun,
            sky,
            open,
            weather_error: distance::relative_error(&sky, &sun),
            environment,
            is_wind_sheltered,
        }
    }

    pub fn in_garage(self) -> Self {
        Self { environment: Environment::Garage, ..self }
    }

    pub fn light_on(&self, plane: &Plane) -> PlaneLight {
        let heading = self.car.pose.heading;
        let cos_incidence = plane.cos_incidence(heading, &self.sun);
        let open_field_wm2 = self.open.on_plane(plane.cos_tilt, cos_incidence);
        let open_field_direct_wm2 = self.open.beam_on(cos_incidence);
        let (wm2, direct_wm2) = match &self.environment {
            Environment::OpenField => (Estimate::exactly(open_field_wm2), open_field_direct_wm2),
            Environment::Night | Environment::Garage => Default::default(),
            Environment::Sensors { wm2, .. } => {
                (Estimate::exactly(wm2[plane.nearest_sensor as usize]), open_field_direct_wm2)
            }
            Environment::Shaded(shade, surroundings) => {
                let facing = Direction::of(plane.facing_deg(heading) as f32);
                let is_at_back = plane.nearest_sensor == Surface::Back;
                let exposure = Exposure::of_plane(
                    &surroundings.view,
                    plane.cos_tilt as f32,
                    facing,
                    is_at_back,
                    cos_incidence as f32,
                );
                (shade.light_on(&exposure, surroundings), exposure.direct_wm2(surroundings.light).into())
            }
        };
        let is_unvisited = matches!(&self.environment, Environment::Shaded(_, around) if around.familiarity.place == 0.0 && !around.mapped.shows_houses());
        PlaneLight {
            wm2: Estimate { weather_sigma: self.weather_error * wm2.value, ..wm2 }
                .beside_open_field(open_field_wm2, is_unvisited),
            direct_wm2: direct_wm2.min(wm2.value),
            open_field_direct_wm2,
            cos_incidence,
        }
    }

    /// How well this place was seen with the sun near this direction, from 0 to 1. `None` in an open field.
    pub fn familiarity(&self) -> Option<f64> {
        match &self.environment {
            Environment::OpenField => None,
            Environment::Shaded(_, surroundings) => Some(surroundings.familiarity.overall().into()),
            Environment::Night => Some(0.0),
            Environment::Garage => Some(1.0),
            Environment::Sensors { is_known, .. } => Some(f64::from(*is_known)),
        }
    }

    pub fn mapped(&self) -> Mapped {
        if let Environment::Shaded(_, surroundings) = &self.environment {
            surroundings.mapped
        } else {
            Mapped::NoMap
        }
    }

    pub fn is_known(&self) -> bool {
        self.familiarity() >= Some(KNOWN_FAMILIARITY.into())
    }

    /// Over the panels.
    pub fn wind_mps(&self) -> f64 {
        let share = if self.is_wind_sheltered { TOWN_WIND_SHARE } else { 1.0 };
        let wind_mps = share * self.sky.wind_mps.unwrap_or(0.0);
        self.car.speed_mps.unwrap_or(0.0).hypot(wind_mps).max(LEAST_WIND_MPS)
    }
}
