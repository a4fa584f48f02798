//! Keeping the spool within its limit and the card from filling up. Delivered logs go first.

use std::collections::HashSet;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::append::Appender;
use super::{Card, marker};
use crate::locked::Locked;
use crate::storage::backlog::{Backlog, Log, StickState};
use crate::storage::recorder::LogName;
use crate::storage::safeguard::Safeguard;
use crate::storage::{MAP, SCRATCH};

const CHECK_EVERY: Duration = Duration::from_secs(600);
const CHECK_OVER_LIMIT_EVERY: Duration = Duration::from_secs(10);
/// A stick may be checked before it is mounted, or be in the middle of a swap.
const WAIT_FOR_STICK: Duration = Duration::from_secs(60);

pub struct Room {
    backlog: Arc<Mutex<Backlog>>,
    limit_bytes: u64,
    next_check: Duration,
    /// The start, or the last time that a stick was taking logs.
    stick_expected_at: Option<Duration>,
    /// The card was full, and had no delivered log left. This spares it the same search every two seconds.
    has_nothing_to_give: bool,
}

/// A log with its sidecar, its mark and whatever was set aside from it.
struct Stored {
    stem: String,
    files: Vec<(String, u64)>,
    is_delivered: bool,
}

impl Room {
    pub fn new(backlog: Arc<Mutex<Backlog>>, limit_bytes: u64) -> Self {
        Self {
            backlog,
            limit_bytes,
            next_check: Duration::ZERO,
            stick_expected_at: None,
            has_nothing_to_give: false,
        }
    }

    /// Marks the logs that a stick has taken, and forgets them.
    pub fn retire_delivered(&mut self, card: &Card, appender: &mut Appender) -> io::Result<()> {
        let done: Vec<String> = {
            let backlog = self.backlog.locked();
            self.has_nothing_to_give &= !backlog.all().any(Log::is_delivered);
            let done = backlog.all().filter(|log| log.is_delivered() && !log.awaits_spool() && !log.in_ring);
            done.map(|log| log.stem.clone()).collect()
        };
        for stem in done {
            // Not synced: if the mark is lost, the next start finds the copy complete and writes it again.
            card.logs.write_at(&marker(&stem), 0, b"")?;
            self.backlog.locked().forget(&stem);
            card.keep_up(appender);
        }
        Ok(())
    }

    /// Removes the copy of a map, or else delivered logs until the waiting rows fit, and never an undelivered one.
    pub fn free_card(&mut self, card: &Card, appender: &mut Appender) -> io::Result<()> {
        if self.has_nothing_to_give || remove_map(card).is_ok_and(|had_one| had_one) {
            return Ok(());
        }
        let waiting: usize = self.backlog.locked().logs.iter().map(|log| log.tail.len()).sum();
        let wanted = 2 * appender.reserve + (waiting + appender.ring.size) as u64;
        for log in self.stored(card, appender)?.iter().filter(|log| log.is_delivered) {
            self.remove(card, log)?;
            if card.logs.free_bytes().map_or(true, |free| free >= wanted) {
                return Ok(());
            }
        }
        self.has_nothing_to_give = true;
        Ok(())
    }

    /// Removes the oldest logs while the spool is over its limit. Undelivered ones go only if no stick will take them.
    pub fn keep_to_limit(&mut self, card: &Card, appender: &mut Appender, now: Duration) -> io::Result<()> {
        if self.backlog.locked().condition_at(now).stick == StickState::Working {
            self.stick_expected_at = None;
        }
        let expects_stick = now.saturating_sub(*self.stick_expected_at.get_or_insert(now)) < WAIT_FOR_STICK
            && Safeguard::DeliverBeforeDeleting.is_on();
        if now < self.next_check && appender.written <= self.limit_bytes / 16 {
            return Ok(());
        }
        (self.next_check, appender.written) = (now + CHECK_EVERY, 0);
        let logs = self.stored(card, appender)?;
        let mut total = logs.iter().map(Stored::bytes).sum::<u64>() + appender.ring.size as u64;
        for log in logs {
            if total <= self.limit_bytes {
                break;
            }
            let is_growing =
                self.backlog.locked().log(&log.stem).is_ok_and(|log| !log.closed || log.awaits_spool());
            if !log.is_delivered && (expects_stick || is_growing) {
                self.next_check = now + CHECK_OVER_LIMIT_EVERY;
                break;
            } else if !log.is_delivered {
                self.count_as_lost(card, &log)?;
            }
            self.remove(card, &log)?;
            total -= log.bytes();
            card.keep_up(appender);
        }
        Ok(())
    }

    /// In the order in which they may go.
    fn stored(&self, card: &Card, appender: &mut Appender) -> io::Result<Vec<Stored>> {
        let mut files = card.lengths(card.logs.names()?, appender);
        files.sort();
        // A full card cannot take a mark, and must be able to give up these logs all the same.
        let unmarked: HashSet<String> = {
            let backlog = self.backlog.locked();
            let delivered =
                backlog.all().filter(|log| log.is_delivered() && Safeguard::DeleteWithoutMark.is_on());
            delivered.map(|log| log.stem.clone()).collect()
        };
        let gather = |(name, _): (LogName, u64)| {
            let (stem, prefix) = (name.stem(), name.stem() + ".");
            let from_here = &files[files.partition_point(|(name, _)| *name < prefix)..];
            let files: Vec<_> =
                from_here.iter().take_while(|(name, _)| name.starts_with(&prefix)).cloned().collect();
            let is_delivered =
                unmarked.contains(&stem) || files.iter().any(|(name, _)| *name == marker(&stem));
            Stored { stem, files, is_delivered }
        };
        let mut logs: Vec<_> = LogName::sorted(&files).into_iter().map(gather).collect();
        logs.sort_by_key(|log| !log.is_delivered);
        Ok(logs)
    }

    fn count_as_lost(&self, card: &Card, log: &Stored) -> io::Result<()> {
        let (name, delivered) = (
            format!("{}.csv", log.stem),
            self.backlog.locked().log(&log.stem).map_or(0, |log| log.on_any_stick()),
        );
        let lines = card.count_lines(&name, delivered..card.logs.len(&name)?.unwrap_or(0))?;
        let rows = lines.saturating_sub(u64::from(delivered == 0));
        log::warn!("spool: over its limit with no stick to take the logs; {rows} rows of {name} are lost");
        self.backlog.locked().condition.rows_lost += rows;
        Ok(())
    }

    fn remove(&self, card: &Card, log: &Stored) -> io::Result<()> {
        self.backlog.locked().forget(&log.stem);
        log.files.iter().try_for_each(|(name, _)| card.logs.remove(name))
    }
}

/// Returns whether there was one.
fn remove_map(card: &Card) -> io::Result<bool> {
    let map = card.top.subfolder(SCRATCH)?.subfolder(MAP)?;
    let names = map.names()?;
    names.iter().try_for_each(|name| map.remove(name))?;
    Ok(!names.is_empty())
}

impl Stored {
    fn bytes(&self) -> u64 {
        self.files.iter().map(|(_, len)| len).sum()
    }
}
