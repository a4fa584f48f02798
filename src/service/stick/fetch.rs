//! Copying a file from the stick to the card, so that the stick is not held open while it is worked on.

use std::path::Path;

use anyhow::{Result, ensure};
use vipv_log::text::output;

use crate::storage::folder::Folder;

const CHUNK: usize = 64 << 10;

pub fn fetch(top: &dyn Folder, name: &str, len: u64, to: &Path, give_up: &dyn Fn() -> bool) -> Result<()> {
    output::write_with(to, |out| {
        (0..len).step_by(CHUNK).try_for_each(|at| {
            ensure!(!give_up(), "out of time");
            Ok(out.write_all(&top.read_at(name, at, CHUNK)?)?)
        })
    })
}

/// Whether the card has the same bytes under that name.
pub fn is_copy(
    top: &dyn Folder,
    name: &str,
    len: u64,
    card: &dyn Folder,
    give_up: &dyn Fn() -> bool,
) -> Result<bool> {
    if card.len(name)? != Some(len) {
        return Ok(false);
    }
    for at in (0..len).step_by(CHUNK) {
        ensure!(!give_up(), "out of time");
        if top.read_at(name, at, CHUNK)? != card.read_at(name, at, CHUNK)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// As the stick spells it, since on ext4 the case counts. Without such a file, as it is given.
pub fn spelled<'a>(names: &'a [String], name: &'a str) -> &'a str {
    let alike = || names.iter().map(String::as_str).filter(|other| other.eq_ignore_ascii_case(name));
    alike().find(|other| *other == name).or_else(|| alike().min()).unwrap_or(name)
}

/// What a file from a stick is known by.
pub fn fingerprint(start: &[u8], len: u64) -> String {
    format!("{:08x}-{len}", crc32fast::hash(start))
}
