//! OpenStreetMap's XML, as its site, JOSM, osmium and Overpass write it.

use anyhow::{Context, Result, anyhow, ensure};
use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use super::osm::{Elements, Line, check_remark, is_ring_role, on_earth};
use super::tags::Tags;
use super::{Bounds, Point};

/// The node, way or relation that is open.
#[derive(Default)]
struct Open {
    line: Line,
    point: Option<Point>,
    members: Vec<Line>,
    is_in_member: bool,
    is_in_ring: bool,
    is_deleted: bool,
    tags: Tags,
}

struct Attributes<'a>(&'a BytesStart<'a>);

impl Attributes<'_> {
    fn text(&self, key: &str) -> Option<String> {
        let found = self
            .0
            .attributes()
            .with_checks(false)
            .map_while(Result::ok)
            .find(|one| one.key.as_ref() == key)?;
        Some(unescape(&found.value).map_or_else(|_| found.value.to_string(), String::from))
    }

    fn number<T: std::str::FromStr>(&self, key: &str) -> Option<T> {
        self.text(key)?.trim().parse().ok()
    }

    fn point(&self, lon: &str, lat: &str) -> Option<Point> {
        on_earth(self.number(lon)?, self.number(lat)?)
    }
}

pub fn read(text: &str) -> Result<Elements> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    walk(&mut reader).with_context(|| {
        let before = &text.as_bytes()[..(reader.buffer_position() as usize).min(text.len())];
        format!("line {}", before.iter().filter(|&&byte| byte == b'\n').count() + 1)
    })
}

fn walk(reader: &mut Reader<&[u8]>) -> Result<Elements> {
    let mut elements = Elements::default();
    let mut open = Open::default();
    let mut depth = 0;
    let mut is_in_remark = false;
    loop {
        match reader
            .read_event()
            .map_err(|cause| anyhow!("it is cut short or damaged: {:.200}", cause.to_string()))?
        {
            Event::Start(element) => {
                let name = element.local_name();
                let name: &str = name.as_ref();
                ensure!(depth > 0 || name == "osm", "this XML is not OpenStreetMap's: it holds <{name:.40}>");
                is_in_remark = name == "remark";
                if depth == 1 && name == "bounds" {
                    let corners = Attributes(&element);
                    let corners = corners.point("minlon", "minlat").zip(corners.point("maxlon", "maxlat"));
                    elements.bounds = corners.map(|(low, high)| Bounds::from_corners(low, high));
                }
                open.start(name, &Attributes(&element));
                depth += 1;
            }
            Event::End(element) => {
                depth -= 1;
                is_in_remark = false;
                open.end(element.local_name().as_ref(), &mut elements);
            }
            Event::Text(remark) if is_in_remark => check_remark(&remark)?,
            Event::Eof => break,
            _ => {}
        }
    }
    ensure!(depth == 0, "it is cut short");
    Ok(elements)
}

impl Open {
    fn start(&mut self, name: &str, attributes: &Attributes) {
        match name {
            "node" | "way" | "relation" => {
                *self = Self {
                    line: Line { id: attributes.number("id").unwrap_or_default(), ..Line::default() },
                    point: attributes.point("lon", "lat"),
                    is_deleted: attributes.text("action").is_some_and(|action| action == "delete"),
                    ..Self::default()
                };
            }
            "tag" => self
                .tags
                .add(&attributes.text("k").unwrap_or_default(), &attributes.text("v").unwrap_or_default()),
            "member" => {
                self.is_in_member = true;
                self.is_in_ring = attributes.text("type").is_some_and(|kind| kind == "way")
                    && is_ring_role(&attributes.text("role").unwrap_or_default());
                let id = attributes.number("ref").unwrap_or_default();
                self.members.extend(self.is_in_ring.then(|| Line { id, ..Line::default() }));
            }
            "nd" if self.is_in_member => {
                if let Some(member) = self.members.last_mut().filter(|_| self.is_in_ring) {
                    member.points.push(attributes.point("lon", "lat"));
                }
            }
            "nd" => {
                let point = attributes.point("lon", "lat");
                if point.is_some() || !self.line.points.is_empty() {
                    self.line.points.resize(self.line.nodes.len(), None);
                    self.line.points.push(point);
                }
                self.line.nodes.push(attributes.number("ref").unwrap_or_default());
            }
            _ => {}
        }
    }

    fn end(&mut self, name: &str, elements: &mut Elements) {
        if name == "member" {
            self.is_in_member = false;
        } else if ["node", "way", "relation"].contains(&name) && !self.is_deleted {
            let Self { line, point, members, tags, .. } = std::mem::take(self);
            match name {
                "node" => elements.add_node(line.id, point, tags),
                "way" => elements.add_way(line, tags),
                _ => elements.add_relation(members, tags),
            }
        }
    }
}
