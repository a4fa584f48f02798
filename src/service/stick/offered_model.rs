//! A model that lies on the stick. It must be sound, and do no worse on the logger's own recent days.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::thread::JoinHandle;

use anyhow::{Context, Result, anyhow, bail, ensure};
use tempfile::TempDir;
use vipv_model::train::model_selection::Trial;
use vipv_model::{Model, ModelError, SIZE_LIMIT};

use super::fetch::{fetch, fingerprint, spelled};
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
    /// It was adopted once, and this model has taken over since.
    Superseded(String),
    Beaten(Trial),
    Unfit(String),
}

#[derive(Clone)]
pub struct Offer {
    file: String,
    pub known_as: String,
    pub outcome: Outcome,
}

impl Offer {
    pub fn in_words(&self) -> Result<String> {
        let file = &self.file;
        match &self.outcome {
            Outcome::OnTrial => Ok(format!("{file} is being tried on this logger's recent days")),
            Outcome::Adopted => Ok(format!("{file} has been adopted")),
            Outcome::Superseded(by) => {
                Ok(format!("{file} was adopted before, and {by} has taken over since"))
            }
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
    scratch: TempDir,
}

pub struct OfferedModel {
    run: Arc<Run>,
    models: Arc<ModelStore>,
    offer: Option<Offer>,
    trial: Option<RunningTrial>,
}

fn is_insisted(file: &str) -> bool {
    file.eq_ignore_ascii_case(INSISTED_FILE)
}

impl OfferedModel {
    pub fn new(run: Arc<Run>, models: Arc<ModelStore>) -> Self {
        Self { run, models, offer: None, trial: None }
    }

    pub fn forget(&mut self) {
        (self.offer, self.trial) = (None, None);
    }

    /// Takes the offer a step further. `names` are the stick's, and the two lists are of earlier offers.
    pub fn look(
        &mut self,
        top: &dyn Folder,
        names: &[String],
        adopted: &[String],
        beaten: &BTreeMap<String, Trial>,
    ) -> Result<Option<Offer>> {
        let found = [INSISTED_FILE, FILE].map(|file| spelled(names, file)).into_iter().find_map(|file| {
            let start = || top.len(file)?.map(|len| Ok((file, len, top.read_at(file, 0, 4096)?))).transpose();
            std::io::Result::transpose(start())
                .map(|found| found.with_context(|| format!("{file} on the stick is not used")))
        });
        let Some((file, len, start)) = found.transpose()? else {
            self.forget();
            return Ok(None);
        };
        // A model begins with its checksum.
        let known_as = fingerprint(&start, len) + if is_insisted(file) { "-insisted" } else { "" };
        let in_use = self.models.in_use();
        let id = in_use.model.as_ref().map(|model| model.id());
        let as_it_stands =
            |id: &str| match memchr::memmem::find(&start, id.trim_start_matches('m').as_bytes()) {
                Some(_) => Outcome::Adopted,
                None => Outcome::Superseded(id.into()),
            };
        // What became of it before holds only for as long as the logger has its model.
        let earlier = match id {
            Some(id) if adopted.contains(&known_as) && !in_use.is_fallback => Some(as_it_stands(id)),
            Some(_) => beaten.get(&known_as).map(|trial| Outcome::Beaten(*trial)),
            None => None,
        };
        let this_time =
            self.offer.take().filter(|offer| offer.known_as == known_as).map(|offer| offer.outcome);
        let outcome = match (this_time, earlier) {
            (Some(Outcome::OnTrial), _) => self.judge(),
            (_, Some(outcome)) | (Some(outcome), None) => Ok(outcome),
            (None, None) => self.begin(top, file, len),
        };
        let outcome = outcome.unwrap_or_else(|error| Outcome::Unfit(format!("{error:#}")));
        Ok(Some(self.offer.insert(Offer { file: file.into(), known_as, outcome }).clone()))
    }

    fn begin(&mut self, top: &dyn Folder, file: &str, len: u64) -> Result<Outcome> {
        ensure!(len <= SIZE_LIMIT, ModelError::TooLarge);
        let logs = self.run.recent_logs(DAYS_READ).unwrap_or_default();
        self.trial = None;
        let scratch = self.run.scratch.folder_for(len)?;
        let copy = scratch.path().join(FILE);
        fetch(top, file, len, &copy, &|| false)?;
        if is_insisted(file) || logs.is_empty() {
            return self.models.install(&copy).map(|()| Outcome::Adopted);
        }
        Model::load(&copy)?;
        let job = TrainingJob {
            logs: self.run.paths_of(&logs),
            seasons: None,
            current: self.models.file_in_use()?,
            candidate: copy,
        };
        let is_wanted = Arc::new(());
        let wanted: Weak<()> = Arc::downgrade(&is_wanted);
        let thread = std::thread::Builder::new()
            .spawn(move || jobs::try_out_in_background(&job, &|| wanted.strong_count() == 0))?;
        self.trial = Some(RunningTrial { thread, _is_wanted: is_wanted, scratch });
        Ok(Outcome::OnTrial)
    }

    fn judge(&mut self) -> Result<Outcome> {
        let Some(ended) = self.trial.take_if(|trial| trial.thread.is_finished()) else {
            return Ok(Outcome::OnTrial);
        };
        let trial = ended.thread.join().map_err(|_| anyhow!("its trial failed"))?;
        match trial.context("it cannot be tried on this logger's days")? {
            Some(trial) if trial.offered_error_pct > trial.current_error_pct => Ok(Outcome::Beaten(trial)),
            _ => self.models.install(&ended.scratch.path().join(FILE)).map(|()| Outcome::Adopted),
        }
    }
}
