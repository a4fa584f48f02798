//! The one folder on the card for copies from a stick and for jobs' drafts. What a power cut left there is swept away.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Once;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;
use vipv_log::text::wording::data_size;

use crate::config::Config;
use crate::storage::{MAP, SCRATCH};

/// No log must make way for a copy, so this much stays free: the rows of some hours.
const SPARE_BYTES: u64 = 4 << 20;
/// What earlier releases left in the spool, and beside the model.
const OLD_FOLDER: &str = "year";
const OLD_ENDINGS: [&str; 2] = [".from-stick.json", ".candidate.json"];
const DRAFT_START: &str = ".vipv-";

pub struct Scratch {
    spool: PathBuf,
    model_file: PathBuf,
    swept: Once,
}

fn remove_each(folder: &Path, is_left_over: impl Fn(&str) -> bool) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if is_left_over(&entry.file_name().to_string_lossy()) {
            let _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
        }
    }
}

impl Scratch {
    pub fn of(config: &Config) -> Self {
        Self { spool: config.storage.spool.clone(), model_file: config.model_file(), swept: Once::new() }
    }

    pub fn within(folder: &Path) -> Self {
        Self { spool: folder.into(), model_file: folder.join("model.json"), swept: Once::new() }
    }

    /// Its copies stay from start to start, to spare the flash. A full card gives them up before any log.
    pub fn map_folder(&self) -> PathBuf {
        self.spool.join(SCRATCH).join(MAP)
    }

    /// Only the first call does anything.
    pub fn sweep(&self) {
        self.swept.call_once(|| {
            let is_draft = |name: &str| {
                name.starts_with(DRAFT_START) || OLD_ENDINGS.iter().any(|end| name.ends_with(end))
            };
            remove_each(&self.spool.join(SCRATCH), |name| name != MAP);
            remove_each(&self.map_folder(), is_draft);
            remove_each(&self.spool, |name| is_draft(name) || name == OLD_FOLDER);
            self.model_file.parent().into_iter().for_each(|folder| remove_each(folder, is_draft));
        });
    }

    /// A folder that is removed when it is dropped, if the card has room for so many bytes in it.
    pub fn folder_for(&self, bytes: u64) -> Result<TempDir> {
        self.sweep();
        let top = self.spool.join(SCRATCH);
        let folder = fs::create_dir_all(&top)
            .and_then(|()| tempfile::tempdir_in(&top))
            .context("the card cannot be written")?;
        // Some file systems give no figures.
        let space = rustix::fs::statvfs(&top).ok().filter(|space| space.f_blocks > 0);
        let has_room =
            space.is_none_or(|space| space.f_bavail.saturating_mul(space.f_frsize) >= bytes + SPARE_BYTES);
        ensure!(has_room || bytes == 0, "the card has no room for {} beside the logs", data_size(bytes));
        Ok(folder)
    }
}
