//! What the sampler, the spool and the mirror share: the logs that are not yet safe in both places.
//! Its lock is never held across I/O.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

/// About seven hours of rows at 1 Hz.
pub const MEMORY_LIMIT: usize = 8 << 20;
const STALLED_AFTER: Duration = Duration::from_secs(15);
const STALLED: &str = "it has stopped responding";
/// This much stays in memory for the mirror, which then need not read the card.
const KEPT_FOR_MIRROR: u64 = 32 << 10;

#[derive(Default)]
pub struct Log {
    /// The file's name without `.csv`.
    pub stem: String,
    /// `None` for a log of an earlier run, whose sidecar is in the spool.
    pub sidecar: Option<Arc<str>>,
    /// Where in the file `tail` begins.
    pub start: u64,
    pub tail: Vec<u8>,
    /// How much is synced in the spool, and on the present stick.
    pub spooled: u64,
    pub delivered: u64,
    pub closed: bool,
    /// The spool's copy lost its beginning, so no more can be added there.
    pub spool_lost_it: bool,
}

impl Log {
    pub fn len(&self) -> u64 {
        self.start + self.tail.len() as u64
    }

    /// Up to `limit` bytes from `offset` on, if they are in memory.
    pub fn bytes_from(&self, offset: u64, limit: usize) -> Option<Vec<u8>> {
        let rest = self.tail.get(offset.checked_sub(self.start)? as usize..)?;
        Some(rest[..rest.len().min(limit)].to_vec())
    }

    pub fn awaits_spool(&self) -> bool {
        self.spooled < self.len() && !self.spool_lost_it
    }

    /// The rows that exist nowhere but in memory.
    fn unsafe_rows(&self) -> u64 {
        let safe = self.spooled.max(self.delivered);
        let lines =
            memchr::memchr_iter(b'\n', &self.bytes_from(safe, usize::MAX).unwrap_or_default()).count() as u64;
        lines.saturating_sub(u64::from(safe == 0))
    }

    pub fn forget_spooled(&mut self) {
        let wanted = if self.closed {
            self.len()
        } else {
            self.delivered.max(self.len().saturating_sub(KEPT_FOR_MIRROR))
        };
        let keep_from = self.spooled.min(wanted).max(self.start);
        self.tail.drain(..(keep_from - self.start) as usize);
        self.tail.shrink_to(2 * self.tail.len());
        self.start = keep_from;
    }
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
pub struct Condition {
    pub stick: StickState,
    pub stick_free_bytes: Option<u64>,
    pub spool_fault: Option<String>,
    pub spool_in_ram: bool,
    /// In this run.
    pub rows_lost: u64,
}

#[derive(Default)]
pub struct Backlog {
    /// In the order of their rows.
    pub logs: Vec<Log>,
    /// Small files for the top of the spool, to be replaced as a whole.
    pub documents: BTreeMap<&'static str, Vec<u8>>,
    pub condition: Condition,
    /// When the oldest row that the spool has not synced was made.
    pub unspooled_since: Option<Duration>,
    /// Goes up each time that a stick is plugged in.
    pub sticks_seen: u64,
    /// While the mirror is at work: when the stick last took something.
    pub stick_busy_since: Option<Instant>,
}

impl Backlog {
    pub fn log(&mut self, stem: &str) -> io::Result<&mut Log> {
        let log = self.logs.iter_mut().rfind(|log| log.stem == stem);
        log.ok_or_else(|| io::Error::new(io::ErrorKind::Interrupted, "the log was dropped to make room"))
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

    pub fn undelivered_bytes(&self) -> u64 {
        self.logs.iter().map(|log| log.len().saturating_sub(log.delivered)).sum()
    }

    pub fn unsafe_rows(&self) -> u64 {
        self.logs.iter().map(Log::unsafe_rows).sum()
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
                (log.start, log.tail) = (log.spooled, Vec::new());
            } else {
                self.logs.remove(index);
            }
        }
    }
}
