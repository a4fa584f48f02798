//! The top of the stick: the status, the last messages, the README, the notes and the settings template.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::car_files::CarFiles;
use super::inbox::Inbox;
use super::notepad::for_notepad;
use super::notes_file::NotesFile;
use crate::diagnostics::fault_log::FaultLog;
use crate::diagnostics::messages;
use crate::locked::Locked;
use crate::service::logbook::Keeper;
use crate::service::notes::Topic;
use crate::service::status::{Status, StatusSource};
use crate::service::wiring::Wiring;
use crate::storage::StickState;
use crate::storage::folder::{Folder, Identity, Volume};

const README: &str = include_str!("README.TXT");
const STATUS_EVERY: Duration = Duration::from_secs(60);

pub struct StatusFiles {
    status: StatusSource,
    stick: Arc<dyn Volume>,
    inbox: Inbox,
    logbook: Keeper,
    notes_file: NotesFile,
    /// The stick that has been given the README.
    furnished: Option<Identity>,
    /// When the status was written, and its problems and notes then.
    written: Option<(Duration, Vec<String>)>,
    faults: FaultLog,
}

impl StatusFiles {
    pub(in crate::service) fn new(wiring: &Wiring, stick: Arc<dyn Volume>, inbox: Inbox) -> Self {
        Self {
            status: wiring.status(),
            stick,
            inbox,
            logbook: Keeper::new(wiring.status(), wiring.logbook.clone()),
            notes_file: NotesFile::default(),
            furnished: None,
            written: None,
            faults: FaultLog::new("STATUS.TXT"),
        }
    }

    pub fn step(&mut self, flush: bool) {
        self.inbox.note_end_of_commissioning();
        self.logbook.step();
        let Ok(Some((top, identity))) = self.stick.open() else {
            self.furnished = None;
            self.status.notes.on(Topic::NotesFile).clear();
            return;
        };
        // The status would call the stick missing until the mirror has met it.
        if self.status.backlog.locked().condition.stick == StickState::Absent {
            return;
        }
        let is_new = self.furnished != Some(identity);
        if is_new {
            let _ = CarFiles::on(&*top, &self.status.run).and_then(|own| own.follow_a_new_name());
        }
        self.inbox.look(&*top, is_new);
        self.take_notes(&*top);
        let result = self
            .write_status(&*top, flush || is_new)
            .and_then(|()| if is_new { self.furnish(&*top) } else { Ok(()) });
        self.furnished = Some(identity);
        self.faults.set(result.err().map(|error| format!("cannot be written: {error}")).as_deref());
    }

    fn take_notes(&mut self, top: &dyn Folder) {
        let note = self.status.notes.on(Topic::NotesFile);
        match self.notes_file.take(top, &self.status.run, &self.logbook) {
            Ok(()) => note.clear(),
            Err(error) => {
                note.warn(&format!("they stay on the stick, and are not in the logbook: {error:#}"))
            }
        }
    }

    fn write_status(&mut self, top: &dyn Folder, in_any_case: bool) -> io::Result<()> {
        let (status, now) = (Status::of(&self.status), self.status.run.pace.now());
        let news: Vec<String> = status.problems.iter().chain(status.notes.values()).cloned().collect();
        if !in_any_case
            && self.written.as_ref().is_some_and(|(at, told)| now - *at < STATUS_EVERY && *told == news)
        {
            return Ok(());
        }
        self.written = Some((now, news));
        let messages = for_notepad(&messages::text());
        let text = for_notepad(&format!(
            "{status}\nOpen fleet.html for each car's week, and reports\\index.html for the charts. README.TXT explains the files.\n"
        ));
        // Their failure has the same cause as the status's, which is told.
        let _ = top.ensure(&messages::FILE.to_uppercase(), &messages);
        let _ = CarFiles::on(top, &self.status.run).and_then(|own| {
            own.ensure("STATUS.TXT", &text).and(own.ensure(&messages::FILE.to_uppercase(), &messages))
        });
        // A full stick has no room for a draft, and must not go on saying that all is well.
        top.replace("STATUS.TXT", &text).or_else(|_| {
            top.write_at("STATUS.TXT", 0, &text)?;
            top.truncate("STATUS.TXT", text.len() as u64).and_then(|()| top.sync("STATUS.TXT"))
        })
    }

    fn furnish(&self, top: &dyn Folder) -> io::Result<()> {
        let title = README.lines().next().unwrap_or_default().as_bytes();
        let is_someone_elses = top.read_at("README.TXT", 0, title.len()).is_ok_and(|start| start != title);
        top.ensure(if is_someone_elses { "README-VIPV.TXT" } else { "README.TXT" }, &for_notepad(README))
    }
}
