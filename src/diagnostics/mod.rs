//! What the service tells its journal.

pub mod fault_log;
pub mod messages;
