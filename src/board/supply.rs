//! The Pi's own under-voltage detector.

use std::fs;
use std::path::{Path, PathBuf};

pub const HWMON: &str = "/sys/class/hwmon";

pub struct Supply(PathBuf);

impl Supply {
    /// `None` on a board without the detector.
    pub fn find(hwmon: &Path) -> Option<Self> {
        let is_detector = |folder: &PathBuf| {
            fs::read_to_string(folder.join("name")).is_ok_and(|name| name.trim() == "rpi_volt")
        };
        let folder = fs::read_dir(hwmon).ok()?.flatten().map(|entry| entry.path()).find(is_detector)?;
        Some(Self(folder.join("in0_lcrit_alarm")))
    }

    /// Whether the supply dipped in the last two seconds.
    pub fn has_dipped(&self) -> bool {
        fs::read_to_string(&self.0).is_ok_and(|alarm| alarm.trim() == "1")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn detector_is_found_by_name_and_is_absent_elsewhere() {
        let hwmon = tempfile::tempdir().unwrap();
        for (folder, name, alarm) in [("hwmon0", "cpu_thermal\n", "0\n"), ("hwmon1", "rpi_volt\n", "1\n")] {
            assert!(Supply::find(hwmon.path()).is_none());
            let folder = hwmon.path().join(folder);
            fs::create_dir(&folder).unwrap();
            fs::write(folder.join("name"), name).unwrap();
            fs::write(folder.join("in0_lcrit_alarm"), alarm).unwrap();
        }
        assert!(Supply::find(hwmon.path()).unwrap().has_dipped());
    }
}
