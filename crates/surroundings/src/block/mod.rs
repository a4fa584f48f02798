//! A square of cells with all layers painted into it. Each level's cells are four times as wide as those before.

mod foliage;
mod ground;
mod patch;
mod resample;
mod shapes;

use anyhow::Result;

use self::patch::Patch;
use self::resample::Canvas;
pub use self::resample::HeightCheck;
use crate::frame::{Frame, FrameId};
use crate::layers::Layers;

pub const SIDE: usize = 64;
/// Rays skip squares of so many cells a side that are too low to matter.
pub const SKIP_SIDE: usize = 8;
const SKIP_ACROSS: usize = SIDE / SKIP_SIDE;
pub const LEVEL_RATIO: usize = 4;
/// The cells that the filters need around a block.
const BORDER: usize = 5;
const CLEARANCE_STEP_M: f32 = 0.25;
/// A crown begins at this share of its tree's height, and above a car. By judgement.
const TRUNK_SHARE: f32 = 0.25;
const LEAST_TRUNK_M: f32 = 2.5;
/// A car drives under what begins higher, and over what ends lower.
pub const HEADROOM_M: f32 = 2.0;
pub const KERB_M: f32 = 1.2;
/// Houses farther than about 4 km hide nothing.
const COARSEST_SHAPES_M: f64 = 32.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(u8)]
pub enum Material {
    #[default]
    Solid,
    /// Opaque, with room beneath.
    Roof,
    Deciduous,
    Evergreen,
}

#[derive(Clone, Copy, Default)]
pub struct Cover {
    pub material: Material,
    clearance_steps: u8,
    /// Of its height.
    pub is_guessed: bool,
}

impl Cover {
    fn new(material: Material, clearance_m: f32) -> Self {
        Self { material, clearance_steps: (clearance_m / CLEARANCE_STEP_M).round() as u8, is_guessed: false }
    }

    fn crown(height_m: f32) -> Self {
        Self::new(Material::Deciduous, (TRUNK_SHARE * height_m).max(LEAST_TRUNK_M))
    }

    /// From the ground to its underside.
    pub fn clearance_m(self) -> f32 {
        f32::from(self.clearance_steps) * CLEARANCE_STEP_M
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BlockId {
    pub frame: FrameId,
    pub level: u8,
    pub at: [i32; 2],
}

/// What a block is painted by.
pub struct Painter<'a> {
    pub layers: &'a Layers,
    pub height_check: &'a HeightCheck,
    /// Whether the user asked for a reach, which then holds for any raster.
    pub has_reach: bool,
}

pub struct Block {
    /// Minus infinity where nothing is known.
    pub top_m: Box<[f32; SIDE * SIDE]>,
    pub skip_top_m: [f32; SKIP_ACROSS * SKIP_ACROSS],
    pub highest_m: f32,
    /// These three are empty beyond the first level.
    pub ground_m: Vec<f32>,
    pub cover: Vec<Cover>,
    /// Whether houses and trees are known there, and not only the terrain.
    pub is_surveyed: Vec<bool>,
    pub has_gaps: bool,
}

/// A block with its border, while it is painted.
struct Painting {
    top_m: Patch<f32>,
    ground_m: Patch<f32>,
    cover: Patch<Cover>,
    is_scanned: Patch<bool>,
    is_surveyed: Patch<bool>,
}

impl Block {
    pub const BYTES: usize = 12 * SIDE * SIDE;

    pub fn unknown(level: u8) -> Self {
        Self::of(&Painting::new(Patch::filled(SIDE, f32::NAN)), level, 0)
    }

