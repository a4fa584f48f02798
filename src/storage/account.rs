//! Who this logger is, and how many rows it has logged and lost. The counters are saved every few minutes, with how
//! far the logs had come by then. The next start counts the rest from the logs.

use serde::{Deserialize, Serialize};

use super::folder::Volume;
use super::state::{Document, random_id};
use super::{LOGS, LogName};

/// A place in the logger's logs. They are ordered as their rows are.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Place {
    pub boot: u64,
    pub part: u32,
    pub bytes: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counters {
    /// Settings on a stick name this, since two cars may share a vehicle name.
    pub logger: String,
    pub boot: u64,
    pub rows_logged: u64,
    pub rows_lost: u64,
    /// The rows from here on are not among those logged. Earlier releases did not say.
    #[serde(default)]
    pub counted_to: Option<Place>,
    /// They were nowhere but in memory, so they are lost unless the counters are saved again.
    #[serde(default)]
    pub rows_held: u64,
}

impl Document for Counters {
    const FILE: &str = "state.json";
}

impl Counters {
    /// The counters for a new start. The logs' names back up the boot count.
    pub fn next_boot(spool: &dyn Volume) -> Self {
        let mut counters = Self::load(spool);
        let names = spool.folder().and_then(|top| top.subfolder(LOGS)?.names()).unwrap_or_default();
        let boots = names.iter().filter_map(|name| Some(LogName::parse(name)?.boot));
        counters.boot = boots.fold(counters.boot, u64::max).saturating_add(1);
        if counters.logger.is_empty() {
            counters.logger = random_id('l');
        }
        counters.counted_to.get_or_insert(Place { boot: counters.boot, ..Place::default() });
        counters.rows_lost += std::mem::take(&mut counters.rows_held);
        counters
    }
}

/// The counters of the start, and the rows since.
pub struct Account {
    pub at_start: Counters,
    /// Those that earlier starts logged beyond their counters; `None` until the spool has been searched.
    pub rows_found: Option<u64>,
    pub rows_recorded: u64,
    pub reached: Place,
}

impl Account {
    pub fn new(at_start: Counters) -> Self {
        let reached = Place { boot: at_start.boot, ..Place::default() };
        Self { at_start, rows_found: None, rows_recorded: 0, reached }
    }

    pub fn rows_logged(&self) -> u64 {
        self.at_start.rows_logged + self.rows_found.unwrap_or(0) + self.rows_recorded
    }

    /// `rows_lost` are those since the start.
    pub fn to_store(&self, rows_lost: u64, rows_held: u64) -> Counters {
        let counters =
            Counters { rows_lost: self.at_start.rows_lost + rows_lost, rows_held, ..self.at_start.clone() };
        match self.rows_found {
            Some(_) => {
                Counters { rows_logged: self.rows_logged(), counted_to: Some(self.reached), ..counters }
            }
            None => counters,
        }
    }
}
