//! The latest word on each topic that is no sensor's, such as the stick's settings.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use vipv_log::text::wording::printable_line;

use crate::locked::Locked;

const NOTE_LETTERS: usize = 600;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    BootSettings,
    Card,
    Commissioning,
    Health,
    ModelFile,
    NotesFile,
    Pins,
    Power,
    Reports,
    Sensors,
    Settings,
    StickModel,
    Template,
    Training,
    DuplicateName,
    Wake,
    Year,
    /// It is not told once there is a model.
    YearAwaitsModel,
}

impl Topic {
    /// Without its pins the logger can neither hold its power nor spare the battery, and commissioning costs the light.
    pub fn is_vital(self) -> bool {
        matches!(self, Self::Pins | Self::Commissioning)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::BootSettings => "boot settings",
            Self::Card => "card",
            Self::Commissioning => "new sensors",
            Self::Health => "week",
            Self::Pins => "pins",
            Self::Wake => "waking",
            Self::ModelFile => "model file",
            Self::Power => "power",
            Self::Reports => "reports",
            Self::NotesFile => "notes",
            Self::Sensors => "sensors",
            Self::Settings => "settings",
            Self::StickModel => "stick model",
            Self::Template => "template",
            Self::DuplicateName => "name",
            Self::Training => "training",
            Self::Year | Self::YearAwaitsModel => "year",
        }
    }
}

#[derive(Clone, PartialEq)]
pub struct Note {
    pub text: String,
    pub needs_attention: bool,
}

#[derive(Clone, Default)]
pub struct Notes(Arc<Mutex<BTreeMap<Topic, Note>>>);

impl Notes {
    pub fn on(&self, topic: Topic) -> NoteWriter {
        NoteWriter { notes: self.clone(), topic }
    }

    pub fn all(&self) -> BTreeMap<Topic, Note> {
        self.0.locked().clone()
    }
}

#[derive(Clone)]
pub struct NoteWriter {
    notes: Notes,
    topic: Topic,
}

impl NoteWriter {
    pub fn set(&self, text: &str, needs_attention: bool) {
        // The text may quote a stick, and goes into files and terminals.
        let text = printable_line(text, NOTE_LETTERS);
        let note = Note { text, needs_attention };
        if self.notes.0.locked().insert(self.topic, note.clone()).as_ref() != Some(&note) {
            let level = if needs_attention { log::Level::Warn } else { log::Level::Info };
            log::log!(level, "{}: {}", self.topic.name(), note.text);
        }
    }

    pub fn inform(&self, text: &str) {
        self.set(text, false);
    }

    pub fn warn(&self, text: &str) {
        self.set(text, true);
    }

    pub fn clear(&self) {
        self.notes.0.locked().remove(&self.topic);
    }
}
