//! Writing a result file so that a failure, or a power cut, leaves the old one whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{drafts, inputs};

/// Its errors say which file it is, so that they stand apart from those of reading.
struct Named<'a> {
    sink: &'a mut (dyn Write + Send),
    failed: &'a (dyn Fn() -> String + Sync),
}

impl Named<'_> {
    fn named(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("{}: {error}", (self.failed)()))
    }
}

impl Write for Named<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink.write(bytes).map_err(|error| self.named(&error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush().map_err(|error| self.named(&error))
    }
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_with(path, |out| Ok(out.write_all(bytes)?))
}

/// `-` is standard output. Missing folders are created.
pub fn write_with<T>(path: &Path, fill: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>) -> Result<T> {
    let failed = || {
        format!("cannot write {}", if path == "-" { Path::new("standard output") } else { path }.display())
    };
    let through = |sink: &mut (dyn Write + Send)| -> Result<T> {
        let mut out = BufWriter::new(Named { sink, failed: &failed });
        let filled = fill(&mut out)?;
        Ok(out.flush().map(|()| filled)?)
    };
    if path == "-" {
        return through(&mut io::stdout());
    }
    inputs::refuse(path)?;
    // A link stays a link, and a device or a pipe cannot be replaced.
    let path = path.canonicalize().unwrap_or(path.into());
    let old = path.metadata().ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return through(&mut File::create(&path).with_context(failed)?);
    }
    let folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
    fs::create_dir_all(folder).with_context(failed)?;
    let make = || tempfile::Builder::new().prefix(".vipv-").make_in(folder, |draft| File::create_new(draft));
    let mut draft = drafts::make(make).with_context(failed)?;
    let filled = through(draft.as_file_mut())?;
    // Filling it may have read more.
    inputs::refuse(&path)?;
    crate::call::check()?;
    // FAT has no permissions to keep.
    let _ = old.map(|old| draft.as_file().set_permissions(old.permissions()));
    draft.as_file().sync_all().with_context(failed)?;
    draft.persist(&path).with_context(failed)?;
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(filled)
}

/// Absolute, and without links as far as it exists.
pub fn resolved(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let from_ancestor = |ancestor: &Path| {
        let mut known = ancestor.canonicalize().ok()?;
        known.extend(path.strip_prefix(ancestor).ok()?);
        Some(known)
    };
    path.ancestors().find_map(from_ancestor).unwrap_or(path)
}

/// Whether writing to one would destroy the other. Neither need exist yet.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    // As an input, `-` is another stream than as an output.
    one != "-" && other != "-" && resolved(one) == resolved(other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn file_that_does_not_exist_yet_is_known_by_any_path() {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("sub")).unwrap();
        let [plain, roundabout, other] =
            ["a.csv", "sub/../a.csv", "b.csv"].map(|name| folder.path().join(name));
        assert!(is_same_file(&plain, &roundabout) && !is_same_file(&plain, &other));
        assert!(is_same_file(&folder.path().join("new/a.csv"), &folder.path().join("sub/../new/a.csv")));
    }
}
