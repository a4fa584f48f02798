//! Where the notes and descriptions lie beside the logs.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use super::notes;

pub fn files_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let folder = if folder == "" { Path::new(".") } else { folder };
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| path.is_file())
}

/// A log's own folder, and on a stick its top.
pub fn folders_of(log: &Path) -> impl Iterator<Item = &Path> {
    let folder = log.parent().unwrap_or(Path::new(""));
    [folder].into_iter().chain(folder.parent().filter(|_| folder.ends_with("logs")))
}

pub fn notes_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let is_notes = |name: &OsStr| notes::FILE_NAMES.iter().any(|known| name.eq_ignore_ascii_case(known));
    files_in(folder).filter(move |path| path.file_name().is_some_and(is_notes))
}
