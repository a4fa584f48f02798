//! Keeping the year's study on the stick, while a weather file lies there.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use vipv_log::record::is_weather;

use super::fetch::fetch;
use super::map_files::{self, MapFiles};
use super::weather_files::{self, Files};
use crate::service::jobs::{self, YearJob};
use crate::service::learning::model_store::ModelStore;
use crate::service::notes::{NoteWriter, Notes, Topic};
use crate::service::run::Run;
use crate::storage::folder::{Folder, Volume};

const PAGE: &str = "year.html";
const PANELS_FILE: &str = "panels.toml";
const PANELS_LIMIT: u64 = 1 << 20;
const DAYS_USED: usize = 366;

/// What the stick has for the year.
#[derive(Debug)]
struct Inputs {
    weather: Files,
    panels: Option<(String, u64)>,
    map: Files,
}

impl Inputs {
    fn on(top: &dyn Folder) -> Result<Self> {
        let (weather, mut others): (Files, Files) =
            top.list()?.into_iter().partition(|(name, _)| is_weather(name));
        let panels = others.iter().rfind(|(name, _)| name.eq_ignore_ascii_case(PANELS_FILE)).cloned();
        others.retain(|(name, _)| map_files::is_of_map(name));
        Ok(Self { weather, panels, map: others })
    }
}

pub struct YearPage {
    run: Arc<Run>,
    models: Arc<ModelStore>,
    note: NoteWriter,
    waiting_note: NoteWriter,
    /// What the last attempt was made from.
    made_from: Option<String>,
}

impl YearPage {
    pub fn new(run: Arc<Run>, models: Arc<ModelStore>, notes: &Notes) -> Self {
        Self {
            run,
            models,
            note: notes.on(Topic::Year),
            waiting_note: notes.on(Topic::YearAwaitsModel),
            made_from: None,
        }
    }

    /// Makes the page again for another stick, file, model or day. `stick_number` counts the sticks seen.
    pub fn refresh(
        &mut self,
        stick: &dyn Volume,
        stick_number: u64,
        give_up: &dyn Fn() -> bool,
    ) -> Result<()> {
        let inputs = Inputs::on(&*stick.folder()?)?;
        let model = self.models.id();
        let awaits_model = !inputs.weather.is_empty() && model.is_none() && inputs.map.is_empty();
        if awaits_model {
            self.waiting_note.inform(&format!(
                "{PAGE} waits for a map, or for the first model, which takes three days of driving"
            ));
        } else {
            self.waiting_note.clear();
        }
        if inputs.weather.is_empty() || awaits_model {
            self.note.clear();
            self.made_from = None;
            // Without files, this removes the copies.
            return MapFiles::mirror(&*stick.folder()?, &[], &self.run, give_up).map(drop);
        }
        let logs = self.run.recent_logs(DAYS_USED)?;
        let last_day = logs.last().map(|name| &name.date);
        let made_from = format!("{stick_number} {inputs:?} {model:?} {last_day:?}");
        if self.made_from.as_ref() == Some(&made_from) {
            return Ok(());
        }
        match self.make(stick, &inputs, self.run.paths_of(&logs), give_up) {
            Err(_) if give_up() => return Ok(()),
            Ok(answer) => self.note.inform(&format!("{PAGE} is up to date: {answer}")),
            Err(error) => {
                let again =
                    if stick.folder()?.len(PAGE)?.is_some() { " again, and is an old one" } else { "" };
                self.note.inform(&format!("{PAGE} was not made{again}: {error:#}"));
            }
        }
        self.made_from = Some(made_from);
        Ok(())
    }

    /// Returns the answer in a sentence.
    fn make(
        &self,
        stick: &dyn Volume,
        inputs: &Inputs,
        logs: Vec<PathBuf>,
        give_up: &dyn Fn() -> bool,
    ) -> Result<String> {
        let (weather, skipped) = weather_files::choose(&*stick.folder()?, &inputs.weather)?;
        ensure!(
            inputs.panels.iter().all(|(_, len)| *len <= PANELS_LIMIT),
            "{PANELS_FILE} is larger than the limit of 1 MiB"
        );
        let scratch =
            self.run.scratch.folder_for(weather.iter().chain(&inputs.panels).map(|(_, len)| len).sum())?;
        let copy = |(name, len): &(String, u64)| {
            let path = scratch.path().join(name);
            fetch(&*stick.folder()?, name, *len, &path, give_up).map(|()| path)
        };
        let job = YearJob {
            logs,
            model: self.models.file_in_use()?,
            weather: weather.iter().map(copy).collect::<Result<_>>()?,
            panels: inputs.panels.as_ref().map(copy).transpose()?,
            map: MapFiles::mirror(&*stick.folder()?, &inputs.map, &self.run, give_up)
                .map_err(|cause| format!("{cause:#}")),
        };
        let folders = [scratch.path(), &self.run.scratch.map_folder()];
        let (answer, page) = run_with_or_without_map(job, &folders, give_up)
            .map_err(|error| anyhow::Error::msg(as_on_stick(&format!("{error:#}"), &folders)))?;
        stick.folder()?.replace(PAGE, page.as_bytes()).context("it cannot be written")?;
        let skipped =
            (!skipped.is_empty()).then(|| format!(" Left out, as no text: {}.", skipped.join(", ")));
        Ok(as_on_stick(&answer, &folders) + &skipped.unwrap_or_default())
    }
}

/// A job's message, with the files named as the stick has them, and without advice that takes a terminal.
fn as_on_stick(message: &str, folders: &[&Path]) -> String {
    let without = |message: String, folder: &&Path| message.replace(&format!("{}/", folder.display()), "");
    folders.iter().fold(message.replace(", or give --plan", ""), without)
}

/// A map that is damaged, elsewhere or too large for the job's memory does not cost the page.
fn run_with_or_without_map(
    job: YearJob,
    folders: &[&Path],
    give_up: &dyn Fn() -> bool,
) -> Result<(String, String)> {
    let has_map = job.map.as_ref().is_ok_and(|map| !map.is_empty());
    match jobs::year_in_background(job.clone(), give_up) {
        Err(cause) if has_map && job.model.is_some() && !give_up() => jobs::year_in_background(
            YearJob { map: Err(as_on_stick(&format!("{cause:#}"), folders)), ..job },
            give_up,
        ),
        made => made,
    }
}
