//! The stick as a mirror of the spool. It gets the same files, resumed from where each copy ends,
//! and nothing on it is ever deleted.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::LOGS;
use super::backlog::{Backlog, StickState};
use super::folder::{Folder, Identity, Volume};
use super::reconcile::{CHUNK, Copy, compare, is_damage, sound_len};
use super::recorder::LogName;
use super::spool::sync_is_due;
use crate::locked::Locked;
use crate::text::fault_log::FaultLog;

/// While the spool keeps the rows safe, the stick's flash is spared.
const SYNC_EVERY: Duration = Duration::from_secs(4);
/// After this long an ejected stick counts as a missing one.
const EJECTED_FOR: Duration = Duration::from_secs(300);
const SPOOL_STALLED_AFTER: Duration = Duration::from_secs(2);

/// A log on its way to the stick.
struct Job {
    stem: String,
    len: u64,
    closed: bool,
    sidecar: Option<Arc<str>>,
    /// Another stick has it all, so an edited copy here is left as it is.
    is_delivered: bool,
}

/// What is known of a log's copy on the present stick.
#[derive(Default)]
struct Progress {
    synced: u64,
    sidecar: Option<Arc<str>>,
    /// The last attempt failed, so what lies beyond `synced` may be in the cache only.
    failed: bool,
}

pub struct Mirror {
    stick: Arc<dyn Volume>,
    spool: Arc<dyn Volume>,
    backlog: Arc<Mutex<Backlog>>,
    period: Duration,
    identity: Option<Identity>,
    progress: HashMap<String, Progress>,
    old_copies_checked: bool,
    waiting_since: Option<Duration>,
    absent_since: Option<Duration>,
    faults: FaultLog,
}

impl Mirror {
    pub fn new(
        stick: Arc<dyn Volume>,
        spool: Arc<dyn Volume>,
        backlog: Arc<Mutex<Backlog>>,
        period: Duration,
    ) -> Self {
        let (progress, faults) = (HashMap::new(), FaultLog::new("stick"));
        Self {
            stick,
            spool,
            backlog,
            period,
            identity: None,
            progress,
            old_copies_checked: false,
            waiting_since: None,
            absent_since: None,
            faults,
        }
    }

    /// Does whatever is due; with `flush`, everything.
    pub fn step(&mut self, now: Duration, flush: bool) {
        self.backlog.locked().stick_busy_since = Some(Instant::now());
        let result = self.stick.open().and_then(|opened| {
            let Some((top, identity)) = opened else { return Ok(Some(StickState::Absent)) };
            let is_new = self.identity.replace(identity) != Some(identity);
            if is_new {
                self.progress.clear();
                self.old_copies_checked = false;
                let mut backlog = self.backlog.locked();
                // The first copy can take minutes, in which the stick is neither missing nor safe to pull.
                (backlog.sticks_seen, backlog.condition.stick) =
                    (backlog.sticks_seen + 1, StickState::Working);
            }
            if !(self.is_due(now) || is_new || flush) {
                return Ok(None);
            }
            self.waiting_since = None;
            let free_bytes = top.free_bytes().ok();
            self.backlog.locked().condition.stick_free_bytes = free_bytes;
            self.deliver_all(&*top.subfolder(LOGS)?).map(|()| Some(StickState::Working))
        });
        self.backlog.locked().stick_busy_since = None;
        let Some(state) = result.unwrap_or_else(|error| Some(StickState::Failed(describe(&error)))) else {
            return;
        };
        self.faults.set(match &state {
            StickState::Failed(cause) => Some(cause),
            StickState::Absent => Some("none is plugged in; the rows wait in the spool"),
            _ => None,
        });
        let condition = &mut self.backlog.locked().condition;
        if state == StickState::Absent {
            (self.identity, condition.stick_free_bytes) = (None, None);
        }
        self.absent_since = (state == StickState::Absent).then(|| self.absent_since.unwrap_or(now));
        if condition.stick != StickState::Ejected
            || self.absent_since.is_none_or(|since| now - since > EJECTED_FOR)
        {
            condition.stick = state;
        }
    }

