//! When the service trains, and its record of what came of it.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use vipv_log::units::time::Utc;
use vipv_model::train::model_selection::{Decision, RECENT_DAYS};

use super::model_store::ModelStore;
use super::seasons::Seasons;
use crate::locked::Locked;
use crate::service::jobs::{Interrupted, TrainingJob};
use crate::service::notes::NoteWriter;
use crate::service::run::Run;
use crate::service::tally::Tally;
use crate::storage::Backlog;
use crate::storage::state::Document;

/// New seconds of driving in daylight that are worth a night's training, and one in the background by day.
const ENOUGH_AT_NIGHT_S: f64 = 300.0;
const ENOUGH_BY_DAY_S: f64 = 1800.0;
const LEAST_INTERVAL_S: f64 = 12.0 * 3600.0;
/// A logger that has had no night for this long is only powered while driving.
const NIGHTLESS_S: f64 = 3.0 * 86_400.0;
const DECISIONS_KEPT: usize = 1000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Attempt {
    pub time_utc: Utc,
    /// The experience by then.
    daylight_s: f64,
    /// The trainer ended with an error, was killed, or ran out of memory.
    #[serde(default)]
    has_failed: bool,
    #[serde(flatten)]
    pub decision: Decision,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Decisions {
    pub attempts: Vec<Attempt>,
}

impl Document for Decisions {
    const FILE: &str = "decisions.json";
}

pub struct Retrainer {
    run: Arc<Run>,
    tally: watch::Receiver<Tally>,
    models: Arc<ModelStore>,
    backlog: Arc<Mutex<Backlog>>,
    note: NoteWriter,
    record: Decisions,
}

impl Retrainer {
    pub fn new(
        run: Arc<Run>,
        tally: watch::Receiver<Tally>,
        models: Arc<ModelStore>,
        backlog: Arc<Mutex<Backlog>>,
        note: NoteWriter,
    ) -> Self {
        let retrainer =
            Self { record: Decisions::latest(&*run.spool, &backlog), run, tally, models, backlog, note };
        retrainer.tell();
        retrainer
    }

    fn tell(&self) {
        if let Some(Attempt { time_utc, decision, has_failed, .. }) = self.record.attempts.last() {
            self.note.set(&format!("{}: {decision}", time_utc.date()), *has_failed);
        }
    }

    /// An attempt is recorded only once it has ended, so one that a power cut or a shutdown stops is made again.
    pub fn step(&mut self, train: impl FnOnce(&TrainingJob) -> Result<Decision>) {
        let Some((time_utc, daylight_s)) = self.due().filter(|_| self.run.config.model.retrain) else {
            return;
        };
        let outcome = self.attempt(train);
        if outcome.as_ref().is_err_and(|error| error.is::<Interrupted>()) {
            return;
        }
        let has_failed = outcome.is_err();
        let decision = outcome.unwrap_or_else(|error| Decision::NotTried { reason: format!("{error:#}") });
        self.record.attempts.drain(..self.record.attempts.len().saturating_sub(DECISIONS_KEPT - 1));
        self.record.attempts.push(Attempt { time_utc, daylight_s, has_failed, decision });
        self.record.save(&mut self.backlog.locked());
        self.tell();
    }

    fn due(&self) -> Option<(Utc, f64)> {
        let tally = self.tally.borrow();
        let (time, last, experience) = (tally.row.time?, self.record.attempts.last(), &tally.experience);
        let has_nights = experience
            .last_parked_in_the_dark
            .is_some_and(|night| time.seconds_since(night).abs() < NIGHTLESS_S);
        let fresh_s = (experience.daylight_s - last.map_or(0.0, |last| last.daylight_s)).abs();
        let has_enough = if tally.is_resting {
            fresh_s >= ENOUGH_AT_NIGHT_S
        } else {
            !has_nights && fresh_s >= ENOUGH_BY_DAY_S
        };
        let has_waited = last.is_none_or(|last| time.seconds_since(last.time_utc).abs() >= LEAST_INTERVAL_S);
        (has_enough && has_waited).then_some((time, experience.daylight_s))
    }

    fn attempt(&self, train: impl FnOnce(&TrainingJob) -> Result<Decision>) -> Result<Decision> {
        let before = self.models.id();
        let current = self.models.file_in_use()?;
        let scratch = self.run.scratch.folder_for(0)?;
        let candidate = scratch.path().join("candidate.json");
        let recent = self.run.recent_logs(RECENT_DAYS)?;
        let seasons =
            Some(Seasons::of(&self.run, recent.iter().filter_map(|name| name.date.parse().ok()).min())?);
        let logs = self.run.paths_of(&recent);
        let decision = train(&TrainingJob { logs, seasons, current, candidate: candidate.clone() })?;
        if let Decision::Adopted(_) = decision {
            if self.models.id() != before {
                return Ok(Decision::NotTried {
                    reason: "a model from a stick was adopted meanwhile".into(),
                });
            }
            self.models.install(&candidate)?;
        }
        Ok(decision)
    }
}
