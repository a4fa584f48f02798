//! Holding a stick's copy against the log: where to go on from, or that someone has edited it.

use std::io;

use super::folder::Folder;
use crate::record::write::{is_header, is_intact};

pub const CHUNK: usize = 256 << 10;
const SECTOR: usize = 512;

#[derive(Debug, PartialEq)]
pub enum Copy {
    /// It is the log up to here. What follows, if anything, is damage or rows that only the stick has.
    SameUpTo(u64),
    Edited,
}

/// `source` gives the log's bytes from an offset, up to a length.
pub fn compare(
    stick: &dyn Folder,
    name: &str,
    shared_len: u64,
    source: &dyn Fn(u64, usize) -> io::Result<Vec<u8>>,
) -> io::Result<Copy> {
    let mut first_difference = None;
    for offset in (0..shared_len).step_by(CHUNK) {
        let len = (shared_len - offset).min(CHUNK as u64) as usize;
        let (theirs, ours) = (stick.read_at(name, offset, len)?, source(offset, len)?);
        if offset == 0 && encoding_rs::Encoding::for_bom(&theirs).is_some() {
            return Ok(Copy::Edited);
        }
        for (index, (theirs, ours)) in theirs.chunks(SECTOR).zip(ours.chunks(SECTOR)).enumerate() {
            let Some(at) = theirs.iter().zip(ours).position(|(a, b)| a != b) else { continue };
            // In doubt it is an edit: setting a copy aside loses nothing, and mending one might.
            if !is_damage(&theirs[at..]) {
                return Ok(Copy::Edited);
            }
            first_difference.get_or_insert(offset + (index * SECTOR + at) as u64);
        }
    }
    Ok(Copy::SameUpTo(first_difference.unwrap_or(shared_len)))
}

/// Failing flash and torn writes leave bytes that no editor would.
pub fn is_damage(bytes: &[u8]) -> bool {
    bytes.iter().any(|&byte| byte == 0xFF || (byte < b' ' && !b"\t\r\n".contains(&byte)))
}

/// Where the run of intact lines ends, looking from the first line that starts at or after `from`.
pub fn sound_len(folder: &dyn Folder, name: &str, from: u64, len: u64) -> io::Result<u64> {
    let mut sound = from.saturating_sub(1);
    let mut in_first_line = from > 0;
    while sound < len {
        let (bytes, before) = (folder.read_at(name, sound, CHUNK)?, sound);
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            let Some(text) = line.strip_suffix(b"\n") else { break };
            if !(std::mem::take(&mut in_first_line) || is_intact(text) || is_header(text)) {
                return Ok(sound);
            }
            sound += line.len() as u64;
        }
        if sound == before {
            break;
        }
    }
    Ok(sound)
}