    fn is_due(&mut self, now: Duration) -> bool {
        let backlog = self.backlog.locked();
        if backlog.undelivered_bytes() == 0 {
            return false;
        }
        let since = *self.waiting_since.get_or_insert(now);
        let spool_stalls =
            backlog.unspooled_since.is_some_and(|since| now.saturating_sub(since) > SPOOL_STALLED_AFTER);
        if spool_stalls || backlog.condition.spool_in_ram || backlog.condition.spool_fault.is_some() {
            sync_is_due(since, now, self.period)
        } else {
            now.saturating_sub(since) >= SYNC_EVERY
        }
    }

    fn deliver_all(&mut self, copies: &dyn Folder) -> io::Result<()> {
        let mut jobs: Vec<Job> = {
            let backlog = self.backlog.locked();
            self.progress.retain(|stem, _| backlog.logs.iter().any(|log| log.stem == *stem));
            let pending = backlog.logs.iter().filter(|log| !log.closed || log.delivered < log.len());
            pending
                .map(|log| Job {
                    stem: log.stem.clone(),
                    len: log.len(),
                    closed: log.closed,
                    sidecar: log.sidecar.clone(),
                    is_delivered: false,
                })
                .collect()
        };
        if !std::mem::replace(&mut self.old_copies_checked, true) {
            jobs.extend(self.unfinished_copies(copies).unwrap_or_default());
        }
        // One bad file must not hold up the others.
        let mut outcome = Ok(());
        for job in jobs {
            let result = self.deliver(copies, &job);
            if let Some(progress) = self.progress.get_mut(&job.stem) {
                progress.failed = result.is_err();
            }
            outcome = outcome.and(result.or_else(|error| {
                if error.kind() == io::ErrorKind::Interrupted { Ok(()) } else { Err(error) }
            }));
        }
        outcome
    }

    /// Copies of delivered logs that this stick was pulled in the middle of, or has damaged at the end.
    fn unfinished_copies(&self, copies: &dyn Folder) -> io::Result<Vec<Job>> {
        const END: usize = 4096;
        let (spool, mut jobs) = (self.spool.folder()?.subfolder(LOGS)?, Vec::new());
        for (name, copy_len) in LogName::sorted(&copies.list()?) {
            let (stem, file) = (name.stem(), name.stem() + ".csv");
            let (Some(len), Some(_)) = (spool.len(&file)?, spool.len(&format!("{stem}.delivered"))?) else {
                continue;
            };
            let end_of = |folder: &dyn Folder| folder.read_at(&file, len.saturating_sub(END as u64), END);
            if copy_len != len || end_of(copies)? != end_of(&*spool)? {
                jobs.push(Job { stem, len, closed: true, sidecar: None, is_delivered: true });
            }
        }
        Ok(jobs)
    }

    fn deliver(&mut self, copies: &dyn Folder, job: &Job) -> io::Result<()> {
        let (name, stem) = (format!("{}.csv", job.stem), job.stem.as_str());
        let copy_len = copies.len(&name)?;
        let known = self.progress.get(stem).map(|progress| (progress.synced, progress.failed));
        let mut offset = match known {
            Some((synced, false)) if copy_len == Some(synced) => synced,
            _ => {
                let Some(same) = self.resume_point(copies, job, copy_len.unwrap_or(0))? else {
                    return Ok(());
                };
                let same = known.filter(|(_, failed)| *failed).map_or(same, |(synced, _)| same.min(synced));
                self.progress.insert(stem.into(), Progress { synced: same, ..Progress::default() });
                if let Ok(log) = self.backlog.locked().log(stem) {
                    log.delivered = log.delivered.min(same);
                }
                if same == job.len {
                    copies.sync(&name)?;
                }
                same
            }
        };
        let is_fresh = known.is_none_or(|(synced, failed)| failed || copy_len != Some(synced));
        while offset < job.len {
            let bytes = self.source(stem, offset, (job.len - offset).min(CHUNK as u64) as usize)?;
            if let Err(error) = copies.write_at(&name, offset, &bytes) {
                // A full stick would otherwise end in half a row.
                let _ = trim_torn_end(copies, &name, offset.saturating_sub(4096));
                return Err(error);
            }
            copies.sync(&name)?;
            offset += bytes.len() as u64;
            self.progress.entry(stem.into()).or_default().synced = offset;
        }
        if is_fresh {
            trim_torn_end(copies, &name, job.len)?;
            copies.sync_names()?;
        }
        self.copy_sidecar(copies, job, is_fresh)?;
        if let Ok(log) = self.backlog.locked().log(stem) {
            log.delivered = job.len;
            log.forget_spooled();
        }
        Ok(())
    }

