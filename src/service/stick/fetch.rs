//! Copying a file from the stick to the card, so that the stick is not held open while it is worked on.

use std::path::Path;

use anyhow::Result;
use vipv_log::text::output;

use crate::storage::folder::Folder;

const CHUNK: usize = 64 << 10;

pub fn fetch(top: &dyn Folder, name: &str, len: u64, to: &Path) -> Result<()> {
    output::write_with(to, |out| {
        (0..len).step_by(CHUNK).try_for_each(|at| Ok(out.write_all(&top.read_at(name, at, CHUNK)?)?))
    })
}

/// What a file from a stick is known by.
pub fn fingerprint(start: &[u8], len: u64) -> String {
    format!("{:08x}-{len}", crc32fast::hash(start))
}
