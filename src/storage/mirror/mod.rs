//! The stick as a mirror of the spool: noticing sticks, and what to copy or check when.

mod backoff;
mod check;
mod copies;
mod deliver;

use std::collections::{HashMap, HashSet, VecDeque};
use std::io;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use self::backoff::Backoff;
use self::check::Check;
use self::copies::{CardCopy, Copies};
use self::deliver::Delivery;
use super::backlog::{Backlog, Log, StickState, sync_is_due};
use super::folder::{Folder, Identity, Volume, describe};
use super::{LOGS, LogName};
use crate::diagnostics::fault_log::FaultLog;
use crate::locked::Locked;

/// While the spool keeps the rows safe, the stick's flash is spared.
const SYNC_EVERY: Duration = Duration::from_millis(4500);
/// After this long an ejected stick counts as a missing one.
const EJECTED_FOR: Duration = Duration::from_secs(300);
const CHUNK: usize = 256 << 10;
/// A stick with less room is full, and is not even tried.
const LEAST_ROOM: u64 = 4096;
/// One bad file must not hold up the others, but after so many it is the stick that is bad.
const FAILURES_PER_ROUND: usize = 3;
const LONGEST_RETRY: Duration = Duration::from_secs(60);
/// Each attempt may read all of it.
const LONGEST_RETRY_OF_CLOSED_LOG: Duration = Duration::from_secs(600);

pub struct Mirror {
    stick: Arc<dyn Volume>,
    spool: Arc<dyn Volume>,
    backlog: Arc<Mutex<Backlog>>,
    /// The most that is read or written at a time.
    pub(super) chunk: usize,
    present: Option<Present>,
    last_round: Duration,
    waiting_since: Option<Duration>,
    absent_since: Option<Duration>,
    faults: FaultLog,
}

/// What holds for the present stick only.
#[derive(Default)]
struct Present {
    identity: Identity,
    deliveries: HashMap<String, Delivery>,
    check: Check,
    backoff: Backoff,
}

impl Mirror {
    pub fn new(stick: Arc<dyn Volume>, spool: Arc<dyn Volume>, backlog: Arc<Mutex<Backlog>>) -> Self {
        Self {
            stick,
            spool,
            backlog,
            chunk: CHUNK,
            present: None,
            last_round: Duration::ZERO,
            waiting_since: None,
            absent_since: None,
            faults: FaultLog::new("stick"),
        }
    }

