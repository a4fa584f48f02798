//! The grid on which a place is traced: a fine scan's own, or else a grid of true north.

use vipv_log::units::position::Position;

use crate::crs::{metres_per_degree, moved};
use crate::layers::Layers;
use crate::raster::Mosaic;

/// A GPS position bears no finer cells. Finer scans are pooled.
const FINEST_CELL_M: f64 = 0.5;
const COARSEST_CELL_M: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FrameId {
    /// By its number among the surfaces.
    Scan(usize),
    /// Around this whole degree of longitude and latitude.
    Local([i16; 2]),
}

#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub id: FrameId,
    pub cell_m: f64,
    /// With how many of its cells make one side of ours.
    pub scan: Option<(&'a Mosaic, usize)>,
    origin: [f64; 2],
    cells_per_degree: [f64; 2],
}

impl<'a> Frame<'a> {
    /// With the position's column and row in it.
    pub fn at(layers: &'a Layers, position: Position) -> (Self, [f64; 2]) {
        let scans = layers.surfaces.iter().enumerate().filter(|(_, surface)| surface.is_scan());
        for (number, surface) in scans {
            let frame = Self::new(layers, FrameId::Scan(number));
            if let Some((cell, (_, step))) =
                surface.cell_at(position).filter(|cell| surface.holds(*cell)).zip(frame.scan)
            {
                return (frame, cell.map(|at| at / step as f64));
            }
        }
        let point = [position.lon_deg, position.lat_deg];
        let frame = Self::new(layers, FrameId::Local(point.map(|degrees| degrees.round() as i16)));
        (frame, frame.local_cell(point))
    }

    pub fn new(layers: &'a Layers, id: FrameId) -> Self {
        match id {
            FrameId::Scan(number) => {
                let scan = &layers.surfaces[number];
                let step = (FINEST_CELL_M / scan.cell_m).round().max(1.0);
                Self {
                    id,
                    cell_m: step * scan.cell_m,
                    scan: Some((scan, step as usize)),
                    origin: [0.0; 2],
                    cells_per_degree: [0.0; 2],
                }
            }
            FrameId::Local(origin) => {
                let rasters = layers.surfaces.iter().chain(&layers.grounds).chain(&layers.canopies);
                let finest_m = rasters.map(|mosaic| mosaic.cell_m / 2.0).fold(COARSEST_CELL_M, f64::min);
                let cell_m =
                    if layers.street_map.is_some() { FINEST_CELL_M } else { finest_m.max(FINEST_CELL_M) };
                let origin = origin.map(f64::from);
                Self {
                    id,
                    cell_m,
                    scan: None,
                    origin,
                    cells_per_degree: metres_per_degree(origin[1]).map(|metres| metres / cell_m),
                }
            }
        }
    }

    fn local_cell(&self, point: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| (point[axis] - self.origin[axis]) * self.cells_per_degree[axis])
    }

    pub fn cell(&self, position: Position) -> Option<[f64; 2]> {
        match self.scan {
            Some((scan, step)) => Some(scan.cell_at(position)?.map(|at| at / step as f64)),
            None => Some(self.local_cell([position.lon_deg, position.lat_deg])),
        }
    }

    pub fn position(&self, cell: [f64; 2]) -> Option<Position> {
        match self.scan {
            Some((scan, step)) => scan.position(cell.map(|at| at * step as f64)),
            None => {
                let [lon_deg, lat_deg] =
                    [0, 1].map(|axis| self.origin[axis] + cell[axis] / self.cells_per_degree[axis]);
                Position::new(lat_deg, lon_deg)
            }
        }
    }

    /// Here a grid's turn from true north, and its true scale, come in.
    pub fn axes(&self, cell: [f64; 2]) -> Option<Axes> {
        const STEP_M: f64 = 10.0;
        let position = self.position(cell)?;
        let start = self.cell(position)?;
        let towards = |metres| {
            self.cell(moved(position, metres))
                .map(|end| [0, 1].map(|axis| ((end[axis] - start[axis]) / STEP_M) as f32))
        };
        Some(Axes { east: towards([STEP_M, 0.0])?, north: towards([0.0, STEP_M])? })
    }
}

/// The columns and rows that one true metre crosses.
#[derive(Clone, Copy, Debug)]
pub struct Axes {
    pub east: [f32; 2],
    pub north: [f32; 2],
}

impl Axes {
    pub const SQUARE: Self = Self { east: [1.0, 0.0], north: [0.0, 1.0] };

    #[inline]
    pub fn cells(&self, [east_m, north_m]: [f32; 2]) -> [f32; 2] {
        [east_m * self.east[0] + north_m * self.north[0], east_m * self.east[1] + north_m * self.north[1]]
    }
}
