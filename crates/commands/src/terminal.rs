//! Results go to standard output, and messages to standard error.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use serde::Serialize;
use vipv_log::text::wording::printable_lines;
use vipv_model::caveat::{Caveat, Coded};

pub fn print(text: &str) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", printable_lines(text.trim_end()))?)
}

/// A summary, as JSON or in words.
pub fn summarise<T: Serialize>(
    summary: &T,
    as_json: bool,
    in_words: impl FnOnce(&T) -> String,
) -> Result<()> {
    print(&if as_json { serde_json::to_string_pretty(summary)? } else { in_words(summary) })
}

/// A result as its JSON has it.
#[derive(Serialize)]
pub struct WithCaveats<'a, T> {
    #[serde(flatten)]
    pub result: &'a T,
    pub caveats: Vec<Coded>,
}

/// A summary, and the same caveats on the terminal and in its JSON.
pub fn summarise_with<T: Serialize>(
    result: &T,
    caveats: &[Caveat],
    as_json: bool,
    in_words: impl FnOnce(&T) -> String,
) -> Result<()> {
    // Those were told in full before they were withheld.
    warn_of(&Vec::from_iter(caveats.iter().filter(|caveat| !matches!(caveat, Caveat::Withheld(_)))));
    summarise(&WithCaveats { result, caveats: Coded::all(caveats) }, as_json, |_| in_words(result))
}

pub fn warn_of(warnings: &[impl std::fmt::Display]) {
    // A program that calls us gets them with the result, and may live long.
    if !log::log_enabled!(log::Level::Warn) {
        return;
    }
    // The weather's are told before the work, which may fail for them, and again with its result.
    static TOLD: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let mut told = TOLD.lock().unwrap_or_else(PoisonError::into_inner);
    for text in warnings.iter().map(ToString::to_string).filter(|text| told.insert(text.clone())) {
        log::warn!("{text}");
    }
}
