//! From a path to rows: our own logs go to the log reader, JSON becomes a table, and the rest is one.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;
use std::rc::Rc;

use vipv_log::record::{Column, Logs, Query, ReadError, text};

use super::hints::Hints;
use super::json;
use super::raw_series::RawSeries;
use super::table::Table;

/// Twenty years of PVGIS's hours are 25 MB.
const JSON_LIMIT_BYTES: u64 = 128 << 20;
/// Enough to tell JSON from a table, by judgement.
const START_BYTES: u64 = 256;

pub fn read(path: &Path, hints: &Hints) -> Result<Vec<RawSeries>, ReadError> {
    let logs = Logs::find(&[path])?;
    let Some((name, file)) = logs.lone_file() else {
        return of_logs(&path.display().to_string(), &logs, hints);
    };
    let failed = |error: std::io::Error| ReadError::new(name, error);
    let open = || File::open(file).map(|file| Box::new(file) as Box<dyn Read>);
    let mut start = Vec::new();
    // The table's reader reports damage, and keeps what came before it.
    let _ = open().and_then(text::decoded).map_err(failed)?.0.take(START_BYTES).read_to_end(&mut start);
    if json::is_json(&start) {
        let document = text::read_file(file, JSON_LIMIT_BYTES).map_err(failed)?;
        let table: Rc<[u8]> =
            json::as_table(&document).map_err(|cause| ReadError::new(name, cause))?.into_bytes().into();
        drop(document);
        let open = || Ok(Box::new(Cursor::new(table.clone())) as Box<dyn Read>);
        return Table::open(name, &open, hints, true)?.read();
    }
    let table = Table::open(name, &open, hints, false)?;
    if table.is_log() && *hints == Hints::default() { of_logs(name, &logs, hints) } else { table.read() }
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
        let cause = "no row has both time_utc and roof_wm2. A folder is read as logs; name other weather file by file";
        return Err(ReadError::new(name, cause));
    }
    raw.warnings.extend(read.warnings());
    if *hints != Hints::default() {
        raw.warnings
            .push(format!("{name}: a folder is read as logs, so the --weather- options do not apply"));
    }
    Ok(vec![raw])
}
