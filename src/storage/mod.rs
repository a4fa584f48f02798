//! Rows to the spool on the Pi's own card, and the same bytes to the stick.
//!
//! Each log is one growing run of bytes. The [`Backlog`] holds its newest part in memory; the [`Spool`]
//! and the [`Mirror`] each copy from where they left off, on their own threads. Since a byte has one
//! place in one file, copying it again after any fault can never double a row.
//! Where the two copies differ or one is damaged, `mend` merges them row by row.

mod account;
mod backlog;
pub mod disk;
pub mod folder;
mod mend;
mod mirror;
mod recorder;
mod safeguard;
mod spool;
pub mod state;

#[cfg(test)]
pub mod fake_disk;
#[cfg(test)]
pub mod tests;

pub use account::Counters;
pub use backlog::{Backlog, Condition, StickState};
pub use mirror::Mirror;
pub use recorder::{LogName, Recorder};
pub use spool::Spool;

/// The folder for logs, in the spool and on the stick.
pub const LOGS: &str = "logs";
/// The spool's folder for whatever is copied from a stick, and the one in it for a map.
pub const SCRATCH: &str = "scratch";
pub const MAP: &str = "map";
