//! Settings and models that come by stick. Each is checked, and taken once.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;
use vipv_log::record::text;
use vipv_model::train::model_selection::Trial;

use super::fetch::{fingerprint, spelled};
use super::offered_model::{OfferedModel, Outcome};
use super::template;
use crate::config::Config;
use crate::config::stick::{self, Overlay, Requests};
use crate::driver::commission::Guide;
use crate::service::notes::{NoteWriter, Topic};
use crate::service::run::Run;
use crate::service::wiring::Wiring;
use crate::storage::folder::Folder;
use crate::storage::state::Document;

/// Notepad adds `.txt` unless it is told not to.
const SETTINGS_FILES: [&str; 2] = [stick::FILE_NAME, "vipv.toml.txt"];

/// What has been taken from sticks. Each file is known by a fingerprint of its content.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct StickMemory {
    pub overlay: Overlay,
    settings_applied: Vec<String>,
    models_adopted: Vec<String>,
    #[serde(default)]
    models_beaten: BTreeMap<String, Trial>,
    /// The technician may switch off to change a sensor.
    #[serde(default)]
    pub is_commissioning: bool,
}

impl Document for StickMemory {
    const FILE: &str = "stick.json";
}

pub struct Inbox {
    run: Arc<Run>,
    offered_model: OfferedModel,
    template_note: NoteWriter,
    settings_note: NoteWriter,
    model_note: NoteWriter,
    file: Config,
    memory: StickMemory,
    guide: Arc<Guide>,
    restart: Arc<Notify>,
    is_restarting: bool,
}

fn settings_text(top: &dyn Folder, names: &[String]) -> Result<Option<String>> {
    let found = SETTINGS_FILES
        .iter()
        .find_map(|name| top.read(spelled(names, name), stick::SIZE_LIMIT).context(*name).transpose());
    let read = |bytes: Vec<u8>| text::read_document(&bytes[..], stick::SIZE_LIMIT).context(stick::FILE_NAME);
    found.transpose()?.map(read).transpose()
}

/// What the stick asks of this logger's diagnosis.
pub fn requests(top: &dyn Folder, logger: &str) -> Requests {
    let text = settings_text(top, &top.names().unwrap_or_default()).ok().flatten();
    text.map(|text| Requests::for_logger(&text, logger)).unwrap_or_default()
}

fn tell(note: &NoteWriter, outcome: Result<Option<String>>) {
    match outcome {
        Ok(None) => note.clear(),
        Ok(Some(text)) => note.inform(&text),
        Err(error) => note.warn(&format!("{error:#}")),
    }
}

impl Inbox {
    /// `file` is the configuration without any stick's settings.
    pub fn new(
        wiring: &Wiring,
        file: Config,
        memory: StickMemory,
        guide: Arc<Guide>,
        restart: Arc<Notify>,
    ) -> Self {
        Self {
            run: wiring.run.clone(),
            offered_model: OfferedModel::new(wiring.run.clone(), wiring.models.clone()),
            template_note: wiring.notes.on(Topic::Template),
            settings_note: wiring.notes.on(Topic::Settings),
            model_note: wiring.notes.on(Topic::StickModel),
            file,
            memory,
            guide,
            restart,
            is_restarting: false,
        }
    }

    /// Needs no stick.
    pub fn note_end_of_commissioning(&mut self) {
        if self.memory.is_commissioning && !self.is_restarting && !self.guide.is_active() {
            // If the card refuses, the next start finds that all is done.
            let _ = self.remember(StickMemory { is_commissioning: false, ..self.memory.clone() });
        }
    }

