//! The Pi's own under-voltage detector.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub const HWMON: &str = "/sys/class/hwmon";

const LOOK_EVERY: Duration = Duration::from_secs(5);

/// `None` on a board without the detector.
pub fn detector(hwmon: &Path) -> Option<PathBuf> {
    let is_detector = |folder: &PathBuf| {
        fs::read_to_string(folder.join("name")).is_ok_and(|name| name.trim() == "rpi_volt")
    };
    let folder = fs::read_dir(hwmon).ok()?.flatten().map(|entry| entry.path()).find(is_detector)?;
    Some(folder.join("in0_lcrit_alarm"))
}

pub struct Supply {
    hwmon: PathBuf,
    detector: Option<PathBuf>,
    look_at: Duration,
}

impl Supply {
    pub fn under(hwmon: &Path) -> Self {
        Self { hwmon: hwmon.into(), detector: None, look_at: Duration::ZERO }
    }

    /// Whether the supply dipped in the last two seconds. The detector's driver may be loaded long after the start.
    pub fn has_dipped(&mut self, now: Duration) -> bool {
        if self.detector.is_none() && self.look_at <= now {
            self.look_at = now + LOOK_EVERY;
            self.detector = detector(&self.hwmon);
        }
        self.detector
            .as_ref()
            .is_some_and(|file| fs::read_to_string(file).is_ok_and(|alarm| alarm.trim() == "1"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn detector_is_found_by_name_also_when_it_appears_late() {
        let hwmon = tempfile::tempdir().unwrap();
        let mut supply = Supply::under(hwmon.path());
        for (folder, name, alarm) in [("hwmon0", "cpu_thermal\n", "0\n"), ("hwmon1", "rpi_volt\n", "1\n")] {
            assert!(!supply.has_dipped(Duration::ZERO));
            let folder = hwmon.path().join(folder);
            fs::create_dir(&folder).unwrap();
            fs::write(folder.join("name"), name).unwrap();
            fs::write(folder.join("in0_lcrit_alarm"), alarm).unwrap();
        }
        assert!(supply.has_dipped(LOOK_EVERY));
    }
}
