//! The light that a forecast assumes, and how much of it reaches the car.

use anyhow::{Context, Result};
use vipv_inputs::weather::{Sky, Weather};
use vipv_log::sky::{Light, Sun, cloudy_sky_wm2};
use vipv_log::spells::Fix;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;
use vipv_model::Predictor;
use vipv_model::shade::{BeamSplit, Lighting};
use vipv_model::shade::{Estimate, SpellEstimate};
use vipv_model::sides::conditions::{Conditions, VehicleHistory};
use vipv_model::sides::history::History;
use vipv_model::sides::place::KNOWN_VISITS;
use vipv_model::skyline::Site;

pub enum Expected {
    /// The share of the sky under cloud; 0 is a clear sky.
    Cloud(f64),
    /// Light in the open, from which each place's shade is still to be taken.
    OpenSky(Weather),
    /// Light on the roof itself, shade included.
    Roof(Weather),
}

impl Expected {
    pub fn at(&self, time: Utc, position: Position, sun: &Sun) -> Result<Sky> {
        match self {
            Self::Cloud(cover) => Ok(Sky {
                global_wm2: cloudy_sky_wm2(sun, *cover),
                step_s: 3600.0,
                is_mean: true,
                ..Sky::default()
            }),
            Self::OpenSky(weather) | Self::Roof(weather) => {
                weather.at(time, position, sun).context("the light does not cover the trip")
            }
        }
    }
}

/// Roof, left, right and back in an open field.
pub fn open_field_wm2(site: &Site, sun: &Sun, sky: &Sky) -> [f64; 4] {
    let (light, [_, left, right, back]) =
        (Light::of(sky.global_wm2, sky.diffuse_wm2, sun), site.incidences());
    let [left, right, back] = [left, right, back].map(|incidence| light.on_side(incidence.into()));
    [sky.global_wm2, left, right, back]
}

/// The light on one vehicle, instant after instant.
pub struct Course<'a> {
    predictor: &'a Predictor,
    open_history: History,
    track: VehicleHistory,
}

impl<'a> Course<'a> {
    pub fn new(predictor: &'a Predictor) -> Self {
        Self { predictor, open_history: History::default(), track: VehicleHistory::default() }
    }

    pub fn under_open_sky(&mut self, fix: &Fix, parked: bool, sun: &Sun, sky: &Sky) -> Lighting {
        let (site, learnt) = (Site::new(fix.time, fix.pose, sun, parked), self.predictor.parameters());
        match learnt.map(|learnt| &learnt.shade) {
            Some(Some(_)) if sun.elevation_deg <= 0.0 => Lighting::default(),
            Some(Some(outlook)) => {
                outlook.lighting(&site, &BeamSplit::new(sky.global_wm2, sky.diffuse_wm2, sky.step_s, sun))
            }
            None if sky.diffuse_wm2.is_some() => Lighting {
                wm2: open_field_wm2(&site, sun, sky).map(Estimate::exactly),
                ..Lighting::default()
            },
            _ => {
                let open = Conditions::new(
                    &mut self.open_history,
                    fix.time.millis(),
                    sun,
                    fix.pose.heading,
                    sky.global_wm2,
                );
                let share = self.predictor.tiles(Some(fix.pose.position), open.heading_deg).roof_share(&open);
                self.with_roof(fix, sun, sky.global_wm2.max(0.0) * share)
            }
        }
    }

    pub fn with_roof(&mut self, fix: &Fix, sun: &Sun, roof_wm2: f64) -> Lighting {
        let conditions = self.track.observe(
            fix,
            sun,
            roof_wm2,
            self.predictor.parameters().and_then(|parameters| parameters.live_skyline()),
        );
        let [left, right, back] =
            self.predictor.sides(&conditions, Some(fix.pose.position)).map(|side| side.wm2);
        let local = self.predictor.tiles(Some(fix.pose.position), conditions.heading_deg);
        let is_known = local.visits >= KNOWN_VISITS || conditions.by_skyline.familiarity >= 0.5;
        Lighting { wm2: [roof_wm2, left, right, back].map(Estimate::exactly), is_known }
    }
}

/// The 90 % band of a stop or drive under the open sky. `known` is the share of its time in known places.
pub fn band(predictor: &Predictor, expected: &SpellEstimate, known: f64) -> Option<[f64; 2]> {
    let learnt = predictor.parameters()?;
    match &learnt.shade {
        Some(outlook) => Some(outlook.interval.band(expected)),
        None => Some(learnt.trip_ratios(false, known)?.map(|ratio| ratio * expected.estimate.value)),
    }
}
