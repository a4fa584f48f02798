//! The folder in which each logger keeps its own files, so that a stick can go round the cars.

use std::collections::BTreeSet;
use std::io;

use vipv_study::report::{CARS_FOLDER, Car};

use crate::service::run::Run;
use crate::storage::folder::Folder;

pub const RECORD: &str = "record.json";

/// Its files are called `VEHICLE_LOGGER_NAME`, since two loggers may have one vehicle name.
pub struct CarFiles {
    pub folder: Box<dyn Folder>,
    vehicle: String,
    logger: String,
}

/// The vehicle, the logger and the rest.
fn parts(file: &str) -> Option<(&str, &str, &str)> {
    let mut parts = file.rsplitn(3, '_');
    let (name, logger) = (parts.next()?, parts.next()?);
    Some((parts.next()?, logger, name))
}

impl CarFiles {
    pub fn on(top: &dyn Folder, run: &Run) -> io::Result<Self> {
        Ok(Self {
            folder: top.subfolder(CARS_FOLDER)?,
            vehicle: run.config.vehicle.clone(),
            logger: run.counters.logger.clone(),
        })
    }

    pub fn name(&self, name: &str) -> String {
        format!("{}_{}_{name}", self.vehicle, self.logger)
    }

    pub fn ensure(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.folder.ensure(&self.name(name), bytes)
    }

    /// A car that has been renamed must not stand on the fleet's page twice.
    pub fn follow_a_new_name(&self) -> io::Result<()> {
        for file in self.folder.names()? {
            if let Some((_, _, name)) =
                parts(&file).filter(|(vehicle, logger, _)| *logger == self.logger && *vehicle != self.vehicle)
            {
                self.folder.rename(&file, &self.name(name))?;
            }
        }
        Ok(())
    }

    /// This one's too.
    pub fn vehicles(&self) -> io::Result<Vec<String>> {
        let names = self.folder.names()?;
        let others =
            names.iter().filter_map(|file| parts(file)).filter(|(_, logger, _)| *logger != self.logger);
        let vehicles: BTreeSet<&str> =
            others.map(|(vehicle, ..)| vehicle).chain([self.vehicle.as_str()]).collect();
        Ok(vehicles.into_iter().map(String::from).collect())
    }

    /// A damaged one is written again when its logger next has the stick.
    pub fn other_records(&self) -> io::Result<Vec<Car>> {
        let is_anothers = |file: &&String| {
            parts(file).is_some_and(|(_, logger, name)| name == RECORD && logger != self.logger)
        };
        let read = |file: &String| Car::from_json(&self.folder.read(file, Car::FILE_LIMIT).ok()??);
        Ok(self.folder.names()?.iter().filter(is_anothers).filter_map(read).collect())
    }
}
