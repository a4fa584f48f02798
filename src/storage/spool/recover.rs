//! The start: finding the logs of earlier starts that no stick has. Of their rows, only the last minutes' are read.

use std::collections::HashSet;

use super::append::{Appender, BATCH};
use super::ring::Record;
use super::{Card, marker};
use crate::storage::account::Place;
use crate::storage::backlog::Log;
use crate::storage::recorder::LogName;
use crate::storage::safeguard::Safeguard;

/// `names` are all the files among the logs.
pub fn undelivered(
    card: &Card,
    earlier: &[LogName],
    names: &HashSet<String>,
    appender: &mut Appender,
) -> Vec<Log> {
    let waiting = earlier.iter().map(LogName::stem).filter(|stem| !names.contains(&marker(stem)));
    let files = card.lengths(waiting.map(|stem| stem + ".csv").collect(), appender);
    let closed = |(name, len): (LogName, u64)| Log::stored(name.stem(), len);
    let mut logs: Vec<Log> = LogName::sorted(&files).into_iter().map(closed).collect();
    let records = appender.ring.read(&*card.top);
    if let Some(log) = logs.iter_mut().rfind(|log| appender.ring.holder.as_ref() == Some(&log.stem)) {
        log.in_ring = true;
        if Safeguard::ReplayRing.is_on() {
            replay(card, log, &records);
        }
    }
    logs
}

/// The rows that were logged after the counters were last saved. A log that cannot be read counts for none.
pub fn rows_beyond(
    place: Place,
    card: &Card,
    earlier: &[LogName],
    replayed: Option<&Log>,
    appender: &mut Appender,
) -> u64 {
    let rows_of = |name: &LogName| {
        let from = if (name.boot, name.part) == (place.boot, place.part) { place.bytes } else { 0 };
        let stem = name.stem();
        let file = format!("{stem}.csv");
        let replayed = replayed.filter(|log| log.stem == stem);
        let stored_to = replayed.map(|log| log.start).or_else(|| card.logs.len(&file).ok()?)?;
        let in_memory =
            replayed.and_then(|log| log.bytes_from(from.max(log.start), usize::MAX)).unwrap_or_default();
        let lines = card.count_lines(&file, from..stored_to).ok()?
            + memchr::memchr_iter(b'\n', &in_memory).count() as u64;
        card.keep_up(appender);
        Some(lines.saturating_sub(u64::from(from == 0)))
    };
    earlier.iter().filter(|name| (name.boot, name.part) >= (place.boot, place.part)).filter_map(rows_of).sum()
}

/// Takes the log's end back into memory with the ring's rows laid over it, to be saved like any new rows.
fn replay(card: &Card, log: &mut Log, records: &[Record]) {
    let (Some(first), Some(last)) = (records.first(), records.last()) else { return };
    // It can only have grown so far by being synced since.
    if log.len() > last.end() + BATCH as u64 {
        return;
    }
    let (start, len) = (first.offset, (log.len().max(last.end()) - first.offset) as usize);
    let mut tail = card.logs.read_at(&format!("{}.csv", log.stem), start, len).unwrap_or_default();
    tail.resize(len, 0);
    for record in records {
        tail.iter_mut()
            .skip((record.offset - start) as usize)
            .zip(&record.rows)
            .for_each(|(old, new)| *old = *new);
    }
    (log.start, log.spooled, log.synced, log.tail) = (start, start, start, tail);
}
