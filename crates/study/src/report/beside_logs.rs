//! What lies beside the logs: their descriptions, and on a stick the notes and the loggers' logbooks.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use vipv_log::logbook::files::{files_in, folders_of, notes_in};
use vipv_log::logbook::notes::{self, Context};
use vipv_log::logbook::{Description, Entry, History};
use vipv_log::record::{Logs, text};
use vipv_log::units::time::Utc;

use super::car::{CARS_FOLDER, Car};

/// By vehicle, with the changes that they show.
pub fn histories(logs: &Logs) -> Result<(BTreeMap<String, History>, Vec<Entry>)> {
    let mut files: Vec<_> = logs
        .files()?
        .filter_map(|(path, contents)| Some((contents.times?[0], path, contents.vehicles.first()?)))
        .collect();
    files.sort();
    let mut histories = BTreeMap::<String, History>::new();
    let mut changes = Vec::new();
    for (first, path, vehicle) in files {
        if let Some(description) = Description::beside(path) {
            changes.extend(histories.entry(vehicle.clone()).or_default().follow(
                vehicle,
                first.date(),
                &description,
            ));
        }
    }
    Ok((histories, changes))
}

fn read_notes(path: &Path, context: &Context) -> Result<Vec<Entry>> {
    let text = text::read_file(path, notes::FILE_LIMIT).with_context(|| path.display().to_string())?;
    Ok(context.read(&text))
}

/// The entries of every stick or folder that the logs come from, and of these further files.
/// A file that is found and cannot be read costs only a warning.
pub fn logbook(logs: &Logs, notes_files: &[PathBuf], warnings: &mut Vec<String>) -> Result<Vec<Entry>> {
    let mut vehicles_by_folder = BTreeMap::<&Path, Vec<String>>::new();
    let mut last = Utc::default();
    for (path, contents) in logs.files()? {
        for folder in folders_of(path) {
            let known = vehicles_by_folder.entry(folder).or_default();
            let new: Vec<String> =
                contents.vehicles.iter().filter(|name| !known.contains(name)).cloned().collect();
            known.extend(new);
        }
        last = contents.times.map_or(last, |times| last.max(times[1]));
    }
    let mut all_vehicles: Vec<String> = vehicles_by_folder.values().flatten().cloned().collect();
    all_vehicles.sort();
    all_vehicles.dedup();
    for folder in logs.folders() {
        vehicles_by_folder.entry(folder).or_insert_with(|| all_vehicles.clone());
    }

    let of_all = Context::of_one_stick(&all_vehicles, last.date());
    let mut entries = Vec::new();
    for (folder, vehicles) in &vehicles_by_folder {
        for path in notes_in(folder) {
            match read_notes(&path, &Context { of_the_stick: vehicles, ..of_all }) {
                Ok(notes) => entries.extend(notes),
                Err(error) => warnings.push(format!("{error:#}")),
            }
        }
        let stored = files_in(&folder.join(CARS_FOLDER), |path| {
            path.extension().is_some_and(|ending| ending == "json")
        });
        let cars = stored
            .filter_map(|path| Car::from_json(text::read_file(&path, Car::FILE_LIMIT).ok()?.as_bytes()));
        entries.extend(cars.flat_map(|car| car.logbook));
    }
    for path in notes_files {
        entries.extend(read_notes(path, &of_all)?);
    }
    Ok(entries)
}
