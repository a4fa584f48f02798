//! A model that lies on the stick. It must be sound, and do no worse on the logger's own recent days.

use std::collections::BTreeMap;
use std::fs;
use std::sync::{Arc, Weak};
use std::thread::JoinHandle;

use anyhow::{Context, Result, anyhow, bail, ensure};
use vipv_model::train::model_selection::Trial;
use vipv_model::{Model, ModelError, SIZE_LIMIT};

use super::fetch::{fetch, fingerprint};
use crate::service::jobs::{self, TrainingJob};
use crate::service::learning::model_store::ModelStore;
use crate::service::run::Run;
use crate::storage::folder::Folder;

const FILE: &str = "model.json";
/// Adopted whatever its error.
const INSISTED_FILE: &str = "model-insist.json";
const DAYS_READ: usize = 14;

#[derive(Clone)]
pub enum Outcome {
    OnTrial,
    Adopted,
    Beaten(Trial),
    Unfit(String),
}

#[derive(Clone)]
pub struct Offer {
    file: &'static str,
    pub known_as: String,
    pub outcome: Outcome,
}

impl Offer {
    pub fn in_words(&self) -> Result<String> {
        let file = self.file;
        match &self.outcome {
            Outcome::OnTrial => Ok(format!("{file} is being tried on this logger's recent days")),
            Outcome::Adopted => Ok(format!("{file} has been adopted")),
            Outcome::Unfit(cause) => bail!("{file} on the stick is not used: {cause}"),
            Outcome::Beaten(Trial { current_error_pct, offered_error_pct, days }) => bail!(
                "{file} on the stick is not used: on {days} recent days its error is {offered_error_pct:.1} %, against \
                 {current_error_pct:.1} % for the present one. Delete it, or rename it to {INSISTED_FILE} to use it all the same."
            ),
        }
    }
}

/// The child process is given up when this is dropped.
struct RunningTrial {
    thread: JoinHandle<Result<Option<Trial>>>,
    _is_wanted: Arc<()>,
}

pub struct OfferedModel {
    run: Arc<Run>,
    models: Arc<ModelStore>,
    offer: Option<Offer>,
    trial: Option<RunningTrial>,
}

impl OfferedModel {
    pub fn new(run: Arc<Run>, models: Arc<ModelStore>) -> Self {
        Self { run, models, offer: None, trial: None }
    }

    pub fn forget(&mut self) {
        (self.offer, self.trial) = (None, None);
    }

    /// Takes the offer a step further. The two lists are of earlier offers.
    pub fn look(
        &mut self,
        top: &dyn Folder,
        adopted: &[String],
        beaten: &BTreeMap<String, Trial>,
    ) -> Result<Option<Offer>> {
        let found = [INSISTED_FILE, FILE].into_iter().find_map(|file| {
            let start = || top.len(file)?.map(|len| Ok((file, len, top.read_at(file, 0, 4096)?))).transpose();
            std::io::Result::transpose(start())
                .map(|found| found.with_context(|| format!("{file} on the stick is not used")))
        });
        let Some((file, len, start)) = found.transpose()? else {
            self.forget();
            return Ok(None);
        };
        // A model begins with its checksum.
        let known_as = fingerprint(&start, len) + if file == INSISTED_FILE { "-insisted" } else { "" };
        let outcome = match self.offer.take().filter(|offer| offer.known_as == known_as) {
            Some(Offer { outcome: Outcome::OnTrial, .. }) => self.judge(),
            Some(offer) => Ok(offer.outcome),
            None if adopted.contains(&known_as) => Ok(Outcome::Adopted),
            None => beaten
                .get(&known_as)
                .map_or_else(|| self.begin(top, file, len), |trial| Ok(Outcome::Beaten(*trial))),
        };
        let outcome = outcome.unwrap_or_else(|error| Outcome::Unfit(format!("{error:#}")));
        Ok(Some(self.offer.insert(Offer { file, known_as, outcome }).clone()))
    }

    fn begin(&mut self, top: &dyn Folder, file: &str, len: u64) -> Result<Outcome> {
        ensure!(len <= SIZE_LIMIT, ModelError::TooLarge);
        let (copy, logs) =
            (self.models.beside("from-stick"), self.run.recent_logs(DAYS_READ).unwrap_or_default());
        self.trial = None;
        fetch(top, file, len, &copy, &|| false)?;
        if file == INSISTED_FILE || logs.is_empty() {
            return self.models.install(&copy).map(|()| Outcome::Adopted);
        }
        Model::load(&copy).inspect_err(|_| drop(fs::remove_file(&copy)))?;
        let job = TrainingJob {
            logs: self.run.paths_of(&logs),
            current: Some(self.run.config.model_file()),
            candidate: copy,
        };
        let is_wanted = Arc::new(());
        let wanted: Weak<()> = Arc::downgrade(&is_wanted);
        let thread = std::thread::Builder::new()
            .spawn(move || jobs::try_out_in_background(&job, &|| wanted.strong_count() == 0))?;
        self.trial = Some(RunningTrial { thread, _is_wanted: is_wanted });
        Ok(Outcome::OnTrial)
    }

    fn judge(&mut self) -> Result<Outcome> {
        let Some(ended) = self.trial.take_if(|trial| trial.thread.is_finished()) else {
            return Ok(Outcome::OnTrial);
        };
        let (trial, copy) =
            (ended.thread.join().map_err(|_| anyhow!("its trial failed"))?, self.models.beside("from-stick"));
        match trial.context("it cannot be tried on this logger's days")? {
            Some(trial) if trial.offered_error_pct > trial.current_error_pct => {
                let _ = fs::remove_file(&copy);
                Ok(Outcome::Beaten(trial))
            }
            _ => self.models.install(&copy).map(|()| Outcome::Adopted),
        }
    }
}
