//! A real-time clock's wake alarm, through its folder in `/sys`. Times are the clock's own seconds.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use vipv_log::units::time::Utc;

use super::system;

const WAKEALARM: &str = "wakealarm";
const SINCE_EPOCH: &str = "since_epoch";
/// 1 January 2026. The chips take no year before 2000, and a Pi may start in 1970.
const EARLIEST: Utc = Utc::start_of_day(20_454);
const TOLERANCE_S: f64 = 3.0;

/// The kernel's end. Tests put a chip and its driver behind it.
pub trait Rtc: Send {
    fn read(&self, attribute: &str) -> io::Result<String>;
    fn write_alarm(&self, at_s: i64) -> io::Result<()>;
    fn set_time(&self, time: Utc) -> io::Result<()>;
}

struct Sysfs(PathBuf);

impl Rtc for Sysfs {
    fn read(&self, attribute: &str) -> io::Result<String> {
        fs::read_to_string(self.0.join(attribute))
    }

    fn write_alarm(&self, at_s: i64) -> io::Result<()> {
        fs::write(self.0.join(WAKEALARM), format!("{at_s}\n"))
    }

    /// Only the device can do that. It has its folder's name.
    fn set_time(&self, time: Utc) -> io::Result<()> {
        let folder = self.0.canonicalize()?;
        let name = folder.file_name().filter(|_| folder.starts_with("/sys")).ok_or(ErrorKind::Unsupported)?;
        system::set_real_time_clock(&File::open(Path::new("/dev").join(name))?, time)
    }
}

pub struct Alarm {
    folder: PathBuf,
    pub rtc: Box<dyn Rtc>,
}

impl Alarm {
    pub fn at(folder: &Path) -> Self {
        Self { folder: folder.into(), rtc: Box::new(Sysfs(folder.into())) }
    }

    fn number(&self, attribute: &str) -> Result<Option<i64>> {
        let path = self.folder.join(attribute);
        let text = self.rtc.read(attribute).map_err(|error| match error.kind() {
            ErrorKind::NotFound => anyhow!(
                "this board has no wake alarm at {}. It needs a Pi 5, or a DS3231 and its line in config.txt",
                path.display()
            ),
            _ => anyhow!("cannot read {}: {error}", path.display()),
        })?;
        Ok(text.trim().parse().ok())
    }

    fn write(&self, at_s: i64) -> Result<()> {
        self.number(WAKEALARM)?;
        self.rtc
            .write_alarm(at_s)
            .with_context(|| format!("cannot write {}", self.folder.join(WAKEALARM).display()))
    }

    pub fn now_s(&self) -> Result<i64> {
        self.number(SINCE_EPOCH)?.context("the clock has no time")
    }

    /// The kernel neither reads nor arms a chip that is new, or whose cell was out, until it has been set.
    /// Returns whether it had stopped.
    pub fn restart_if_stopped(&self, about_now: Utc) -> Result<bool> {
        let has_stopped =
            self.rtc.read(SINCE_EPOCH).is_err_and(|error| error.kind() == ErrorKind::InvalidInput);
        if has_stopped {
            self.rtc.set_time(about_now.max(EARLIEST)).context("its clock has stopped, and cannot be set")?;
        }
        Ok(has_stopped)
    }

    pub fn correct(&self, now: Utc) -> Result<()> {
        if (self.now_s()? as f64 - now.seconds()).abs() > TOLERANCE_S {
            self.rtc.set_time(now)?;
        }
        Ok(())
    }

    pub fn clear(&self) -> Result<()> {
        self.write(0)
    }

    /// Returns when it will go off.
    pub fn set_in(&self, seconds: i64) -> Result<i64> {
        // The kernel refuses to move an alarm that is set.
        self.clear()?;
        let due_s = self.now_s()? + seconds;
        self.write(due_s)?;
        let kept = self.number(WAKEALARM)?.filter(|kept_s| (kept_s - due_s).abs() <= 60);
        kept.context("the clock does not keep the alarm")
    }
}
