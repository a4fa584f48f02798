//! GeoJSON. Properties are read as OpenStreetMap's tags. Without such, an area is a building and a point a tree.

use anyhow::{Context, Result, bail};
use serde_json::Value;
use serde_json::value::RawValue;

use super::osm::on_earth;
use super::overpass::as_text;
use super::tags::Tags;
use super::{Builder, JsonObject, Point, Polygon, point_of};
use crate::crs::{ASK_FOR_CRS, Crs};
use crate::sources::Sources;

/// What cadastres and Overture call our tags, in lower case.
const OTHER_NAMES: [(&str, &[&str]); 4] = [
    (
        "height",
        &[
            "height_m",
            "measuredheight",
            "building_height",
            "tree_height",
            "hoehe",
            "höhe",
            "hauteur",
            "hoogte",
        ],
    ),
    ("min_height", &["minheight", "base_height"]),
    ("building:levels", &["levels", "floors", "storeys", "stories", "num_floors", "building_levels"]),
    ("diameter_crown", &["crown_diameter", "crown_diameter_m", "crown"]),
];
const LENGTHS: [&str; 3] = ["height", "min_height", "diameter_crown"];
/// A feature with one of these is what its tags say, and nothing by default.
const OTHER_THINGS: [&str; 12] = [
    "building",
    "building:part",
    "natural",
    "landuse",
    "highway",
    "amenity",
    "leisure",
    "waterway",
    "man_made",
    "barrier",
    "tourism",
    "historic",
];

struct Reader<'a> {
    builder: &'a mut Builder,
    sources: &'a Sources,
    stated_crs: Option<String>,
    crs: Option<Crs>,
    /// Then it also holds shops, benches and borders, so only what has a height is anything by default.
    has_openstreetmaps_tags: bool,
}

pub fn read(top: &JsonObject, text: &str, sources: &Sources, builder: &mut Builder) -> Result<()> {
    let stated = top.get("crs").and_then(|crs| serde_json::from_str::<Value>(crs.get()).ok());
    let stated_crs = stated.and_then(|crs| crs["properties"]["name"].as_str().map(String::from));
    // GeoJSON has the easting first, whatever a URN's authority says.
    let stated_crs = stated_crs.map(|name| match name.rsplit_once(':') {
        Some((authority, code)) if authority.contains("EPSG") => format!("EPSG:{code}"),
        _ => name,
    });
    let has_openstreetmaps_tags = [r#""building":"#, r#""highway":"#].iter().any(|key| text.contains(key));
    let mut reader = Reader { builder, sources, stated_crs, crs: None, has_openstreetmaps_tags };
    let features: Vec<&RawValue> = match top.get("features") {
        Some(list) => serde_json::from_str(list.get()).context("its features are no list")?,
        None => vec![serde_json::from_str(text)?],
    };
    for (number, feature) in (1..).zip(features) {
        let feature: Value = serde_json::from_str(feature.get())?;
        reader
            .add_geometry(&feature["geometry"], &feature["properties"])
            .with_context(|| format!("feature {number}"))?;
    }
    reader.builder.end_file(None)
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// GDAL and QGIS put most of OpenStreetMap's tags into one text: `"height"=>"22","roof:shape"=>"flat"`.
fn other_tags(text: &str) -> serde_json::Map<String, Value> {
    let pairs = text.trim_matches('"').split(r#"",""#).filter_map(|pair| pair.split_once(r#""=>""#));
    pairs.map(|(key, value)| (key.into(), value.into())).collect()
}

impl Reader<'_> {
    fn tags(&mut self, properties: &Value, is_area: bool) -> Tags {
        let mut tags = Tags::default();
        let mut is_named = false;
        let mut is_called_tree = false;
        let pairs = properties["tags"].as_object().or(properties.as_object()).into_iter().flatten();
        let others = other_tags(properties["other_tags"].as_str().unwrap_or_default());
        for (key, value) in pairs.chain(&others).filter(|(_, value)| !value.is_null()) {
            let key = key.to_lowercase();
            let key = OTHER_NAMES
                .iter()
                .find(|(_, others)| others.contains(&key.as_str()))
                .map_or(key.as_str(), |(ours, _)| ours);
            let in_metres = value.as_f64().zip(self.sources.height_unit).filter(|_| LENGTHS.contains(&key));
            let text = in_metres
                .map_or_else(|| as_text(value), |(length, unit)| (length * unit.metres()).to_string());
            let names_tree =
                ["natural", "type", "kind", "class"].contains(&key) && text.eq_ignore_ascii_case("tree");
            is_called_tree |= names_tree;
            is_named |= OTHER_THINGS.contains(&key) && !names_tree;
            self.builder.is_openstreetmap |= ["@id", "osm_id", "osm_way_id"].contains(&key);
            if !names_tree {
                tags.add(key, &text);
            }
        }
        is_named |= self.has_openstreetmaps_tags
            && !is_called_tree
            && tags.get("height").or(tags.get("building:levels")).is_none();
        match (is_named, is_called_tree || !is_area, is_area) {
            (true, ..) => {}
            (_, true, true) => tags.add("natural", "wood"),
            (_, true, false) => tags.add("natural", "tree"),
            _ => tags.add("building", "yes"),
        }
        tags
    }

    fn point(&mut self, value: &Value) -> Result<Point> {
        let pair = value[0].as_f64().zip(value[1].as_f64());
        let (x, y) = pair.context("a position is not two numbers")?;
        if self.crs.is_none() {
            let named = match (&self.stated_crs, on_earth(x, y), &self.sources.crs) {
                (Some(stated), ..) => stated,
                (None, Some(point), _) => return Ok(point),
                (None, None, Some(given)) => given,
                _ => bail!(
                    "{x},{y} is no longitude and latitude, and the file does not name its grid; {ASK_FOR_CRS}"
                ),
            };
            self.crs = Some(Crs::new(named, [x, y])?);
        }
        let position = self.crs.as_ref().and_then(|crs| crs.position([x, y]));
        position.map(point_of).with_context(|| format!("{x},{y} does not lie in the file's grid"))
    }

    fn points(&mut self, value: &Value) -> Result<Vec<Point>> {
        list(value).iter().map(|point| self.point(point)).collect()
    }

    fn add_geometry(&mut self, geometry: &Value, properties: &Value) -> Result<()> {
        let kind = geometry["type"].as_str().unwrap_or_default();
        let tags = self.tags(properties, kind.ends_with("Polygon"));
        let coordinates = &geometry["coordinates"];
        let shapes =
            if kind.starts_with("Multi") { list(coordinates) } else { std::slice::from_ref(coordinates) };
        match kind.trim_start_matches("Multi") {
            "Point" => {
                for shape in shapes {
                    let centre = self.point(shape)?;
                    self.builder.add_point(centre, &tags);
                }
            }
            "LineString" => {
                for shape in shapes {
                    let points = self.points(shape)?;
                    self.builder.add_line(None, points, &tags);
                }
            }
            "Polygon" if Builder::wants_area(&tags) => {
                let mut rings =
                    shapes.iter().flat_map(list).map(|ring| self.points(ring)).collect::<Result<Vec<_>>>()?;
                for ring in rings.iter_mut().filter(|ring| ring.first() != ring.last()) {
                    ring.push(ring[0]);
                }
                match Polygon::from_lines(rings) {
                    Some(polygon) => self.builder.add_area(polygon, &tags),
                    None => self.builder.incomplete += 1,
                }
            }
            _ => list(&geometry["geometries"])
                .iter()
                .try_for_each(|member| self.add_geometry(member, properties))?,
        }
        Ok(())
    }
}
