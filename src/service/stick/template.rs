//! The settings template on the stick. One that somebody has edited is never written over.

use anyhow::{Result, bail};
use vipv_log::record::text;
use vipv_study::report::CARS_FOLDER;

use super::car_files::CarFiles;
use super::notepad::for_notepad;
use crate::config::stick::{self, Requests};
use crate::service::run::Run;
use crate::storage::folder::Folder;

const FILE: &str = "vipv-template.toml";
/// The last line, by which any logger can tell that the rest is as it was written.
const SEAL: &str = "# as written: ";

fn sealed(body: &str) -> String {
    format!("{body}\n\n{SEAL}{:08x}\n", crc32fast::hash(body.as_bytes()))
}

fn is_untouched(text: &str) -> bool {
    let text = text.replace('\r', "");
    text.trim().is_empty() || text.split_once(SEAL).is_some_and(|(body, _)| sealed(body.trim_end()) == text)
}

/// Returns what to tell of another logger's template, and fails with what to do about an edit to ours.
pub fn keep_up(
    top: &dyn Folder,
    run: &Run,
    revision: u32,
    has_been_applied: impl Fn(&str) -> bool,
) -> Result<Option<String>> {
    let logger = &run.counters.logger;
    let ours = for_notepad(&sealed(run.config.stick_template(logger, revision).trim_end()));
    // Returns whose edit it has left alone.
    let renew = |folder: &dyn Folder, name: &str| {
        let bytes = folder.read(name, stick::SIZE_LIMIT).ok().flatten().unwrap_or_default();
        if bytes == ours {
            return None;
        }
        let text = text::read_document(&bytes[..], stick::SIZE_LIMIT).unwrap_or_default();
        let addressee = stick::addressee(&text).unwrap_or_else(|_| logger.clone());
        let changes_nothing = addressee == *logger
            && !stick::asks_for_commissioning(&text)
            && Requests::for_logger(&text, logger) == Requests::default()
            && run.config.with_stick_settings(&text).is_ok_and(|config| config == run.config);
        if !(is_untouched(&text) || has_been_applied(&text) || changes_nothing) {
            return Some(addressee);
        }
        // A stick that cannot be written is the mirror's to report.
        let _ = folder.replace(name, &ours);
        None
    };
    let advice = format!(
        "has been edited, which has no effect. To apply it, save it as {} at the top of the stick.",
        stick::FILE_NAME
    );
    if let Ok(own) = CarFiles::on(top, run)
        && renew(&*own.folder, &own.name("template.toml")).is_some()
    {
        bail!("{CARS_FOLDER}\\{} {advice}", own.name("template.toml"));
    }
    match renew(top, FILE) {
        None => Ok(None),
        Some(addressee) if addressee == *logger => bail!("{FILE} {advice}"),
        Some(addressee) => Ok(Some(format!(
            "{FILE} is for logger {addressee} and may have been edited; this logger's is in the folder {CARS_FOLDER}"
        ))),
    }
}
