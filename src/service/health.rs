//! The judge's verdict on the last weeks of the spool. A job makes it, and the card keeps it for the next start.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use vipv_log::record::Logs;
use vipv_model::health::{Days, Finding, Kind, Survey};
use vipv_model::train::model_selection::RECENT_DAYS;
use vipv_study::report::{Car, week_until};

use super::firmware::FIRMWARE;
use super::jobs::Interrupted;
use super::notes::{NoteWriter, Topic};
use super::run::Run;
use super::wiring::Wiring;
use crate::locked::Locked;
use crate::storage::disk::OwnFolder;
use crate::storage::folder::{Folder, Volume};
use crate::storage::state::Document;
use crate::storage::{Backlog, LogName};

/// What was kept of each date's logs, so that they are read once.
const CACHE: &str = "days";
const CACHE_FILE_LIMIT: u64 = 1 << 20;
/// The start has enough to do, and the last run's verdict stands meanwhile.
const FIRST_AFTER: Duration = Duration::from_secs(15);
const EVERY: Duration = Duration::from_secs(900);
/// A shorter silence is told only while it lasts.
const LEAST_SILENCE_S: f64 = 600.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Health {
    pub car: Car,
}

impl Document for Health {
    const FILE: &str = "health.json";
}

impl Health {
    /// Those of the last week that the present row does not show.
    fn findings(&self) -> impl Iterator<Item = &Finding> {
        let week = self.car.last_day().map(week_until).unwrap_or_default();
        let was_silent =
            |finding: &Finding| finding.kind == Kind::Silent && finding.seconds >= Some(LEAST_SILENCE_S);
        let is_told = move |finding: &&Finding| {
            finding.lasts_into(week)
                && (finding.is_shown_by_the_light() || was_silent(finding) || finding.kind == Kind::NoLogs)
        };
        self.car.findings.iter().filter(is_told)
    }

    /// A loose plug may have made contact again, and is still loose.
    fn needs_a_hand(finding: &Finding) -> bool {
        finding.kind == Kind::Silent || (finding.until.is_none() && finding.kind != Kind::NoLogs)
    }

    pub fn warnings(&self) -> impl Iterator<Item = &Finding> {
        self.findings().filter(|finding| Self::needs_a_hand(finding))
    }

    /// What is over.
    pub fn remark(&self) -> Option<String> {
        self.findings()
            .filter(|finding| !Self::needs_a_hand(finding))
            .map(ToString::to_string)
            .reduce(|one, other| one + ". " + &other)
    }

    pub fn too_dull(&self) -> Option<&Finding> {
        self.car.findings.iter().find(|finding| finding.kind == Kind::TooDull)
    }
}

#[derive(Serialize, Deserialize)]
pub struct HealthJob {
    vehicle: String,
    spool: PathBuf,
    /// By date, with their bytes.
    logs: BTreeMap<String, (Vec<PathBuf>, u64)>,
}

#[derive(Serialize, Deserialize)]
struct Cached {
    firmware: String,
    log_bytes: u64,
    days: Days,
}

impl HealthJob {
    fn of(run: &Run) -> Result<Self> {
        let mut logs = BTreeMap::<String, (Vec<PathBuf>, u64)>::new();
        for (name, len) in run.logs()?.into_iter().filter(|(name, _)| name.is_dated()) {
            let (paths, bytes) = logs.entry(name.date.clone()).or_default();
            paths.push(name.path_in(&run.config.storage.spool));
            *bytes += len;
        }
        let logs = logs.into_iter().rev().take(RECENT_DAYS).collect();
        Ok(Self { vehicle: run.config.vehicle.clone(), spool: run.config.storage.spool.clone(), logs })
    }

    fn days_of(&self, date: &str, cache: Option<&dyn Folder>) -> Result<Days> {
        let (paths, log_bytes) = &self.logs[date];
        let name = format!("{date}.json");
        let stored = cache.and_then(|cache| {
            serde_json::from_slice::<Cached>(&cache.read(&name, CACHE_FILE_LIMIT).ok()??).ok()
        });
        if let Some(stored) =
            stored.filter(|stored| stored.log_bytes == *log_bytes && stored.firmware == *FIRMWARE)
        {
            return Ok(stored.days);
        }
        let days = Survey::of(&Logs::of_spool(paths.clone()))?.finish_as_one_car();
        let cached = Cached { firmware: FIRMWARE.clone(), log_bytes: *log_bytes, days };
        // The last date's logs still grow. A card that cannot take it only costs time.
        if let Some(cache) = cache.filter(|_| self.logs.keys().next_back().is_some_and(|last| last != date)) {
            let _ = cache.replace_if_roomy(&name, &serde_json::to_vec(&cached)?);
        }
        Ok(cached.days)
    }

    pub fn run(&self) -> Result<Car> {
        let cache = OwnFolder(self.spool.clone()).folder().and_then(|top| top.subfolder(CACHE)).ok();
        let mut days = Days::default();
        for date in self.logs.keys() {
            match self.days_of(date, cache.as_deref()) {
                Ok(of_date) => days.merge(of_date),
                // Room may have been made on the card meanwhile.
                Err(_) if !self.logs[date].0.iter().all(|path| path.exists()) => {}
                Err(error) => return Err(error),
            }
        }
        if let Some(cache) = cache {
            let is_old = |name: &String| !self.logs.contains_key(name.trim_end_matches(".json"));
            cache
                .names()
                .unwrap_or_default()
                .into_iter()
                .filter(is_old)
                .for_each(|name| drop(cache.remove(&name)));
        }
        Ok(Car::judged(&self.vehicle, &days))
    }
}

pub struct Judge {
    run: Arc<Run>,
    backlog: Arc<Mutex<Backlog>>,
    health: Arc<Mutex<Health>>,
    note: NoteWriter,
    due_at: Duration,
}

impl Judge {
    pub fn new(wiring: &Wiring) -> Self {
        let note = wiring.notes.on(Topic::Health);
        Self {
            run: wiring.run.clone(),
            backlog: wiring.backlog.clone(),
            health: wiring.health.clone(),
            note,
            due_at: FIRST_AFTER,
        }
    }

    pub fn is_due(&self) -> bool {
        self.run.pace.now() >= self.due_at
    }

    pub fn judge(&mut self, work: impl FnOnce(HealthJob) -> Result<Car>) {
        let judged = HealthJob::of(&self.run).and_then(work);
        if judged.as_ref().is_err_and(|error| error.is::<Interrupted>()) {
            return;
        }
        // Before the first fix, today has no log yet.
        let has_time = self
            .backlog
            .locked()
            .logs
            .last()
            .is_none_or(|log| LogName::of_stem(&log.stem).is_some_and(|name| name.is_dated()));
        self.due_at = self.run.pace.now() + if has_time { EVERY } else { EVERY / 5 };
        match judged {
            Ok(car) => {
                let health = Health { car };
                health.save(&mut self.backlog.locked());
                *self.health.locked() = health;
                self.note.clear();
            }
            // A card that fails is told of already.
            Err(_) if self.backlog.locked().condition.spool_fault.is_some() => {}
            Err(error) => self.note.warn(&format!("the last week cannot be judged: {error:#}")),
        }
    }
}
