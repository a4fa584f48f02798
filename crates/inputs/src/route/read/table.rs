//! A CSV: a log with its trips, or a plain list of points.

use std::fs::File;
use std::path::Path;

use anyhow::Result;
use vipv_log::record::cells::column_of;
use vipv_log::record::places::PlaceTable;
use vipv_log::record::time_text::{DateOrder, DateOrderSearch};

use super::found::{Contents, Found, name, number};
use super::trips;

/// `None` if it has no positions.
pub fn read(path: &Path, ignores_times: bool) -> Result<Option<Contents>> {
    let Some(mut table) = PlaceTable::open(File::open(path)?)? else { return Ok(None) };
    if ["timeutc", "latdeg", "londeg"].iter().all(|key| column_of(&table.names, key).is_some()) {
        return trips::read(path, ignores_times).map(Some);
    }
    let mut found = Found::new(ignores_times);
    found.is_table = true;
    found.date_order = date_order(path)?;
    found.notes.extend(
        table.names.is_empty().then(|| "it has no header, so the latitude is taken to come first".into()),
    );
    found.zone = table.zone();
    while let Some(row) = table.next_row()? {
        found.line = row.line;
        let time = found.time(&row.time).map_err(|error| error.context(format!("line {}", row.line)))?;
        found.push_lone(row.vehicle.as_deref().and_then(name), [number(&row.lat), number(&row.lon)], time)?;
    }
    Ok(Some(found.finish("CSV")))
}

fn date_order(path: &Path) -> Result<Option<DateOrder>> {
    let Some(mut table) = PlaceTable::open(File::open(path)?)? else { return Ok(None) };
    let mut search = DateOrderSearch::default();
    while let Some(row) = table.next_row()? {
        if let Some(order) = row.time.contains(['/', '-']).then(|| search.push(&row.time)).flatten() {
            return Ok(Some(order));
        }
    }
    Ok(search.finish())
}