    /// Does whatever is due; with `flush`, everything. Once the stick is released, it stops at a whole row.
    pub fn step(&mut self, now: Duration, flush: bool) {
        self.backlog.locked().stick_busy_since = Some(Instant::now());
        let result = self.stick.open().and_then(|opened| {
            let Some((top, identity)) = opened else { return Ok(Some(StickState::Absent)) };
            let is_new = self.notice(identity);
            let state = (self.is_due(now) || is_new || flush).then(|| self.round(&*top, now, flush));
            if self.stick.is_released() { Ok(None) } else { state.transpose() }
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
            (self.present, condition.stick_free_bytes) = (None, None);
        }
        self.absent_since = (state == StickState::Absent).then(|| self.absent_since.unwrap_or(now));
        if condition.stick != StickState::Ejected
            || self.absent_since.is_none_or(|since| now - since > EJECTED_FOR)
        {
            condition.stick = state;
        }
    }

    /// Returns whether this stick has just been plugged in.
    fn notice(&mut self, identity: Identity) -> bool {
        let is_new = self.present.as_ref().is_none_or(|present| present.identity != identity);
        if is_new {
            self.present = Some(Present { identity, ..Present::default() });
            let mut backlog = self.backlog.locked();
            backlog.sticks_seen += 1;
            // The first copy can take minutes, in which the stick is neither missing nor safe to pull.
            let condition = &mut backlog.condition;
            (condition.stick, condition.mend_fault) = (StickState::Working, None);
            (condition.mended_on_stick, condition.edits_set_aside) = (0, 0);
        }
        is_new
    }

    fn is_due(&mut self, now: Duration) -> bool {
        let (backlog, has_rested) =
            (self.backlog.locked(), now.saturating_sub(self.last_round) >= SYNC_EVERY);
        if backlog.undelivered_bytes() == 0 {
            let has_failed = matches!(backlog.condition.stick, StickState::Failed(_));
            return has_rested
                && (has_failed || self.present.as_ref().is_some_and(|present| present.check.is_due(now)));
        }
        let since = *self.waiting_since.get_or_insert(now);
        has_rested || (backlog.depends_on_stick(now) && sync_is_due(since, now, backlog.period))
    }

    fn round(&mut self, top: &dyn Folder, now: Duration, flush: bool) -> io::Result<StickState> {
        (self.last_round, self.waiting_since) = (now, None);
        let present = self.present.get_or_insert_default();
        if let Some(cause) = present.backoff.holds_back(now).filter(|_| !flush) {
            return Ok(StickState::Failed(cause.into()));
        }
        let copies = Copies {
            stick: top.subfolder(LOGS)?,
            stick_volume: &*self.stick,
            spool: &*self.spool,
            card: Default::default(),
            backlog: &self.backlog,
            chunk: self.chunk,
            unreadable: Default::default(),
        };
        let state = present.deliver_all(&copies, now, flush)?;
        super::recorder::complete_sidecar(&*copies.stick, &self.backlog, |backlog| {
            &mut backlog.late_sidecar_for_stick
        })?;
        Ok(state)
    }
}

impl Present {
    fn deliver_all(&mut self, copies: &Copies, now: Duration, flush: bool) -> io::Result<StickState> {
        let own = own_waiting(copies);
        let earlier = earlier_waiting(copies);
        let waiting: HashSet<&String> = own.iter().chain(&earlier).collect();
        self.deliveries.retain(|stem, _| waiting.contains(stem));
        // This run's rows go first, since they may be nowhere but in memory.
        let mut queue: VecDeque<_> = own
            .into_iter()
            .map(|stem| (stem, false))
            .chain(earlier.into_iter().map(|stem| (stem, true)))
            .collect();
        let (mut first_cause, mut failures) = (None, 0);
        let mut free = room(copies);
        while let Some((stem, is_earlier)) = queue.pop_front() {
            if free.is_some_and(|free| free < LEAST_ROOM) {
                return Err(io::ErrorKind::StorageFull.into());
            }
            let held = self.deliveries.get(&stem).and_then(|delivery| delivery.backoff.holds_back(now));
            if let Some(cause) = held.filter(|_| !flush) {
                first_cause.get_or_insert_with(|| cause.to_owned());
                continue;
            }
            if let Some(cause) = self.deliver(copies, &stem, now) {
                failures += 1;
                let cause = first_cause.get_or_insert(cause);
                if failures == FAILURES_PER_ROUND {
                    self.backoff.fail(cause.clone(), now, LONGEST_RETRY);
                    return Ok(StickState::Failed(cause.clone()));
                }
            }
            if copies.stick_volume.is_released() {
                return Err(io::ErrorKind::Interrupted.into());
            }
            if is_earlier && copies.backlog.locked().depends_on_stick(now) {
                own_waiting(copies).into_iter().rev().for_each(|stem| queue.push_front((stem, false)));
            }
            if !queue.is_empty() {
                free = room(copies);
            }
        }
        self.backoff = Backoff::default();
        self.check.step(copies, now, flush);
        Ok(first_cause.map_or(StickState::Working, StickState::Failed))
    }

    /// Returns the cause of a failure.
    fn deliver(&mut self, copies: &Copies, stem: &str, now: Duration) -> Option<String> {
        let delivery = self.deliveries.entry(stem.into()).or_default();
        match delivery.go_on(copies, stem) {
            Ok(on_card) => {
                delivery.backoff = Backoff::default();
                self.check.suspects.extend((!matches!(on_card, CardCopy::Right)).then(|| stem.into()));
                None
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => None,
            Err(error) => {
                let is_closed = copies.backlog.locked().log(stem).is_ok_and(|log| log.closed);
                let longest = if is_closed { LONGEST_RETRY_OF_CLOSED_LOG } else { LONGEST_RETRY };
                delivery.backoff.fail(describe(&error), now, longest);
                Some(describe(&error))
            }
        }
    }
}

/// The logs of this start that the stick may lack something of.
fn own_waiting(copies: &Copies) -> Vec<String> {
    let backlog = copies.backlog.locked();
    let logs = backlog.logs.iter().filter(|log| !log.is_delivered() && log.sidecar.is_some());
    logs.map(|log| log.stem.clone()).collect()
}

/// The same of earlier starts, oldest first whatever the vehicle was called.
fn earlier_waiting(copies: &Copies) -> Vec<String> {
    let is_waiting = |log: &&Log| !log.is_delivered() && log.sidecar.is_none();
    let mut stems: Vec<_> =
        copies.backlog.locked().all().filter(is_waiting).map(|log| log.stem.clone()).collect();
    stems.sort_by_cached_key(|stem| LogName::of_stem(stem).map(|name| (name.boot, name.part)));
    stems
}

fn room(copies: &Copies) -> Option<u64> {
    let free = copies.stick.free_bytes().ok();
    copies.backlog.locked().condition.stick_free_bytes = free;
    free
}