    /// A logger that has never been named takes settings that name no logger, and writes its id into them.
    /// The next car that gets the stick then leaves them alone.
    fn claim(&self, top: &dyn Folder, names: &[String], text: String) -> Result<String> {
        let is_unnamed = self.run.config.has_default_name() && self.memory.settings_applied.is_empty();
        let Some(claimed) = stick::claimed(&text, &self.run.counters.logger).filter(|_| is_unnamed) else {
            return Ok(text);
        };
        // A file that is refused is left as it is.
        self.run.config.with_stick_settings(&text)?;
        top.replace(spelled(names, stick::FILE_NAME), claimed.as_bytes())
            .context("the stick cannot be written")?;
        Ok(text::read_document(claimed.as_bytes(), stick::SIZE_LIMIT)?)
    }

    pub fn look(&mut self, top: &dyn Folder, is_new_stick: bool) {
        if is_new_stick {
            self.offered_model.forget();
        }
        if self.is_restarting {
            return;
        }
        let names = top.names().unwrap_or_default();
        let model = self.take_model(top, &names);
        tell(&self.model_note, model);
        let settings = settings_text(top, &names).and_then(|text| self.take_settings(top, &names, text));
        tell(&self.settings_note, settings.context("not applied; the last good settings stay"));
        if !self.is_restarting {
            let revision = self.memory.settings_applied.len() as u32 + 1;
            let has_been_applied = |text: &str| {
                self.memory.settings_applied.contains(&fingerprint(text.as_bytes(), text.len() as u64))
            };
            tell(&self.template_note, template::keep_up(top, &self.run, revision, has_been_applied));
        }
    }

    /// Stored at once, or the next start would take the same file again.
    fn remember(&mut self, memory: StickMemory) -> Result<()> {
        let store = || self.run.spool.folder()?.replace(StickMemory::FILE, &memory.to_bytes());
        store().context("the card cannot store it")?;
        self.memory = memory;
        Ok(())
    }

    fn take_settings(
        &mut self,
        top: &dyn Folder,
        names: &[String],
        text: Option<String>,
    ) -> Result<Option<String>> {
        let Some(text) = text.filter(|text| Requests::for_any_logger(text).is_none()) else {
            return Ok(None);
        };
        let text = self.claim(top, names, text)?;
        let (addressee, logger) = (stick::addressee(&text)?, &self.run.counters.logger);
        let known_as = fingerprint(text.as_bytes(), text.len() as u64);
        if addressee != *logger {
            return Ok(Some(format!(
                "{} is for logger {addressee}, not for this one ({logger}), and is left alone",
                stick::FILE_NAME
            )));
        } else if !self.memory.settings_applied.contains(&known_as) {
            let changed = self.run.config.with_stick_settings(&text)?;
            let mut memory =
                StickMemory { overlay: Overlay::between(&self.file, &changed), ..self.memory.clone() };
            memory.settings_applied.push(known_as);
            let commissions = stick::asks_for_commissioning(&text);
            memory.is_commissioning |= commissions;
            self.remember(memory)?;
            self.is_restarting = commissions || changed != self.run.config;
            if self.is_restarting {
                self.restart.notify_one();
            }
        } else if self.memory.settings_applied.last() != Some(&known_as) {
            return Ok(Some(format!(
                "{} was applied before later settings; raise its revision to apply it again",
                stick::FILE_NAME
            )));
        }
        Ok(Some(format!("{} has been applied", stick::FILE_NAME)))
    }

    fn take_model(&mut self, top: &dyn Folder, names: &[String]) -> Result<Option<String>> {
        let Some(offer) =
            self.offered_model.look(top, names, &self.memory.models_adopted, &self.memory.models_beaten)?
        else {
            return Ok(None);
        };
        let mut memory = self.memory.clone();
        match &offer.outcome {
            Outcome::Adopted if !memory.models_adopted.contains(&offer.known_as) => {
                memory.models_adopted.push(offer.known_as.clone())
            }
            Outcome::Beaten(trial)
                if memory.models_beaten.insert(offer.known_as.clone(), *trial).is_none() => {}
            _ => return offer.in_words().map(Some),
        }
        self.remember(memory.clone()).inspect_err(|_| self.memory = memory)?;
        offer.in_words().map(Some)
    }
}
