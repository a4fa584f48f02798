//! A DS3231 as the kernel shows it (`drivers/rtc/sysfs.c` and `rtc-ds1307.c`), on a virtual clock.

use std::io;
use std::sync::{Arc, Mutex};

use vipv_log::units::time::Utc;

use crate::board::alarm::Rtc;
use crate::locked::Locked;

#[derive(Default)]
pub struct Chip {
    pub is_driver_loaded: bool,
    /// The oscillator-stop flag, which only setting the time clears.
    pub has_stopped: bool,
    pub true_s: i64,
    pub ahead_s: i64,
    pub alarm_s: Option<i64>,
}

fn errno<T>(code: i32) -> io::Result<T> {
    Err(io::Error::from_raw_os_error(code))
}

impl Chip {
    fn now_s(&self) -> io::Result<i64> {
        match (self.is_driver_loaded, self.has_stopped) {
            (false, _) => errno(libc::ENOENT),
            (true, true) => errno(libc::EINVAL),
            (true, false) => Ok(self.true_s + self.ahead_s),
        }
    }
}

impl Rtc for Arc<Mutex<Chip>> {
    fn read(&self, attribute: &str) -> io::Result<String> {
        let chip = self.locked();
        match attribute {
            "wakealarm" if chip.is_driver_loaded => {
                Ok(chip.alarm_s.map(|at_s| format!("{at_s}\n")).unwrap_or_default())
            }
            _ => chip.now_s().map(|now_s| format!("{now_s}\n")),
        }
    }

    /// The kernel reads the time first, even to clear the alarm.
    fn write_alarm(&self, at_s: i64) -> io::Result<()> {
        let mut chip = self.locked();
        let is_ahead = at_s > chip.now_s()?;
        if is_ahead && chip.alarm_s.is_some() {
            return errno(libc::EBUSY);
        }
        chip.alarm_s = is_ahead.then_some(at_s);
        Ok(())
    }

    fn set_time(&self, time: Utc) -> io::Result<()> {
        let mut chip = self.locked();
        if time.format("%Y").as_str() < "2000" {
            return errno(libc::ERANGE);
        }
        chip.ahead_s = time.seconds() as i64 - chip.true_s;
        chip.has_stopped = false;
        Ok(())
    }
}
