//! Other loggers that write to the same stick under the same vehicle name.

use std::collections::HashSet;

use serde::Deserialize;

use crate::storage::LogName;
use crate::storage::folder::Folder;

/// Sidecars are read for this many of the newest logs that are not ours.
const LOGS_ASKED: usize = 10;

#[derive(Deserialize)]
struct Sidecar {
    logger: String,
}

/// The stick's logs of runs that the spool does not know.
pub fn foreign(on_stick: &HashSet<String>, ours: &[(LogName, u64)]) -> Vec<LogName> {
    let runs: HashSet<&str> = ours.iter().map(|(name, _)| name.run.as_str()).collect();
    on_stick
        .iter()
        .filter_map(|file| LogName::parse(file))
        .filter(|name| !runs.contains(name.run.as_str()))
        .collect()
}

/// Another logger that has used this name since that date. One that did so earlier may be this car's, with an older card.
pub fn other_logger(
    logs: &dyn Folder,
    foreign: &[LogName],
    vehicle: &str,
    since: &str,
    logger: &str,
) -> Option<String> {
    let mut named: Vec<_> = foreign
        .iter()
        .filter(|name| name.vehicle == vehicle && name.is_dated() && *name.date >= *since)
        .collect();
    named.sort_by(|a, b| b.date.cmp(&a.date));
    let sidecar = |name: &&LogName| {
        serde_json::from_slice::<Sidecar>(&logs.read(&(name.stem() + ".json"), 1 << 20).ok()??).ok()
    };
    named
        .iter()
        .take(LOGS_ASKED)
        .filter_map(sidecar)
        .map(|sidecar| sidecar.logger)
        .find(|other| other != logger)
}
