//! The few file operations that storage needs. Tests put a disk that loses power behind the same trait.

use std::io;

use vipv_log::record::text::too_large;

pub const SECTOR: usize = 512;

pub trait Folder: Send {
    /// The plain files, with their lengths, in order of name.
    fn list(&self) -> io::Result<Vec<(String, u64)>>;
    /// `None` if there is no such file.
    fn len(&self, name: &str) -> io::Result<Option<u64>>;
    /// Up to `len` bytes; fewer only at the file's end.
    fn read_at(&self, name: &str, offset: u64, len: usize) -> io::Result<Vec<u8>>;
    /// Creates the file if need be.
    fn write_at(&self, name: &str, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn truncate(&self, name: &str, len: u64) -> io::Result<()>;
    /// Makes a file's content survive a power cut.
    fn sync(&self, name: &str) -> io::Result<()>;
    /// Makes new, renamed and removed names survive one.
    fn sync_names(&self) -> io::Result<()>;
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
    /// Creates it, durably, if need be.
    fn subfolder(&self, name: &str) -> io::Result<Box<dyn Folder>>;
    fn free_bytes(&self) -> io::Result<u64>;
    /// Whether what is written here lies in RAM.
    fn is_volatile(&self) -> bool;

    /// In any order, and without asking the disk about each.
    fn names(&self) -> io::Result<Vec<String>> {
        Ok(self.list()?.into_iter().map(|(name, _)| name).collect())
    }

    /// Writes whole sectors over those that a file has, and makes them survive a power cut.
    fn overwrite(&self, name: &str, offset: u64, sectors: &[u8]) -> io::Result<()> {
        self.write_at(name, offset, sectors).and_then(|()| self.sync(name))
    }

    /// Writes lines and syncs them. A disk that fills up is left with whole lines.
    fn append_rows(&self, name: &str, offset: u64, rows: &[u8]) -> io::Result<()> {
        let Err(error) = self.write_at(name, offset, rows) else { return self.sync(name) };
        let written = self.len(name)?.and_then(|len| len.checked_sub(offset));
        if let Some(written) = written.filter(|&written| written < rows.len() as u64) {
            let whole = memchr::memrchr(b'\n', &rows[..written as usize]).map_or(0, |at| at as u64 + 1);
            let _ = self.truncate(name, offset + whole).and_then(|()| self.sync(name));
        }
        Err(error)
    }

    /// A whole file; `None` if there is none.
    fn read(&self, name: &str, limit: u64) -> io::Result<Option<Vec<u8>>> {
        match self.len(name)? {
            Some(len) if len > limit => Err(too_large(limit)),
            Some(len) => self.read_at(name, 0, len as usize).map(Some),
            None => Ok(None),
        }
    }

    /// After a power cut the file is wholly old or wholly new.
    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.replace_with(name, bytes.len() as u64, &|draft| self.write_at(draft, 0, bytes))
    }

    /// For a file that matters less than the rows, and so leaves them the room of an hour.
    fn replace_if_roomy(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        const SPARE_BYTES: u64 = 1 << 20;
        if self.free_bytes().is_ok_and(|free| free < bytes.len() as u64 + SPARE_BYTES) {
            return Err(io::ErrorKind::StorageFull.into());
        }
        self.replace(name, bytes)
    }

    /// As [`Self::replace`], for `len` bytes that `write` puts into the file whose name it is given.
    fn replace_with(&self, name: &str, len: u64, write: &dyn Fn(&str) -> io::Result<()>) -> io::Result<()> {
        let draft = format!("{name}.new");
        let drafted =
            write(&draft).and_then(|()| self.truncate(&draft, len)).and_then(|()| self.sync(&draft));
        if drafted.is_err() && matches!(self.len(&draft), Ok(Some(_))) {
            let _ = self.remove(&draft);
        }
        drafted?;
        self.rename(&draft, name)?;
        self.sync_names()
    }

    /// Like [`Self::replace`], but spares the flash if the file is already so.
    fn ensure(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let is_so =
            self.len(name)? == Some(bytes.len() as u64) && self.read_at(name, 0, bytes.len())? == bytes;
        if is_so { Ok(()) } else { self.replace(name, bytes) }
    }
}

/// Changes when another stick takes this one's place.
pub type Identity = [u64; 3];

/// The spool or the stick. It is opened afresh for each round of work, so that it can come and go.
pub trait Volume: Send + Sync {
    /// `None` while there is no stick.
    fn open(&self) -> io::Result<Option<(Box<dyn Folder>, Identity)>>;

    fn folder(&self) -> io::Result<Box<dyn Folder>> {
        Ok(self.open()?.ok_or(io::ErrorKind::NotFound)?.0)
    }

    /// Someone waits to pull it, so work on it must stop at the next safe point.
    fn is_released(&self) -> bool {
        false
    }
}

/// What is wrong with a disk, as the status says it.
pub fn describe(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::StorageFull => "it is full".into(),
        io::ErrorKind::ReadOnlyFilesystem => "it is read-only".into(),
        _ => error.to_string(),
    }
}
