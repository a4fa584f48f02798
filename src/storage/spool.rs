//! The spool on the Pi's own card: syncing rows, mending what a power cut tore, and keeping within its size.

use std::collections::HashSet;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::LOGS;
use super::backlog::{Backlog, Log};
use super::folder::{Folder, Volume};
use super::reconcile::sound_len;
use super::recorder::LogName;
use crate::locked::Locked;
use crate::text::fault_log::FaultLog;

/// A row waits no longer than this for its sync, which leaves half a second of the promised two for the card.
/// Each sync costs the card several blocks, so at 1 Hz two rows share one.
const LONGEST_WAIT: Duration = Duration::from_millis(1500);
/// No more than this is written between syncs, so a power cut can only have torn this much of a file's end.
pub const BATCH: usize = 32 << 10;
const SIZE_CHECK_EVERY: Duration = Duration::from_secs(600);

pub struct Spool {
    volume: Arc<dyn Volume>,
    backlog: Arc<Mutex<Backlog>>,
    period: Duration,
    limit_bytes: u64,
    run: String,
    recovered: bool,
    /// The log and the text of the last sidecar written.
    sidecar: Option<(String, Arc<str>)>,
    size_checked: Option<Duration>,
    written_since_check: u64,
    faults: FaultLog,
}

/// Whether the rows that have waited since `since` must be synced now, because the next row would come too late.
pub fn sync_is_due(since: Duration, now: Duration, period: Duration) -> bool {
    let rows_per_sync = (LONGEST_WAIT.as_secs_f64() / period.as_secs_f64()).floor();
    now.saturating_sub(since).as_secs_f64() >= (rows_per_sync - 0.25) * period.as_secs_f64()
}

fn marker(stem: &str) -> String {
    format!("{stem}.delivered")
}

impl Spool {
    pub fn new(
        volume: Arc<dyn Volume>,
        backlog: Arc<Mutex<Backlog>>,
        period: Duration,
        limit_bytes: u64,
        run: &str,
    ) -> Self {
        let (run, faults) = (run.into(), FaultLog::new("spool"));
        Self {
            volume,
            backlog,
            period,
            limit_bytes,
            run,
            recovered: false,
            sidecar: None,
            size_checked: None,
            written_since_check: 0,
            faults,
        }
    }

