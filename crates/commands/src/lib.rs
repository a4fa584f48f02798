//! The commands of the desk, one to a file: their options, their work, and their results in words.

pub mod arguments;
mod downloads;
pub mod evaluate;
pub mod export;
pub mod forecast;
pub mod library;
mod panels;
pub mod paper;
pub mod predict;
mod private;
pub mod report;
pub mod shade;
pub mod stats;
pub mod study;
mod surroundings;
mod terminal;
pub mod train;
pub mod weather;
pub mod year;

#[cfg(test)]
mod caveat_tests;

pub use self::terminal::{WithCaveats, print, summarise, summarise_with, warn_of};

/// Arguments that are each valid and do not go together.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Usage(pub String);
