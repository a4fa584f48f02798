//! Keeping a report on the stick for each day that it has logs of, and the index of those days.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use vipv_study::report::{self, Summary};

use super::duplicate_names;
use super::year::YearPage;
use crate::diagnostics::fault_log::FaultLog;
use crate::locked::Locked;
use crate::service::jobs;
use crate::service::notes::{NoteWriter, Topic};
use crate::service::run::Run;
use crate::service::wiring::Wiring;
use crate::storage::folder::{Folder, Volume};
use crate::storage::{Backlog, LOGS, StickState};

const FOLDER: &str = "reports";
const UNDATED_IN_STEM: &str = "_undated_";
const EVERY: Duration = Duration::from_secs(900);

/// Lies beside each report. It tells whether the report is up to date, and feeds the index.
#[derive(Serialize, Deserialize)]
struct Card {
    /// Two loggers may have one vehicle name.
    #[serde(default)]
    logger: Option<String>,
    log_bytes: u64,
    summary: Summary,
}

#[derive(Default)]
struct Day {
    logs: Vec<PathBuf>,
    bytes: u64,
    is_on_stick: bool,
    /// The stick has other logs of this day and name.
    is_shared: bool,
}

/// Changes whenever a stick is plugged in or another log reaches it, but not as a log grows.
#[derive(Debug, PartialEq)]
struct Delivery {
    stick: u64,
    logs_waiting: usize,
    newest_log: Option<String>,
}

impl Delivery {
    /// A log from before the first fix does not count: it joins the report of that fix's day.
    fn of(backlog: &Backlog) -> Self {
        let dated = backlog.all().filter(|log| !log.stem.contains(UNDATED_IN_STEM));
        // A report is made from the card's copy.
        let (arrived, waiting): (Vec<_>, Vec<_>) = dated.partition(|log| log.delivered > 0 && log.synced > 0);
        Self {
            stick: backlog.sticks_seen,
            logs_waiting: waiting.len(),
            newest_log: arrived.last().map(|log| log.stem.clone()),
        }
    }
}

pub struct Reporter {
    run: Arc<Run>,
    backlog: Arc<Mutex<Backlog>>,
    hurry: watch::Receiver<Option<Instant>>,
    stick: Arc<dyn Volume>,
    /// When, and how far the delivery had come.
    refreshed: Option<(Duration, Delivery)>,
    faults: FaultLog,
    year: YearPage,
    duplicate_name_note: NoteWriter,
}

fn card(reports: &dyn Folder, stem: &str) -> Option<Card> {
    serde_json::from_slice(&reports.read(&format!("{stem}.json"), 1 << 20).ok()??).ok()
}

impl Reporter {
    pub fn new(wiring: &Wiring, stick: Arc<dyn Volume>, hurry: watch::Receiver<Option<Instant>>) -> Self {
        let year = YearPage::new(wiring.run.clone(), wiring.models.in_use(), wiring.notes.on(Topic::Year));
        Self {
            run: wiring.run.clone(),
            backlog: wiring.backlog.clone(),
            hurry,
            stick,
            refreshed: None,
            faults: FaultLog::new("reports"),
            year,
            duplicate_name_note: wiring.notes.on(Topic::DuplicateName),
        }
    }

    pub fn step(&mut self, flush: bool) {
        let now = self.run.pace.now();
        let delivery = {
            let backlog = self.backlog.locked();
            (backlog.condition.stick == StickState::Working).then(|| Delivery::of(&backlog))
        };
        let Some(delivery) = delivery else { return };
        let is_due = self.refreshed.as_ref().is_none_or(|(at, then)| *then != delivery || now - *at >= EVERY);
        if flush || is_due {
            let stick = delivery.stick;
            self.refreshed = Some((now, delivery));
            // Routine work gives way at once to someone who is waiting.
            let give_up = || self.hurry.borrow().is_some_and(|deadline| !flush || Instant::now() >= deadline);
            let fault = self.refresh(&give_up).err().filter(|_| !give_up()).map(|error| format!("{error:#}"));
            // Whoever waits for the stick has no time for the year.
            let of_year = (!flush).then(|| self.year.refresh(&*self.stick, stick, &give_up).err()).flatten();
            self.faults.set(fault.or(of_year.map(|error| format!("{error:#}"))).as_deref());
        }
    }

