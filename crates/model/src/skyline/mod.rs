//! What each place does to the light: how much of the beam and of the sky arrives, by the sun's
//! direction, and what the walls reflect.
//!
//! A [`Skyline`] is a sum of `grid`s, whose visited cells hold weights in a `field`. Asked about a [`Site`], it
//! gives a [`View`]. `learn` fits the weights, `sky` tells shade from cloud, and `live` follows a moving car.
//!
//! A constant that is called *tuned* was set by judgement, and then by cross-validation on the training days of
//! the two scanned cities in `docs/skyline.md`.

mod field;
mod grid;
pub mod learn;
pub mod live;
mod prior;
mod projection;
mod site;
pub mod sky;
mod view;

#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use self::field::Field;
pub use self::projection::Projection;
pub use self::site::{Direction, Site};
use self::view::SCATTER_TERMS;
pub use self::view::{BeamShares, OpenLight, Scatter, View};

/// A roof that sees less of the sky than this share is under a ceiling. Measured foliage passes 5 % or more.
const INDOOR_SKY_SHARE: f32 = 0.05;
/// From this familiarity on, a site counts as known: two days of the three that make a place wholly familiar.
pub const KNOWN_FAMILIARITY: f32 = 0.5;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Skyline {
    /// A site must be made with this one.
    #[serde(default)]
    pub projection: Projection,
    /// Added to the prior's log-odds: that the beam reaches the roof; that it then reaches a side; and how much
    /// more the back than a flank.
    beam: Field<3>,
    /// Added to an open field's share of the sky.
    sky: Field<SCATTER_TERMS>,
    /// Added to the share of the beam that an open field reflects.
    reflection: Field<SCATTER_TERMS>,
    /// The parts of [`Familiarity`], in their order.
    seen: [Field<1>; 3],
}

/// How well a site is known, each from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Familiarity {
    pub place: f32,
    /// The place was seen with the sun near this direction.
    pub sun: f32,
    /// And at this time of the year.
    pub season: f32,
}

impl Familiarity {
    /// The lesser of the place's and the sun's.
    pub fn overall(&self) -> f32 {
        self.place.min(self.sun)
    }

    pub fn is_known(&self) -> bool {
        self.overall() >= KNOWN_FAMILIARITY
    }
}

impl Skyline {
    pub fn view(&self, site: &Site) -> View {
        let mut view = View::open(site);
        view.sky = self.sky.at(site);
        // Indoors it is dark, whichever way the car faces, though only one way was seen.
        let outdoors = (view.openness() / INDOOR_SKY_SHARE).clamp(0.0, 1.0).powi(2);
        view.sky[1..].iter_mut().for_each(|term| *term *= outdoors);
        view.beam = self.beam_shares(site);
        view.beam.roof *= outdoors;
        view.reflection = self.reflection.at(site).map(|term| term * outdoors);
        view
    }

    pub fn beam_shares(&self, site: &Site) -> BeamShares {
        let [roof, sides, back] = self.beam.at(site);
        BeamShares {
            roof: prior::logistic(roof + prior::roof_log_odds(site)),
            flank: prior::logistic(prior::SIDE_LOG_ODDS + sides - back),
            back: prior::logistic(prior::SIDE_LOG_ODDS + sides + back),
        }
    }

    fn roof_sky_share(&self, site: &Site) -> f32 {
        View { sky: self.sky.at(site), ..View::open(site) }.on_roof().of_sky
    }

    pub fn familiarity(&self, site: &Site) -> Familiarity {
        let [place, sun, season] = self.seen.each_ref().map(|field| field.at(site)[0].clamp(0.0, 1.0));
        Familiarity { place, sun, season }
    }

    fn place_familiarity(&self, site: &Site) -> f32 {
        self.seen[0].at(site)[0].clamp(0.0, 1.0)
    }

    /// The number of cells that hold weights.
    pub fn units(&self) -> usize {
        self.beam.units()
            + self.sky.units()
            + self.reflection.units()
            + self.seen.iter().map(Field::units).sum::<usize>()
    }

    pub fn is_sound(&self) -> bool {
        self.beam.is_sound()
            && self.sky.is_sound()
            && self.reflection.is_sound()
            && self.seen.iter().all(Field::is_sound)
    }
}
