//! From a path to rows: our own logs go to the log reader, JSON becomes a table, and the rest is one.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rayon::prelude::*;
use tempfile::NamedTempFile;
use vipv_log::record::long_table::{LongTable, Roles};
use vipv_log::record::{Column, Logs, Query, ReadError, text};

use super::hints::Hints;
use super::raw_series::RawSeries;
use super::table::Table;
use super::{json, reference_year};

/// Twenty years of PVGIS's hours are 25 MB.
const JSON_LIMIT_BYTES: u64 = 128 << 20;
/// Enough to tell JSON from a table, and to reach the header of DWD's test reference year.
const START_BYTES: u64 = 8192;
/// What is taken from a folder that holds no logs, gzipped or not.
const ENDINGS: [&str; 6] = ["csv", "tsv", "txt", "dat", "epw", "json"];

pub fn read(path: &Path, hints: &Hints) -> Result<Vec<RawSeries>, ReadError> {
    let logs = Logs::find(&[path]);
    if path.is_dir() {
        let of_logs = logs.and_then(|logs| of_logs(&path.display().to_string(), &logs, hints));
        return of_logs.or_else(|not_logs| of_folder(path, hints).unwrap_or(Err(not_logs)));
    }
    let logs = logs?;
    let (name, file) = logs.lone_file().ok_or_else(|| ReadError::new(path.display(), "it is not a file"))?;
    let failed = |error: std::io::Error| ReadError::new(name, error);
    let open = || File::open(file).map(|file| Box::new(file) as Box<dyn Read>);
    let mut start = Vec::new();
    // The table's reader reports damage, and keeps what came before it.
    let _ = open().and_then(text::decoded).map_err(failed)?.0.take(START_BYTES).read_to_end(&mut start);
    let document = || text::read_file(file, JSON_LIMIT_BYTES).map_err(failed);
    let of_text = |table: String, is_json: bool| {
        let table: Rc<[u8]> = table.into_bytes().into();
        let open = || Ok(Box::new(Cursor::new(table.clone())) as Box<dyn Read>);
        Table::open(name, &open, hints, is_json)?.read()
    };
    if json::is_json(&start) {
        let tables = json::as_tables(&document()?).map_err(|cause| ReadError::new(name, cause))?;
        let places: Result<Vec<_>, _> = tables.into_iter().map(|table| of_text(table, true)).collect();
        return Ok(places?.into_iter().flatten().collect());
    }
    if reference_year::is_reference_year(&text::to_text(&start)) {
        return of_text(reference_year::as_table(&document()?), false);
    }
    let wide = widened(file, hints).map_err(failed)?;
    let open = || {
        File::open(wide.as_ref().map_or(file, NamedTempFile::path))
            .map(|file| Box::new(file) as Box<dyn Read>)
    };
    let table = Table::open(name, &open, hints, false)?;
    if table.is_log() && *hints == Hints::default() { of_logs(name, &logs, hints) } else { table.read() }
}

/// A long table with a column for each sensor that the options name; `None` for any other file.
fn widened(file: &Path, hints: &Hints) -> io::Result<Option<NamedTempFile>> {
    let [time, light, diffuse] =
        [&hints.time_column, &hints.light_column, &hints.diffuse_column].map(Option::as_deref);
    let is_wanted = |name: &str| [light, diffuse].contains(&Some(name));
    // The table's reader reports damage.
    let Ok(Some(table)) = LongTable::read(file, Roles { time, ..Roles::default() }, is_wanted) else {
        return Ok(None);
    };
    match light {
        Some(light) if table.found().contains(light) => {
            table.widened(time.unwrap_or("time"), light).map(Some)
        }
        Some(light) if table.has_column(light) && !light.eq_ignore_ascii_case(table.value_column()) => {
            Ok(None)
        }
        _ if table.has_one_sensor() => Ok(None),
        _ => Err(text::invalid(format!("{}; give one as --weather-light-column", table.choices()))),
    }
}

/// `None` if it has no file that may be weather. One that is none is left out aloud.
fn of_folder(folder: &Path, hints: &Hints) -> Option<Result<Vec<RawSeries>, ReadError>> {
    let may_be_weather = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let ending = name.trim_end_matches(".gz").rsplit('.').next().unwrap_or_default();
        !name.starts_with('.') && ENDINGS.contains(&ending) && path.is_file()
    };
    let mut files: Vec<_> =
        folder.read_dir().ok()?.flatten().map(|entry| entry.path()).filter(may_be_weather).collect();
    files.sort();
    let mut series = Vec::new();
    let mut faults = Vec::new();
    for outcome in files.par_iter().map(|file| read(file, hints)).collect::<Vec<_>>() {
        match outcome {
            Ok(found) => series.extend(found),
            Err(fault) => faults.push(fault),
        }
    }
    let Some(first) = series.first_mut() else { return faults.into_iter().next().map(Err) };
    first.warnings.extend(faults.iter().map(|fault| format!("{fault}; this file is left out")));
    Some(Ok(series))
}

/// The log reader checks checksums and recovers the times of undated rows.
fn of_logs(name: &str, logs: &Logs, hints: &Hints) -> Result<Vec<RawSeries>, ReadError> {
    let mut raw = RawSeries::of_logs(name);
    let read = logs.scan(&Query { needs: &[Column::Roof], wants: &[], keep_repeats: true }, |row| {
        if let Some((time, wm2)) = row.time.zip(row.get(Column::Roof)) {
            raw.push_global(time, wm2);
        }
        Ok::<_, ReadError>(())
    })?;
    if raw.is_empty() {
        return Err(ReadError::new(name, "no row has both time_utc and roof_wm2"));
    }
    raw.warnings.extend(read.warnings());
    if *hints != Hints::default() {
        raw.warnings.push(format!("{name}: these are logs, so the --weather- options do not apply"));
    }
    Ok(vec![raw])
}