    /// The spool's logs by date and vehicle. Those from before a run's first fix belong to the day of that fix.
    fn days(&self, top: &dyn Folder) -> Result<BTreeMap<(String, String), Day>> {
        let on_stick: HashSet<String> =
            top.subfolder(LOGS)?.list()?.into_iter().map(|(name, _)| name).collect();
        let logs = self.run.logs()?;
        let foreign = duplicate_names::foreign(&on_stick, &logs);
        let (vehicle, logger) = (&self.run.config.vehicle, &self.run.counters.logger);
        let first = logs.iter().find(|(name, _)| name.is_dated());
        let other_logger = first.and_then(|(first, _)| {
            let folder = top.subfolder(LOGS).ok()?;
            duplicate_names::other_logger(&*folder, &foreign, vehicle, &first.date, logger)
        });
        match other_logger {
            Some(other) => self.duplicate_name_note.warn(&format!(
                "logger {other}, which has written to this stick, is also called {vehicle}. \
                 Give each car its own name in vipv.toml, or their logs are taken for one car's."
            )),
            None => self.duplicate_name_note.clear(),
        }
        let mut days = BTreeMap::<_, Day>::new();
        for (index, (name, len)) in logs.iter().enumerate() {
            let rest_of_run =
                logs[index..].iter().map(|(later, _)| later).take_while(|later| later.run == name.run);
            let date = rest_of_run.into_iter().find(|later| later.is_dated()).unwrap_or(name).date.clone();
            let day = days.entry((date, name.vehicle.clone())).or_default();
            day.logs.push(name.path_in(&self.run.config.storage.spool));
            day.bytes += len;
            day.is_on_stick |= on_stick.contains(&(name.stem() + ".csv"));
        }
        for name in foreign {
            days.entry((name.date, name.vehicle)).and_modify(|day| day.is_shared = true);
        }
        Ok(days)
    }

    fn refresh(&self, give_up: &dyn Fn() -> bool) -> Result<()> {
        let mut outcome = Ok(());
        for ((date, vehicle), day) in
            self.days(&*self.stick.folder()?)?.into_iter().rev().filter(|(_, day)| day.is_on_stick)
        {
            // The stick is not held open while a page is made, so that it can be unmounted.
            let reports = || self.stick.folder()?.subfolder(FOLDER);
            let (plain, logger) = (format!("{date}_{vehicle}"), &self.run.counters.logger);
            let is_taken = card(&*reports()?, &plain)
                .is_some_and(|card| card.logger.map_or(day.is_shared, |its| its != *logger));
            let stem = if is_taken { format!("{plain}_{logger}") } else { plain };
            let is_there = reports()?.len(&format!("{stem}.html"))?.is_some();
            if give_up()
                || (is_there && card(&*reports()?, &stem).is_some_and(|card| card.log_bytes >= day.bytes))
            {
                continue;
            }
            match jobs::report_in_background(day.logs, give_up) {
                Ok((mut summary, page)) => {
                    if is_taken {
                        summary.vehicles = vec![format!("{vehicle} (logger {logger})")];
                    }
                    let reports = reports()?;
                    reports.replace(&format!("{stem}.html"), page.as_bytes())?;
                    reports.replace(
                        &format!("{stem}.json"),
                        &serde_json::to_vec(&Card {
                            logger: Some(logger.clone()),
                            log_bytes: day.bytes,
                            summary,
                        })?,
                    )?;
                }
                Err(error) => outcome = Err(error.context(stem)),
            }
        }
        let reports = self.stick.folder()?.subfolder(FOLDER)?;
        let stems = reports
            .list()?
            .into_iter()
            .rev()
            .filter_map(|(name, _)| name.strip_suffix(".html").map(String::from));
        let entries: Vec<_> =
            stems.filter_map(|stem| Some((card(&*reports, &stem)?.summary, stem))).collect();
        reports.ensure("index.html", report::index(&entries)?.as_bytes())?;
        outcome
    }
}
