//! The facts of one run of the service, which never change in it.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::scratch::Scratch;
use crate::config::Config;
use crate::driver::Pace;
use crate::storage::folder::Volume;
use crate::storage::state::random_id;
use crate::storage::{Counters, LOGS, LogName};

pub struct Run {
    pub config: Config,
    pub pace: Pace,
    /// Storage counts its time from the start of the process, which was so long before this run's.
    earlier: Duration,
    /// As they stood at the start of the process, with this run's boot.
    pub counters: Counters,
    pub id: String,
    pub spool: Arc<dyn Volume>,
    pub scratch: Arc<Scratch>,
}

impl Run {
    pub fn start(config: Config, spool: Arc<dyn Volume>) -> Self {
        let counters = Counters::next_boot(&*spool);
        Self {
            pace: Pace::starting_now(config.period()),
            earlier: Duration::ZERO,
            scratch: Arc::new(Scratch::of(&config)),
            config,
            counters,
            id: random_id('r'),
            spool,
        }
    }

    /// The run that follows in the same process.
    pub fn next(&self, config: Config) -> Self {
        Self {
            pace: Pace::starting_now(config.period()),
            earlier: self.storage_now(),
            config,
            counters: Counters { boot: self.counters.boot + 1, ..self.counters.clone() },
            id: random_id('r'),
            spool: self.spool.clone(),
            scratch: self.scratch.clone(),
        }
    }

    pub fn storage_time(&self, uptime: Duration) -> Duration {
        self.earlier + uptime
    }

    pub fn storage_now(&self) -> Duration {
        self.storage_time(self.pace.now())
    }

    pub fn spool_limit_bytes(&self) -> u64 {
        (self.config.storage.spool_limit_mb * 1e6) as u64
    }

    /// The spool's logs with their lengths, oldest first.
    pub fn logs(&self) -> io::Result<Vec<(LogName, u64)>> {
        Ok(LogName::sorted(&self.spool.folder()?.subfolder(LOGS)?.list()?))
    }

    /// The logs of the latest days that have any.
    pub fn recent_logs(&self, days: usize) -> io::Result<Vec<LogName>> {
        // A row without a time has no position either.
        let dated: Vec<_> =
            self.logs()?.into_iter().map(|(name, _)| name).filter(LogName::is_dated).collect();
        let by_day: Vec<_> = dated.chunk_by(|a, b| a.date == b.date).collect();
        Ok(by_day[by_day.len().saturating_sub(days)..].concat())
    }

    pub fn paths_of(&self, logs: &[LogName]) -> Vec<PathBuf> {
        logs.iter().map(|name| name.path_in(&self.config.storage.spool)).collect()
    }
}