    /// How much of the copy is right. An edited one is renamed aside, unless it can be left alone (`None`).
    fn resume_point(&self, copies: &dyn Folder, job: &Job, copy_len: u64) -> io::Result<Option<u64>> {
        let name = format!("{}.csv", job.stem);
        let mut copy = compare(copies, &name, copy_len.min(job.len), &|offset, len| {
            self.source(&job.stem, offset, len)
        })?;
        // Text after the end of a log that is still growing would be written over.
        if !job.closed && copy_len > job.len && !is_damage(&copies.read_at(&name, job.len, CHUNK)?) {
            copy = Copy::Edited;
        }
        match copy {
            Copy::SameUpTo(same) => Ok(Some(same)),
            Copy::Edited if job.is_delivered => Ok(None),
            Copy::Edited => self.set_aside(copies, &name).map(|()| Some(0)),
        }
    }

    /// The new name does not end in `.csv`, so no reader meets its rows twice.
    fn set_aside(&self, copies: &dyn Folder, name: &str) -> io::Result<()> {
        let mut number = 1;
        while copies.len(&format!("{name}.edited-{number}"))?.is_some() {
            number += 1;
        }
        log::warn!("stick: {name} was changed by another program, and is kept as {name}.edited-{number}");
        copies.rename(name, &format!("{name}.edited-{number}"))?;
        copies.sync_names()
    }

    fn copy_sidecar(&mut self, copies: &dyn Folder, job: &Job, is_fresh: bool) -> io::Result<()> {
        let (name, progress) =
            (format!("{}.json", job.stem), self.progress.entry(job.stem.clone()).or_default());
        if is_fresh || progress.sidecar != job.sidecar {
            let stored = || {
                self.spool.folder().and_then(|top| top.subfolder(LOGS)?.read(&name, 1 << 20)).ok().flatten()
            };
            if let Some(bytes) = job.sidecar.as_ref().map(|text| text.as_bytes().to_vec()).or_else(stored) {
                copies.ensure(&name, &bytes)?;
            }
            progress.sidecar.clone_from(&job.sidecar);
        }
        Ok(())
    }

    /// Exactly `len` bytes of a log: from memory where they are there, else from the spool.
    fn source(&self, stem: &str, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        self.backlog.locked().stick_busy_since = Some(Instant::now());
        let (stored, newest) = self.backlog.locked().log(stem).map_or((len, Vec::new()), |log| {
            let stored = log.start.saturating_sub(offset).min(len as u64) as usize;
            (stored, log.bytes_from(offset + stored as u64, len - stored).unwrap_or_default())
        });
        let read = || self.spool.folder()?.subfolder(LOGS)?.read_at(&format!("{stem}.csv"), offset, stored);
        let unreadable = |cause: &dyn std::fmt::Display| {
            io::Error::other(format!("{stem}.csv cannot be read from the spool: {cause}"))
        };
        let mut bytes = if stored > 0 { read().map_err(|error| unreadable(&error))? } else { Vec::new() };
        bytes.extend(newest);
        if bytes.len() == len { Ok(bytes) } else { Err(unreadable(&"it has shrunk")) }
    }
}

/// Beyond `from` a copy may hold rows that the spool never got, which stay. So does someone's note.
/// What a torn write left there goes.
fn trim_torn_end(copies: &dyn Folder, name: &str, from: u64) -> io::Result<()> {
    let Some(len) = copies.len(name)?.filter(|&len| len > from) else { return Ok(()) };
    let sound = sound_len(copies, name, from, len)?;
    let rest = copies.read_at(name, sound, CHUNK)?;
    let is_start_of_a_row = !rest.contains(&b'\n')
        && rest.first().is_some_and(|first| first.is_ascii_digit() || b",;t".contains(first));
    if is_damage(&rest) || is_start_of_a_row {
        copies.truncate(name, sound)?;
    }
    copies.sync(name)
}

fn describe(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::StorageFull => "it is full".into(),
        io::ErrorKind::ReadOnlyFilesystem => "it is read-only".into(),
        _ => error.to_string(),
    }
}
