//! What may be wrong with the sensors, as hypotheses that the light can bear out.

use vipv_log::record::{Side, Surface};

/// None lies near a sound rig, so that what a street or a sky does to sound sensors adds up to no evidence.
const DIM_GAINS: [f32; 6] = [0.75, 0.62, 0.5, 0.35, 0.18, 0.04];
const BRIGHT_GAINS: [f32; 2] = [1.3, 1.6];
const TURNS_DEG: [f32; 8] = [25.0, 40.0, 55.0, 70.0, 90.0, 115.0, 145.0, 175.0];
const SIDE_TILTS_DEG: [f32; 6] = [20.0, 40.0, 65.0, -20.0, -40.0, -65.0];
const ROOF_TILTS_DEG: [f32; 3] = [14.0, 22.0, 35.0];
const ROOF_DIRECTIONS: u8 = 8;
const HEADING_ERRORS_DEG: [f32; 6] = [30.0, 55.0, 90.0, 120.0, 150.0, 180.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// The sensor reads this share of its light.
    Gain(Surface, f32),
    /// All three sides do, as after a wet road.
    GainOfSides(f32),
    /// Clockwise from above.
    Turned(Side, f32),
    /// Downwards.
    Drooped(Side, f32),
    /// The direction is clockwise from the nose.
    RoofTilted {
        by_deg: f32,
        towards_deg: f32,
    },
    /// The whole rig is turned against the logged heading.
    HeadingOff(f32),
    Swapped(Surface, Surface),
    /// Its readings scatter, for none of the causes above.
    Erratic(Surface),
}

/// Forward, to the right and up.
pub type Direction = [f32; 3];

pub fn direction(from_nose_deg: f32, elevation_deg: f32) -> Direction {
    let (right, forward) = from_nose_deg.to_radians().sin_cos();
    let (up, level) = elevation_deg.to_radians().sin_cos();
    [level * forward, level * right, up]
}

/// Roof, left, right and back.
#[derive(Clone, Copy, PartialEq)]
pub struct Rig {
    pub normals: [Direction; 4],
    pub gains: [f32; 4],
}

fn side_normal(side: Side, turn_deg: f32, droop_deg: f32) -> Direction {
    direction(side.turn_deg() as f32 + turn_deg, -droop_deg)
}

impl Rig {
    pub fn sound() -> Self {
        let [left, right, back] = Side::ALL.map(|side| side_normal(side, 0.0, 0.0));
        Self { normals: [[0.0, 0.0, 1.0], left, right, back], gains: [1.0; 4] }
    }
}

impl Cause {
    pub fn all() -> Vec<Self> {
        let both_ways = |degrees: &f32| [*degrees, -degrees];
        let mut all: Vec<Self> = DIM_GAINS[..4].iter().copied().map(Self::GainOfSides).collect();
        for (at, surface) in Surface::ALL.into_iter().enumerate() {
            all.extend(DIM_GAINS.iter().chain(&BRIGHT_GAINS).map(|&gain| Self::Gain(surface, gain)));
            all.extend(Surface::ALL[at + 1..].iter().map(|&other| Self::Swapped(surface, other)));
            all.push(Self::Erratic(surface));
        }
        for side in Side::ALL {
            all.extend(TURNS_DEG.iter().flat_map(both_ways).map(|degrees| Self::Turned(side, degrees)));
            all.extend(SIDE_TILTS_DEG.map(|degrees| Self::Drooped(side, degrees)));
        }
        for towards_deg in (0..ROOF_DIRECTIONS).map(|at| 360.0 * f32::from(at) / f32::from(ROOF_DIRECTIONS)) {
            all.extend(ROOF_TILTS_DEG.map(|by_deg| Self::RoofTilted { by_deg, towards_deg }));
        }
        all.extend(HEADING_ERRORS_DEG.iter().flat_map(both_ways).map(Self::HeadingOff));
        all
    }

    pub fn rig(self) -> Rig {
        let Rig { mut normals, mut gains } = Rig::sound();
        match self {
            Self::Gain(surface, gain) => gains[surface as usize] = gain,
            Self::GainOfSides(gain) => gains[1..].fill(gain),
            Self::Turned(side, degrees) => normals[side.surface() as usize] = side_normal(side, degrees, 0.0),
            Self::Drooped(side, degrees) => {
                normals[side.surface() as usize] = side_normal(side, 0.0, degrees)
            }
            Self::RoofTilted { by_deg, towards_deg } => normals[0] = direction(towards_deg, 90.0 - by_deg),
            Self::HeadingOff(degrees) => {
                normals[1..].copy_from_slice(&Side::ALL.map(|side| side_normal(side, degrees, 0.0)))
            }
            Self::Swapped(one, other) => normals.swap(one as usize, other as usize),
            Self::Erratic(_) => {}
        }
        Rig { normals, gains }
    }

    /// Those whose readings are wrong.
    pub fn sensors(self) -> Vec<Surface> {
        match self {
            Self::Gain(surface, _) | Self::Erratic(surface) => vec![surface],
            Self::GainOfSides(_) | Self::HeadingOff(_) => Surface::ALL[1..].into(),
            Self::Turned(side, _) | Self::Drooped(side, _) => vec![side.surface()],
            Self::RoofTilted { .. } => vec![Surface::Roof],
            Self::Swapped(one, other) => vec![one, other],
        }
    }

    pub fn is_of_facing(self) -> bool {
        matches!(self, Self::Turned(..) | Self::RoofTilted { .. } | Self::HeadingOff(_))
    }

    pub fn gain(self) -> Option<f32> {
        if let Self::Gain(_, gain) | Self::GainOfSides(gain) = self { Some(gain) } else { None }
    }

    pub fn with_gain(self, gain: f32) -> Self {
        match self {
            Self::Gain(surface, _) => Self::Gain(surface, gain),
            Self::GainOfSides(_) => Self::GainOfSides(gain),
            other => other,
        }
    }
}
