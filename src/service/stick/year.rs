//! Keeping the year's study on the stick, while a weather file lies there.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use tokio::sync::watch;
use vipv_log::record::is_weather;

use super::fetch::fetch;
use super::map_files::{self, MapFiles};
use crate::service::jobs::{self, YearJob};
use crate::service::learning::model_store::ModelInUse;
use crate::service::notes::NoteWriter;
use crate::service::run::Run;
use crate::storage::folder::{Folder, Volume};

const PAGE: &str = "year.html";
const SCRATCH: &str = "year";
const PANELS_FILE: &str = "panels.toml";
const WEATHER_LIMIT: u64 = 64 << 20;
const DAYS_USED: usize = 366;

pub struct YearPage {
    run: Arc<Run>,
    model: watch::Receiver<ModelInUse>,
    note: NoteWriter,
    /// What the last attempt was made from.
    made_from: Option<String>,
}

fn copy(
    top: &dyn Folder,
    (name, len): &(String, u64),
    folder: &Path,
    give_up: &dyn Fn() -> bool,
) -> Result<PathBuf> {
    ensure!(*len <= WEATHER_LIMIT, "{name} is larger than the limit of 64 MiB");
    let path = folder.join(name);
    fetch(top, name, *len, &path, give_up)?;
    Ok(path)
}

impl YearPage {
    pub fn new(run: Arc<Run>, model: watch::Receiver<ModelInUse>, note: NoteWriter) -> Self {
        Self { run, model, note, made_from: None }
    }

    /// Makes the page again for another stick, file, model or day. `stick_number` counts the sticks seen.
    pub fn refresh(
        &mut self,
        stick: &dyn Volume,
        stick_number: u64,
        give_up: &dyn Fn() -> bool,
    ) -> Result<()> {
        let (map, mut files): (Vec<_>, Vec<_>) = stick
            .folder()?
            .list()?
            .into_iter()
            .partition(|(name, _)| map_files::is_of_map(name) && !is_weather(name));
        files.retain(|(name, _)| is_weather(name) || name == PANELS_FILE);
        if !files.iter().any(|(name, _)| is_weather(name)) {
            self.note.clear();
            self.made_from = None;
            return Ok(());
        }
        let logs = self.run.recent_logs(DAYS_USED)?;
        let model = self.model.borrow().id();
        let last_day = logs.last().map(|name| &name.date);
        let made_from = format!("{stick_number} {files:?} {map:?} {model:?} {last_day:?}");
        if self.made_from.as_ref() == Some(&made_from) {
            return Ok(());
        }
        let scratch = self.run.config.storage.spool.join(SCRATCH);
        let make = || {
            ensure!(
                model.is_some() || !map.is_empty(),
                "it waits for a map, or for the first model, which takes three days of driving"
            );
            let _ = std::fs::remove_dir_all(&scratch);
            let copies = files
                .iter()
                .map(|file| copy(&*stick.folder()?, file, &scratch, give_up))
                .collect::<Result<Vec<_>>>()?;
            let (panels, weather): (Vec<_>, _) =
                copies.into_iter().partition(|path| path.ends_with(PANELS_FILE));
            let map = MapFiles::mirror(&*stick.folder()?, &map, &self.run, give_up)
                .map_err(|cause| format!("{cause:#}"));
            let job = YearJob {
                logs: self.run.paths_of(&logs),
                model: model.is_some().then(|| self.run.config.model_file()),
                weather,
                panels: panels.into_iter().next(),
                map,
            };
            let (answer, page) = run_with_or_without_map(job, &self.run, give_up)?;
            stick.folder()?.replace(PAGE, page.as_bytes()).context("it cannot be written")?;
            Ok(answer)
        };
        let made = make();
        let _ = std::fs::remove_dir_all(&scratch);
        match made {
            Err(_) if give_up() => return Ok(()),
            Ok(answer) => self.note.inform(&format!("{PAGE} is up to date: {answer}")),
            Err(error) => {
                let cause = as_on_stick(&format!("{error:#}"), &self.run);
                let is_old = stick.folder()?.len(PAGE)?.is_some();
                self.note.inform(&format!(
                    "{PAGE} was not made{}: {cause}",
                    if is_old { " again, and is an old one" } else { "" }
                ));
            }
        }
        self.made_from = Some(made_from);
        Ok(())
    }
}

/// A job's message, with the files named as the stick has them, and without advice that takes a terminal.
fn as_on_stick(message: &str, run: &Run) -> String {
    let folders = [SCRATCH, map_files::FOLDER]
        .map(|folder| format!("{}/", run.config.storage.spool.join(folder).display()));
    message.replace(&folders[0], "").replace(&folders[1], "").replace(", or give --plan", "")
}

/// A map that is damaged, elsewhere or too large for the job's memory does not cost the page.
fn run_with_or_without_map(job: YearJob, run: &Run, give_up: &dyn Fn() -> bool) -> Result<(String, String)> {
    let has_map = job.map.as_ref().is_ok_and(|map| !map.is_empty());
    match jobs::year_in_background(job.clone(), give_up) {
        Err(cause) if has_map && job.model.is_some() && !give_up() => jobs::year_in_background(
            YearJob { map: Err(as_on_stick(&format!("{cause:#}"), run)), ..job },
            give_up,
        ),
        made => made,
    }
}
