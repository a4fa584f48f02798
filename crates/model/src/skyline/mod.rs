//! What each place does to the light: how much of the beam and of the sky arrives, by the sun's
//! direction, and what the walls reflect.

mod field;
mod grid;
pub mod learn;
pub mod live;
mod site;
pub mod sky;

use serde::{Deserialize, Serialize};

use self::field::Field;
pub use self::site::Site;

/// The roof, then the first terms of a Fourier series in the direction that a side faces.
const LANES: usize = 6;
/// Before anything is learnt the skyline stands this high, and its edge is this steep.
const FIRST_HEIGHT_DEG: f32 = 12.0;
const EDGE_SLOPE: f32 = 4.0;
/// And the sides get nearly all of the roof's beam.
const SIDES_LOG_ODDS: f32 = 2.5;
/// A roof that sees less of the sky than this is under a ceiling.
const INDOORS: f32 = 0.05;
const GROUND_ALBEDO: f32 = 0.2;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Skyline {
    /// Log-odds that the beam reaches the roof; that it then reaches a side; and how much more the back than a flank.
    beam: Field<3>,
    sky: Field<LANES>,
    reflection: Field<LANES>,
    /// The three parts of [`Familiarity`].
    seen: [Field<1>; 3],
}

/// The light in the open, in the two parts that a skyline treats differently.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct OpenLight {
    /// From the sun and the ring around it, on a plane that faces them.
    pub beam_wm2: f32,
    /// From the rest of the sky, on the horizontal.
    pub sky_wm2: f32,
}

/// One site's surroundings.
#[derive(Clone, Copy, Debug)]
pub struct View {
    /// The share of the beam that reaches the roof, and the shares of that which reach a flank and the back.
    pub beam_shares: [f32; 3],
    sky: [f32; LANES],
    reflection: [f32; LANES],
    sun_height: f32,
}

/// Light on a surface for each W/m2 of the open sky's two parts, the beam itself aside.
#[derive(Clone, Copy, Debug, Default)]
pub struct Scatter {
    pub of_sky: f32,
    pub of_beam: f32,
}

impl Scatter {
    pub fn wm2(self, light: OpenLight) -> f32 {
        self.of_sky * light.sky_wm2 + self.of_beam * light.beam_wm2
    }
}

fn logistic(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}

fn first_log_odds(site: &Site) -> f32 {
    EDGE_SLOPE * ((site.elevation_deg.max(0.0) + 10.0) / (FIRST_HEIGHT_DEG + 10.0)).ln()
}

/// What multiplies the lanes after the roof's, for a side that faces this way.
fn facing_terms([east, north]: [f32; 2]) -> [f32; LANES - 1] {
    [1.0, 0.7 * east, 0.7 * north, east * north, 0.5 * (east * east - north * north)]
}

impl View {
    /// An open field with no skyline at all.
    pub fn open(site: &Site) -> Self {
        let sun_height = site.elevation_deg.max(0.0).to_radians().sin();
        Self { beam_shares: [1.0; 3], sky: [0.0; LANES], reflection: [0.0; LANES], sun_height }
    }

    /// The share of the beam that arrives on the roof, left, right and back.
    pub fn sunlit(&self) -> [f32; 4] {
        let [roof, flank, back] = self.beam_shares;
        [roof, roof * flank, roof * flank, roof * back]
    }

    pub fn on_roof(&self) -> Scatter {
        Scatter { of_sky: (1.0 + self.sky[0]).clamp(0.003, 1.0), of_beam: self.reflection[0].clamp(0.0, 0.3) }
    }

    /// For an upright surface with this unit vector.
    pub fn on_side(&self, facing: [f32; 2]) -> Scatter {
        // What hides the sky from the roof is first taken to dim every side alike, so a garage is dark all round.
        let (terms, openness) = (facing_terms(facing), 1.0 + self.sky[0]);
        let sum =
            |lanes: &[f32; LANES]| lanes[1..].iter().zip(terms).map(|(lane, term)| lane * term).sum::<f32>();
        Scatter {
            of_sky: ((0.5 + 0.5 * GROUND_ALBEDO) * openness + sum(&self.sky)).clamp(0.003, 1.2),
            of_beam: (0.5 * GROUND_ALBEDO * self.sun_height * openness + sum(&self.reflection))
                .clamp(0.0, 0.7),
        }
    }

    /// Roof, left, right and back.
    pub fn scatter(&self, site: &Site) -> [Scatter; 4] {
        let [left, right, back] = site.facings().map(|facing| self.on_side(facing));
        [self.on_roof(), left, right, back]
    }
}

/// How well a site is known, each from 0 to 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct Familiarity {
    pub place: f32,
    /// The place was seen with the sun near this direction.
    pub sun: f32,
    /// And at this time of the year.
    pub season: f32,
}

impl Familiarity {
    pub fn is_known(&self) -> bool {
        self.place >= 0.5 && self.sun >= 0.5
    }
}

impl Skyline {
    pub fn view(&self, site: &Site) -> View {
        let (mut sky, mut beam_shares) = (self.sky.at(site), self.beam_shares(site));
        // Indoors it is dark, whichever way the car faces, though only one way was seen.
        let outdoors = ((1.0 + sky[0]) / INDOORS).clamp(0.0, 1.0).powi(2);
        sky[1..].iter_mut().chain(&mut beam_shares[..1]).for_each(|value| *value *= outdoors);
        View {
            sky,
            beam_shares,
            reflection: self.reflection.at(site).map(|lane| lane * outdoors),
            ..View::open(site)
        }
    }

    /// See [`View::beam_shares`].
    pub fn beam_shares(&self, site: &Site) -> [f32; 3] {
        let [roof, sides, back] = self.beam.at(site);
        [roof + first_log_odds(site), SIDES_LOG_ODDS + sides - back, SIDES_LOG_ODDS + sides + back]
            .map(logistic)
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
