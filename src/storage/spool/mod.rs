//! The spool on the Pi's own card: what is due when, and in which order.

mod append;
mod recover;
pub(super) mod ring;
mod room;

use std::collections::HashSet;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use self::append::{Appender, BATCH};
use self::ring::Ring;
use self::room::Room;
use super::backlog::{Backlog, Log};
use super::folder::{Folder, Volume, describe};
use super::{LOGS, LogName};
use crate::diagnostics::fault_log::FaultLog;
use crate::locked::Locked;

/// The folders are kept open between rows, but one that was moved or mounted over must not be written for ever.
const REOPEN_EVERY: Duration = Duration::from_secs(60);

pub struct Spool {
    volume: Arc<dyn Volume>,
    backlog: Arc<Mutex<Backlog>>,
    /// And when it was opened.
    card: Option<(Card, Duration)>,
    appender: Appender,
    room: Room,
    faults: FaultLog,
}

struct Card {
    top: Box<dyn Folder>,
    logs: Box<dyn Folder>,
}

fn marker(stem: &str) -> String {
    format!("{stem}.delivered")
}

impl Card {
    /// Saves the rows that came during long work. A failure shows at the next regular attempt.
    fn keep_up(&self, appender: &mut Appender) {
        let _ = appender.save(self, false);
    }

    /// The lines of a log within these bytes.
    fn count_lines(&self, name: &str, bytes: Range<u64>) -> io::Result<u64> {
        let lines_at = |offset: u64| {
            let read = self.logs.read_at(name, offset, BATCH.min((bytes.end - offset) as usize))?;
            Ok(memchr::memchr_iter(b'\n', &read).count() as u64)
        };
        bytes.clone().step_by(BATCH).map(lines_at).sum()
    }

    /// Thousands of files take seconds on a slow card, which new rows do not wait for.
    fn lengths(&self, names: Vec<String>, appender: &mut Appender) -> Vec<(String, u64)> {
        let mut files = Vec::new();
        for (index, name) in names.into_iter().enumerate() {
            match self.logs.len(&name) {
                Ok(len) => files.extend(len.map(|len| (name, len))),
                Err(error) => log::warn!("spool: {name} is passed over: {error}"),
            }
            if index % 32 == 31 {
                self.keep_up(appender);
            }
        }
        files
    }
}

impl Spool {
    pub fn new(volume: Arc<dyn Volume>, backlog: Arc<Mutex<Backlog>>, limit_bytes: u64) -> Self {
        let (appender, room) =
            (Appender::new(backlog.clone(), Ring::new(limit_bytes)), Room::new(backlog.clone(), limit_bytes));
        Self { volume, backlog, card: None, appender, room, faults: FaultLog::new("spool") }
    }

    /// For disks of a few kilobytes.
    #[cfg(test)]
    pub fn scale_down(&mut self, ring: usize, reserve: u64) {
        (self.appender.ring.size, self.appender.reserve) = (ring, reserve);
    }

    /// Does whatever is due; with `flush`, everything.
    pub fn step(&mut self, now: Duration, flush: bool) {
        if !flush && !self.backlog.locked().spool_is_due(now) {
            return;
        }
        let result = self.open(now).and_then(|(card, opened)| {
            self.work(&card, now, flush)?;
            self.card = Some((card, opened));
            Ok(())
        });
        let error = result.err().filter(|error| error.kind() != io::ErrorKind::Interrupted);
        let fault = error.as_ref().map(describe);
        self.faults.set(fault.as_deref());
        let mut backlog = self.backlog.locked();
        backlog.unspooled_since = backlog.logs.iter().any(Log::awaits_spool).then_some(now);
        backlog.condition.spool_fault = fault;
        backlog.condition.card_is_full = error.as_ref().is_some_and(is_full);
    }

    fn open(&mut self, now: Duration) -> io::Result<(Card, Duration)> {
        if let Some(open) = self.card.take().filter(|(_, opened)| now.saturating_sub(*opened) < REOPEN_EVERY)
        {
            return Ok(open);
        }
        let top = self.volume.folder()?;
        Ok((Card { logs: top.subfolder(LOGS)?, top }, now))
    }

    fn work(&mut self, card: &Card, now: Duration, flush: bool) -> io::Result<()> {
        if !self.backlog.locked().has_earlier_logs {
            // The first row waits for nothing. Even a spool that cannot be written may hold undelivered logs.
            card.keep_up(&mut self.appender);
            self.recover(card)?;
        }
        let mut stored = self.store(card, flush);
        if stored.iter().any(|result| result.as_ref().is_err_and(is_full)) {
            self.room.free_card(card, &mut self.appender)?;
            stored = self.store(card, flush);
        }
        self.appender.make_ring(card);
        let kept_to_limit = self.room.keep_to_limit(card, &mut self.appender, now);
        stored.into_iter().chain([kept_to_limit]).collect()
    }

    /// Each is tried, whatever became of the others.
    fn store(&mut self, card: &Card, flush: bool) -> [io::Result<()>; 3] {
        [
            self.appender.save(card, flush),
            self.store_documents(card),
            self.room.retire_delivered(card, &mut self.appender),
        ]
    }

    fn store_documents(&mut self, card: &Card) -> io::Result<()> {
        let documents = self.backlog.locked().documents.clone();
        for (name, bytes) in documents {
            // After a failure, what the file seems to hold may be in the cache only.
            if self.backlog.locked().condition.spool_fault.is_some() {
                card.top.replace(name, &bytes)?;
            } else {
                card.top.ensure(name, &bytes)?;
            }
            self.backlog.locked().documents.retain(|other, newest| *other != name || *newest != bytes);
            card.keep_up(&mut self.appender);
        }
        super::recorder::complete_sidecar(&*card.logs, &self.backlog, |backlog| {
            &mut backlog.late_sidecar_for_card
        })
    }

    fn recover(&mut self, card: &Card) -> io::Result<()> {
        let names: HashSet<String> = card.logs.names()?.into_iter().collect();
        let (own, counted_to) = {
            let backlog = self.backlog.locked();
            let own: Vec<String> = backlog.logs.iter().map(|log| log.stem.clone()).collect();
            (own, backlog.account.at_start.counted_to)
        };
        let is_earlier = |name: &LogName| !own.contains(&name.stem());
        let earlier: Vec<LogName> =
            names.iter().filter_map(|name| LogName::parse(name)).filter(is_earlier).collect();
        let found = recover::undelivered(card, &earlier, &names, &mut self.appender);
        let replayed = found.iter().find(|log| log.in_ring).cloned();
        let in_ram = card.top.is_volatile();
        if in_ram {
            log::warn!(
                "spool: it lies in RAM and will not outlast the power, so the stick is synced as often as it would be"
            );
        }
        let mut backlog = self.backlog.locked();
        let (settled, in_ring): (Vec<_>, Vec<_>) = found.into_iter().partition(Log::is_settled);
        backlog.earlier.extend(settled.into_iter().map(|log| (log.stem.clone(), log)));
        backlog.logs.splice(..0, in_ring);
        (backlog.condition.spool_in_ram, backlog.has_earlier_logs) = (in_ram, true);
        drop(backlog);
        // Only now, since saving new rows meanwhile empties a ring whose log the backlog does not know.
        let rows_found = counted_to
            .map(|place| recover::rows_beyond(place, card, &earlier, replayed.as_ref(), &mut self.appender));
        let mut backlog = self.backlog.locked();
        backlog.account.rows_found = Some(rows_found.unwrap_or(0));
        backlog.save_counters();
        Ok(())
    }
}

fn is_full(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::StorageFull
}