    pub fn paint(id: BlockId, painter: &Painter) -> Result<Self> {
        let Painter { layers, .. } = painter;
        let frame = Frame::new(layers, id.frame);
        let is_near = id.level == 0;
        let border = if is_near { BORDER } else { 0 };
        let canvas = Canvas::new(frame, id, border, painter);
        let mut painting = Painting::new(canvas.surface_m()?);
        if is_near || painting.top_m.cells.iter().any(|top_m| top_m.is_nan()) || layers.street_map.is_some() {
            painting.add_ground(&canvas, is_near)?;
        }
        if is_near && frame.scan.is_some() {
            foliage::remove_spikes(&mut painting, canvas.cell_m());
            if layers.canopies.is_empty() {
                foliage::find_crowns(&mut painting, canvas.cell_m());
            }
        }
        if let Some(street_map) = layers.street_map.as_ref().filter(|_| canvas.cell_m() <= COARSEST_SHAPES_M)
        {
            shapes::paint(street_map, &canvas, &mut painting);
        }
        if !layers.canopies.is_empty() {
            foliage::add_canopy(&mut painting, &canvas.canopy_m()?);
        }
        Ok(Self::of(&painting, id.level, border))
    }

    fn of(painting: &Painting, level: u8, border: usize) -> Self {
        let mut top_m = Box::new([f32::NEG_INFINITY; SIDE * SIDE]);
        let mut skip_top_m = [f32::NEG_INFINITY; SKIP_ACROSS * SKIP_ACROSS];
        let painted = painting.top_m.without_border(border);
        top_m.iter_mut().zip(&painted).for_each(|(top_m, painted_m)| *top_m = top_m.max(*painted_m));
        for (number, run) in top_m.chunks_exact(SKIP_SIDE).enumerate() {
            let highest_m = &mut skip_top_m[number / SIDE * SKIP_ACROSS + number % SKIP_ACROSS];
            *highest_m = run.iter().copied().fold(*highest_m, f32::max);
        }
        let is_near = level == 0;
        Self {
            highest_m: skip_top_m.into_iter().fold(f32::NEG_INFINITY, f32::max),
            top_m,
            skip_top_m,
            ground_m: if is_near { painting.ground_m.without_border(border) } else { Vec::new() },
            cover: if is_near { painting.cover.without_border(border) } else { Vec::new() },
            is_surveyed: if is_near { painting.is_surveyed.without_border(border) } else { Vec::new() },
            has_gaps: painting.is_surveyed.cells.contains(&false),
        }
    }
}

impl Painting {
    fn new(scan_m: Patch<f32>) -> Self {
        let is_scanned = scan_m.map(|top_m| !top_m.is_nan());
        Self {
            ground_m: Patch::filled(scan_m.side, f32::NAN),
            cover: Patch::filled(scan_m.side, Cover::default()),
            is_surveyed: is_scanned.clone(),
            is_scanned,
            top_m: scan_m,
        }
    }

    /// Where no scan has a surface, the terrain is the top.
    fn add_ground(&mut self, canvas: &Canvas, is_near: bool) -> Result<()> {
        let terrain_m = canvas.terrain_m()?;
        let lacks_ground = || {
            self.top_m
                .cells
                .iter()
                .zip(&terrain_m.fine.cells)
                .any(|(top_m, ground_m)| !top_m.is_nan() && ground_m.is_nan())
        };
        let estimated_m = (is_near && !canvas.is_on_terrain() && lacks_ground())
            .then(|| ground::estimate(canvas, &self.top_m))
            .transpose()?;
        for (at, (top_m, ground_m)) in self.top_m.cells.iter_mut().zip(&mut self.ground_m.cells).enumerate() {
            let estimate_m = estimated_m.as_ref().map_or(f32::NAN, |patch| patch.cells[at]);
            *ground_m = [terrain_m.fine.cells[at], estimate_m, terrain_m.coarse.cells[at]]
                .into_iter()
                .find(|metres| !metres.is_nan())
                .unwrap_or(f32::NAN);
            if top_m.is_nan() {
                *top_m = *ground_m;
            } else if *top_m < *ground_m {
                *ground_m = *top_m;
            }
        }
        Ok(())
    }

    fn height_m(&self, at: usize) -> f32 {
        self.top_m.cells[at] - self.ground_m.cells[at]
    }
}
