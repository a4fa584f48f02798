//! What people read: quantities in words, and result files.

pub mod output;
pub mod wording;
