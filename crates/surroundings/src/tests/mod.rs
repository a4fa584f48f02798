//! Most scenes are one wall, 10 m above the eye and 20 m to the south: 26.6 degrees.

mod horizons;
mod light;
mod rasters;
mod street_maps;

use std::fmt::Write;
use std::path::PathBuf;

use tempfile::TempDir;
use vipv_log::units::position::Position;

use crate::crs::{Affine, Crs, metres_per_degree, moved};
use crate::{GridLayout, Map, Skyline, Sources, write_geotiff};

const AACHEN: Position = Position { lat_deg: 50.78, lon_deg: 6.08 };
const WALL_DEG: f32 = 26.57;
const EYE_M: f32 = 2.0;
const SIDE: usize = 160;

/// Above the ground, at so many metres east and north of the eye.
fn wall(_: f64, north_m: f64) -> f32 {
    if (-26.0..-20.0).contains(&north_m) { 12.0 } else { 0.0 }
}

/// A square of cells around a place.
struct Scan {
    to_grid: [f64; 6],
    crs: &'static str,
    heights: Vec<f32>,
}

impl Scan {
    fn new(at: Position, crs: &'static str, cell: f64, height: impl Fn(f64, f64) -> f32) -> Self {
        let lonlat =
            proj_core::Transform::new("EPSG:4326", crs).unwrap().convert((at.lon_deg, at.lat_deg)).unwrap();
        let grid = Crs::new(crs, lonlat.into()).unwrap();
        let [x, y] = grid.coordinates(at).unwrap();
        let half = cell * SIDE as f64 / 2.0;
        let to_grid = [x - half, cell, 0.0, y + half, 0.0, -cell];
        let [lon_m, lat_m] = metres_per_degree(at.lat_deg);
        let of_cell = |number: usize| {
            let centre = [number % SIDE, number / SIDE].map(|at| at as f64 + 0.5);
            let position = grid.position(Affine(to_grid).apply(centre)).unwrap();
            height((position.lon_deg - at.lon_deg) * lon_m, (position.lat_deg - at.lat_deg) * lat_m)
        };
        Self { to_grid, crs, heights: (0..SIDE * SIDE).map(of_cell).collect() }
    }

    fn in_utm(height: impl Fn(f64, f64) -> f32) -> Self {
        Self::new(AACHEN, "EPSG:25832", 1.0, height)
    }

    fn tiff(&self) -> Vec<u8> {
        self.tiff_in("m")
    }

    fn tiff_in(&self, unit: &str) -> Vec<u8> {
        let layout = GridLayout::new([SIDE; 2], self.to_grid, self.crs).unwrap();
        write_geotiff(&layout, &[("height", self.heights.clone())], unit).unwrap()
    }

    fn ascii(&self, header: impl Fn(f64, f64) -> String) -> String {
        let mut text = format!(
            "ncols {SIDE}\nnrows {SIDE}\n{}\n",
            header(self.to_grid[0], self.to_grid[3] - SIDE as f64)
        );
        for row in self.heights.chunks(SIDE) {
            row.iter().for_each(|height| write!(text, "{height:e} ").unwrap());
            text += "\n";
        }
        text
    }
}

struct Files {
    folder: TempDir,
    sources: Sources,
}

impl Files {
    fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), sources: Sources::default() }
    }

    fn of(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        Self::new().with(name, bytes)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.folder.path().join(name);
        std::fs::write(&path, bytes).unwrap();
        path
    }

    fn with(mut self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        self.sources.surroundings.push(self.write(name, bytes));
        self
    }

    fn with_ground(mut self, scan: &Scan) -> Self {
        self.sources.ground.push(self.write("ground.tif", scan.tiff()));
        self
    }

    fn map(&self) -> Map {
        Map::read(&self.sources).unwrap().unwrap()
    }

    /// For each whole degree.
    fn try_skyline(&self, at: Position) -> anyhow::Result<Skyline> {
        let map = Map::read(&self.sources)?.unwrap();
        let directions: Vec<[f32; 2]> =
            (0..360u16).map(|degrees| f32::from(degrees).to_radians().sin_cos().into()).collect();
        let skyline = map.skyline(at, EYE_M, &directions);
        map.check()?;
        skyline.ok_or_else(|| map.not_covered(at))
    }

    fn skyline(&self) -> Skyline {
        self.try_skyline(AACHEN).unwrap()
    }

    fn error(&self) -> String {
        format!("{:#}", self.try_skyline(AACHEN).err().unwrap())
    }

    #[track_caller]
    fn assert_wall(&self) {
        let Skyline { elevations_deg, .. } = self.skyline();
        assert!(
            (elevations_deg[180] - WALL_DEG).abs() < 0.8 && elevations_deg[0] == 0.0,
            "{}",
            elevations_deg[180]
        );
    }
}

/// OpenStreetMap's XML, built up shape by shape. Points are metres east and north of [`AACHEN`].
#[derive(Default)]
struct Osm {
    text: String,
    last_id: i64,
}

impl Osm {
    fn tags(tags: &str) -> String {
        let pairs = tags.split('|').filter_map(|pair| pair.split_once('='));
        pairs
            .map(|(key, value)| format!(r#"<tag k="{key}" v="{}"/>"#, value.replace('\'', "&apos;")))
            .collect()
    }

    fn node(&mut self, point: [f64; 2], tags: &str) -> i64 {
        let Position { lat_deg, lon_deg } = moved(AACHEN, point);
        self.last_id += 1;
        writeln!(
            self.text,
            r#"<node id="{}" lat="{lat_deg:.7}" lon="{lon_deg:.7}">{}</node>"#,
            self.last_id,
            Self::tags(tags)
        )
        .unwrap();
        self.last_id
    }

    fn way(&mut self, points: &[[f64; 2]], tags: &str) -> i64 {
        let nodes: String =
            points.iter().map(|point| format!(r#"<nd ref="{}"/>"#, self.node(*point, ""))).collect();
        self.last_id += 1;
        writeln!(self.text, r#"<way id="{}">{nodes}{}</way>"#, self.last_id, Self::tags(tags)).unwrap();
        self.last_id
    }

    fn rectangle(mut self, [west, south, east, north]: [f64; 4], tags: &str) -> Self {
        self.way(&[[west, south], [east, south], [east, north], [west, north], [west, south]], tags);
        self
    }

    fn wall(tags: &str) -> Self {
        Self::default().rectangle([-60.0, -30.0, 60.0, -20.0], tags)
    }

    fn xml(&self) -> String {
        format!("<?xml version='1.0'?>\n<osm version='0.6'>\n{}</osm>", self.text)
    }

    fn files(&self) -> Files {
        Files::of("town.osm", self.xml())
    }
}
