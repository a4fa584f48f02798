//! Every file that a command has read, so that none of its results replaces one.
//! The service rewrites its own files, and keeps no such list.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use crate::call;

static READ: Mutex<Option<BTreeSet<PathBuf>>> = Mutex::new(None);

#[derive(Debug, thiserror::Error)]
#[error("{} is a file that is being read; write to another path", .0.display())]
pub struct WouldOverwrite(PathBuf);

fn with_read<T>(job: impl FnOnce(&mut Option<BTreeSet<PathBuf>>) -> T) -> T {
    let call = call::current();
    job(&mut call.as_ref().map_or(&READ, |call| &call.inputs).lock().unwrap_or_else(PoisonError::into_inner))
}

/// For the rest of this process.
pub fn protect() {
    with_read(|read| _ = read.get_or_insert_default());
}

pub(crate) fn are_protected() -> bool {
    with_read(|read| read.is_some())
}

/// `-` is standard input, which may come from a file.
pub fn add(path: &Path) {
    let path = if path == "-" { Path::new("/dev/stdin") } else { path };
    with_read(|read| read.as_mut().map(|paths| paths.insert(path.into())));
}

/// Writing does this too. A command calls it to fail before its work.
pub fn refuse(output: &Path) -> Result<(), WouldOverwrite> {
    // A pipe cannot be overwritten, and opening it would wait.
    let is_it = |input: &PathBuf| input.is_file() && same_file::is_same_file(input, output).unwrap_or(false);
    let is_read = output != "-" && output.is_file() && with_read(|read| read.iter().flatten().any(is_it));
    if is_read { Err(WouldOverwrite(output.into())) } else { Ok(()) }
}
