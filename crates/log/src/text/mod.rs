//! What people read: quantities in words, and result files.

pub mod drafts;
pub mod inputs;
pub mod output;
pub mod toml_message;
pub mod wording;
