//! The tracks in a file. Its format is told by its content, whatever its name.

mod answer;
mod fit;
mod found;
mod geojson;
mod gpx;
mod json;
mod kml;
mod length;
mod planner;
mod polyline;
mod source;
mod table;
mod tcx;
mod timeline;
mod trips;
mod xml;
mod xml_format;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;
use zip::ZipArchive;

use self::found::Found;
pub use self::found::{Contents, Kind, Point, Track};
use self::source::{SIZE_LIMIT, Source, too_large};

/// An archive's whole directory is held in memory, at ten times its size.
const ARCHIVE_LIMIT: u64 = 32 << 20;
const FORMATS: &str = "a route must be GPX, KML, KMZ, GeoJSON, TCX, FIT, a planner's JSON, a Timeline, a CSV with latitude and longitude, or a log";

/// A file, a pipe, `-` for standard input, or a folder of logs.
pub fn file(path: &Path, ignores_times: bool) -> Result<Contents> {
    vipv_log::text::inputs::add(path);
    if path == "-" {
        return file(copy_of(io::stdin())?.path(), ignores_times);
    }
    if path.is_dir() {
        return trips::read(path, ignores_times);
    }
    let opened = File::open(path)?;
    if !opened.metadata()?.is_file() {
        return file(copy_of(opened)?.path(), ignores_times);
    }
    if let Some(contents) = document(opened, ignores_times)? {
        return Ok(contents);
    }
    table::read(path, ignores_times)?.context(FORMATS)
}

/// Archives and logs cannot be read in one pass.
fn copy_of(pipe: impl Read) -> Result<NamedTempFile> {
    let mut copy = vipv_log::text::drafts::file()?;
    ensure!(io::copy(&mut pipe.take(SIZE_LIMIT + 1), &mut copy)? <= SIZE_LIMIT, too_large());
    Ok(copy)
}

/// `None` for text that is neither XML nor JSON, and so may be a table.
pub fn document(mut bytes: impl Read + Seek, ignores_times: bool) -> Result<Option<Contents>> {
    let mut start = Vec::new();
    bytes.by_ref().take(12).read_to_end(&mut start)?;
    let size = bytes.seek(SeekFrom::End(0))?;
    bytes.rewind()?;
    if start.starts_with(b"PK\x03\x04") {
        ensure!(size <= ARCHIVE_LIMIT, "the archive is larger than the limit of 32 MiB; unpack it");
        return archive(bytes, ignores_times).map(Some);
    }
    let mut found = Found::new(ignores_times);
    if fit::is_fit(&mut bytes)? {
        fit::read(bytes, &mut found).context("not a valid FIT file")?;
        return Ok(Some(found.finish("FIT")));
    }
    let contents = text(&mut bytes, size, ignores_times)?;
    if contents
        .as_ref()
        .is_some_and(|contents| contents.format == geojson::NAME && contents.tracks.is_empty())
    {
        bytes.rewind()?;
        if let Some(format) = answer::read(bytes, &mut found)? {
            return Ok(Some(found.finish(format)));
        }
    }
    Ok(contents)
}

fn text(bytes: impl Read, size: u64, ignores_times: bool) -> Result<Option<Contents>> {
    let (mut source, mut found) = (Source::new(bytes)?, Found::new(ignores_times));
    let read = match source.first_letter()?.context("the file is empty")? {
        b'<' => xml::read,
        b'{' | b'[' => geojson::read,
        _ => return Ok(None),
    };
    ensure!(size <= SIZE_LIMIT, too_large());
    let format = read(source, &mut found)?;
    Ok(Some(found.finish(format)))
}

fn archive(bytes: impl Read + Seek, ignores_times: bool) -> Result<Contents> {
    let mut archive = ZipArchive::new(bytes).context("not a valid KMZ file")?;
    let is_route = |name: &str| {
        let name = name.to_lowercase();
        !name.starts_with("__macosx")
            && [".kml", ".gpx", ".tcx", ".geojson"].iter().any(|end| name.ends_with(end))
    };
    let names: Vec<String> =
        archive.file_names().flatten().filter(|name| is_route(name)).map(String::from).collect();
    let Some(name) = names.iter().find(|name| *name == "doc.kml").or(names.first()) else {
        bail!("the archive holds no route; {FORMATS}")
    };
    let entry = archive.by_name(name).context("not a valid KMZ file")?;
    let size = entry.size();
    let read = text(entry, size, ignores_times).and_then(|contents| contents.context(FORMATS));
    let mut contents = read.with_context(|| format!("{name:?} in the archive"))?;
    if names.len() > 1 {
        contents
            .notes
            .push(format!("of the {} files of routes in the archive, only {name:?} is read", names.len()));
    }
    Ok(contents)
}
