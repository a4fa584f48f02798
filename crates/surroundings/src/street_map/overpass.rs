//! Overpass's JSON, with node ids (`out body`) or with points (`out geom`).

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::osm::{Elements, Line, check_remark, is_ring_role, on_earth};
use super::tags::Tags;
use super::{JsonObject, Point};

/// A node, a way, a relation, one of its members, or a point of a way.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Element {
    r#type: String,
    #[serde(alias = "ref")]
    id: i64,
    role: String,
    lat: Option<f64>,
    lon: Option<f64>,
    nodes: Vec<i64>,
    geometry: Vec<Option<Element>>,
    members: Vec<Element>,
    tags: BTreeMap<String, Value>,
}

impl Element {
    fn point(&self) -> Option<Point> {
        on_earth(self.lon?, self.lat?)
    }

    fn into_line(self) -> Line {
        Line {
            id: self.id,
            points: self.geometry.iter().map(|point| point.as_ref()?.point()).collect(),
            nodes: self.nodes,
        }
    }
}

pub fn as_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

pub fn read(top: &JsonObject) -> Result<Elements> {
    check_remark(top.get("remark").map_or("", |remark| remark.get()))?;
    let list: Vec<&RawValue> =
        serde_json::from_str(top["elements"].get()).context("its elements are no list")?;
    let mut elements = Elements::default();
    for (number, text) in (1..).zip(list) {
        let element: Element =
            serde_json::from_str(text.get()).with_context(|| format!("element {number}"))?;
        let mut tags = Tags::default();
        element.tags.iter().for_each(|(key, value)| tags.add(key, &as_text(value)));
        match element.r#type.as_str() {
            "node" => elements.add_node(element.id, element.point(), tags),
            "way" => elements.add_way(element.into_line(), tags),
            _ => {
                let rings = element
                    .members
                    .into_iter()
                    .filter(|member| member.r#type == "way" && is_ring_role(&member.role));
                elements.add_relation(rings.map(Element::into_line).collect(), tags);
            }
        }
    }
    Ok(elements)
}
