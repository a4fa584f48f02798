//! Where the notes and descriptions lie beside the logs.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::{Description, notes};
use crate::text::inputs;

/// The name is tested first, since a folder may hold thousands of logs.
pub fn files_in(folder: &Path, is_wanted: fn(&Path) -> bool) -> impl Iterator<Item = PathBuf> + use<> {
    let folder = if folder == "" { Path::new(".") } else { folder };
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .filter(move |path| is_wanted(path) && path.is_file())
}

/// A log's own folder, and on a stick its top.
pub fn folders_of(log: &Path) -> impl Iterator<Item = &Path> {
    let folder = log.parent().unwrap_or(Path::new(""));
    [folder].into_iter().chain(folder.parent().filter(|_| folder.ends_with("logs")))
}

pub fn notes_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    files_in(folder, |path| {
        let name = path.file_name().unwrap_or_default();
        notes::FILE_NAMES.iter().any(|known| name.eq_ignore_ascii_case(known))
    })
}

/// Descriptions and notes cannot be made again, so they are inputs also of a command that does not use them.
pub(crate) fn protect_beside<'a>(logs: impl Iterator<Item = &'a Path>, folders: &'a [PathBuf]) {
    if !inputs::are_protected() {
        return;
    }
    let mut folders = BTreeSet::from_iter(folders.iter().map(PathBuf::as_path));
    for log in logs {
        // Reading it makes it an input.
        Description::beside(log);
        folders.extend(folders_of(log));
    }
    folders.into_iter().flat_map(notes_in).for_each(|path| inputs::add(&path));
}
