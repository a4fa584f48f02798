//! What the sampler, the spool and the mirror share: the logs that are not yet safe in both places.
//! Its lock is never held across I/O.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::account::{Account, Counters};
use super::state::Document;

/// About seven hours of rows at 1 Hz.
pub const MEMORY_LIMIT: usize = 8 << 20;
const STALLED_AFTER: Duration = Duration::from_secs(15);
const STALLED: &str = "it has stopped responding";
/// This much stays in memory for the mirror, which then need not read the card.
const KEPT_FOR_MIRROR: u64 = 32 << 10;
/// An open log keeps this much memory for its next rows.
const ROOMY: usize = 128 << 10;
/// A row waits no longer than this for its sync, which leaves half a second of the promised two for the card.
/// At 1 Hz two rows share one.
const LONGEST_WAIT: Duration = Duration::from_millis(1500);
const SLOW_STEP: Duration = Duration::from_millis(200);
const SLOW_FOR: Duration = Duration::from_secs(30);
const SPOOL_LATE_AFTER: Duration = Duration::from_secs(2);

/// Whether the rows that have waited since `since` must be synced now, because the next row would come too late.
pub fn sync_is_due(since: Duration, now: Duration, period: Duration) -> bool {
    let rows_per_sync = (LONGEST_WAIT.as_secs_f64() / period.as_secs_f64()).floor();
    now.saturating_sub(since).as_secs_f64() >= (rows_per_sync - 0.25) * period.as_secs_f64()
}

#[derive(Clone, Default)]
pub struct Log {
    /// The file's name without `.csv`.
    pub stem: String,
    /// `None` for a log of an earlier start, whose sidecar is in the spool.
    pub sidecar: Option<Arc<str>>,
    /// Where in the file `tail` begins.
    pub start: u64,
    pub tail: Vec<u8>,
    /// How much is safe on the card, how much of that is synced in the log itself, and how much a stick has.
    pub spooled: u64,
    pub synced: u64,
    pub delivered: u64,
    /// What `delivered` was before a copy had to be compared anew, after a failure or on another stick.
    pub delivered_before: u64,
    pub closed: bool,
    /// The spool's copy lost its beginning, so no more can be added there.
    pub spool_lost_it: bool,
    /// The ring holds rows of it, by their offsets.
    pub in_ring: bool,
}

impl Log {
    /// A log of an earlier start.
    pub fn stored(stem: String, len: u64) -> Self {
        Self { stem, start: len, spooled: len, synced: len, closed: true, ..Self::default() }
    }

    /// The card's copy is all of the log, and has been found or made this long.
    pub fn set_stored_len(&mut self, len: u64) {
        if len != self.len() {
            self.delivered = if self.is_delivered() { len } else { 0 };
            self.delivered_before = 0;
        }
        (self.start, self.spooled, self.synced, self.tail) = (len, len, len, Vec::new());
    }

    pub fn len(&self) -> u64 {
        self.start + self.tail.len() as u64
    }

    /// Up to `limit` bytes from `offset` on, if they are in memory.
    pub fn bytes_from(&self, offset: u64, limit: usize) -> Option<Vec<u8>> {
        let rest = self.tail.get(offset.checked_sub(self.start)? as usize..)?;
        Some(rest[..rest.len().min(limit)].to_vec())
    }

    pub fn awaits_spool(&self) -> bool {
        (if self.closed { self.synced } else { self.spooled }) < self.len() && !self.spool_lost_it
    }

    pub fn awaits_sync(&self) -> bool {
        self.synced < self.len() && !self.spool_lost_it
    }

    /// The spool has written all of it and will not touch it again, so the mirror may mend it.
    pub fn is_settled(&self) -> bool {
        self.closed && self.synced == self.len() && !self.in_ring
    }

    /// An empty one is not: a stick may hold its rows.
    pub fn is_delivered(&self) -> bool {
        self.closed && self.delivered >= self.len().max(1)
    }

    /// So much is not lost if the log is dropped.
    pub fn on_any_stick(&self) -> u64 {
        self.delivered.max(self.delivered_before)
    }

    /// The rows that exist nowhere but in memory.
    fn unsafe_rows(&self) -> u64 {
        let safe = self.spooled.max(self.on_any_stick());
        let rest =
            safe.checked_sub(self.start).and_then(|at| self.tail.get(at as usize..)).unwrap_or_default();
        let lines = memchr::memchr_iter(b'\n', rest).count() as u64;
        lines.saturating_sub(u64::from(safe == 0))
    }

    pub fn forget_spooled(&mut self) {
        let wanted = if self.closed {
            self.len()
        } else {
            self.delivered.max(self.len().saturating_sub(KEPT_FOR_MIRROR))
        };
        let keep_from = self.synced.min(wanted).max(self.start);
        self.tail.drain(..(keep_from - self.start) as usize);
        if self.closed || self.tail.capacity() > ROOMY {
            self.tail.shrink_to(2 * self.tail.len());
        }
        self.start = keep_from;
    }
}

/// A description that was completed after its log was closed. The backlog may have forgotten that log by then.
#[derive(Clone, PartialEq)]
pub struct LateSidecar {
    pub stem: String,
    pub text: Arc<str>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StickState {
    #[default]
    Absent,
    Working,
    Failed(String),
    Ejected,
}

/// How storage is doing.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Condition {
    pub stick: StickState,
    pub stick_free_bytes: Option<u64>,
    pub spool_fault: Option<String>,
    pub spool_in_ram: bool,
    pub card_is_full: bool,
    /// Since the start. `rows_damaged` are those among them that neither copy had whole.
    pub rows_lost: u64,
    pub rows_damaged: u64,
    /// Damaged logs that were mended: since the start, and on the present stick.
    pub mended_on_card: u64,
    pub mended_on_stick: u64,
    /// Logs on the present stick that another program had changed.
    pub edits_set_aside: u64,
    /// Why an old log could not be checked or mended.
    pub mend_fault: Option<String>,
}

