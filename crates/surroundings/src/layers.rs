//! Recognises each file of a map, and keeps what they hold as layers.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::Serialize;
use vipv_log::record::cells::lone_number;
use vipv_log::record::text::{decoded, read_file, to_text};
use vipv_log::units::position::Position;

use crate::horizon::Horizon;
use crate::raster::{Chunks, Mosaic, Tile, file_name, is_ascii_grid, is_tiff};
use crate::sources::Sources;
use crate::street_map::{Builder, Counts, JsonObject, StreetMap, is_pbf};

/// Unpacked, of XML and JSON.
const TEXT_LIMIT: u64 = 512 << 20;
const HORIZON_LIMIT: u64 = 1 << 20;
const FILE_LIMIT: usize = 100_000;
const START_BYTES: u64 = 256;
/// What is taken from a folder. The rest are its read-me files, previews and sidecars.
const ENDINGS: [&str; 7] = ["tif", "tiff", "asc", "osm", "pbf", "geojson", "grd"];

pub struct Layers {
    /// Each list has its finest first.
    pub surfaces: Vec<Mosaic>,
    pub grounds: Vec<Mosaic>,
    pub canopies: Vec<Mosaic>,
    pub street_map: Option<StreetMap>,
    pub horizons: Vec<Horizon>,
    pub chunks: Chunks,
    pub files: Vec<PathBuf>,
    pub description: Description,
}

/// What a map was taken for.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Description {
    pub layers: Vec<String>,
    pub street_map: Option<Counts>,
    /// Whoever shows it must then credit its contributors.
    pub is_openstreetmap: bool,
}

impl std::fmt::Display for Description {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.layers.join("; "))
    }
}

#[derive(Default)]
struct Reader {
    files: Vec<PathBuf>,
    street_map: Builder,
    street_map_names: Vec<String>,
    horizons: Vec<Horizon>,
    horizon_names: Vec<String>,
}

impl Layers {
    pub fn read(sources: &Sources) -> Result<Self> {
        let mut reader = Reader::default();
        let surfaces = reader.mosaics(&sources.surroundings, None, sources)?;
        let grounds = reader.mosaics(&sources.ground, Some("--ground"), sources)?;
        let canopies = reader.mosaics(&sources.canopy, Some("--canopy"), sources)?;
        let street_map = reader.street_map.finish();

        let rasters = [("surface", &surfaces), ("ground", &grounds), ("canopy", &canopies)];
        let mut layers: Vec<String> = rasters
            .iter()
            .flat_map(|(role, all)| all.iter().map(move |mosaic| format!("{role} {}", mosaic.in_words())))
            .collect();
        layers
            .extend(street_map.as_ref().map(|map| street_map_in_words(&reader.street_map_names, map.counts)));
        layers.extend(reader.horizon_names.iter().map(|name| format!("horizon {name}")));
        let description = Description {
            layers,
            street_map: street_map.as_ref().map(|map| map.counts),
            is_openstreetmap: street_map.as_ref().is_some_and(|map| map.is_openstreetmap),
        };
        let Reader { files, horizons, .. } = reader;
        Ok(Self {
            surfaces,
            grounds,
            canopies,
            street_map,
            horizons,
            chunks: Chunks::new(sources),
            files,
            description,
        })
    }

    pub fn has_shapes_at(&self, position: Position) -> bool {
        self.street_map.as_ref().is_some_and(|map| map.holds(position))
    }

    /// The nearest that holds there.
    pub fn horizon_at(&self, position: Position) -> Option<&Horizon> {
        let away_m = |horizon: &Horizon| horizon.site.map_or(f64::MAX, |site| site.metres_to(position));
        self.horizons
            .iter()
            .filter(|horizon| horizon.holds(position))
            .min_by(|a, b| away_m(a).total_cmp(&away_m(b)))
    }
}

fn street_map_in_words(names: &[String], counts: Counts) -> String {
    let Counts { buildings, with_height, with_storeys, guessed, parts, trees, streets, tunnels, .. } = counts;
    format!(
        "street map {} ({buildings} buildings: {with_height} with a height, {with_storeys} with storeys, {guessed} guessed; \
         {parts} parts, {trees} trees, {streets} streets, {tunnels} in tunnels)",
        names.join(", ")
    )
}

fn files_in(path: &Path) -> Result<Vec<PathBuf>> {
    let kind = path.metadata()?;
    if !kind.is_dir() {
        ensure!(kind.is_file(), "it is not a file or a folder");
        return Ok(vec![path.into()]);
    }
    let is_shown =
        |entry: &walkdir::DirEntry| entry.depth() == 0 || !file_name(entry.path()).starts_with('.');
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(path).into_iter().filter_entry(is_shown) {
        let path = entry?.into_path();
        let name = file_name(&path).to_lowercase();
        let ending = name.trim_end_matches(".gz").rsplit('.').next().unwrap_or_default();
        files.extend((ENDINGS.contains(&ending) && path.is_file()).then_some(path));
        ensure!(files.len() <= FILE_LIMIT, "it holds more than the limit of {FILE_LIMIT} tiles");
    }
    ensure!(!files.is_empty(), "this folder holds no file that ends in .{}", ENDINGS.join(", ."));
    files.sort();
    Ok(files)
}

