//! A map as a whole, and what it says of one place.

use std::sync::{Arc, OnceLock};

use anyhow::{Result, bail, ensure};
use vipv_log::sky::Sun;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use crate::block::{Block, BlockId, HeightCheck, LEVEL_RATIO, Painter, SIDE};
use crate::cache::Cache;
use crate::fingerprint::fingerprint;
use crate::frame::{Axes, Frame, FrameId};
use crate::layers::{Description, Layers};
use crate::properties::{Properties, leaves};
use crate::raster::file_name;
use crate::sources::Sources;
use crate::street_map::{StreetKind, position_of};
use crate::trace::{
    HeightScales, Level, MapLight, Neighbourhood, Placement, REACH_CELLS, SkyView, Viewpoint,
};

/// Of the sensors on a car's roof rack.
pub const SENSOR_HEIGHT_M: f32 = 1.7;
const REACH_M: f64 = 50_000.0;
/// PVGIS's horizon holds the terrain from about here on.
const HILLS_FROM_M: f64 = 250.0;
/// Standard deviations: of a stop's mean position, of a single fix, and of a street map's outlines.
const STOP_ERROR_M: f32 = 1.0;
const FIX_ERROR_M: f32 = 2.5;
const OUTLINE_ERROR_M: f32 = 1.0;
const NAMED_FILES: usize = 3;

const BLOCK_BYTES: usize = 88 << 20;
const NEIGHBOURHOODS: usize = 64;
const VIEWS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MapKind {
    Scan,
    StreetMap,
    /// It shows no houses.
    Terrain,
}

/// A car, as a map needs to know it.
#[derive(Clone, Copy)]
pub struct Standpoint {
    pub position: Position,
    pub heading_deg: f64,
    pub parked: bool,
}

/// How well a map knows a place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coverage {
    pub kind: MapKind,
    pub placement: Placement,
    /// The share of the directions in which the map has a gap or ends nearby.
    pub gap_share: f32,
    /// The share of the hidden sky that houses with a guessed height hide.
    pub guessed_share: f32,
}

pub struct Skyline {
    /// At even steps, clockwise from true north.
    pub elevations_deg: Vec<f32>,
    pub coverage: Coverage,
}

/// A frame's square, and whether the car is parked and on what.
type ViewId = (FrameId, [i64; 2], bool, std::mem::Discriminant<StreetKind>);

/// Its copies share the files and what was painted of them.
#[derive(Clone)]
pub struct Map {
    pub(crate) layers: Arc<Layers>,
    pub(crate) properties: Properties,
    height_check: Arc<HeightCheck>,
    reach_m: Option<f64>,
    has_hills: bool,
    blocks: Arc<Cache<BlockId, Block>>,
    neighbourhoods: Arc<Cache<BlockId, Neighbourhood>>,
    views: Arc<Cache<ViewId, SkyView>>,
    /// The first tile that could not be read.
    fault: Arc<OnceLock<String>>,
}

/// A position that the map covers.
pub(crate) struct Place<'a> {
    pub viewpoint: Viewpoint<'a>,
    pub kind: MapKind,
}

impl Map {
    /// `None` if no file is named.
    pub fn read(sources: &Sources) -> Result<Option<Self>> {
        if sources.paths().next().is_none() {
            return Ok(None);
        }
        ensure!(sources.reach != Some(0), "--reach must be more than 0");
        Ok(Some(Self {
            layers: Layers::read(sources)?.into(),
            properties: Properties::default(),
            height_check: HeightCheck::stated(sources.heights_above_ground).into(),
            reach_m: sources.reach.map(f64::from),
            has_hills: true,
            blocks: Cache::new(sources.budget(BLOCK_BYTES)).into(),
            neighbourhoods: Cache::new(sources.budget(NEIGHBOURHOODS)).into(),
            views: Cache::new(sources.budget(VIEWS)).into(),
            fault: Arc::default(),
        }))
    }

    /// The hills count only once: some weather has their shade taken from it already.
    pub fn under_weather(self, holds_hills: bool) -> Self {
        Self { has_hills: !holds_hills, ..self }
    }

    pub fn with_properties(&self, properties: Properties) -> Self {
        let has_same_views = properties.guessed_height_factor == self.properties.guessed_height_factor;
        let views = if has_same_views { self.views.clone() } else { self.views.emptied().into() };
        Self { properties, views, ..self.clone() }
    }

    /// Whether it would show hills, and leaves them out.
    pub fn leaves_out_hills(&self) -> bool {
        let Layers { surfaces, grounds, horizons, .. } = &*self.layers;
        let has_terrain = !(surfaces.is_empty() && grounds.is_empty() && horizons.is_empty());
        has_terrain && !self.has_hills
    }

    pub fn description(&self) -> Description {
        let mut description = self.layers.description.clone();
        if let Some(surface) = description.layers.first_mut().filter(|_| self.height_check.are_above_ground())
        {
            *surface += ", with heights that count from the ground";
        }
        description
    }

