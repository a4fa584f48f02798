//! Buildings, trees and streets as outlines, from OpenStreetMap or GeoJSON.

mod builder;
mod geojson;
mod guess;
mod heights;
mod osm;
mod overpass;
mod pbf;
mod polygon;
mod tags;
mod xml;

use std::path::Path;

use anyhow::{Context, Result, bail};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use vipv_log::units::position::Position;

pub use self::builder::Builder;
pub use self::pbf::is_pbf;
pub use self::polygon::{Polygon, distance_to_segment};
use crate::crs::{metres_per_degree, moved};
use crate::sources::Sources;
use crate::trace::EYES;

/// Longitude and latitude, in degrees.
pub type Point = [f64; 2];
pub type Bounds = AABB<Point>;

/// A car is on a street whose middle is this near, and that runs its way within about 35 degrees.
const ON_STREET_M: f64 = 8.0;
const LEAST_ALIGNMENT: f64 = 0.8;
/// Where a tunnel runs beneath a street, the street wins unless it is so much farther off.
const TUNNEL_HANDICAP_M: f64 = 3.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Outline,
    Part,
}

pub struct Building {
    pub polygon: Polygon,
    pub role: Role,
    /// Above the ground. `base_m` is where it begins.
    pub height_m: f32,
    pub base_m: f32,
    pub is_guessed: bool,
}

pub struct Tree {
    pub centre: Point,
    pub height_m: f32,
    pub radius_m: f32,
    pub is_evergreen: bool,
}

pub struct Wood {
    pub polygon: Polygon,
    pub height_m: f32,
    pub is_evergreen: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StreetKind {
    Open,
    Tunnel,
    /// With its deck so high above the ground, where no scan says.
    Bridge {
        deck_m: f32,
    },
}

pub struct Street {
    pub id: Option<i64>,
    pub name: Option<String>,
    pub highway: String,
    pub kind: StreetKind,
    /// Longitudes and latitudes.
    pub points: Vec<Point>,
}

/// Things in a list, found by place.
pub struct Indexed<T> {
    pub all: Vec<T>,
    index: RTree<GeomWithData<Rectangle<Point>, usize>>,
}

impl<T> Indexed<T> {
    fn new(all: Vec<T>, bounds: impl Fn(&T) -> Bounds) -> Self {
        let entry = |(number, thing)| GeomWithData::new(Rectangle::from_aabb(bounds(thing)), number);
        Self { index: RTree::bulk_load(all.iter().enumerate().map(entry).collect()), all }
    }

    fn numbers_within(&self, bounds: Bounds) -> impl Iterator<Item = usize> {
        self.index.locate_in_envelope_intersecting(bounds).map(|entry| entry.data)
    }

    pub fn within(&self, bounds: Bounds) -> impl Iterator<Item = &T> {
        self.numbers_within(bounds).map(|number| &self.all[number])
    }
}

pub struct StreetMap {
    pub buildings: Indexed<Building>,
    pub trees: Indexed<Tree>,
    pub woods: Indexed<Wood>,
    pub streets: Indexed<Street>,
    /// What each file covers.
    pub extents: Vec<Bounds>,
    pub is_openstreetmap: bool,
    pub counts: Counts,
    /// How far its guessed heights err, if it has enough houses with a height to tell.
    pub guess_ratios: Option<[f32; EYES]>,
}

#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Counts {
    /// Above the ground, whether or not parts replace them.
    pub buildings: usize,
    pub with_height: usize,
    pub with_storeys: usize,
    pub guessed: usize,
    pub parts: usize,
    pub trees: usize,
    pub streets: usize,
    pub tunnels: usize,
    /// Outlines that are left out, because the file lacks some of their nodes or ways.
    pub incomplete: usize,
}

pub fn around(position: Position, metres: f64) -> Bounds {
    let corner = |sign: f64| point_of(moved(position, [sign * metres; 2]));
    AABB::from_corners(corner(-1.0), corner(1.0))
}

pub fn point_of(position: Position) -> Point {
    [position.lon_deg, position.lat_deg]
}

pub fn position_of([lon_deg, lat_deg]: Point) -> Position {
    Position { lat_deg, lon_deg }
}

impl StreetMap {
    pub fn holds(&self, position: Position) -> bool {
        self.extents.iter().any(|extent| rstar::Envelope::contains_point(extent, &point_of(position)))
    }

    /// Of the street that a car here is on.
    pub fn street_kind(&self, position: Position, heading_deg: Option<f64>) -> StreetKind {
        let scale = metres_per_degree(position.lat_deg);
        let metres = |point: Point| [0, 1].map(|axis| (point[axis] - point_of(position)[axis]) * scale[axis]);
        let nose = heading_deg.map(|degrees| degrees.to_radians().sin_cos());
        let mut nearest = (ON_STREET_M, StreetKind::Open);
        for street in self.streets.within(around(position, ON_STREET_M)) {
            for pair in street.points.windows(2) {
                let [from, to] = [metres(pair[0]), metres(pair[1])];
                let along = [to[0] - from[0], to[1] - from[1]];
                let is_aligned = nose.is_none_or(|(east, north)| {
                    (east * along[0] + north * along[1]).abs() >= LEAST_ALIGNMENT * along[0].hypot(along[1])
                });
                let handicap_m = if street.kind == StreetKind::Tunnel { TUNNEL_HANDICAP_M } else { 0.0 };
                let away_m = polygon::distance_to_segment([0.0; 2], from, to) + handicap_m;
                if is_aligned && away_m < nearest.0 {
                    nearest = (away_m, street.kind);
                }
            }
        }
        nearest.1
    }
}

impl Builder {
    pub fn add_pbf(&mut self, path: &Path) -> Result<()> {
        pbf::read(path)?.add_to(self)
    }

    pub fn add_xml(&mut self, text: &str) -> Result<()> {
        xml::read(text)?.add_to(self)
    }

    /// `top` holds the members of the outermost object.
    pub fn add_json(&mut self, top: &JsonObject, text: &str, sources: &Sources) -> Result<()> {
        if top.contains_key("elements") {
            overpass::read(top)?.add_to(self)
        } else if top.contains_key("type") {
            geojson::read(top, text, sources, self).context("as GeoJSON")
        } else {
            bail!("this JSON is neither GeoJSON, nor Overpass's answer, nor PVGIS's horizon")
        }
    }
}

pub type JsonObject<'a> = std::collections::BTreeMap<String, &'a serde_json::value::RawValue>;
