//! The logger's logbook: the notes that sticks bring, and its own changes of settings, sensors, firmware and model.

use std::sync::{Arc, Mutex};

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use vipv_log::logbook::{self, Entry, History, Topic as EntryTopic};
use vipv_log::units::time::Utc;

use super::notes::Topic;
use super::sampling::sidecar;
use super::status::StatusSource;
use crate::locked::Locked;
use crate::storage::state::Document;

/// Of notes, and of the rest, so that many models push out no note.
const ENTRIES_KEPT: usize = 1000;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Logbook {
    pub entries: Vec<Entry>,
    pub history: History,
    model: Option<String>,
    /// The last that it knew.
    date: Option<NaiveDate>,
}

impl Document for Logbook {
    const FILE: &str = "logbook.json";
}

/// `None` until it has been loaded.
pub type SharedLogbook = Arc<Mutex<Option<Logbook>>>;

pub struct Keeper {
    source: StatusSource,
    logbook: SharedLogbook,
    /// What the last step saw, since that seldom changes.
    seen: Option<(NaiveDate, String, Vec<String>)>,
}

impl Keeper {
    pub(super) fn new(source: StatusSource, logbook: SharedLogbook) -> Self {
        Self { source, logbook, seen: None }
    }

    /// By the sun, once there is a fix.
    pub fn today(&self) -> Option<NaiveDate> {
        let row = &self.source.tally.borrow().row;
        Some(Utc::date_of(row.time?.solar_day(row.position().map_or(0.0, |at| at.lon_deg))))
    }

    fn change(&self, change: impl FnOnce(&mut Logbook)) {
        let StatusSource { run, backlog, notes, .. } = &self.source;
        let known = self.logbook.locked().clone();
        let before = known.unwrap_or_else(|| Logbook::latest(&*run.spool, backlog));
        let mut book = before.clone();
        change(&mut book);
        logbook::tidy(&mut book.entries);
        let mut room = [ENTRIES_KEPT; 2];
        book.entries.reverse();
        book.entries.retain(|entry| {
            let room = &mut room[usize::from(entry.topic == EntryTopic::Note)];
            std::mem::replace(room, room.saturating_sub(1)) > 0
        });
        book.entries.reverse();
        if book != before {
            book.save(&mut backlog.locked());
        }
        let doubts = book.history.doubts(book.date.unwrap_or_default());
        let note = notes.on(Topic::Sensors);
        match doubts.first() {
            Some(first) => {
                let all: Vec<&str> = doubts.iter().map(|doubt| doubt.what.as_str()).collect();
                note.warn(&format!("{}. {}", all.join(". "), first.advice));
            }
            None => note.clear(),
        }
        *self.logbook.locked() = Some(book);
    }

    pub fn add(&self, entries: Vec<Entry>) {
        self.change(|book| book.entries.extend(entries));
    }

    /// Changes are recorded once the date is known.
    pub fn step(&mut self) {
        let Some(today) = self.today() else {
            if self.logbook.locked().is_none() {
                self.change(|_| {});
            }
            return;
        };
        let readings = self.source.readings.locked().clone();
        let model = self.source.model.borrow().model.as_ref().map(|model| model.id().to_owned());
        let seen =
            Some((today, model.clone().unwrap_or_default(), readings.identities.values().cloned().collect()));
        if std::mem::replace(&mut self.seen, seen) == self.seen {
            return;
        }
        let vehicle = &self.source.run.config.vehicle;
        self.change(|book| {
            book.date = Some(today);
            book.entries.extend(book.history.follow(
                vehicle,
                today,
                &sidecar::of_run(&self.source.run, &readings),
            ));
            if let Some(model) = model.filter(|model| book.model.as_ref() != Some(model)) {
                book.entries.push(Entry::of_model(vehicle, today, book.model.insert(model)));
            }
        });
    }
}
