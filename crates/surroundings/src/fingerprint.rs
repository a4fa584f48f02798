//! What a model knows its map by: the files' contents, whatever their names and their order.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// Of all files together. Of larger ones, evenly spaced pieces are read.
const MOST_BYTES: u64 = 256 << 20;
const PIECE_BYTES: u64 = 4096;

pub fn fingerprint(files: &[PathBuf]) -> Result<String> {
    let most_pieces = (MOST_BYTES / PIECE_BYTES).div_ceil(files.len().max(1) as u64);
    let of_file =
        |path: &PathBuf| checksum(path, most_pieces).with_context(|| format!("map {}", path.display()));
    let mut checksums = files.iter().map(of_file).collect::<Result<Vec<_>>>()?;
    checksums.sort_unstable();
    checksums.dedup();
    Ok(format!("{:08x}", crc32fast::hash(checksums.as_flattened())))
}

fn checksum(path: &Path, most_pieces: u64) -> io::Result<[u8; 4]> {
    let mut file = File::open(path)?;
    let len = file.metadata()?.len();
    let mut crc = crc32fast::Hasher::new();
    crc.update(&len.to_le_bytes());
    let mut piece = Vec::new();
    for start in (0..len).step_by(len.div_ceil(most_pieces).max(PIECE_BYTES) as usize) {
        piece.clear();
        file.seek(SeekFrom::Start(start))?;
        file.by_ref().take(PIECE_BYTES).read_to_end(&mut piece)?;
        crc.update(&piece);
    }
    Ok(crc.finalize().to_le_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_changed_byte_shows_and_names_and_order_do_not() {
        let folder = tempfile::tempdir().unwrap();
        let file = |name: &str, last: u8| {
            let path = folder.path().join(name);
            std::fs::write(&path, [&[7; 10_000][..], &[last]].concat()).unwrap();
            path
        };
        let first = fingerprint(&[file("a", 1), file("b", 2)]).unwrap();
        assert_eq!(fingerprint(&[file("c", 2), file("d", 1)]).unwrap(), first);
        assert_ne!(fingerprint(&[file("a", 1), file("b", 3)]).unwrap(), first);
    }
}
