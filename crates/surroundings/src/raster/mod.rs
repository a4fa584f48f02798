//! Grids of heights. A [`Tile`] is one file, and a [`Mosaic`] joins the tiles that share a grid.

mod ascii;
mod chunks;
mod geokeys;
mod geotiff;
mod mosaic;
mod write;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

pub use self::ascii::is_ascii_grid;
pub use self::chunks::Chunks;
pub use self::geotiff::is_tiff;
pub use self::mosaic::{Mosaic, Pooling, Window, file_name};
pub use self::write::{GridLayout, write_geotiff};
use crate::crs::Affine;
use crate::sources::{FOOT_M, Sources};

/// The Dead Sea's shore and Everest lie within.
const HEIGHTS_M: std::ops::RangeInclusive<f32> = -500.0..=9000.0;
/// The usual marks for no data are -999, -9999, -32768 and ±3.4e38, whatever the file's tag says.
const NO_DATA_BELOW: f64 = -998.5;
const NO_DATA_ABOVE: f64 = 1e30;
/// Of a side, which keeps every cell's number within 32 bits.
const SIDE_LIMIT: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    GeoTiff,
    AsciiGrid,
}

pub struct Tile {
    pub path: PathBuf,
    format: Format,
    /// Columns and rows.
    size: [usize; 2],
    /// From column and row, counted from the first cell's corner, to the grid's coordinates.
    to_grid: Affine,
    crs: Option<String>,
    no_data: Option<f64>,
    /// From a stored value to the heights' unit.
    scale: f64,
    offset: f64,
    /// The metres in that unit, if the file or the user says.
    unit_m: Option<f64>,
}

/// A tile's cells, ready to be read.
pub enum Cells {
    GeoTiff(Box<geotiff::Reader>),
    Whole(Vec<f32>),
}

impl Tile {
    /// It reads only the header.
    pub fn open(path: &Path, is_tiff: bool, sources: &Sources) -> Result<Self> {
        let unit_m = sources.height_unit.map(|unit| unit.metres());
        let mut tile = if is_tiff { geotiff::header(path, unit_m)? } else { ascii::header(path)? };
        ensure!(
            tile.size.iter().all(|side| (1..=SIDE_LIMIT).contains(side)),
            "a side must have from 1 to {SIDE_LIMIT} cells"
        );
        ensure!(tile.to_grid.inverse().is_some(), "its cells have no size");
        tile.crs = tile.crs.or_else(|| beside(path, "prj"));
        tile.unit_m = unit_m.or(tile.unit_m);
        Ok(tile)
    }

    fn cells(&self) -> Result<Cells> {
        Ok(match self.format {
            Format::GeoTiff => Cells::GeoTiff(Box::new(geotiff::Reader::open(&self.path)?)),
            Format::AsciiGrid => Cells::Whole(ascii::values(self)?),
        })
    }

    /// In metres, and NaN for no data.
    fn heights_m(&self, cells: &Cells, first: [usize; 2], size: [usize; 2]) -> Result<Vec<f32>> {
        let mut values = match cells {
            Cells::GeoTiff(reader) => reader.values(first, size, self.no_data.is_some())?,
            Cells::Whole(all) => {
                let rows = all.chunks_exact(self.size[0]).skip(first[1]).take(size[1]);
                rows.flat_map(|row| &row[first[0]..][..size[0]]).copied().collect()
            }
        };
        let unit_m = self.unit_m.unwrap_or(1.0);
        let [scale, offset] = [self.scale, self.offset].map(|term| (term * unit_m) as f32);
        let no_data = self.no_data.map_or(f32::NAN, |value| value as f32);
        // Scaled integers may be far below -999 and still be heights.
        let lowest = if scale < 0.05 { f32::from(i16::MIN + 1) } else { NO_DATA_BELOW as f32 };
        let mut is_impossible = false;
        for value in &mut values {
            let is_data =
                *value != no_data && *value > lowest && *value < NO_DATA_ABOVE as f32 && *value != -9999.0;
            *value = if is_data { *value * scale + offset } else { f32::NAN };
            is_impossible |= is_data && !HEIGHTS_M.contains(value);
        }
        if is_impossible {
            let worst = values
                .iter()
                .fold(0.0f32, |worst, value| if value.abs() > worst.abs() { *value } else { worst });
            anyhow::bail!("it has a height of {worst:.0}, which cannot be metres; give --height-unit");
        }
        Ok(values)
    }

    /// How its values become metres, unless they are.
    fn unit_in_words(&self) -> Option<String> {
        let unit_m = self.unit_m.unwrap_or(1.0);
        let unit = if (unit_m - FOOT_M).abs() < 1e-5 { "feet" } else { "metres" };
        let step = if unit == "feet" { self.scale } else { self.scale * unit_m };
        match step == 1.0 {
            true => (unit == "feet").then(|| "heights in feet".into()),
            false => Some(format!("heights in {unit} with a scale of {step}")),
        }
    }
}

/// The text of a file with the same name and this ending.
fn beside(path: &Path, ending: &str) -> Option<String> {
    const SIZE_LIMIT: u64 = 1 << 20;
    let unpacked =
        if path.extension().is_some_and(|old| old == "gz") { path.with_extension("") } else { path.into() };
    [ending.to_owned(), ending.to_uppercase()].iter().find_map(|ending| {
        vipv_log::record::text::read_file(&unpacked.with_extension(ending), SIZE_LIMIT).ok()
    })
}
