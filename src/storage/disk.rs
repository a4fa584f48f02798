//! Real folders. Every operation goes through an open directory and follows no link, so a stick
//! that vanishes cannot turn into the bare mount point, and one that holds links cannot lead elsewhere.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use rustix::fs::{self, AtFlags, FileType, Mode, OFlags, StatxAttributes, StatxFlags};
use rustix::io::Errno;

use super::folder::{Folder, Identity, Volume};
use crate::config;
use crate::locked::Locked;

/// Types of file system, from the kernel's `linux/magic.h`.
const TMPFS_MAGIC: u32 = 0x0102_1994;
const RAMFS_MAGIC: u32 = 0x8584_58F6;
pub const OVERLAY_MAGIC: u32 = 0x794C_7630;

const NO_LINKS: OFlags = OFlags::NOFOLLOW.union(OFlags::CLOEXEC).union(OFlags::NONBLOCK);

struct RealFolder {
    directory: File,
    /// Counts the open folders of a stick, so that an eject can wait for them.
    in_use: Arc<()>,
}

impl RealFolder {
    fn file(&self, name: &str, flags: OFlags) -> io::Result<File> {
        let file =
            File::from(fs::openat(&self.directory, name, flags | NO_LINKS, Mode::from_raw_mode(0o644))?);
        if file.metadata()?.is_file() { Ok(file) } else { Err(not_plain(name)) }
    }
}

fn not_plain(name: &str) -> io::Error {
    io::Error::other(format!("{name} is a link or otherwise no plain file"))
}

impl Folder for RealFolder {
    fn list(&self) -> io::Result<Vec<(String, u64)>> {
        let with_len = |name: String| self.len(&name).ok().flatten().map(|len| (name, len));
        let mut files: Vec<_> = self.names()?.into_iter().filter_map(with_len).collect();
        files.sort();
        Ok(files)
    }

