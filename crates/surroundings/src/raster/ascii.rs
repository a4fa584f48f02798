//! ESRI ASCII grids.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use vipv_log::record::cells::lone_number;
use vipv_log::record::text::{decoded, to_text};
use vipv_log::text::wording::printable_line;

use super::{Format, Tile};
use crate::crs::Affine;

/// A grid is held whole, at four bytes a cell.
const CELL_LIMIT: usize = 25_000_000;
const HEADER_BYTES: u64 = 2048;
/// Unpacked, for each cell.
const BYTES_PER_CELL_LIMIT: u64 = 64;
const KEYS: [&str; 10] = [
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
];

pub fn is_ascii_grid(start: &str) -> bool {
    start.split_whitespace().next().is_some_and(|word| KEYS.contains(&word.to_lowercase().as_str()))
}

/// Some services write a decimal comma.
fn number(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok().or_else(|| lone_number(str::from_utf8(word).ok()?))
}

fn keys(path: &Path) -> Result<BTreeMap<String, f64>> {
    let mut start = Vec::new();
    decoded(File::open(path)?)?.0.take(HEADER_BYTES).read_to_end(&mut start)?;
    let start = to_text(&start).to_lowercase();
    let mut words = start.split_whitespace();
    let mut keys = BTreeMap::new();
    while let Some(key) = words.next().filter(|word| KEYS.contains(word)) {
        let value = words.next().and_then(|word| number(word.as_bytes()));
        let value = value.with_context(|| format!("{key} is no number"))?;
        ensure!(keys.insert(key.to_owned(), value).is_none(), "its header has {key} twice");
    }
    Ok(keys)
}

pub fn header(path: &Path) -> Result<Tile> {
    let keys = keys(path)?;
    let get = |key: &str| keys.get(key).copied().with_context(|| format!("its header lacks {key}"));
    let size = [get("ncols")? as usize, get("nrows")? as usize];
    ensure!(
        size[0].saturating_mul(size[1]) <= CELL_LIMIT,
        "it is larger than the limit of 25 million cells for an ASCII grid; convert it to GeoTIFF"
    );
    let width = get("dx").or_else(|_| get("cellsize"))?;
    let height = get("dy").or_else(|_| get("cellsize"))?;
    ensure!(width > 0.0 && height > 0.0, "its cells have no size");
    let west = get("xllcenter").map(|x| x - width / 2.0).or_else(|_| get("xllcorner"))?;
    let south = get("yllcenter").map(|y| y - height / 2.0).or_else(|_| get("yllcorner"))?;
    Ok(Tile {
        path: path.into(),
        format: Format::AsciiGrid,
        size,
        to_grid: Affine([west, width, 0.0, south + size[1] as f64 * height, 0.0, -height]),
        crs: None,
        no_data: get("nodata_value").ok(),
        scale: 1.0,
        offset: 0.0,
        unit_m: None,
    })
}

pub fn values(tile: &Tile) -> Result<Vec<f32>> {
    let count = tile.size[0] * tile.size[1];
    let mut header_words = 2 * keys(&tile.path)?.len();
    let mut values = Vec::new();
    let text = decoded(File::open(&tile.path)?)?.0.take(HEADER_BYTES + BYTES_PER_CELL_LIMIT * count as u64);
    each_word(BufReader::new(text), |word| {
        if header_words > 0 {
            header_words -= 1;
            return Ok(());
        }
        let row = values.len() / tile.size[0] + 1;
        ensure!(values.len() < count, "it has more than the {count} values that its header names");
        let value = number(word)
            .with_context(|| format!("row {row}: {:?} is no number", printable_line(&to_text(word), 20)))?;
        values.push(value as f32);
        Ok(())
    })?;
    ensure!(values.len() == count, "it is cut short: it has {} of its {count} values", values.len());
    Ok(values)
}

fn each_word(mut text: impl BufRead, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    const WORD_LIMIT: usize = 100;
    let mut word = Vec::new();
    loop {
        let block = text.fill_buf().context("it is cut short or damaged")?;
        if block.is_empty() {
            return if word.is_empty() { Ok(()) } else { take(&word) };
        }
        for &byte in block {
            if byte > b' ' && word.len() < WORD_LIMIT {
                word.push(byte);
            } else if !word.is_empty() {
                take(&word)?;
                word.clear();
            }
        }
        let taken = block.len();
        text.consume(taken);
    }
}
