//! GeoTIFF, read window by window.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use tiff_reader::{Ifd, OpenOptions, TiffFile};

use super::geokeys::GeoKeys;
use super::{Format, Tile, beside};
use crate::crs::Affine;

/// Of one open file's unpacked strips or tiles.
pub const CACHE_BYTES: usize = 24 << 20;
/// Of one strip or tile, unpacked.
const CHUNK_LIMIT: usize = 256 << 20;
/// None, LZW, Deflate twice, PackBits, LERC and ZSTD.
const COMPRESSIONS: [u16; 7] = [1, 5, 8, 32946, 32773, 34887, 50000];
const UNSIGNED: u16 = 1;
const SIGNED: u16 = 2;
const FLOAT: u16 = 3;

pub fn is_tiff(start: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|magic| start.starts_with(*magic))
}

fn damaged(cause: tiff_reader::TiffError) -> anyhow::Error {
    anyhow!("it is cut short or damaged ({:.200})", cause.to_string())
}

pub struct Reader {
    file: TiffFile,
    /// Its format and its bits.
    sample: (u16, u16),
    /// Columns and rows of a strip or tile.
    chunk: [usize; 2],
    columns: usize,
    has_one_band: bool,
    /// For each chunk, whether the file leaves it out.
    is_sparse: Vec<bool>,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let options = OpenOptions {
            block_cache_bytes: CACHE_BYTES,
            block_cache_slots: 8192,
            decode_output_bytes: CHUNK_LIMIT,
            ..OpenOptions::default()
        };
        let file = TiffFile::open_with_options(path, options).map_err(damaged)?;
        let ifd = file.ifd(0).map_err(damaged)?;
        let layout = ifd.raster_layout().map_err(damaged)?;
        ensure!(
            layout.samples_per_pixel <= 2,
            "it is a picture with {} bands, not a grid of heights",
            layout.samples_per_pixel
        );
        check_compression(ifd)?;
        let rows_per_strip = (ifd.rows_per_strip() as usize).min(layout.height);
        let tile = ifd.tile_width().zip(ifd.tile_height());
        let chunk =
            tile.map_or([layout.width, rows_per_strip], |(width, height)| [width as usize, height as usize]);
        let chunk_bytes = chunk[0].saturating_mul(chunk[1]).saturating_mul(layout.bytes_per_sample);
        ensure!(
            (1..=CHUNK_LIMIT).contains(&chunk_bytes),
            "one strip or tile is empty, or larger than the limit of 256 MiB; save it in tiles"
        );

        let offsets = ifd.tile_offsets().or_else(|| ifd.strip_offsets()).unwrap_or_default();
        let lengths = ifd.tile_byte_counts().or_else(|| ifd.strip_byte_counts()).unwrap_or_default();
        let needed =
            offsets.iter().zip(&lengths).map(|(at, length)| at.saturating_add(*length)).max().unwrap_or(0);
        let found = path.metadata()?.len();
        ensure!(needed <= found, "it is cut short: it has {found} of its {needed} bytes");
        Ok(Self {
            sample: (layout.sample_format, layout.bits_per_sample),
            chunk,
            columns: layout.width,
            has_one_band: layout.samples_per_pixel == 1,
            is_sparse: lengths.iter().map(|&length| length == 0).collect(),
            file,
        })
    }

    /// As GDAL has it, a chunk that is left out has no data if the file has a mark for that, and zeros otherwise.
    pub fn values(&self, first: [usize; 2], size: [usize; 2], has_no_data: bool) -> Result<Vec<f32>> {
        let [left, top] = first;
        // Picking a band goes sample by sample, which is slow.
        let bytes = match self.has_one_band {
            true => self.file.read_window_bytes(0, top, left, size[1], size[0]),
            false => self.file.read_band_window_bytes(0, 0, top, left, size[1], size[0]),
        };
        let bytes = bytes.map_err(damaged)?;
        fn each<const N: usize>(bytes: &[u8], value: impl Fn([u8; N]) -> f32) -> Vec<f32> {
            bytes.as_chunks().0.iter().copied().map(value).collect()
        }
        let mut values = match self.sample {
            (UNSIGNED, 8) => each(&bytes, |bytes| u8::from_ne_bytes(bytes).into()),
            (SIGNED, 8) => each(&bytes, |bytes| i8::from_ne_bytes(bytes).into()),
            (UNSIGNED, 16) => each(&bytes, |bytes| u16::from_ne_bytes(bytes).into()),
            (SIGNED, 16) => each(&bytes, |bytes| i16::from_ne_bytes(bytes).into()),
            (UNSIGNED, 32) => each(&bytes, |bytes| u32::from_ne_bytes(bytes) as f32),
            (SIGNED, 32) => each(&bytes, |bytes| i32::from_ne_bytes(bytes) as f32),
            (FLOAT, 32) => each(&bytes, f32::from_ne_bytes),
            (FLOAT, 64) => each(&bytes, |bytes| f64::from_ne_bytes(bytes) as f32),
            (_, bits) => bail!("its samples of {bits} bits are not supported; convert it to Float32"),
        };
        ensure!(values.len() == size[0] * size[1], "it is damaged: a window has the wrong size");
        if has_no_data && self.is_sparse.contains(&true) {
            let across = self.columns.div_ceil(self.chunk[0]);
            for (at, value) in values.iter_mut().enumerate() {
                let chunk = (first[1] + at / size[0]) / self.chunk[1] * across
                    + (first[0] + at % size[0]) / self.chunk[0];
                if self.is_sparse.get(chunk) == Some(&true) {
                    *value = f32::NAN;
                }
            }
        }
        Ok(values)
    }
}

fn check_compression(ifd: &Ifd) -> Result<()> {
    let name = match ifd.compression() {
        code if COMPRESSIONS.contains(&code) => return Ok(()),
        6 | 7 => "JPEG".into(),
        34925 => "LZMA".into(),
        50001 => "WEBP".into(),
        50002 | 52546 => "JPEG XL".into(),
        code => format!("number {code}"),
    };
    bail!("its compression, {name}, is not supported; convert it with gdal_translate -co COMPRESS=DEFLATE")
}

/// A world file's six numbers place the first cell's centre.
fn by_world_file(path: &Path) -> Option<Affine> {
    let numbers: Vec<f64> =
        beside(path, "tfw")?.split_whitespace().map_while(|word| word.parse().ok()).collect();
    let &[a, c, b, d, x, y] = &numbers[..] else { return None };
    Some(Affine([x, a, b, y, c, d]).shifted([-0.5; 2]))
}

pub fn header(path: &Path, unit_m: Option<f64>) -> Result<Tile> {
    let reader = Reader::open(path)?;
    let ifd = reader.file.ifd(0).map_err(damaged)?;
    let keys = GeoKeys(ifd);
    let number = |role| keys.band_item(role).and_then(|text| text.parse().ok());
    Ok(Tile {
        path: path.into(),
        format: Format::GeoTiff,
        size: [ifd.width() as usize, ifd.height() as usize],
        to_grid: keys
            .to_grid()
            .or_else(|| by_world_file(path))
            .context("it does not say where it lies: it has no georeference, and no .tfw file beside it")?,
        crs: keys.crs(),
        no_data: keys.no_data(),
        scale: number("scale").unwrap_or(1.0),
        offset: number("offset").unwrap_or(0.0),
        unit_m: if unit_m.is_some() { unit_m } else { keys.unit_m()? },
    })
}
