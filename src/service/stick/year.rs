//! Keeping the year's study on the stick, while a weather file lies there.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use tokio::sync::watch;
use vipv_log::record::is_weather;

use super::fetch::fetch;
use crate::service::jobs::{self, YearJob};
use crate::service::learning::model_store::ModelInUse;
use crate::service::notes::NoteWriter;
use crate::service::run::Run;
use crate::storage::folder::{Folder, Volume};

const PAGE: &str = "year.html";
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

fn copy(top: &dyn Folder, (name, len): &(String, u64), folder: &Path) -> Result<PathBuf> {
    ensure!(*len <= WEATHER_LIMIT, "{name} is larger than the limit of 64 MiB");
    let path = folder.join(name);
    fetch(top, name, *len, &path)?;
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
        let (mut files, run) = (stick.folder()?.list()?, &self.run);
        files.retain(|(name, _)| is_weather(name) || name == PANELS_FILE);
        if !files.iter().any(|(name, _)| is_weather(name)) {
            self.note.clear();
            self.made_from = None;
            return Ok(());
        }
        let (logs, model) = (run.recent_logs(DAYS_USED)?, self.model.borrow().id());
        let made_from =
            format!("{stick_number} {files:?} {model:?} {:?}", logs.last().map(|name| &name.date));
        if self.made_from.as_ref() == Some(&made_from) {
            return Ok(());
        }
        let make = || {
            ensure!(model.is_some(), "it waits for the first model, which takes three days of driving");
            let scratch = run.config.storage.spool.join("year");
            let _ = std::fs::remove_dir_all(&scratch);
            let copies = files
                .iter()
                .map(|file| copy(&*stick.folder()?, file, &scratch))
                .collect::<Result<Vec<_>>>()?;
            let (panels, weather): (Vec<_>, _) =
                copies.into_iter().partition(|path| path.ends_with(PANELS_FILE));
            let made = jobs::year_in_background(
                YearJob {
                    logs: run.paths_of(&logs),
                    model: run.config.model_file(),
                    weather,
                    panels: panels.into_iter().next(),
                },
                give_up,
            );
            let _ = std::fs::remove_dir_all(&scratch);
            let (answer, page) = made?;
            stick.folder()?.replace(PAGE, page.as_bytes()).context("it cannot be written")?;
            Ok(answer)
        };
        match make() {
            Err(_) if give_up() => return Ok(()),
            Ok(answer) => self.note.inform(&format!("{PAGE} is up to date: {answer}")),
            Err(error) => self.note.inform(&format!("{PAGE} was not made: {error:#}")),
        }
        self.made_from = Some(made_from);
        Ok(())
    }
}
