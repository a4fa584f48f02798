//! The grids of each field. Their sizes and spreads are tuned, and `benches/ablation.py` tells what each earns.

use crate::skyline::grid::Cells;

/// Some shifted copies of one grid.
#[derive(Clone, Copy)]
pub struct Family {
    /// Unique within its field. It seeds the shifts, so leaving one family out does not move the others.
    pub number: u64,
    pub cells: Cells,
    pub copies: usize,
    /// How far the sum of the copies is expected to stray from 0, which sets their ridge.
    pub std_dev: f32,
}

pub const fn family(number: u64, cells: Cells, copies: usize, std_dev: f32) -> Family {
    Family { number, cells, copies, std_dev }
}

const ANYWHERE: Cells = Cells::UNDIVIDED;

const fn place(metres: f32) -> Cells {
    Cells::of_place(metres)
}

/// In log-odds that the beam arrives.
const BEAM: &[Family] = &[
    family(0, ANYWHERE, 1, 3.0),
    family(1, ANYWHERE.parked(), 1, 0.5),
    family(2, ANYWHERE.by_elevation(12.0), 2, 0.7),
    family(3, ANYWHERE.by_profile(10.0), 2, 1.5),
    family(4, place(40.0).by_azimuth(90.0).by_profile(10.0), 3, 1.2),
    family(6, place(300.0).by_azimuth(45.0), 2, 0.7),
    family(7, place(25.0), 3, 1.0),
    family(8, place(60.0).by_azimuth(24.0), 3, 1.0),
    family(9, place(18.0).by_azimuth(18.0), 4, 1.2),
    family(10, place(8.0).by_azimuth(24.0), 3, 1.0),
    family(11, place(5.0).by_azimuth(12.0).parked(), 3, 1.0),
    family(12, place(30.0).by_azimuth(10.0).by_elevation(6.0), 3, 1.2),
    // Leaves come and go.
    family(13, place(20.0).by_azimuth(60.0).by_season(0.25), 3, 0.7),
    // The heading tells apart bays that are closer than the receiver can.
    family(14, place(30.0).by_azimuth(20.0).by_heading(12.0).parked(), 3, 0.7),
    // The higher an edge, the more an error in the sun's direction moves its shadow.
    family(15, place(5.5).at_height(2.0), 3, 1.7),
    family(16, place(6.0).at_height(4.0), 3, 1.7),
    family(17, place(6.75).at_height(7.0), 3, 1.7),
    family(18, place(7.5).at_height(10.0), 3, 1.7),
    family(19, place(8.5).at_height(14.0), 3, 1.7),
    family(20, place(9.75).at_height(19.0), 3, 1.7),
    family(21, place(11.5).at_height(26.0), 3, 1.7),
];

/// In shares of the diffuse light.
const SKY: &[Family] = &[
    family(0, ANYWHERE, 1, 0.3),
    family(1, place(120.0), 1, 0.06),
    family(2, place(25.0), 2, 0.08),
    family(3, place(10.0), 3, 0.06),
    family(4, place(4.0).parked(), 2, 0.04),
    // The cities gain nothing by this, but it halves the error under a canopy that loses its leaves.
    family(5, place(20.0).by_season(1.0 / 6.0), 2, 0.03),
    // Fine enough to be fitted last, so that it takes nothing that holds for every heading.
    family(6, place(14.0).by_heading(12.0).parked(), 2, 0.02),
];

/// In shares of the beam.
const REFLECTION: &[Family] = &[
    family(0, ANYWHERE, 1, 0.03),
    family(1, ANYWHERE.by_azimuth(30.0).by_elevation(20.0), 2, 0.02),
    family(2, place(15.0), 2, 0.015),
    family(3, place(40.0).by_azimuth(40.0).by_elevation(24.0), 2, 0.02),
    family(4, place(14.0).by_azimuth(30.0).by_elevation(18.0), 3, 0.015),
    family(5, place(8.0).by_azimuth(18.0).by_elevation(12.0).parked(), 2, 0.01),
];

/// In the logarithm of the roof's share of the sky.
const LEVEL: &[Family] = &[
    family(0, place(100.0), 1, 0.15),
    family(1, place(25.0), 2, 0.25),
    family(2, place(10.0), 3, 0.2),
    family(3, place(4.0).parked(), 2, 0.08),
    family(4, place(25.0).by_season(0.25), 2, 0.08),
];

/// The families that are fitted.
#[derive(Clone)]
pub struct Families {
    pub(super) beam: Vec<Family>,
    pub(super) sky: Vec<Family>,
    pub(super) reflection: Vec<Family>,
    pub(super) level: Vec<Family>,
}

impl Default for Families {
    fn default() -> Self {
        Self { beam: BEAM.into(), sky: SKY.into(), reflection: REFLECTION.into(), level: LEVEL.into() }
    }
}

impl Families {
    /// The skyline is then the same at every heading.
    pub fn without_heading(mut self) -> Self {
        self.retain(|_, family| !family.cells.needs_heading());
        self
    }

    /// Without those that are named so: `beam:3`, `sky:1`, `reflection:2` or `level:0`.
    pub fn without(mut self, names: &[String]) -> Self {
        self.retain(|field, family| !names.contains(&format!("{field}:{}", family.number)));
        self
    }

    /// `keeps` also gets the name of the family's field.
    fn retain(&mut self, mut keeps: impl FnMut(&str, &Family) -> bool) {
        let Self { beam, sky, reflection, level } = self;
        for (field, families) in [("beam", beam), ("sky", sky), ("reflection", reflection), ("level", level)]
        {
            families.retain(|family| keeps(field, family));
        }
    }
}