    fn names(&self) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in fs::Dir::read_from(&self.directory)? {
            let entry = entry?;
            if matches!(entry.file_type(), FileType::RegularFile | FileType::Unknown) {
                names.push(entry.file_name().to_string_lossy().into_owned());
            }
        }
        Ok(names)
    }

    /// Past the page cache, which would write a whole page for two sectors, unless the disk refuses that.
    fn overwrite(&self, name: &str, offset: u64, sectors: &[u8]) -> io::Result<()> {
        const PAGE: usize = 4096;
        let mut buffer = vec![0; sectors.len() + PAGE];
        let start = buffer.as_ptr().addr().wrapping_neg() % PAGE;
        let aligned = &mut buffer[start..start + sectors.len()];
        aligned.copy_from_slice(sectors);
        // rustix's `DSYNC` is really `O_SYNC`, which commits the journal for the file's time alone.
        let durable = OFlags::WRONLY | OFlags::from_bits_retain(libc::O_DSYNC as u32);
        let write = |flags| self.file(name, flags)?.write_all_at(aligned, offset);
        match write(durable | OFlags::DIRECT) {
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => write(durable),
            written => written,
        }
    }

    fn len(&self, name: &str) -> io::Result<Option<u64>> {
        match fs::statat(&self.directory, name, AtFlags::SYMLINK_NOFOLLOW) {
            Ok(stat) if FileType::from_raw_mode(stat.st_mode) == FileType::RegularFile => {
                Ok(Some(stat.st_size as u64))
            }
            Ok(_) => Err(not_plain(name)),
            Err(Errno::NOENT) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    fn read_at(&self, name: &str, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        let (mut file, mut bytes) = (self.file(name, OFlags::RDONLY)?, Vec::with_capacity(len));
        file.seek(SeekFrom::Start(offset))?;
        file.take(len as u64).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn write_at(&self, name: &str, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.file(name, OFlags::WRONLY | OFlags::CREATE)?.write_all_at(bytes, offset)
    }

    fn truncate(&self, name: &str, len: u64) -> io::Result<()> {
        self.file(name, OFlags::WRONLY)?.set_len(len)
    }

    fn sync(&self, name: &str) -> io::Result<()> {
        self.file(name, OFlags::RDONLY)?.sync_data()
    }

    fn sync_names(&self) -> io::Result<()> {
        match fs::fsync(&self.directory) {
            // Some FUSE drivers write names at once, and do not know this call.
            Err(Errno::INVAL | Errno::NOSYS) => Ok(()),
            result => Ok(result?),
        }
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        Ok(fs::renameat(&self.directory, from, &self.directory, to)?)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        Ok(fs::unlinkat(&self.directory, name, AtFlags::empty())?)
    }

    fn subfolder(&self, name: &str) -> io::Result<Box<dyn Folder>> {
        let open = || fs::openat(&self.directory, name, OFlags::DIRECTORY | NO_LINKS, Mode::empty());
        let directory = match open() {
            Err(Errno::NOENT) => {
                fs::mkdirat(&self.directory, name, Mode::from_raw_mode(0o755))?;
                self.sync_names()?;
                open()?
            }
            Err(Errno::NOTDIR | Errno::LOOP) => {
                return Err(io::Error::other(format!("{name} is a link or a file, not a folder")));
            }
            opened => opened?,
        };
        Ok(Box::new(Self { directory: directory.into(), in_use: self.in_use.clone() }))
    }

    fn free_bytes(&self) -> io::Result<u64> {
        let space = fs::fstatvfs(&self.directory)?;
        // Some FUSE drivers give no figures, which must not pass for a full disk.
        if space.f_blocks == 0 {
            return Err(io::ErrorKind::Unsupported.into());
        }
        Ok(space.f_bavail.saturating_mul(space.f_frsize))
    }

    /// An overlay counts too: on a Pi it means a read-only root whose changes go to RAM.
    fn is_volatile(&self) -> bool {
        let volatile = [TMPFS_MAGIC, RAMFS_MAGIC, OVERLAY_MAGIC];
        fs::fstatfs(&self.directory).is_ok_and(|system| volatile.contains(&(system.f_type as u32)))
    }
}

/// A folder of our own, created if need be.
pub struct OwnFolder(pub PathBuf);

impl Volume for OwnFolder {
    fn open(&self) -> io::Result<Option<(Box<dyn Folder>, Identity)>> {
        let directory = File::open(&self.0).or_else(|_| {
            std::fs::create_dir_all(&self.0)?;
            let directory = File::open(&self.0)?;
            File::open(self.0.join(".."))?.sync_all().map(|()| directory)
        })?;
        Ok(Some((Box::new(RealFolder { directory, in_use: Arc::default() }), Identity::default())))
    }
}

/// Whatever is at the stick's path. The path itself is never created.
pub struct Stick {
    path: PathBuf,
    require_mount: bool,
    /// The stick that was ejected is left alone until it has gone.
    ejected: Mutex<Option<Identity>>,
    in_use: Arc<()>,
}

impl Stick {
    pub fn new(path: PathBuf, require_mount: bool) -> Self {
        Self { path, require_mount, ejected: Mutex::default(), in_use: Arc::default() }
    }

    pub fn of(settings: &config::Storage) -> Self {
        Self::new(settings.stick.clone(), settings.require_mount)
    }

    pub fn is_present(&self) -> bool {
        matches!(self.find(), Ok(Some(_)))
    }

    /// Stops all new work on the present stick.
    pub fn release(&self) {
        let identity = self.find().ok().flatten().map(|(_, identity)| identity);
        *self.ejected.locked() = identity;
    }

    pub fn resume(&self) {
        *self.ejected.locked() = None;
    }

    pub fn is_in_use(&self) -> bool {
        Arc::strong_count(&self.in_use) > 1
    }

    fn find(&self) -> io::Result<Option<(File, Identity)>> {
        let directory = match fs::open(&self.path, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty()) {
            Err(Errno::NOENT) => return Ok(None),
            opened => File::from(opened?),
        };
        let (ours, parent) = (directory.metadata()?, fs::statat(&directory, "..", AtFlags::empty())?);
        let mount = fs::statx(&directory, "", AtFlags::EMPTY_PATH, StatxFlags::MNT_ID).ok();
        let is_mounted = ours.dev() != parent.st_dev
            || mount.is_some_and(|mount| mount.stx_attributes.contains(StatxAttributes::MOUNT_ROOT));
        let identity = [ours.dev(), ours.ino(), mount.map_or(0, |mount| mount.stx_mnt_id)];
        Ok((is_mounted || !self.require_mount).then_some((directory, identity)))
    }
}

impl Volume for Stick {
    fn open(&self) -> io::Result<Option<(Box<dyn Folder>, Identity)>> {
        let (in_use, found) = (self.in_use.clone(), self.find()?);
        let mut ejected = self.ejected.locked();
        ejected.take_if(|ejected| found.as_ref().is_none_or(|(_, identity)| identity != ejected));
        let open =
            |(directory, identity)| (Box::new(RealFolder { directory, in_use }) as Box<dyn Folder>, identity);
        Ok(found.filter(|_| ejected.is_none()).map(open))
    }

    fn is_released(&self) -> bool {
        self.ejected.locked().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bare_mount_point_and_missing_folder_are_no_stick() {
        let folder = tempfile::tempdir().unwrap();
        assert!(Stick::new(folder.path().into(), true).open().unwrap().is_none());
        assert!(Stick::new(folder.path().join("gone"), false).open().unwrap().is_none());
        assert!(Stick::new(folder.path().into(), false).open().unwrap().is_some());
    }

    #[test]
    fn links_on_a_stick_are_not_followed() {
        let (stick, elsewhere) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        let secret = elsewhere.path().join("secret");
        std::fs::write(&secret, "kept").unwrap();
        std::os::unix::fs::symlink(elsewhere.path(), stick.path().join("logs")).unwrap();
        for name in ["vipv.toml", "STATUS.TXT.new"] {
            std::os::unix::fs::symlink(&secret, stick.path().join(name)).unwrap();
        }
        let folder = Stick::new(stick.path().into(), false).folder().unwrap();
        assert!(folder.subfolder("logs").is_err() && folder.read("vipv.toml", 100).is_err());
        assert!(folder.replace("STATUS.TXT", b"x").is_err());
        assert_eq!(std::fs::read_to_string(secret).unwrap(), "kept");
    }
}