    /// Does whatever is due; with `flush`, everything.
    pub fn step(&mut self, now: Duration, flush: bool) {
        let since = self.backlog.locked().unspooled_since;
        if !flush && self.recovered && !since.is_some_and(|since| sync_is_due(since, now, self.period)) {
            return;
        }
        let result = self.work(now);
        if result.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::StorageFull) {
            let _ = self.logs_folder().and_then(|logs| self.shrink(&*logs, true));
        }
        let fault = result
            .err()
            .filter(|error| error.kind() != io::ErrorKind::Interrupted)
            .map(|error| error.to_string());
        self.faults.set(fault.as_deref());
        let mut backlog = self.backlog.locked();
        if backlog.logs.iter().any(Log::awaits_spool) {
            backlog.unspooled_since = Some(now);
        } else {
            backlog.unspooled_since = None;
        }
        backlog.condition.spool_fault = fault;
    }

    fn logs_folder(&self) -> io::Result<Box<dyn Folder>> {
        self.volume.folder()?.subfolder(LOGS)
    }

    fn work(&mut self, now: Duration) -> io::Result<()> {
        let top = self.volume.folder()?;
        let logs = top.subfolder(LOGS)?;
        // The boot counter goes first, so that no log carries a number that the next start could take again.
        let documents = self.store_documents(&*top);
        let waiting = |backlog: &Backlog| {
            backlog.logs.iter().filter(|log| log.awaits_spool()).map(|log| log.stem.clone()).collect()
        };
        let waiting: Vec<String> = waiting(&self.backlog.locked());
        let appended = waiting.iter().try_for_each(|stem| self.append(&*logs, stem));
        // Even a spool that cannot be written may hold undelivered logs.
        if !self.recovered {
            self.recover(&*top, &*logs)?;
        }
        appended.and(documents)?;
        self.retire_delivered(&*logs)?;
        if self.size_checked.is_none_or(|at| now - at >= SIZE_CHECK_EVERY)
            || self.written_since_check > self.limit_bytes / 16
        {
            (self.size_checked, self.written_since_check) = (Some(now), 0);
            self.shrink(&*logs, false)?;
        }
        Ok(())
    }

    fn store_documents(&self, top: &dyn Folder) -> io::Result<()> {
        let documents = self.backlog.locked().documents.clone();
        for (name, bytes) in documents {
            top.replace(name, &bytes)?;
            self.backlog.locked().documents.retain(|other, newest| *other != name || *newest != bytes);
        }
        Ok(())
    }

    fn append(&mut self, logs: &dyn Folder, stem: &str) -> io::Result<()> {
        let name = format!("{stem}.csv");
        let (mut offset, sidecar) =
            self.backlog.locked().log(stem).map(|log| (log.spooled, log.sidecar.clone()))?;
        if logs.len(&name)?.unwrap_or(0) < offset {
            let mut backlog = self.backlog.locked();
            let log = backlog.log(stem)?;
            (log.spooled, log.spool_lost_it, offset) = (0, log.start > 0, 0);
        }
        loop {
            // After a failed sync the kernel may have dropped the pages, so they are always written again.
            let bytes = self.backlog.locked().log(stem)?.bytes_from(offset, BATCH).unwrap_or_default();
            if bytes.is_empty() {
                break;
            }
            logs.write_at(&name, offset, &bytes)?;
            logs.sync(&name)?;
            if offset == 0 {
                logs.sync_names()?;
            }
            offset += bytes.len() as u64;
            self.written_since_check += bytes.len() as u64;
            let mut backlog = self.backlog.locked();
            let log = backlog.log(stem)?;
            log.spooled = offset;
            log.forget_spooled();
        }
        if let Some(new) =
            sidecar.map(|text| (stem.to_owned(), text)).filter(|new| self.sidecar.as_ref() != Some(new))
        {
            logs.replace(&format!("{stem}.json"), new.1.as_bytes())?;
            self.sidecar = Some(new);
        }
        Ok(())
    }

    /// Finds the logs of earlier runs that no stick has, and cuts off what a power cut tore.
    fn recover(&mut self, top: &dyn Folder, logs: &dyn Folder) -> io::Result<()> {
        let files = logs.list()?;
        let names: HashSet<&str> = files.iter().map(|(name, _)| name.as_str()).collect();
        let mut found = Vec::new();
        for (name, len) in LogName::sorted(&files) {
            let stem = name.stem();
            if name.run == self.run || names.contains(marker(&stem).as_str()) {
                continue;
            }
            match mend(logs, &stem, len) {
                Ok(0) => {}
                Ok(len) => found.push(Log { stem, start: len, spooled: len, closed: true, ..Log::default() }),
                Err(error) => {
                    log::warn!("spool: cannot read {stem}.csv, which waits for the next start: {error}")
                }
            }
        }
        let in_ram = top.is_volatile();
        if in_ram {
            log::warn!(
                "spool: it lies in RAM and will not outlast the power, so the stick is synced as often as it would be"
            );
        }
        let mut backlog = self.backlog.locked();
        backlog.logs.splice(..0, found);
        (backlog.condition.spool_in_ram, self.recovered) = (in_ram, true);
        Ok(())
    }

    fn retire_delivered(&self, logs: &dyn Folder) -> io::Result<()> {
        let is_done = |log: &&Log| log.closed && log.delivered >= log.len() && !log.awaits_spool();
        let done: Vec<String> =
            self.backlog.locked().logs.iter().filter(is_done).map(|log| log.stem.clone()).collect();
        for stem in done {
            // Not synced: if the marker is lost, the next start finds the copy complete and writes it again.
            logs.write_at(&marker(&stem), 0, b"")?;
            self.backlog.locked().logs.retain(|log| log.stem != stem);
        }
        Ok(())
    }

    /// Removes old logs, delivered ones first, until the spool is within its limit.
    /// When the card itself is full, one delivered log goes, and never an undelivered one.
    fn shrink(&self, logs: &dyn Folder, card_is_full: bool) -> io::Result<()> {
        let files = logs.list()?;
        let mut total: u64 = files.iter().map(|(_, len)| len).sum();
        let is_delivered =
            |stem: &str| files.binary_search_by_key(&marker(stem).as_str(), |(name, _)| name).is_ok();
        let mut candidates: Vec<_> =
            LogName::sorted(&files).iter().map(|(name, len)| (name.stem(), *len)).collect();
        candidates.sort_by_cached_key(|(stem, _)| !is_delivered(stem));
        for (index, (stem, len)) in candidates.into_iter().enumerate() {
            let must_go =
                if card_is_full { index == 0 && is_delivered(&stem) } else { total > self.limit_bytes };
            let pending = self
                .backlog
                .locked()
                .log(&stem)
                .map(|log| (log.closed && !log.awaits_spool(), log.delivered))
                .ok();
            if !must_go || pending.is_some_and(|(is_complete, _)| !is_complete) {
                break;
            }
            if !is_delivered(&stem) {
                let delivered = pending.map_or(0, |(_, delivered)| delivered);
                let rows = count_lines(logs, &format!("{stem}.csv"), delivered..len)?
                    .saturating_sub(u64::from(delivered == 0));
                log::warn!(
                    "spool: over its limit with no stick to take the logs; {rows} rows of {stem}.csv are lost"
                );
                let mut backlog = self.backlog.locked();
                backlog.condition.rows_lost += rows;
                backlog.logs.retain(|log| log.stem != stem);
            }
            for (name, len) in files
                .iter()
                .filter(|(name, _)| name.strip_prefix(&stem).is_some_and(|rest| rest.starts_with('.')))
            {
                logs.remove(name)?;
                total -= len;
            }
        }
        Ok(())
    }
}

fn count_lines(logs: &dyn Folder, name: &str, range: std::ops::Range<u64>) -> io::Result<u64> {
    let lines_at =
        |offset| Ok(memchr::memchr_iter(b'\n', &logs.read_at(name, offset, BATCH)?).count() as u64);
    range.step_by(BATCH).map(lines_at).sum()
}

/// Returns the length of the log's sound part. A read-only spool is left as it is, and only that part is used.
fn mend(logs: &dyn Folder, stem: &str, len: u64) -> io::Result<u64> {
    let name = format!("{stem}.csv");
    let sound = sound_len(logs, &name, len.saturating_sub(2 * BATCH as u64), len)?;
    let mended = (|| {
        if sound < len {
            // The end may hold whole rows behind a bad sector, so it is kept where no reader trips over it.
            logs.replace(&format!("{stem}.torn"), &logs.read_at(&name, sound, (len - sound) as usize)?)?;
            logs.truncate(&name, sound)?;
        }
        // After a crash of the process alone, its last rows are still unsynced.
        if sound == 0 { logs.remove(&name) } else { logs.sync(&name) }
    })();
    if let Err(error) = mended {
        log::warn!("spool: cannot mend the end of {name}: {error}");
    }
    Ok(sound)
}