/// Its second line, since the first may be a header, has a grid's two coordinates and a height.
fn is_xyz(start: &str) -> bool {
    let cells =
        start.lines().nth(1).unwrap_or_default().split([' ', '\t', ',', ';']).filter(|cell| !cell.is_empty());
    let numbers: Option<Vec<f64>> = cells.map(lone_number).collect();
    matches!(numbers.as_deref(), Some([x, y, _]) if x.abs() > 360.0 && y.abs() > 360.0)
}

impl Reader {
    /// `option` names one that takes only rasters.
    fn mosaics(&mut self, paths: &[PathBuf], option: Option<&str>, sources: &Sources) -> Result<Vec<Mosaic>> {
        let mut tiles = Vec::new();
        for path in paths {
            for file in files_in(path).with_context(|| format!("map {}", path.display()))? {
                tiles.extend(
                    self.add(&file, option, sources).with_context(|| format!("map {}", file.display()))?,
                );
                vipv_log::text::inputs::add(&file);
                self.files.push(file);
            }
        }
        Mosaic::group(tiles, sources.crs.as_deref())
    }

    fn add(&mut self, path: &Path, option: Option<&str>, sources: &Sources) -> Result<Option<Tile>> {
        let mut stored = Vec::new();
        File::open(path)?.take(START_BYTES).read_to_end(&mut stored)?;
        ensure!(!stored.is_empty(), "it is empty");
        if is_tiff(&stored) {
            return Tile::open(path, true, sources).map(Some);
        }
        let mut unpacked = Vec::new();
        decoded(File::open(path)?)?
            .0
            .take(START_BYTES)
            .read_to_end(&mut unpacked)
            .context("it is cut short or damaged")?;
        let start = to_text(&unpacked);
        if is_ascii_grid(&start) {
            return Tile::open(path, false, sources).map(Some);
        }
        ensure!(!is_tiff(&unpacked) && is_pbf(&unpacked) == is_pbf(&stored), "it is gzipped; unpack it");
        ensure!(
            !stored.starts_with(b"LASF"),
            "it is a cloud of points; make a surface model of it, as PDAL or QGIS can"
        );
        ensure!(!stored.starts_with(b"BZh"), "it is packed with bzip2; unpack it");
        ensure!(
            !is_xyz(&start),
            "it is a list of points (XYZ); convert it with gdal_translate -a_srs EPSG:CODE FILE.xyz FILE.tif"
        );
        if let Some(option) = option {
            bail!("{option} takes a GeoTIFF or an ASCII grid, and this is neither");
        }
        self.add_shapes(path, is_pbf(&stored), start.trim_start().chars().next(), sources).map(|()| None)
    }

    fn add_shapes(
        &mut self,
        path: &Path,
        is_pbf: bool,
        first_letter: Option<char>,
        sources: &Sources,
    ) -> Result<()> {
        let text = |limit: u64| {
            let is_within = path.metadata()?.len() <= limit;
            ensure!(is_within || limit == TEXT_LIMIT, "it is no kind of map that is known");
            ensure!(
                is_within,
                "it is larger than the limit of {} MiB; cut your area out, or use PBF",
                limit >> 20
            );
            read_file(path, limit).context("it cannot be read whole")
        };
        match first_letter {
            _ if is_pbf => self.street_map.add_pbf(path)?,
            Some('<') => self.street_map.add_xml(&text(TEXT_LIMIT)?)?,
            Some('{') => {
                let text = text(TEXT_LIMIT)?;
                let top: JsonObject =
                    serde_json::from_str(&text).context("its JSON is cut short or damaged")?;
                if top.contains_key("outputs") {
                    return self.add_horizon(
                        path,
                        Horizon::from_json(&serde_json::from_str(&text)?, sources.horizon_azimuths),
                    );
                }
                self.street_map.add_json(&top, &text, sources)?;
            }
            _ => {
                return self
                    .add_horizon(path, Horizon::from_text(&text(HORIZON_LIMIT)?, sources.horizon_azimuths));
            }
        }
        self.street_map_names.push(file_name(path));
        Ok(())
    }

    fn add_horizon(&mut self, path: &Path, horizon: Result<Horizon>) -> Result<()> {
        self.horizons.push(horizon?);
        self.horizon_names.push(file_name(path));
        Ok(())
    }
}
