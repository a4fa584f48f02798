//! Which of the stick's files are weather. They are judged before any is copied.

use std::io::Read;

use anyhow::{Result, ensure};
use vipv_log::record::text;
use vipv_log::text::wording::data_size;

use crate::storage::folder::Folder;

const SIZE_LIMIT: u64 = 64 << 20;
const MOST_FILES: usize = 200;
const SNIFFED_BYTES: usize = 4096;
/// Of films, pictures, documents and archives.
const OTHER_ENDINGS: &str = "mp4 mov avi mkv mp3 jpg jpeg png pdf doc docx xls xlsx pptx zip exe";

/// Each with its length.
pub type Files = Vec<(String, u64)>;

fn is_text(top: &dyn Folder, name: &str) -> bool {
    let ending = name.rsplit('.').next().unwrap_or_default();
    if OTHER_ENDINGS.split(' ').any(|other| other.eq_ignore_ascii_case(ending)) {
        return false;
    }
    let stored = top.read_at(name, 0, SNIFFED_BYTES).unwrap_or_default();
    let mut start = Vec::new();
    // The start of a packed file unpacks with an error at its end.
    let _ = text::decoded(&stored[..]).and_then(|(text, _)| text.take(256).read_to_end(&mut start));
    !start.is_empty() && start.iter().all(|byte| *byte >= b'\t')
}

/// Of files that are named like weather: those to copy, and the names of the others.
pub fn choose(top: &dyn Folder, named: &Files) -> Result<(Files, Vec<String>)> {
    ensure!(
        named.len() <= MOST_FILES,
        "{} files are named like weather, and the limit is {MOST_FILES}",
        named.len()
    );
    let (chosen, others): (Files, Files) = named.iter().cloned().partition(|(name, _)| is_text(top, name));
    let bytes: u64 = chosen.iter().map(|(_, len)| len).sum();
    ensure!(bytes <= SIZE_LIMIT, "the weather has {}, and the limit is 64 MiB", data_size(bytes));
    let others: Vec<String> = others.into_iter().map(|(name, _)| name).collect();
    ensure!(!chosen.is_empty(), "no weather is text: {}", others.join(", "));
    Ok((chosen, others))
}
