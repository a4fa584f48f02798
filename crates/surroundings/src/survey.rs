//! A year's light at many places. The year's sky is summed by direction once, so a place costs only its view.

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;
use vipv_log::sky::Sun;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use crate::crs::{Affine, WGS84, metres_per_degree};
use crate::map::{Coverage, Map, Place};
use crate::properties::{Properties, leaves};
use crate::raster::GridLayout;
use crate::street_map::{Street, StreetKind};
use crate::trace::{
    BINS, ByFacing, Placement, SPOKES, SkyView, Thinning, Viewpoint, bin_of, spoke_direction,
};

/// The walls' sunshine is traced for one mean sun in each of so many sectors.
const SECTORS: usize = 8;
/// Each sector traces one wall in so many, and the next sector the next one.
const WALL_STRIDE: usize = 4;
/// Four bytes a cell and band are held until the file is written.
const CELL_LIMIT: usize = 100_000_000;
const STREET_MAP_CELL_M: f64 = 2.0;
/// Rows of cells are worked through in squares of this side, so that the blocks in use stay few.
const SQUARE: usize = 128;

/// Beam from one direction, in Wh/m2.
#[derive(Clone, Copy, Default)]
struct BeamSum {
    on_roof: f32,
    /// On a side that faces it.
    on_side: f32,
    /// On a plane that faces it, and that times the share of the leaves.
    normal: f32,
    in_leaf: f32,
}

/// The suns of one sector, each weighted by its beam.
#[derive(Clone, Copy, Default)]
struct SectorSum {
    beam_wh_m2: f64,
    azimuth_deg: f64,
    elevation_deg: f64,
    leaves: f64,
}

pub struct YearSky {
    beams: Vec<[BeamSum; BINS]>,
    sectors: [SectorSum; SECTORS],
    sky_wh_m2: f64,
    sky_in_leaf_wh_m2: f64,
    horizon_wh_m2: f64,
}

/// In kWh/m2.
#[derive(Clone, Copy)]
pub struct YearLight {
    scattered: ByFacing,
    beam_on_roof: f32,
    beam_by_spoke: [f32; SPOKES],
}

pub struct Site {
    /// The share of an even sky's light that reaches the roof, with the trees in leaf and without reflections.
    pub sky_view: f32,
    pub year: Option<YearLight>,
    pub coverage: Coverage,
}

impl Default for YearSky {
    fn default() -> Self {
        Self {
            beams: vec![[BeamSum::default(); BINS]; SPOKES],
            sectors: Default::default(),
            sky_wh_m2: 0.0,
            sky_in_leaf_wh_m2: 0.0,
            horizon_wh_m2: 0.0,
        }
    }
}

impl YearSky {
    /// The beam is on a plane that faces the sun, and the sky's light on the horizontal.
    pub fn add(&mut self, time: Utc, lat_deg: f64, sun: &Sun, beam_wh_m2: f64, sky_wh_m2: f64) {
        let leaves = f64::from(leaves(time, lat_deg));
        let part = |count: usize| (sun.azimuth.degrees() / 360.0 * count as f64) as usize % count;
        let sum = &mut self.beams[part(SPOKES)]
            [(bin_of((sun.cos_zenith / sun.sin_zenith) as f32) as usize).min(BINS - 1)];
        sum.on_roof += (beam_wh_m2 * sun.cos_zenith) as f32;
        sum.on_side += (beam_wh_m2 * sun.sin_zenith) as f32;
        sum.normal += beam_wh_m2 as f32;
        sum.in_leaf += (beam_wh_m2 * leaves) as f32;
        let sector = &mut self.sectors[part(SECTORS)];
        sector.beam_wh_m2 += beam_wh_m2;
        sector.azimuth_deg += beam_wh_m2 * sun.azimuth.degrees();
        sector.elevation_deg += beam_wh_m2 * sun.elevation_deg;
        sector.leaves += beam_wh_m2 * leaves;
        self.sky_wh_m2 += sky_wh_m2;
        self.sky_in_leaf_wh_m2 += sky_wh_m2 * leaves;
    }