    /// The best kind that it has anywhere.
    pub fn kind(&self) -> MapKind {
        match () {
            _ if self.layers.surfaces.iter().any(|surface| surface.is_scan()) => MapKind::Scan,
            _ if self.layers.street_map.is_some() => MapKind::StreetMap,
            _ => MapKind::Terrain,
        }
    }

    pub fn fingerprint(&self) -> Result<String> {
        fingerprint(&self.layers.files)
    }

    /// The first few files' names.
    pub fn name(&self) -> String {
        let names: Vec<String> =
            self.layers.files.iter().take(NAMED_FILES).map(|path| file_name(path)).collect();
        match self.layers.files.len() - names.len() {
            0 => names.join(", "),
            more => format!("{} and {more} more", names.join(", ")),
        }
    }

    /// Tiles are read as they are needed, so call this before a result is used. An interrupted call ends here too.
    pub fn check(&self) -> Result<()> {
        vipv_log::call::check()?;
        self.fault.get().map_or(Ok(()), |fault| bail!("{fault}"))
    }

    /// `None` for a horizon that does not say its site.
    pub fn middle(&self) -> Option<Position> {
        let Layers { surfaces, grounds, canopies, street_map, horizons, .. } = &*self.layers;
        let of_rasters = surfaces.iter().chain(grounds).chain(canopies).filter_map(|mosaic| mosaic.middle());
        let extents = street_map.iter().flat_map(|map| &map.extents);
        let of_shapes = extents.map(|extent| position_of(rstar::Envelope::center(extent)));
        of_rasters.chain(of_shapes).chain(horizons.iter().filter_map(|horizon| horizon.site)).next()
    }

    pub fn not_covered(&self, position: Position) -> anyhow::Error {
        let middle = self.middle().unwrap_or_default();
        let is_swapped =
            Position::new(position.lon_deg, position.lat_deg).is_some_and(|other| self.holds(other));
        anyhow::anyhow!(
            "map {} does not cover {:.5},{:.5}, or has no data there; its middle is at {:.5},{:.5}, {:.1} km away{}",
            self.layers.files[0].display(),
            position.lat_deg,
            position.lon_deg,
            middle.lat_deg,
            middle.lon_deg,
            middle.metres_to(position) / 1000.0,
            if is_swapped { ". The latitude comes first" } else { "" }
        )
    }

    fn block(&self, id: BlockId) -> Arc<Block> {
        let painter = Painter {
            layers: &self.layers,
            height_check: &self.height_check,
            has_reach: self.reach_m.is_some(),
        };
        self.blocks.get(id, Block::BYTES, || {
            Block::paint(id, &painter).unwrap_or_else(|fault| {
                self.fault.get_or_init(|| format!("{fault:#}"));
                Block::unknown(id.level)
            })
        })
    }

    fn level(&self, frame: &Frame, cell: [f64; 2], level: u8, stretch_m: [f64; 2]) -> Level {
        let step = LEVEL_RATIO.pow(level.into()) as f64;
        let cell = cell.map(|at| at / step);
        let id = BlockId { frame: frame.id, level, at: cell.map(|at| (at / SIDE as f64).floor() as i32) };
        let blocks = self.neighbourhoods.get(id, 1, || {
            let axes = frame
                .axes(id.at.map(|at| (f64::from(at) + 0.5) * SIDE as f64 * step))
                .unwrap_or(Axes::SQUARE);
            let [east, north] = [axes.east, axes.north].map(|cells| cells.map(|share| share / step as f32));
            Neighbourhood::new(id, Axes { east, north }, |id| self.block(id))
        });
        Level {
            point: [0, 1].map(|axis| (cell[axis] - blocks.first[axis]) as f32),
            blocks,
            stretch_m: stretch_m.map(|metres| metres as f32),
        }
    }

    /// Whether it lies within a layer's bounds. No cell is read for this.
    pub fn holds(&self, position: Position) -> bool {
        let layers = &self.layers;
        let mut rasters = layers.surfaces.iter().chain(&layers.grounds).chain(&layers.canopies);
        layers.has_shapes_at(position)
            || layers.horizon_at(position).is_some()
            || rasters.any(|mosaic| mosaic.cell_at(position).is_some_and(|cell| mosaic.holds(cell)))
    }

