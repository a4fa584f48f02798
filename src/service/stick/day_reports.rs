//! A report on the stick for each day that it has logs of, the index of those days, and the fleet's page.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use vipv_study::report::{self, Background, Car, Summary};

use super::duplicate_names;
use super::fleet_page::FleetPage;
use crate::service::jobs;
use crate::service::notes::{NoteWriter, Topic};
use crate::service::run::Run;
use crate::service::wiring::Wiring;
use crate::storage::LOGS;
use crate::storage::folder::{Folder, Volume};

const FOLDER: &str = "reports";
/// One bad day must not hold up the others, but after so many it is the stick that is bad.
const MOST_FAILURES: u32 = 10;

/// Lies beside each report. It tells whether the report is up to date, and feeds the index.
#[derive(Serialize, Deserialize)]
struct Card {
    /// Two loggers may have one vehicle name.
    #[serde(default)]
    logger: Option<String>,
    log_bytes: u64,
    /// Of what the page was told beside its logs.
    #[serde(default)]
    background: u32,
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

struct Due {
    stem: String,
    /// Where another logger has this vehicle's name.
    shown_as: Option<String>,
    is_there: bool,
    day: Day,
    background: Background,
}

/// What the weeks around it and the logbook say of a day.
fn background(car: &Car, date: &str) -> Background {
    let date = date.parse().ok();
    let faults = car
        .findings
        .iter()
        .filter(|finding| finding.is_shown_by_the_light() && date.is_some_and(|date| finding.holds_on(date)));
    let logbook = car.logbook.iter().filter(|entry| entry.date.is_some() && entry.date == date);
    Background {
        faults: faults.cloned().collect(),
        logbook: logbook.cloned().collect(),
        ..Background::default()
    }
}

/// A fault's dates and size are refined as the days go by, which is no reason to make its pages again.
fn fingerprint(background: &Background) -> u32 {
    let faults = background.faults.iter().map(|fault| format!("{:?}{:?}", fault.kind, fault.sensor));
    crc32fast::hash(
        faults
            .chain(background.logbook.iter().map(|entry| entry.text.clone()))
            .collect::<String>()
            .as_bytes(),
    )
}

fn card(reports: &dyn Folder, stem: &str) -> Option<Card> {
    serde_json::from_slice(&reports.read(&format!("{stem}.json"), 1 << 20).ok()??).ok()
}

pub struct DayReports {
    run: Arc<Run>,
    stick: Arc<dyn Volume>,
    pub fleet_page: FleetPage,
    /// This car, as the stick is told of it.
    pub told: Option<Car>,
    duplicate_name_note: NoteWriter,
}

impl DayReports {
    pub fn new(wiring: &Wiring, stick: Arc<dyn Volume>) -> Self {
        let duplicate_name_note = wiring.notes.on(Topic::DuplicateName);
        Self {
            run: wiring.run.clone(),
            stick,
            fleet_page: FleetPage::new(wiring),
            told: None,
            duplicate_name_note,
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

    /// The days whose reports are missing or out of date, newest first.
    fn due(&self) -> Result<Vec<Due>> {
        let top = self.stick.folder()?;
        let reports = top.subfolder(FOLDER)?;
        let logger = &self.run.counters.logger;
        let mut due = Vec::new();
        for ((date, vehicle), day) in self.days(&*top)?.into_iter().rev().filter(|(_, day)| day.is_on_stick) {
            let plain = format!("{date}_{vehicle}");
            let is_taken = card(&*reports, &plain)
                .is_some_and(|card| card.logger.map_or(day.is_shared, |its| its != *logger));
            let stem = if is_taken { format!("{plain}_{logger}") } else { plain };
            let is_there = reports.len(&format!("{stem}.html"))?.is_some();
            let background = self.told.as_ref().map(|car| background(car, &date)).unwrap_or_default();
            // The judge forgets old days, and their pages stay as they are.
            let is_known = self
                .told
                .as_ref()
                .is_some_and(|car| date.parse().is_ok_and(|date| car.logged_s.contains_key(&date)));
            let is_outdated = |card: Card| {
                card.log_bytes < day.bytes || (is_known && card.background != fingerprint(&background))
            };
            if !is_there || card(&*reports, &stem).is_none_or(is_outdated) {
                let shown_as = is_taken.then(|| format!("{vehicle} (logger {logger})"));
                due.push(Due { stem, shown_as, is_there, day, background });
            }
        }
        Ok(due)
    }

    pub fn refresh(&self, give_up: &dyn Fn() -> bool) -> Result<()> {
        let mut due = self.due()?;
        // The stick may be pulled before they are all made.
        if due.len() > 1 {
            self.write_index(&due)?;
        }
        let mut outcome = Ok(());
        let mut failures = 0;
        for one in &mut due {
            if give_up() || failures == MOST_FAILURES {
                break;
            }
            // The stick is not held open while a page is made, so that it can be unmounted.
            let made = jobs::report_in_background(one.day.logs.clone(), one.background.clone(), give_up);
            if let Err(error) = made.and_then(|(summary, page)| self.write_report(one, summary, &page)) {
                outcome = Err(error.context(one.stem.clone()));
                failures += 1;
            }
        }
        self.write_index(&due).and(outcome)
    }

    fn write_report(&self, due: &mut Due, mut summary: Summary, page: &str) -> Result<()> {
        summary.vehicles = due.shown_as.clone().map_or(summary.vehicles, |name| vec![name]);
        let card = Card {
            logger: Some(self.run.counters.logger.clone()),
            log_bytes: due.day.bytes,
            background: fingerprint(&due.background),
            summary,
        };
        let reports = self.stick.folder()?.subfolder(FOLDER)?;
        reports.replace(&format!("{}.html", due.stem), page.as_bytes())?;
        reports.replace(&format!("{}.json", due.stem), &serde_json::to_vec(&card)?)?;
        due.is_there = true;
        Ok(())
    }

    fn write_index(&self, due: &[Due]) -> Result<()> {
        let top = self.stick.folder()?;
        let fleet = self.told.as_ref().map(|car| self.fleet_page.write(&*top, car)).transpose();
        let reports = top.subfolder(FOLDER)?;
        let stems = reports
            .list()?
            .into_iter()
            .rev()
            .filter_map(|(name, _)| name.strip_suffix(".html").map(String::from));
        let entries: Vec<_> =
            stems.filter_map(|stem| Some((card(&*reports, &stem)?.summary, stem))).collect();
        let missing: Vec<&str> =
            due.iter().filter(|one| !one.is_there).map(|one| one.stem.as_str()).collect();
        let known = fleet.as_ref().ok().and_then(Option::as_ref);
        reports.ensure("index.html", report::index(&entries, &missing, known)?.as_bytes())?;
        fleet.map(drop)
    }
}