    /// On a side.
    pub fn add_horizon_band(&mut self, wh_m2: f64) {
        self.horizon_wh_m2 += wh_m2;
    }

    /// On the horizontal, in the open.
    pub fn kwh_m2(&self) -> f64 {
        (self.sky_wh_m2 + self.beams.as_flattened().iter().map(|sum| f64::from(sum.on_roof)).sum::<f64>())
            / 1000.0
    }

    fn light(&self, viewpoint: &Viewpoint, view: &SkyView, properties: Properties) -> YearLight {
        let optics = properties.optics();
        let mut year =
            YearLight { scattered: ByFacing::default(), beam_on_roof: 0.0, beam_by_spoke: [0.0; SPOKES] };
        for (number, (spoke, beams)) in view.spokes.iter().zip(&self.beams).enumerate() {
            let skyline = bin_of(spoke.slope);
            for (bin, sum) in
                beams.iter().enumerate().skip(skyline as usize).filter(|(_, sum)| sum.normal > 0.0)
            {
                let above_skyline = (bin as f32 + 1.0 - skyline).min(1.0);
                let share =
                    above_skyline * spoke.passes(bin, optics(sum.in_leaf / sum.normal).passed) / 1000.0;
                year.beam_on_roof += share * sum.on_roof;
                year.beam_by_spoke[number] += share * sum.on_side;
            }
        }
        let leaves = (self.sky_in_leaf_wh_m2 / self.sky_wh_m2.max(f64::MIN_POSITIVE)) as f32;
        let diffuse = view.diffuse(optics(leaves));
        year.add(diffuse.of_sky, self.sky_wh_m2);
        year.add(diffuse.of_horizon, self.horizon_wh_m2);
        for (phase, sector) in self.sectors.iter().enumerate().filter(|(_, sector)| sector.beam_wh_m2 > 0.0) {
            let [azimuth_deg, elevation_deg, leaves] =
                [sector.azimuth_deg, sector.elevation_deg, sector.leaves]
                    .map(|sum| (sum / sector.beam_wh_m2) as f32);
            let thinning = Thinning { stride: WALL_STRIDE, phase };
            let light = viewpoint.light_beside(
                view,
                &diffuse,
                [azimuth_deg, elevation_deg],
                optics(leaves),
                thinning,
            );
            year.add(light.of_beam, sector.beam_wh_m2);
        }
        year
    }
}

impl YearLight {
    pub fn on_roof(&self) -> f32 {
        self.beam_on_roof + self.scattered.roof
    }

    pub fn on_side(&self, facing_deg: f32) -> f32 {
        let (east, north) = facing_deg.to_radians().sin_cos();
        let direct = |(number, beam): (usize, &f32)| {
            beam * (east * spoke_direction(number)[0] + north * spoke_direction(number)[1]).max(0.0)
        };
        self.scattered.on_side(facing_deg) + self.beam_by_spoke.iter().enumerate().map(direct).sum::<f32>()
    }

    /// The mean over all the ways that a side can face.
    pub fn on_any_side(&self) -> f32 {
        self.scattered.side[0] + self.beam_by_spoke.iter().sum::<f32>() / std::f32::consts::PI
    }

    fn add(&mut self, shares: ByFacing, wh_m2: f64) {
        let kwh_m2 = (wh_m2 / 1000.0) as f32;
        self.scattered.roof += kwh_m2 * shares.roof;
        self.scattered.side.iter_mut().zip(shares.side).for_each(|(sum, share)| *sum += kwh_m2 * share);
    }
}

impl Map {
    /// At exactly this position, unless that is in a house. Without `street`, the street map says what the car is on.
    pub fn site(
        &self,
        position: Position,
        height_m: f32,
        street: Option<StreetKind>,
        sky: Option<&YearSky>,
    ) -> Option<Site> {
        let place = self.place(position, height_m)?;
        let street = street.unwrap_or_else(|| self.street_kind(position, None));
        Some(site(&place, &place.viewpoint.view(0.0, street, None), self.properties, sky))
    }

