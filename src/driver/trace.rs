//! What has lately passed between a driver and its device, kept in memory for a capture or a self-test.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::port::cause_of;
use super::{Device, Pace};
use crate::locked::Locked;

/// Longer than a driver remembers an unanswered request, so that a replay can reach the same state.
const SHORTEST_WINDOW: Duration = Duration::from_secs(12);
const FEWEST_TICKS: u32 = 4;
/// By [`Entry::size`].
pub const SIZE_LIMIT: usize = 40_000;
const ENTRY_OVERHEAD: usize = 24;
const EARLIER_REQUESTS: usize = 48;
const EARLIER_SIZE_LIMIT: usize = 800;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    Opened {
        baud: Option<u32>,
    },
    NotOpened {
        reason: String,
        error: String,
    },
    /// The open port has failed.
    Broke(String),
    Sent(#[serde(with = "hex")] Vec<u8>),
    Received(#[serde(with = "hex")] Vec<u8>),
    /// These three are of the search for a port that is `auto`.
    Searched {
        port: String,
        baud: u32,
    },
    Probed(#[serde(with = "hex")] Vec<u8>),
    Overheard(#[serde(with = "hex")] Vec<u8>),
    /// By sensor: its reading, or the word for why it has none.
    Tick {
        seq: u64,
        readings: Vec<String>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// Since the start of the run.
    pub at_s: f64,
    #[serde(flatten)]
    pub event: Event,
}

impl Entry {
    pub fn size(&self) -> usize {
        use Event::*;
        let content = match &self.event {
            Sent(bytes) | Received(bytes) | Probed(bytes) | Overheard(bytes) => bytes.len(),
            NotOpened { error: text, .. } | Broke(text) | Searched { port: text, .. } => text.len(),
            Tick { readings, .. } => readings.iter().map(String::len).sum(),
            Opened { .. } => 0,
        };
        ENTRY_OVERHEAD + content
    }
}

/// How far back a trace reaches.
pub fn window(period: Duration) -> Duration {
    SHORTEST_WINDOW.max(FEWEST_TICKS * period)
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Excerpt {
    /// Nothing is left out from then on. Before that stands only the last exchange of each kind.
    pub whole_from_s: f64,
    pub entries: Vec<Entry>,
}

impl Excerpt {
    pub fn whole(&self) -> &[Entry] {
        &self.entries[self.entries.partition_point(|entry| entry.at_s < self.whole_from_s)..]
    }
}

/// Bytes, and when they were read.
pub type Piece<'a> = (f64, &'a [u8]);

/// Each request, with the pieces that came before the next.
pub fn exchanges(entries: &[Entry]) -> impl Iterator<Item = (f64, &[u8], Vec<Piece<'_>>)> {
    let from_each_request =
        entries.chunk_by(|_, next| !matches!(next.event, Event::Sent(_) | Event::Opened { .. }));
    from_each_request.filter_map(|entries| match &entries[0].event {
        Event::Sent(request) => Some((entries[0].at_s, &request[..], received(entries).collect())),
        _ => None,
    })
}

pub fn received(entries: &[Entry]) -> impl Iterator<Item = Piece<'_>> {
    entries.iter().filter_map(|entry| match &entry.event {
        Event::Received(bytes) => Some((entry.at_s, &bytes[..])),
        _ => None,
    })
}

#[derive(Default)]
pub struct Trace {
    recent: VecDeque<Entry>,
    size: usize,
    dropped: usize,
    /// By request. A driver asks some things only once, and a replay needs those answers too.
    earlier: BTreeMap<Vec<u8>, Vec<Entry>>,
    last_dropped_request: Vec<u8>,
    /// Replies are read as they come, which costs wake-ups and shows how long they take.
    pub is_timed: bool,
}

impl Trace {
    fn push(&mut self, entry: Entry, window: Duration) {
        let oldest_s = entry.at_s - window.as_secs_f64();
        self.size += entry.size();
        self.recent.push_back(entry);
        while let Some(old) = self.recent.pop_front_if(|old| old.at_s < oldest_s || self.size > SIZE_LIMIT) {
            self.size -= old.size();
            self.dropped += 1;
            self.keep_if_last_of_its_kind(old);
        }
    }

    fn keep_if_last_of_its_kind(&mut self, entry: Entry) {
        match &entry.event {
            Event::Sent(request) => {
                self.last_dropped_request.clone_from(request);
                if self.earlier.len() < EARLIER_REQUESTS || self.earlier.contains_key(request) {
                    self.earlier.insert(request.clone(), vec![entry]);
                }
            }
            Event::Received(_) => {
                let has_room =
                    |kept: &&mut Vec<Entry>| kept.iter().map(Entry::size).sum::<usize>() < EARLIER_SIZE_LIMIT;
                if let Some(kept) = self.earlier.get_mut(&self.last_dropped_request).filter(has_room) {
                    kept.push(entry);
                }
            }
            _ => {}
        }
    }

    pub fn excerpt(&self) -> Excerpt {
        let mut entries: Vec<Entry> = self.earlier.values().flatten().cloned().collect();
        entries.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
        entries.extend(self.recent.iter().cloned());
        let first = self.recent.front().filter(|_| self.dropped > 0);
        Excerpt { whole_from_s: first.map_or(0.0, |first| first.at_s), entries }
    }

    /// Of all entries so far.
    pub fn count(&self) -> usize {
        self.dropped + self.recent.len()
    }

    /// `None` if some of them are gone.
    pub fn after(&self, count: usize) -> Option<impl Iterator<Item = &Entry>> {
        Some(self.recent.range(count.checked_sub(self.dropped)?..))
    }
}

pub type Traces = Arc<[Mutex<Trace>; Device::ALL.len()]>;

/// Writes into one device's trace.
#[derive(Clone)]
pub struct Tap {
    pub(super) pace: Pace,
    pub(super) traces: Traces,
    pub(super) device: Device,
    pub(super) is_search: bool,
}

impl Tap {
    pub fn trace(&self) -> &Mutex<Trace> {
        &self.traces[self.device as usize]
    }

    pub fn note(&self, event: Event) {
        self.note_at(self.pace.now(), event);
    }

    /// The order of the entries is kept, even if another thread has noted a later one meanwhile.
    pub fn note_at(&self, at: Duration, event: Event) {
        let mut trace = self.trace().locked();
        let at_s = (at.as_micros() as f64 / 1e6).max(trace.recent.back().map_or(0.0, |last| last.at_s));
        trace.push(Entry { at_s, event }, window(self.pace.period));
    }

    pub fn sent(&self, bytes: &[u8]) {
        self.note(if self.is_search { Event::Probed(bytes.into()) } else { Event::Sent(bytes.into()) });
    }

    pub fn received(&self, bytes: &[u8]) {
        self.note(if self.is_search {
            Event::Overheard(bytes.into())
        } else {
            Event::Received(bytes.into())
        });
    }

    pub fn broke(&self, error: &io::Error) {
        if !self.is_search {
            self.note(Event::Broke(error.to_string()));
        }
    }

    pub fn not_opened(&self, error: &io::Error) {
        self.note(Event::NotOpened { reason: cause_of(error).word().into(), error: error.to_string() });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flood_stays_within_the_limit_and_an_old_answer_is_kept() {
        let mut trace = Trace::default();
        let mut push = |at_s, event| trace.push(Entry { at_s, event }, SHORTEST_WINDOW);
        push(0.0, Event::Sent(b"once".into()));
        push(0.1, Event::Received(b"answer".into()));
        for step in 0..5000_u32 {
            push(1.0 + f64::from(step) / 1e4, Event::Sent(step.to_be_bytes().into()));
            push(1.0 + f64::from(step) / 1e4, Event::Received(vec![0; 512]));
        }
        let excerpt = trace.excerpt();
        assert!(excerpt.entries.iter().map(Entry::size).sum::<usize>() < 3 * SIZE_LIMIT);
        assert_eq!(
            exchanges(&excerpt.entries).next(),
            Some((0.0, &b"once"[..], vec![(0.1, &b"answer"[..])]))
        );
        assert!(trace.after(0).is_none() && excerpt.whole_from_s > 1.4);
    }
}
