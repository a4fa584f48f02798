//! OpenStreetMap's nodes, ways and relations, whatever format they came in, put together as shapes.

use anyhow::{Result, bail};
use vipv_log::text::wording::printable_line;

use super::tags::Tags;
use super::{Bounds, Builder, Point, Polygon};

/// OpenStreetMap keeps seven decimals.
const STEPS_PER_DEGREE: f64 = 1e7;

/// As its nodes' ids, or as the points themselves, where Overpass gives those.
#[derive(Default)]
pub struct Line {
    pub id: i64,
    pub nodes: Vec<i64>,
    pub points: Vec<Option<Point>>,
}

#[derive(Default)]
pub struct Elements {
    nodes: Vec<(i64, [i32; 2])>,
    tagged_nodes: Vec<(Point, Tags)>,
    ways: Vec<(Line, Tags)>,
    /// The members are its outer and inner ways.
    relations: Vec<(Vec<Line>, Tags)>,
    pub bounds: Option<Bounds>,
}

pub fn on_earth(lon_deg: f64, lat_deg: f64) -> Option<Point> {
    (lon_deg.abs() <= 180.0 && lat_deg.abs() <= 90.0).then_some([lon_deg, lat_deg])
}

pub fn is_ring_role(role: &str) -> bool {
    ["outer", "inner", ""].contains(&role)
}

/// Overpass answers a time-out with what it had so far, and a remark.
pub fn check_remark(remark: &str) -> Result<()> {
    if ["error", "timed out", "out of memory"].iter().any(|words| remark.contains(words)) {
        bail!("Overpass did not finish, so houses are missing: {}", printable_line(remark, 200));
    }
    Ok(())
}

impl Elements {
    pub fn add_node(&mut self, id: i64, point: Option<Point>, tags: Tags) {
        let Some(point) = point else { return };
        self.nodes.push((id, point.map(|degrees| (degrees * STEPS_PER_DEGREE).round() as i32)));
        self.tagged_nodes.extend(tags.is("natural", &["tree"]).then_some((point, tags)));
    }

    pub fn add_way(&mut self, line: Line, tags: Tags) {
        self.ways.push((line, tags));
    }

    pub fn add_relation(&mut self, members: Vec<Line>, tags: Tags) {
        // A relation of the type `building` only groups outlines that are there anyway.
        if tags.is("type", &["multipolygon"]) && Builder::wants_area(&tags) {
            self.relations.push((members, tags));
        }
    }

    fn points(&self, line: &Line) -> Vec<Option<Point>> {
        let point = |id: &i64| {
            let at = self.nodes.binary_search_by_key(id, |(id, _)| *id).ok()?;
            Some(self.nodes[at].1.map(|steps| f64::from(steps) / STEPS_PER_DEGREE))
        };
        if line.points.is_empty() { line.nodes.iter().map(point).collect() } else { line.points.clone() }
    }

    fn whole(&self, member: &Line) -> Option<Vec<Point>> {
        let way = || Some(&self.ways[self.ways.binary_search_by_key(&member.id, |(way, _)| way.id).ok()?].0);
        let line = if member.points.is_empty() && member.nodes.is_empty() { way()? } else { member };
        self.points(line).into_iter().collect::<Option<Vec<_>>>().filter(|points| points.len() >= 2)
    }

    pub fn add_to(mut self, builder: &mut Builder) -> Result<()> {
        self.nodes.sort_unstable_by_key(|(id, _)| *id);
        // Overpass may give a way twice, once without its tags.
        self.ways.sort_by_key(|(way, tags)| (way.id, tags.is_empty()));
        self.ways.dedup_by_key(|(way, _)| way.id);
        self.tagged_nodes.iter().for_each(|(point, tags)| builder.add_point(*point, tags));
        let add_area = |builder: &mut Builder, lines: &[Line], tags: &Tags| match lines
            .iter()
            .map(|line| self.whole(line))
            .collect::<Option<_>>()
            .and_then(Polygon::from_lines)
        {
            Some(polygon) => builder.add_area(polygon, tags),
            None => builder.incomplete += 1,
        };
        for (way, tags) in self.ways.iter().filter(|(_, tags)| !tags.is_empty()) {
            if Builder::wants_area(tags) {
                add_area(builder, std::slice::from_ref(way), tags);
            }
            if tags.has("highway") || tags.has("natural") {
                for run in self.points(way).split(Option::is_none) {
                    builder.add_line(Some(way.id), run.iter().flatten().copied().collect(), tags);
                }
            }
        }
        self.relations.iter().for_each(|(members, tags)| add_area(builder, members, tags));
        builder.is_openstreetmap = true;
        builder.end_file(self.bounds)
    }
}
