//! The sampler's end of storage. It only touches memory, and decides when a new file begins.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use vipv_log::record::write::CsvStyle;
use vipv_log::record::{LAYOUT, Row};

use super::account::Place;
use super::backlog::{Backlog, LateSidecar, Log, MEMORY_LIMIT};
use super::folder::Folder;
use crate::locked::Locked;

const UNDATED: &str = "undated";

/// `vehicle_boot-part_date_run`. The counters come before the date so that names sort in
/// order even without one, and the run's random id keeps them apart after a card is reflashed.
#[derive(Clone, Debug, PartialEq)]
pub struct LogName {
    pub vehicle: String,
    pub boot: u64,
    pub part: u32,
    pub date: String,
    pub run: String,
}

impl LogName {
    pub fn stem(&self) -> String {
        format!("{}_{:06}-{:04}_{}_{}", self.vehicle, self.boot, self.part, self.date, self.run)
    }

    pub fn parse(file_name: &str) -> Option<Self> {
        let [run, date, counters, vehicle] =
            file_name.strip_suffix(".csv")?.rsplitn(4, '_').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let (boot, part) = counters.split_once('-')?;
        let name = Self {
            vehicle: vehicle.into(),
            boot: boot.parse().ok()?,
            part: part.parse().ok()?,
            date: date.into(),
            run: run.into(),
        };
        Some(name).filter(|name| name.stem() + ".csv" == file_name)
    }

    pub fn of_stem(stem: &str) -> Option<Self> {
        Self::parse(&format!("{stem}.csv"))
    }

    pub fn path_in(&self, top: &Path) -> PathBuf {
        top.join(super::LOGS).join(self.stem() + ".csv")
    }

    pub fn is_dated(&self) -> bool {
        self.date != UNDATED
    }

    /// The logs among these files, with their lengths, oldest first whatever the vehicle was called.
    pub fn sorted(files: &[(String, u64)]) -> Vec<(Self, u64)> {
        let mut logs: Vec<_> =
            files.iter().filter_map(|(name, len)| Some((Self::parse(name)?, *len))).collect();
        logs.sort_by_key(|(name, _)| (name.boot, name.part));
        logs
    }
}

/// A log that is not in this folder yet brings it along. After a failure it still waits.
pub(super) fn complete_sidecar(
    logs: &dyn Folder,
    backlog: &Mutex<Backlog>,
    waiting: fn(&mut Backlog) -> &mut Option<LateSidecar>,
) -> std::io::Result<()> {
    let Some(late) = waiting(&mut backlog.locked()).clone() else { return Ok(()) };
    if logs.len(&format!("{}.csv", late.stem))?.is_some() {
        logs.ensure(&format!("{}.json", late.stem), late.text.as_bytes())?;
    }
    waiting(&mut backlog.locked()).take_if(|newest| *newest == late);
    Ok(())
}

pub struct Recorder {
    backlog: Arc<Mutex<Backlog>>,
    style: CsvStyle,
    name: LogName,
    sidecar: Arc<str>,
    first_stem: Option<String>,
    /// The UTC day of the open log, which is `Some(None)` before the time is known.
    open_day: Option<Option<i64>>,
    pub memory_limit: usize,
    /// Only closed logs can be removed from the spool, so none may grow to fill it.
    pub file_limit: u64,
}

impl Recorder {
    pub fn new(backlog: Arc<Mutex<Backlog>>, style: CsvStyle, vehicle: &str, boot: u64, run: &str) -> Self {
        let name = LogName { vehicle: vehicle.into(), boot, part: 0, date: String::new(), run: run.into() };
        Self {
            backlog,
            style,
            name,
            sidecar: "{}".into(),
            first_stem: None,
            open_day: None,
            memory_limit: MEMORY_LIMIT,
            file_limit: u64::MAX,
        }
    }

    /// Sets what is stored beside the open log and those to come.
    pub fn describe(&mut self, sidecar: &str) {
        self.sidecar = sidecar.into();
        if let Some(log) = self.backlog.locked().logs.last_mut().filter(|log| !log.closed) {
            log.sidecar = Some(self.sidecar.clone());
        }
    }

    /// A run's first log is closed at the first fix, which may come before every sensor has answered.
    pub fn describe_first_log_alike(&mut self) {
        let Some(stem) = self.first_stem.as_ref().filter(|_| self.name.part > 1) else { return };
        let mut backlog = self.backlog.locked();
        backlog
            .logs
            .iter_mut()
            .filter(|log| log.stem == *stem)
            .for_each(|log| log.sidecar = Some(self.sidecar.clone()));
        backlog.late_sidecar_for_card = Some(LateSidecar { stem: stem.clone(), text: self.sidecar.clone() });
        backlog.late_sidecar_for_stick = backlog.late_sidecar_for_card.clone();
    }

    pub fn record(&mut self, row: &Row, now: Duration) {
        let (line, day) = (self.style.log_line(row), row.time.map(|time| time.day()));
        let mut backlog = self.backlog.locked();
        let spool_fails = backlog.condition.spool_fault.is_some();
        // Without the spool, a stick can be given a log only if all of it is in memory, and memory is freed log by log.
        let can_grow = |log: &Log| {
            let depends_on_spool = log.start > 0 && (spool_fails || log.spool_lost_it);
            !log.closed
                && !depends_on_spool
                && log.tail.len() < self.memory_limit / 8
                && log.len() < self.file_limit
        };
        if self.open_day.replace(day) != Some(day) || !backlog.logs.last().is_some_and(can_grow) {
            backlog.logs.last_mut().into_iter().for_each(|log| log.closed = true);
            self.name.part += 1;
            self.name.date = row.time.map_or(UNDATED.into(), |time| time.date().to_string());
            self.first_stem.get_or_insert_with(|| self.name.stem());
            let tail = self.style.header(&LAYOUT).into_bytes();
            backlog.logs.push(Log {
                stem: self.name.stem(),
                sidecar: Some(self.sidecar.clone()),
                tail,
                ..Log::default()
            });
        }
        backlog.logs.last_mut().into_iter().for_each(|log| log.tail.extend(line.as_bytes()));
        let bytes = backlog.logs.last().map_or(0, Log::len);
        backlog.account.reached = Place { boot: self.name.boot, part: self.name.part, bytes };
        backlog.account.rows_recorded += 1;
        backlog.unspooled_since.get_or_insert(now);
        backlog.make_room(self.memory_limit);
    }

    pub fn close(&mut self) {
        self.backlog.locked().logs.last_mut().into_iter().for_each(|log| log.closed = true);
    }
}
