//! Temporary files and folders. Each removes itself, unless a signal ends the process first.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{fs, io};

use tempfile::NamedTempFile;

static DRAFTS: Mutex<Option<Vec<PathBuf>>> = Mutex::new(None);

fn drafts() -> MutexGuard<'static, Option<Vec<PathBuf>>> {
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For the rest of this process. The service does without, since its list would only grow.
pub fn keep_track() {
    drafts().get_or_insert_default();
}

pub fn make<T: AsRef<Path>>(make: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    if let Some(drafts) = &mut *drafts() {
        return make().inspect(|draft| drafts.push(draft.as_ref().into()));
    }
    make()
}

/// In the system's temporary folder.
pub fn file() -> io::Result<NamedTempFile> {
    make(NamedTempFile::new)
}

/// No new one is made while `end` runs.
pub fn remove_all_and(end: impl FnOnce()) {
    let drafts = drafts();
    for path in drafts.iter().flatten() {
        let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
    }
    end();
}