    /// `None` where the map does not cover it.
    pub(crate) fn place(&self, position: Position, height_m: f32) -> Option<Place<'_>> {
        let (frame, cell) = Frame::at(&self.layers, position);
        self.place_in(&frame, cell, position, height_m)
    }

    /// Without what lies beyond the first level.
    pub(crate) fn near_place(&self, position: Position, height_m: f32) -> Option<Place<'_>> {
        let (frame, cell) = Frame::at(&self.layers, position);
        self.place_within(&frame, cell, position, height_m, 0.0)
    }

    fn place_in(
        &self,
        frame: &Frame,
        cell: [f64; 2],
        position: Position,
        height_m: f32,
    ) -> Option<Place<'_>> {
        let limit_m = self.reach_m.unwrap_or(REACH_M).min(4.0 * REACH_M);
        let limit_m = if self.has_hills { limit_m } else { limit_m.min(HILLS_FROM_M) };
        self.place_within(frame, cell, position, height_m, limit_m)
    }

    fn place_within(
        &self,
        frame: &Frame,
        cell: [f64; 2],
        position: Position,
        height_m: f32,
        limit_m: f64,
    ) -> Option<Place<'_>> {
        let layers = &self.layers;
        let horizon = layers.horizon_at(position);
        let has_shapes = layers.has_shapes_at(position);
        if frame.scan.is_none() && !self.holds(position) {
            return None;
        }
        let mut reach_m = (REACH_CELLS as f64 * frame.cell_m).min(limit_m);
        let near = self.level(frame, cell, 0, [0.0, reach_m]);
        let here = near.blocks.cell(near.point);
        let kind = match () {
            _ if here.ground_m.is_nan() => return None,
            _ if frame.scan.is_some() => MapKind::Scan,
            _ if has_shapes => MapKind::StreetMap,
            _ => MapKind::Terrain,
        };
        let mut far = Vec::new();
        while reach_m < limit_m {
            let stretch_m = [reach_m, (reach_m * LEVEL_RATIO as f64).min(limit_m)];
            far.push(self.level(frame, cell, far.len() as u8 + 1, stretch_m));
            reach_m = stretch_m[1];
        }
        far.retain(|level| level.blocks.rises_above(here.ground_m));
        Some(Place {
            viewpoint: Viewpoint {
                near,
                far,
                horizon: horizon.filter(|_| self.has_hills),
                height_m,
                guessed_height_factor: self.properties.guessed_height_factor,
            },
            kind,
        })
    }

    pub(crate) fn street_kind(&self, position: Position, heading_deg: Option<f64>) -> StreetKind {
        self.layers.street_map.as_ref().map_or(StreetKind::Open, |map| map.street_kind(position, heading_deg))
    }

    /// From exactly this position, unless that is in a house. `None` where the map does not cover it.
    pub fn skyline(&self, position: Position, height_m: f32, directions: &[[f32; 2]]) -> Option<Skyline> {
        let Place { viewpoint, kind } = self.place(position, height_m)?;
        let (placement, eyes) = viewpoint.place(0.0, self.street_kind(position, None));
        let elevations_deg = directions
            .iter()
            .map(|&towards| viewpoint.elevation_deg(eyes.first().copied(), towards))
            .collect();
        Some(Skyline { elevations_deg, coverage: Coverage::new(kind, placement, viewpoint.gap_share()) })
    }

    /// Averaged over the error of the car's position. `None` where the map does not cover it.
    pub fn light(&self, car: Standpoint, time: Utc, sun: &Sun) -> Option<(MapLight, Coverage)> {
        let (frame, cell) = Frame::at(&self.layers, car.position);
        let error_m = if car.parked { STOP_ERROR_M } else { FIX_ERROR_M };
        // Positions that differ by far less than their error share one view.
        let square = f64::from(error_m) / 4.0 / frame.cell_m;
        let number = cell.map(|at| (at / square).round());
        let Place { viewpoint, kind } =
            self.place_in(&frame, number.map(|at| at * square), car.position, SENSOR_HEIGHT_M)?;
        let street = self.street_kind(car.position, Some(car.heading_deg));
        let view = self.views.get(
            (frame.id, number.map(|at| at as i64), car.parked, std::mem::discriminant(&street)),
            1,
            || match self.layers.street_map.as_ref().filter(|_| kind == MapKind::StreetMap) {
                Some(map) => {
                    let heights = HeightScales::drawn(map.guess_ratios);
                    viewpoint.view(error_m.hypot(OUTLINE_ERROR_M), street, Some(heights))
                }
                None => viewpoint.view(error_m, street, None),
            },
        );
        let optics = self.properties.optics()(leaves(time, car.position.lat_deg));
        Some((
            viewpoint.light(&view, sun.azimuth.degrees() as f32, sun.elevation_deg as f32, optics),
            Coverage::of(kind, &viewpoint, &view),
        ))
    }
}

impl Coverage {
    fn new(kind: MapKind, placement: Placement, gap_share: f32) -> Self {
        // Where no house is known, none is missing from a gap.
        let gap_share = if kind == MapKind::Terrain { 0.0 } else { gap_share };
        Self { kind, placement, gap_share, guessed_share: 0.0 }
    }

    pub(crate) fn of(kind: MapKind, viewpoint: &Viewpoint, view: &SkyView) -> Self {
        let gap_share = *view.gap_share.get_or_init(|| viewpoint.gap_share());
        Self { guessed_share: view.guessed_share, ..Self::new(kind, view.placement, gap_share) }
    }
}
