//! The settings template on the stick. One that somebody has edited is never written over.

use anyhow::{Result, bail};
use vipv_log::record::text;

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
    let bytes = top.read(FILE, stick::SIZE_LIMIT).ok().flatten().unwrap_or_default();
    if bytes == ours {
        return Ok(None);
    }
    let text = text::read_document(&bytes[..], stick::SIZE_LIMIT).unwrap_or_default();
    let addressee = stick::addressee(&text).unwrap_or_else(|_| logger.clone());
    let changes_nothing = addressee == *logger
        && !stick::asks_for_commissioning(&text)
        && Requests::for_logger(&text, logger) == Requests::default()
        && run.config.with_stick_settings(&text).is_ok_and(|config| config == run.config);
    // A stick that cannot be written is the mirror's to report.
    if is_untouched(&text) || has_been_applied(&text) || changes_nothing {
        let _ = top.replace(FILE, &ours);
        Ok(None)
    } else if addressee == *logger {
        bail!("{FILE} has been edited, which has no effect. To apply it, save it as {}.", stick::FILE_NAME)
    } else {
        let aside = format!("vipv-template-{logger}.toml");
        let _ = top
            .read(&aside, stick::SIZE_LIMIT)
            .map(|found| found.is_some() || top.replace(&aside, &ours).is_ok());
        Ok(Some(format!(
            "{FILE} is for logger {addressee} and may have been edited; this logger's is {aside}"
        )))
    }
}
