//! The few file operations that storage needs. Tests put a disk that loses power behind the same trait.

use std::io;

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

    /// A whole file; `None` if there is none.
    fn read(&self, name: &str, limit: u64) -> io::Result<Option<Vec<u8>>> {
        match self.len(name)? {
            Some(len) if len > limit => {
                Err(io::Error::other(format!("larger than the limit of {} MiB", limit >> 20)))
            }
            Some(len) => self.read_at(name, 0, len as usize).map(Some),
            None => Ok(None),
        }
    }

    /// After a power cut the file is wholly old or wholly new.
    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let draft = format!("{name}.new");
        self.write_at(&draft, 0, bytes)?;
        self.truncate(&draft, bytes.len() as u64)?;
        self.sync(&draft)?;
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
}
