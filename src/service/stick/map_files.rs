//! The files of a map on the stick, and their copies on the card. The copies stay from day to day, to spare the flash.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use vipv_log::text::wording::data_size;
use vipv_surroundings::Sources;

use super::fetch::{fetch, is_copy};
use crate::service::run::Run;
use crate::storage::folder::Folder;
use crate::storage::{MAP, SCRATCH};

const SIZE_LIMIT: u64 = 256 << 20;
const MOST_FILES: usize = 500;
/// The card keeps this much free for the logs, which is a week's at 1 Hz.
const SPARE_BYTES: u64 = 256 << 20;
const RASTERS: [&str; 3] = ["tif", "tiff", "asc"];
const SHAPES: [&str; 3] = ["osm", "pbf", "geojson"];
const SIDECARS: [&str; 2] = ["prj", "tfw"];
/// What the mapping agencies call the bare terrain, and the trees' height.
const GROUND_WORDS: [&str; 6] = ["ground", "terrain", "dtm", "dgm", "dem", "mnt"];
const CANOPY_WORDS: [&str; 2] = ["canopy", "chm"];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    Surroundings,
    Ground,
    Canopy,
    Sidecar,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct MapFiles {
    surroundings: Vec<PathBuf>,
    ground: Vec<PathBuf>,
    canopy: Vec<PathBuf>,
}

fn role(name: &str) -> Option<Role> {
    let name = Some(name.to_lowercase()).filter(|name| !name.starts_with('.'))?;
    let ending = name.trim_end_matches(".gz").rsplit_once('.')?.1;
    let has_word =
        |words: &[&str]| name.split(|letter: char| !letter.is_alphabetic()).any(|word| words.contains(&word));
    match RASTERS.contains(&ending) {
        true if has_word(&CANOPY_WORDS) => Some(Role::Canopy),
        true if has_word(&GROUND_WORDS) => Some(Role::Ground),
        true => Some(Role::Surroundings),
        false if SHAPES.contains(&ending) || name.starts_with("horizon") => Some(Role::Surroundings),
        false => SIDECARS.contains(&ending).then_some(Role::Sidecar),
    }
}

pub fn is_of_map(name: &str) -> bool {
    role(name).is_some()
}

impl MapFiles {
    /// Makes the card's copies those of these files, and removes any others.
    pub fn mirror(
        stick: &dyn Folder,
        files: &[(String, u64)],
        run: &Run,
        give_up: &dyn Fn() -> bool,
    ) -> Result<Self> {
        let folder = run.scratch.map_folder();
        let mirrored = Self::copy_into(&folder, stick, files, run, give_up);
        if files.is_empty() || mirrored.is_err() && !give_up() {
            let _ = std::fs::remove_dir_all(&folder);
        }
        mirrored
    }

    fn copy_into(
        folder: &Path,
        stick: &dyn Folder,
        files: &[(String, u64)],
        run: &Run,
        give_up: &dyn Fn() -> bool,
    ) -> Result<Self> {
        let mut map = Self::default();
        if files.is_empty() {
            return Ok(map);
        }
        let bytes: u64 = files.iter().map(|(_, len)| len).sum();
        ensure!(bytes <= SIZE_LIMIT, "its files have {}, and the limit is 256 MiB", data_size(bytes));
        ensure!(files.len() <= MOST_FILES, "it has {} files, and the limit is {MOST_FILES}", files.len());
        let card = run.spool.folder()?.subfolder(SCRATCH)?.subfolder(MAP)?;
        for (name, _) in card.list()?.iter().filter(|copy| !files.contains(copy)) {
            card.remove(name)?;
        }
        for (name, len) in files {
            let path = folder.join(name);
            if !is_copy(stick, name, *len, &*card, give_up)? {
                ensure!(
                    card.free_bytes()? >= len + SPARE_BYTES,
                    "the card has no room for {name} beside the logs"
                );
                fetch(stick, name, *len, &path, give_up)?;
            }
            match role(name) {
                Some(Role::Surroundings) => map.surroundings.push(path),
                Some(Role::Ground) => map.ground.push(path),
                Some(Role::Canopy) => map.canopy.push(path),
                Some(Role::Sidecar) | None => {}
            }
        }
        Ok(map)
    }

    pub fn is_empty(&self) -> bool {
        self.clone().into_sources().paths().next().is_none()
    }

    pub fn into_sources(self) -> Sources {
        let Self { surroundings, ground, canopy } = self;
        Sources { surroundings, ground, canopy, on_device: true, ..Sources::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_are_known_by_their_endings_and_the_agencies_words() {
        for (name, expected) in [
            ("town.osm.gz", Some(Role::Surroundings)),
            ("Demmin_DOM1.TIF", Some(Role::Surroundings)),
            ("horizon.csv", Some(Role::Surroundings)),
            ("dgm1_32_294.tif", Some(Role::Ground)),
            ("canopy.asc.gz", Some(Role::Canopy)),
            ("ground.prj", Some(Role::Sidecar)),
            ("._town.osm", None),
            ("weather.csv", None),
        ] {
            assert_eq!(role(name), expected, "{name}");
        }
    }
}
