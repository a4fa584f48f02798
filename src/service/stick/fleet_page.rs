//! This car's record on the stick, and the fleet's page from the records of all the cars that have had it.

use anyhow::Result;
use vipv_model::health::{Finding, Kind, Level};
use vipv_study::report::{Car, Fleet};

use super::car_files::{CarFiles, RECORD};
use super::notepad::for_notepad;
use crate::locked::Locked;
use crate::service::logbook::SharedLogbook;
use crate::service::status::{Status, StatusSource, Verdict};
use crate::service::wiring::Wiring;
use crate::storage::folder::Folder;

pub struct FleetPage {
    status: StatusSource,
    logbook: SharedLogbook,
}

impl FleetPage {
    pub fn new(wiring: &Wiring) -> Self {
        Self { status: wiring.status(), logbook: wiring.logbook.clone() }
    }

    /// `None` until the logbook has been loaded.
    pub fn own_car(&self) -> Option<Car> {
        let mut car = self.status.health.locked().car.clone();
        car.vehicle.clone_from(&self.status.run.config.vehicle);
        let book = self.logbook.locked().clone()?;
        car.add_sensors(&book.history);
        car.logbook = book.entries;
        car.logbook
            .iter_mut()
            .filter_map(|entry| entry.vehicle.as_mut())
            .for_each(|name| name.clone_from(&car.vehicle));
        if car.logged_s.is_empty() {
            car.not_judged = Some("It has no log with a date yet".into());
        }
        // A card that fails, or a receiver that never had a fix, leaves no trace in the days that are judged.
        let status = Status::of(&self.status);
        if status.verdict == Verdict::Fault {
            let what = format!("Its status says: {}", status.problems[0].trim_end_matches('.'));
            let finding = Finding::new(
                Kind::Status,
                &car.vehicle,
                what,
                "Its STATUS.TXT, in the folder cars, has more.",
            );
            car.findings.push(Finding { level: Level::Fault, ..finding });
        }
        Some(car)
    }

    pub fn write(&self, top: &dyn Folder, own: &Car) -> Result<Fleet> {
        let run = &self.status.run;
        let files = CarFiles::on(top, run)?;
        files.ensure(RECORD, &own.to_json())?;
        let lines: String = own.logbook.iter().map(|entry| format!("{entry}\n")).collect();
        files.ensure("LOGBOOK.TXT", &for_notepad(&lines))?;
        let mut fleet = Fleet::new([files.other_records()?, vec![own.clone()]].concat(), Vec::new());
        fleet.style = run.config.storage.csv_style;
        top.ensure("fleet.html", fleet.page(&[], true)?.as_bytes())?;
        top.ensure("fleet.csv", fleet.table().as_bytes())?;
        top.ensure("corrections-proposed.csv", fleet.proposed_corrections().as_bytes())?;
        Ok(fleet)
    }
}