    /// [`Self::site`], and the elevations of [`Self::skyline`].
    pub fn site_with_skyline(
        &self,
        position: Position,
        height_m: f32,
        sky: Option<&YearSky>,
        directions: &[[f32; 2]],
    ) -> Option<(Site, Vec<f32>)> {
        let place = self.place(position, height_m)?;
        let view = place.viewpoint.view(0.0, self.street_kind(position, None), None);
        let elevations_deg =
            directions.iter().map(|&towards| place.viewpoint.elevation_deg(view.first_eye(), towards));
        Some((site(&place, &view, self.properties, sky), elevations_deg.collect()))
    }

    pub fn streets(&self) -> &[Street] {
        self.layers.street_map.as_ref().map_or(&[], |map| &map.streets.all)
    }

    /// The finest surface's; or else one of degrees over the street map; or else the terrain's.
    pub fn layout(&self) -> Result<GridLayout> {
        let layers = &self.layers;
        let layout = match (layers.surfaces.first(), &layers.street_map) {
            (None, Some(map)) => {
                let [low, high] = [map.extents[0].lower(), map.extents[0].upper()];
                let cell_deg = metres_per_degree(low[1]).map(|metres| STREET_MAP_CELL_M / metres);
                let size = [0, 1].map(|axis| ((high[axis] - low[axis]) / cell_deg[axis]) as usize + 1);
                GridLayout::new(size, [low[0], cell_deg[0], 0.0, high[1], 0.0, -cell_deg[1]], WGS84)?
            }
            (surface, _) => {
                surface.or(layers.grounds.first()).context("a horizon alone has no grid to write")?.layout()
            }
        };
        ensure!(
            layout.size[0].saturating_mul(layout.size[1]) <= CELL_LIMIT,
            "the map has more than the limit of 100 million cells for one GeoTIFF; give fewer tiles"
        );
        Ok(layout)
    }

    /// The year's light on the roof and on a side, for each cell of [`Self::layout`]; NaN where no car can stand.
    pub fn light_grid(
        &self,
        layout: &GridLayout,
        height_m: f32,
        sky: &YearSky,
        done: &(dyn Fn(usize) + Sync),
    ) -> Result<[Vec<f32>; 2]> {
        let layers = &self.layers;
        let raster =
            layers.surfaces.first().or(layers.grounds.first().filter(|_| layers.street_map.is_none()));
        let light = |column: usize, row: usize| {
            let point = Affine(layout.to_grid).apply([column as f64 + 0.5, row as f64 + 0.5]);
            let position = raster
                .map_or_else(|| Position::new(point[1], point[0]), |mosaic| mosaic.crs.position(point))?;
            let place = self.place(position, height_m).filter(|place| place.viewpoint.has_room())?;
            let view = place.viewpoint.view(0.0, StreetKind::Open, None);
            let stands = matches!(view.placement, Placement::InTheOpen | Placement::OnDeck);
            stands.then(|| sky.light(&place.viewpoint, &view, self.properties))
        };
        let [columns, rows] = layout.size;
        let mut cells = vec![[f32::NAN; 2]; columns * rows];
        for (top, band) in (0..).step_by(SQUARE).zip(cells.chunks_mut(SQUARE * columns)) {
            for left in (0..columns).step_by(SQUARE) {
                band.par_chunks_mut(columns).enumerate().for_each(|(row, cells)| {
                    let part = &mut cells[left..columns.min(left + SQUARE)];
                    for (column, cell) in (left..).zip(part.iter_mut()) {
                        *cell = light(column, top + row)
                            .map_or(*cell, |year| [year.on_roof(), year.on_any_side()]);
                    }
                    done(part.len());
                });
                self.check()?;
            }
        }
        Ok([0, 1].map(|band| cells.iter().map(|cell| cell[band]).collect()))
    }
}

fn site(place: &Place, view: &SkyView, properties: Properties, sky: Option<&YearSky>) -> Site {
    Site {
        sky_view: view.sky_share(properties.optics()(1.0)),
        year: sky.map(|sky| sky.light(&place.viewpoint, view, properties)),
        coverage: Coverage::of(place.kind, &place.viewpoint, view),
    }
}
