//! OpenStreetMap's PBF: a run of packed blocks of protocol buffers.

mod messages;

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use flate2::read::ZlibDecoder;
use prost::Message;
use vipv_log::text::wording::printable_line;

use self::messages::{Blob, BlobHeader, DataBlock, Group, HeaderBlock, WAY_MEMBER};
use super::osm::{Elements, Line, is_ring_role, on_earth};
use super::tags::Tags;
use super::{Bounds, Point};

/// Such a file takes about 2 GB while it is read.
const SIZE_LIMIT: u64 = 256 << 20;
/// The format's own, packed or not.
const BLOCK_LIMIT: u32 = 32 << 20;
/// A blob begins with the length of its header, in so many bytes.
const LENGTH_BYTES: usize = 4;
const NANODEGREE: f64 = 1e-9;
const KNOWN_FEATURES: [&str; 2] = ["OsmSchema-V0.6", "DenseNodes"];
const DAMAGED: &str = "it is damaged";
const CUT_SHORT: &str = "it is cut short";

pub fn is_pbf(start: &[u8]) -> bool {
    start.get(LENGTH_BYTES..).is_some_and(|header| header.starts_with(b"\x0A\x09OSMHeader"))
}

pub fn read(path: &Path) -> Result<Elements> {
    ensure!(
        path.metadata()?.len() <= SIZE_LIMIT,
        "it is larger than the limit of 256 MiB; cut your area out with `osmium extract`"
    );
    let mut file = BufReader::new(File::open(path)?);
    let mut elements = Elements::default();
    while !file.fill_buf()?.is_empty() {
        let mut length = [0; LENGTH_BYTES];
        file.read_exact(&mut length).context(CUT_SHORT)?;
        let header: BlobHeader = next_message(&mut file, u32::from_be_bytes(length))?;
        let blob = next_message(&mut file, header.blob_bytes)?;
        match header.kind.as_str() {
            "OSMHeader" => elements.bounds = bounds(unpacked(blob)?)?,
            "OSMData" => {
                let block: DataBlock = unpacked(blob)?;
                block.groups.iter().for_each(|group| block.add(group, &mut elements));
            }
            _ => {}
        }
    }
    Ok(elements)
}

fn next_message<M: Message + Default>(file: &mut impl Read, length: u32) -> Result<M> {
    ensure!((1..=BLOCK_LIMIT).contains(&length), "{DAMAGED}: a block is empty, or over 32 MiB");
    let mut bytes = vec![0; length as usize];
    file.read_exact(&mut bytes).context(CUT_SHORT)?;
    M::decode(&bytes[..]).context(DAMAGED)
}

fn unpacked<M: Message + Default>(blob: Blob) -> Result<M> {
    let mut bytes = Vec::new();
    match (blob.plain, blob.zlib) {
        (Some(plain), _) => bytes = plain,
        (_, Some(packed)) => {
            ZlibDecoder::new(&packed[..])
                .take(BLOCK_LIMIT.into())
                .read_to_end(&mut bytes)
                .context(DAMAGED)?;
        }
        _ => bail!("it is damaged, or not packed with zlib; rewrite it with `osmium cat`"),
    }
    M::decode(&bytes[..]).context(DAMAGED)
}

fn bounds(header: HeaderBlock) -> Result<Option<Bounds>> {
    if let Some(feature) = header.required_features.iter().find(|one| !KNOWN_FEATURES.contains(&one.as_str()))
    {
        bail!("it needs {:?}, so it is no plain extract of today's map", printable_line(feature, 40));
    }
    let corner = |lon: i64, lat: i64| on_earth(lon as f64 * NANODEGREE, lat as f64 * NANODEGREE);
    let corners =
        header.bounds.and_then(|area| corner(area.west, area.south).zip(corner(area.east, area.north)));
    Ok(corners.map(|(low, high)| Bounds::from_corners(low, high)))
}

fn summed(deltas: &[i64]) -> impl Iterator<Item = i64> {
    deltas.iter().scan(0i64, |sum, delta| {
        *sum = sum.wrapping_add(*delta);
        Some(*sum)
    })
}

impl DataBlock {
    fn text(&self, number: u32) -> &str {
        self.table
            .strings
            .get(number as usize)
            .and_then(|bytes| str::from_utf8(bytes).ok())
            .unwrap_or_default()
    }

    fn tags(&self, keys: &[u32], values: &[u32]) -> Tags {
        let mut tags = Tags::default();
        keys.iter().zip(values).for_each(|(key, value)| tags.add(self.text(*key), self.text(*value)));
        tags
    }

    fn point(&self, (lon, lat): (i64, i64)) -> Option<Point> {
        let degrees =
            |offset: i64, steps: i64| (offset as f64 + f64::from(self.step) * steps as f64) * NANODEGREE;
        on_earth(degrees(self.lon_offset, lon), degrees(self.lat_offset, lat))
    }

    fn points(&self, lon_deltas: &[i64], lat_deltas: &[i64]) -> Vec<Option<Point>> {
        summed(lon_deltas).zip(summed(lat_deltas)).map(|steps| self.point(steps)).collect()
    }

    fn add(&self, Group { nodes, dense, ways, relations }: &Group, elements: &mut Elements) {
        for node in nodes {
            elements.add_node(node.id, self.point((node.lon, node.lat)), self.tags(&node.keys, &node.values));
        }
        let mut numbers = dense.keys_and_values.iter().copied();
        for (id, point) in summed(&dense.id_deltas).zip(self.points(&dense.lon_deltas, &dense.lat_deltas)) {
            let mut tags = Tags::default();
            while let Some(key) = numbers.next().filter(|key| *key != 0) {
                tags.add(self.text(key), self.text(numbers.next().unwrap_or(0)));
            }
            elements.add_node(id, point, tags);
        }
        for way in ways {
            let points = self.points(&way.lon_deltas, &way.lat_deltas);
            let line = Line { id: way.id, nodes: summed(&way.node_deltas).collect(), points };
            elements.add_way(line, self.tags(&way.keys, &way.values));
        }
        for relation in relations {
            let members = summed(&relation.member_deltas).zip(&relation.member_kinds).zip(&relation.roles);
            let rings =
                members.filter(|((_, kind), role)| **kind == WAY_MEMBER && is_ring_role(self.text(**role)));
            let lines = rings.map(|((id, _), _)| Line { id, ..Line::default() }).collect();
            elements.add_relation(lines, self.tags(&relation.keys, &relation.values));
        }
    }
}
