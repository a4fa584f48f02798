//! The one place that knows which model is in use: loading it, and replacing it so that a power cut leaves the old or the new.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Once};

use anyhow::Result;
use tokio::sync::watch;
use vipv_log::text::output;
use vipv_model::{Model, ModelError};

use crate::locked::Locked;
use crate::service::notes::NoteWriter;

/// Of models that wait for a stick.
const RETIRED_KEPT: usize = 12;

/// The sampler takes up a new one at its next tick.
#[derive(Clone, Default)]
pub struct ModelInUse {
    pub model: Option<Arc<Model>>,
    /// The model's own file is damaged, so this is the one before it, or the physics.
    pub is_fallback: bool,
}

pub struct ModelStore {
    path: PathBuf,
    in_use: watch::Sender<ModelInUse>,
    note: NoteWriter,
    loaded: Once,
    /// Held while the files are changed.
    files: Mutex<()>,
}

fn is_whole(path: &Path) -> bool {
    File::open(path).is_ok_and(|file| Model::check(file).is_ok())
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    output::write_with(to, |out| Ok(io::copy(&mut File::open(from)?, out).map(drop)?))
}

impl ModelStore {
    pub fn new(path: PathBuf, note: NoteWriter) -> Self {
        Self { path, in_use: watch::Sender::default(), note, loaded: Once::new(), files: Mutex::default() }
    }

    /// For those who must not wait for it to be loaded.
    pub fn watch(&self) -> watch::Receiver<ModelInUse> {
        self.in_use.subscribe()
    }

    pub fn in_use(&self) -> ModelInUse {
        self.load();
        self.in_use.borrow().clone()
    }

    pub fn id(&self) -> Option<String> {
        self.in_use().model.map(|model| model.id().into())
    }

    fn previous(&self) -> PathBuf {
        self.path.with_extension("previous.json")
    }

    fn retired_folder(&self) -> PathBuf {
        self.path.with_extension("retired")
    }

    /// The files of earlier models that no stick has taken, oldest first. Each is named by its id.
    pub fn retired(&self) -> Vec<PathBuf> {
        let files = fs::read_dir(self.retired_folder()).into_iter().flatten().flatten();
        let mut dated: Vec<_> = files
            .map(|file| (file.metadata().and_then(|about| about.modified()).ok(), file.path()))
            .collect();
        dated.sort();
        dated.into_iter().map(|(_, path)| path).collect()
    }

    /// Rows that wait for a stick name this model. A link costs no write, and its failure no row.
    fn retire(&self, id: &str) {
        let folder = self.retired_folder();
        let _ = fs::create_dir_all(&folder)
            .and_then(|()| fs::hard_link(&self.path, folder.join(format!("{id}.json"))));
        self.retired().iter().rev().skip(RETIRED_KEPT).for_each(|path| drop(fs::remove_file(path)));
    }

    /// A bad file is reported, and the one before it, or else the physics, predicts. Only the first call does anything.
    pub fn load(&self) {
        self.loaded.call_once(|| {
            let (model, is_fallback) = match Model::load(&self.path) {
                Ok(model) => (Some(model), false),
                Err(ModelError::Io(error)) if error.kind() == ErrorKind::NotFound => (None, false),
                Err(error) => {
                    self.note.warn(&format!("{} is not used: {error}", self.path.display()));
                    (Model::load(self.previous()).ok(), true)
                }
            };
            self.in_use.send_replace(ModelInUse { model: model.map(Arc::new), is_fallback });
        });
    }

    /// For a job; `None` while the physics predicts. A file that has decayed since it was loaded is written again.
    pub fn file_in_use(&self) -> Result<Option<PathBuf>> {
        let _files = self.files.locked();
        let ModelInUse { model: Some(model), is_fallback } = self.in_use() else { return Ok(None) };
        let path = if is_fallback { self.previous() } else { self.path.clone() };
        if !is_whole(&path) {
            log::warn!("{} is damaged, and is written again from memory", path.display());
            output::write_with(&path, |out| Ok(model.write(out)?))?;
        }
        Ok(Some(path))
    }

    /// Takes a synced file into use, if it is a sound model. Only a whole file becomes the one before it.
    pub fn install(&self, candidate: &Path) -> Result<()> {
        let model = Model::load(candidate)?;
        let _files = self.files.locked();
        if !self.in_use().is_fallback && is_whole(&self.path) {
            copy(&self.path, &self.previous())?;
            self.id().inspect(|id| self.retire(id));
        }
        // The model may be kept on another disk than the spool.
        fs::rename(candidate, &self.path).or_else(|_| copy(candidate, &self.path))?;
        let _ = self.path.parent().map(|folder| File::open(folder)?.sync_all());
        self.in_use.send_replace(ModelInUse { model: Some(Arc::new(model)), is_fallback: false });
        self.note.clear();
        Ok(())
    }
}