/// It outlasts a change of settings. Its times count from the start of the process.
pub struct Backlog {
    pub account: Account,
    /// From one row to the next.
    pub period: Duration,
    /// Those that the spool may still write, in the order of their rows.
    pub logs: Vec<Log>,
    /// Those of earlier starts that lie whole on the card, by their stems. There may be tens of thousands.
    pub earlier: BTreeMap<String, Log>,
    /// The spool has been searched for the logs of earlier starts.
    pub has_earlier_logs: bool,
    /// Small files for the top of the spool, to be replaced as a whole.
    pub documents: BTreeMap<&'static str, Vec<u8>>,
    pub late_sidecar_for_card: Option<LateSidecar>,
    pub late_sidecar_for_stick: Option<LateSidecar>,
    pub condition: Condition,
    /// When the oldest row that the spool has not synced was made.
    pub unspooled_since: Option<Duration>,
    /// Until then each row is synced by itself, which leaves the card the whole of the two seconds.
    card_is_slow_until: Duration,
    /// Goes up each time that a stick is plugged in.
    pub sticks_seen: u64,
    /// While the mirror is at work: when the stick last took something.
    pub stick_busy_since: Option<Instant>,
}

impl Backlog {
    pub fn new(counters: Counters, period: Duration) -> Self {
        Self {
            account: Account::new(counters),
            period,
            logs: Vec::new(),
            earlier: BTreeMap::new(),
            has_earlier_logs: false,
            documents: BTreeMap::new(),
            late_sidecar_for_card: None,
            late_sidecar_for_stick: None,
            condition: Condition::default(),
            unspooled_since: None,
            card_is_slow_until: Duration::ZERO,
            sticks_seen: 0,
            stick_busy_since: None,
        }
    }

    /// While either disk takes the rows, those in memory are only waiting for their turn.
    pub fn save_counters(&mut self) {
        let is_stuck = self.condition.spool_fault.is_some() && self.condition.stick != StickState::Working;
        let rows_held = if is_stuck { self.unsafe_rows() } else { 0 };
        self.account.to_store(self.condition.rows_lost, rows_held).save(self);
    }

    pub fn log(&mut self, stem: &str) -> io::Result<&mut Log> {
        let log = self.logs.iter_mut().rfind(|log| log.stem == stem).or_else(|| self.earlier.get_mut(stem));
        log.ok_or_else(|| io::Error::new(io::ErrorKind::Interrupted, "the log was dropped to make room"))
    }

    pub fn all(&self) -> impl Iterator<Item = &Log> {
        self.earlier.values().chain(&self.logs)
    }

    pub fn forget(&mut self, stem: &str) {
        self.logs.retain(|log| log.stem != stem);
        self.earlier.remove(stem);
    }

    /// The condition, with what a thread that is stuck in a system call cannot report itself.
    pub fn condition_at(&self, now: Duration) -> Condition {
        let mut condition = self.condition.clone();
        if self.stick_busy_since.is_some_and(|since| since.elapsed() > STALLED_AFTER) {
            condition.stick = StickState::Failed(STALLED.into());
        }
        if self.unspooled_since.is_some_and(|since| now.saturating_sub(since) > STALLED_AFTER) {
            condition.spool_fault = Some(STALLED.into());
        }
        condition
    }

    pub fn spool_is_due(&self, now: Duration) -> bool {
        let is_due = |since| now < self.card_is_slow_until || sync_is_due(since, now, self.period);
        !self.has_earlier_logs || self.unspooled_since.is_some_and(is_due)
    }

    /// Tells when the spool began and ended a step. Whatever held it up, such as an upgrade, may do so again.
    pub fn time_the_card(&mut self, began: Duration, ended: Duration) {
        if ended.saturating_sub(began) > SLOW_STEP {
            self.card_is_slow_until = ended + SLOW_FOR;
        }
    }

    /// The card does not keep the rows safe, so the stick must, and as quickly.
    pub fn depends_on_stick(&self, now: Duration) -> bool {
        let is_late = self.unspooled_since.is_some_and(|since| now.saturating_sub(since) > SPOOL_LATE_AFTER);
        is_late || self.condition.spool_in_ram || self.condition.spool_fault.is_some()
    }

    pub fn undelivered_bytes(&self) -> u64 {
        self.all().map(|log| log.len().saturating_sub(log.delivered)).sum()
    }

    pub fn unsafe_rows(&self) -> u64 {
        self.logs.iter().map(Log::unsafe_rows).sum()
    }

    /// At the end, when they can wait no longer. Returns how many they were.
    pub fn give_up_unsafe_rows(&mut self) -> u64 {
        let rows = self.unsafe_rows();
        if rows > 0 {
            self.make_room(0);
            self.save_counters();
        }
        rows
    }

    /// Drops closed logs from memory until it is within its limit: first those that a stick has, then the oldest.
    pub fn make_room(&mut self, limit: usize) {
        while self.logs.iter().map(|log| log.tail.len()).sum::<usize>() > limit {
            let droppable =
                self.logs.iter().enumerate().filter(|(_, log)| log.closed && !log.tail.is_empty());
            let Some((index, _)) = droppable.min_by_key(|(_, log)| log.delivered < log.len()) else { return };
            let log = &mut self.logs[index];
            self.condition.rows_lost += log.unsafe_rows();
            if log.spooled > 0 && !log.spool_lost_it {
                (log.start, log.synced, log.tail) = (log.spooled, log.spooled, Vec::new());
            } else {
                self.logs.remove(index);
            }
        }
    }
}
