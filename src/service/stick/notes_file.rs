//! Taking the technician's notes from the stick. The logger dates them in the file, so none is taken twice.

use anyhow::{Context as _, Result};
use vipv_log::logbook::notes::{Context, FILE_LIMIT, FILE_NAMES};
use vipv_log::record::text::{self, BYTE_ORDER_MARK};

use super::car_files::CarFiles;
use super::fetch::{fingerprint, spelled};
use super::notepad::for_notepad;
use crate::service::logbook::Keeper;
use crate::service::run::Run;
use crate::storage::folder::Folder;

const EMPTY: &str = "\
# Write what you did, a note to a line. Begin with the date and the car's name if you can:
# 2026-06-21 car-01: washed the left sensor
";

#[derive(Default)]
pub struct NotesFile {
    /// What the files held when their notes were last taken.
    taken: [Option<String>; FILE_NAMES.len()],
}

impl NotesFile {
    pub fn take(&mut self, top: &dyn Folder, run: &Run, keeper: &Keeper) -> Result<()> {
        let names = top.names()?;
        let Some(today) = keeper.today() else { return Ok(()) };
        let mut is_there = false;
        for (name, taken) in FILE_NAMES.into_iter().zip(&mut self.taken) {
            let name = spelled(&names, name);
            let Some(bytes) = top.read(name, FILE_LIMIT).with_context(|| name.to_owned())? else { continue };
            is_there = true;
            let known_as = Some(fingerprint(&bytes, bytes.len() as u64));
            if *taken == known_as {
                continue;
            }
            let mut text = text::read_document(&bytes[..], FILE_LIMIT).with_context(|| name.to_owned())?;
            let vehicles = CarFiles::on(top, run)?.vehicles()?;
            let context = Context::of_one_stick(&vehicles, today);
            if let Some(dated) = context.dated(&text, today) {
                top.replace(name, &for_notepad(&format!("{BYTE_ORDER_MARK}{dated}")))
                    .with_context(|| format!("{name} cannot be dated"))?;
                text = dated;
            }
            let mut notes = context.read(&text);
            notes.retain(|note| {
                note.vehicle.as_ref().is_none_or(|name| name.eq_ignore_ascii_case(&run.config.vehicle))
            });
            keeper.add(notes);
            *taken = known_as;
        }
        if !is_there {
            // A stick that cannot be written is the mirror's to report.
            let _ = top.replace_if_roomy(FILE_NAMES[0], &for_notepad(EMPTY));
        }
        Ok(())
    }
}
