//! The service's model file: loading it, and replacing it so that a power cut leaves the old or the new.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::sync::watch;
use vipv_log::text::output;
use vipv_model::{Model, ModelError};

use crate::service::notes::NoteWriter;

/// The sampler takes up a new one at its next tick.
#[derive(Clone, Default)]
pub struct ModelInUse {
    pub model: Option<Arc<Model>>,
    /// How often the file has been replaced in this run.
    pub installed: u64,
}

impl ModelInUse {
    pub fn id(&self) -> Option<String> {
        self.model.as_ref().map(|model| model.id().into())
    }
}

pub struct ModelStore {
    path: PathBuf,
    in_use: watch::Sender<ModelInUse>,
    note: NoteWriter,
}

impl ModelStore {
    pub fn new(path: PathBuf, note: NoteWriter) -> Self {
        Self { path, in_use: watch::Sender::default(), note }
    }

    pub fn in_use(&self) -> watch::Receiver<ModelInUse> {
        self.in_use.subscribe()
    }

    pub fn id(&self) -> Option<String> {
        self.in_use.borrow().id()
    }

    /// `model.json` becomes `model.previous.json`.
    pub fn beside(&self, role: &str) -> PathBuf {
        self.path.with_extension(format!("{role}.json"))
    }

    /// A bad file is reported, and the one before it, or else the physics, predicts.
    pub fn load(&self) {
        let model = match Model::load(&self.path) {
            Ok(model) => Some(model),
            Err(ModelError::Io(error)) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => {
                self.note.warn(&format!("{} is not used: {error}", self.path.display()));
                Model::load(self.beside("previous")).ok()
            }
        };
        // One from a stick may have come in the meantime.
        self.in_use.send_modify(|in_use| in_use.model = in_use.model.take().or(model.map(Arc::new)));
    }

    /// Takes a synced file beside the model's into use, if it is a sound model.
    pub fn install(&self, candidate: &Path) -> Result<()> {
        let model = Model::load(candidate).inspect_err(|_| drop(fs::remove_file(candidate)))?;
        if let Ok(mut old) = File::open(&self.path) {
            output::write_with(&self.beside("previous"), |out| Ok(io::copy(&mut old, out)?))?;
        }
        fs::rename(candidate, &self.path)
            .with_context(|| format!("cannot replace {}", self.path.display()))?;
        let _ = self.path.parent().map(|folder| File::open(folder)?.sync_all());
        self.in_use.send_modify(|in_use| {
            *in_use = ModelInUse { model: Some(Arc::new(model)), installed: in_use.installed + 1 }
        });
        self.note.clear();
        Ok(())
    }
}
