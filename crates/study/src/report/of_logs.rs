//! From logs to their report: one car's page of charts, or a fleet's page.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use vipv_log::logbook::Entry;
use vipv_log::record::corrections::{Action, Correction, Corrections};
use vipv_log::record::write::CsvStyle;
use vipv_log::record::{Logs, ReadError, ReadSummary};
use vipv_model::caveat::Caveat;
use vipv_model::health::{Finding, Level};

use super::car::Car;
use super::digest::{self, Digest};
use super::findings::{self, Summary};
use super::fleet::Fleet;
use super::page::Page;
use super::{beside_logs, render};
use crate::by_vehicle;
use crate::privacy::Key;

/// What is known beside the logs.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Background {
    /// From more days than these logs hold. They take the place of those that the light of these days would give.
    pub faults: Vec<Finding>,
    pub logbook: Vec<Entry>,
    pub notes_files: Vec<PathBuf>,
    pub style: CsvStyle,
    /// The report then has pseudonyms, and no map, predictions, logbook, serial numbers or corrections.
    #[serde(skip)]
    pub private: Option<Key>,
}

pub struct Report {
    pub summary: Summary,
    pub fleet: Fleet,
    /// In full, also where the summary withholds them.
    pub caveats: Vec<Caveat>,
    /// With its charts, where the logs are one vehicle's.
    lone: Option<Digest>,
    is_private: bool,
}

fn judged(digest: &mut Digest, read: &ReadSummary) -> (Summary, Car) {
    digest.finish();
    let mut car = Car::judged(&digest.vehicle, &digest.days);
    car.findings.extend(findings::of_the_logs(digest, read));
    car.logbook.clone_from(&digest.model_changes);
    (Summary::of(digest), car)
}

/// The logs were judged as corrected, so a fault on corrected days is that correction's.
fn blame_correction(finding: &mut Finding, applied: &Corrections) {
    let Some(proposed) = finding.correction.take() else { return };
    let Some(given) =
        applied.all().find(|given| given.action != Action::Exclude && given.overlaps(&proposed))
    else {
        finding.correction = Some(proposed);
        return;
    };
    finding.what += " after its correction";
    finding.advice = format!("See to the line that has {given}. A factor multiplies the readings.");
    if let (Action::Factor(before), Action::Factor(more)) = (given.action, proposed.action) {
        let action = Action::Factor((100.0 * before * more).round() / 100.0);
        finding.correction =
            Some(Correction { action, reason: format!("in place of the factor {before}"), ..given.clone() });
    }
}

fn read_fleet(logs: &Logs) -> Result<(Vec<(Summary, Car)>, ReadSummary), ReadError> {
    by_vehicle::fold(logs, &digest::TOTALS_ONLY, Digest::add, |_, mut digest, read| judged(&mut digest, read))
}

fn read_one(logs: &Logs, digest: &mut Digest) -> Result<(Vec<(Summary, Car)>, ReadSummary), ReadError> {
    let read = logs.scan_ahead(&digest::EVERY_COLUMN, |row| {
        digest.add(row);
        Ok::<_, ReadError>(())
    })?;
    Ok(((read.rows > 0).then(|| judged(digest, &read)).into_iter().collect(), read))
}

/// Returns the logbook's entries.
fn add_background(
    cars: &mut [Car],
    logs: &Logs,
    background: &Background,
    warnings: &mut Vec<String>,
) -> Result<Vec<Entry>> {
    let (histories, mut entries) = beside_logs::histories(logs)?;
    entries.extend(beside_logs::logbook(logs, &background.notes_files, warnings)?);
    entries.extend(background.logbook.iter().cloned());
    for car in cars {
        histories.get(&car.vehicle).into_iter().for_each(|history| car.add_sensors(history));
        car.findings.iter_mut().for_each(|finding| blame_correction(finding, logs.corrections()));
        if !background.faults.is_empty() {
            car.findings.retain(|finding| !finding.is_shown_by_the_light());
            car.findings.extend(background.faults.iter().cloned());
        }
    }
    Ok(entries)
}

impl Report {
    pub fn of(logs: &Logs, background: Background) -> Result<Self> {
        let vehicles = logs.vehicles()?;
        let mut lone = (vehicles.len() <= 1).then(Digest::with_charts);
        let (judged, read) =
            lone.as_mut().map_or_else(|| read_fleet(logs), |digest| read_one(logs, digest))?;
        let mut caveats = Caveat::of_read(&read);
        let mut warnings = Vec::new();
        let (summaries, mut cars): (Vec<Summary>, Vec<Car>) = judged.into_iter().unzip();
        let mut summary = summaries.into_iter().reduce(Summary::plus).with_context(|| {
            format!(
                "the logs hold no rows{}",
                caveats.first().map_or(String::new(), |first| format!(": {first}"))
            )
        })?;
        if let Some(first) =
            read.notes.first().filter(|_| summary.first_utc.is_none() && summary.logged_s == 0.0)
        {
            bail!("no row has a time: {first}");
        }

        let mut entries = match &background.private {
            Some(key) => {
                summary.vehicles.iter_mut().for_each(|name| *name = key.car_pseudonym(name));
                cars.iter_mut().for_each(|car| car.make_private(key));
                cars.sort_by(|one, other| one.vehicle.cmp(&other.vehicle));
                Vec::new()
            }
            None => add_background(&mut cars, logs, &background, &mut warnings)?,
        };
        // A stick's logbook also tells of cars whose logs were not given.
        entries.retain(|entry| {
            lone.is_none()
                || entry
                    .vehicle
                    .as_ref()
                    .is_none_or(|name| vehicles.iter().any(|known| known.eq_ignore_ascii_case(name)))
        });
        let mut fleet = Fleet::new(cars, entries);
        fleet.style = background.style;

        summary.vehicles.sort();
        summary.findings = fleet.cars.iter().flat_map(|car| car.findings.iter().cloned()).collect();
        summary.findings.sort_by_key(|finding| finding.level);
        summary.cars = fleet.cars.iter().map(|car| fleet.line(car)).collect();
        let of_cars = summary.cars.iter().filter(|_| lone.is_none()).map(|car| car.verdict);
        summary.verdict =
            summary.findings.iter().map(|finding| finding.level).chain(of_cars).min().unwrap_or(Level::Ok);
        summary.not_judged =
            fleet.cars.first().filter(|_| lone.is_some()).and_then(|car| car.not_judged.clone());
        caveats.extend(warnings.into_iter().map(Caveat::Logs));
        let shown = background.private.map_or_else(|| caveats.clone(), |key| key.caveats(&caveats));
        summary.warnings = shown.iter().map(Caveat::to_string).collect();
        Ok(Self { summary, fleet, caveats, lone, is_private: background.private.is_some() })
    }

    pub fn page(&self) -> Result<String> {
        let Self { summary, fleet, lone, is_private, .. } = self;
        match lone.as_ref().and_then(|digest| Some((digest, digest.charts.as_deref()?))) {
            Some((digest, charts)) => {
                render("report", &Page::of(digest, charts, summary, fleet, *is_private)?)
            }
            None => fleet.page(&summary.warnings, false),
        }
    }
}

/// The summary and the page, with nothing known beside the logs.
pub fn of_logs(logs: &Logs) -> Result<(Summary, String)> {
    let report = Report::of(logs, Background::default())?;
    let page = report.page()?;
    Ok((report.summary, page))
}
