//! OpenStreetMap's PBF.

use std::fs::File;
use std::io::{BufReader, Seek};
use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use osmpbf::{BlobDecode, BlobReader, Element, RelMemberType};

use super::Bounds;
use super::osm::{Elements, Line, is_ring_role, on_earth};
use super::tags::Tags;

/// Such a file takes about 2 GB while it is read.
const SIZE_LIMIT: u64 = 256 << 20;
/// A blob begins with the length of its header, in so many bytes.
const LENGTH_BYTES: u64 = 4;

pub fn is_pbf(start: &[u8]) -> bool {
    start.get(LENGTH_BYTES as usize..).is_some_and(|header| header.starts_with(b"\x0A\x09OSMHeader"))
}

fn damaged(cause: osmpbf::Error) -> anyhow::Error {
    anyhow!("it is cut short or damaged ({:.200})", cause.to_string())
}

fn tags<'a>(pairs: impl Iterator<Item = (&'a str, &'a str)>) -> Tags {
    let mut tags = Tags::default();
    pairs.for_each(|(key, value)| tags.add(key, value));
    tags
}

pub fn read(path: &Path) -> Result<Elements> {
    let mut file = BufReader::new(File::open(path)?);
    let length = path.metadata()?.len();
    ensure!(
        length <= SIZE_LIMIT,
        "it is larger than the limit of 256 MiB; cut your area out with `osmium extract`"
    );
    check_whole(&mut file, length)?;
    file.rewind()?;
    let mut elements = Elements::default();
    for blob in BlobReader::new(file) {
        match blob.map_err(damaged)?.decode().map_err(damaged)? {
            BlobDecode::OsmHeader(header) => {
                let corners = header
                    .bbox()
                    .and_then(|area| on_earth(area.left, area.bottom).zip(on_earth(area.right, area.top)));
                elements.bounds = corners.map(|(low, high)| Bounds::from_corners(low, high));
            }
            BlobDecode::OsmData(block) => block.elements().for_each(|element| add(element, &mut elements)),
            BlobDecode::Unknown(_) => {}
        }
    }
    Ok(elements)
}

/// The reader takes a file that ends within a blob for a shorter one.
fn check_whole(file: &mut BufReader<File>, length: u64) -> Result<()> {
    let mut reader = BlobReader::new_seekable(file).map_err(damaged)?;
    let mut end = 0;
    while let Some(header) = reader.next_header_skip_blob() {
        let (header, _) = header.map_err(damaged)?;
        ensure!(header.get_blob_size() > 0, "it is damaged: a block is empty");
        end = reader.seek_raw(std::io::SeekFrom::Current(0)).map_err(damaged)?;
    }
    ensure!(end == length, "it is cut short: its last block does not end with the file");
    Ok(())
}

fn add(element: Element, elements: &mut Elements) {
    match element {
        Element::Node(node) => {
            elements.add_node(node.id(), on_earth(node.lon(), node.lat()), tags(node.tags()))
        }
        Element::DenseNode(node) => {
            elements.add_node(node.id(), on_earth(node.lon(), node.lat()), tags(node.tags()))
        }
        Element::Way(way) => {
            let points = way.node_locations().map(|node| on_earth(node.lon(), node.lat())).collect();
            elements.add_way(Line { id: way.id(), nodes: way.refs().collect(), points }, tags(way.tags()));
        }
        Element::Relation(relation) => {
            let rings = relation.members().filter(|member| {
                member.member_type == RelMemberType::Way && member.role().is_ok_and(is_ring_role)
            });
            elements.add_relation(
                rings.map(|member| Line { id: member.member_id, ..Line::default() }).collect(),
                tags(relation.tags()),
            );
        }
    }
}
