//! Finding a fault with no developer at hand: the self-test, the captures, and the bundle that takes them home.

pub mod bundle;
pub mod capture;
pub(super) mod kept;
mod masking;
pub mod replay;
pub mod selftest;
#[cfg(test)]
mod tests;

use std::sync::Mutex;

use anyhow::Result;

use self::bundle::{Bundle, Contents};
use self::capture::{Capture, Finished};
use self::kept::Kept;
use self::selftest::SelfTest;
use super::status::{Status, StatusSource};
use crate::diagnostics::fault_log::FaultLog;
use crate::diagnostics::messages;
use crate::locked::Locked;
use crate::storage::state::Document;

/// The owner of what one run finds. Its calls may wait for the card.
pub struct Diagnosis {
    status: StatusSource,
    finished: Finished,
    state: Mutex<State>,
}

struct State {
    /// Loaded when it is first needed.
    kept: Option<Kept>,
    news: News,
    faults: FaultLog,
}

/// Counts that go up with each change in this run.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct News {
    changes: u64,
    pub self_tests: u64,
}

impl Diagnosis {
    pub(super) fn new(status: StatusSource, finished: Finished) -> Self {
        let state = State { kept: None, news: News::default(), faults: FaultLog::new(Kept::FILE) };
        Self { status, finished, state: state.into() }
    }

    fn kept<'a>(&self, state: &'a mut State) -> &'a mut Kept {
        state.kept.get_or_insert_with(|| Kept::load(&*self.status.run.spool))
    }

    /// Not through the backlog: a full card must not give up a log for this.
    fn keep(&self, captures: Vec<Capture>, selftest: Option<SelfTest>) {
        let state = &mut *self.state.locked();
        state.news.changes += 1;
        state.news.self_tests += u64::from(selftest.is_some());
        let kept = self.kept(state);
        captures.into_iter().for_each(|capture| kept.add(capture));
        kept.selftest = selftest.or(kept.selftest.take());
        let stored =
            self.status.run.spool.folder().and_then(|top| top.replace_if_roomy(Kept::FILE, &kept.to_bytes()));
        state.faults.set(stored.err().map(|error| format!("the card cannot store it: {error}")).as_deref());
    }

    /// Stores the captures that have been finished meanwhile.
    pub fn collect(&self) -> News {
        let captures = std::mem::take(&mut *self.finished.locked());
        if !captures.is_empty() {
            self.keep(captures, None);
        }
        self.state.locked().news
    }

    pub fn last_self_test(&self) -> Option<SelfTest> {
        self.kept(&mut self.state.locked()).selftest.clone()
    }

    pub fn bundle(&self, holds_position: bool) -> Result<Bundle> {
        self.collect();
        let (run, kept) = (&self.status.run, self.kept(&mut self.state.locked()).clone());
        let (logger, status) = (run.counters.logger.clone(), Some(Status::of(&self.status)));
        Bundle::of(
            Contents { config: &run.config, logger, status, messages: messages::text(), kept },
            holds_position,
        )
    }
}
