//! The real recorder, spool and mirror on disks that fail.

mod crashes;
mod failures;
mod mending;
mod model;
mod room;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use vipv_log::record::write::{CsvStyle, is_header, is_intact};
use vipv_log::record::{Column, Row};
use vipv_log::units::time::at;

use super::fake_disk::FakeVolume;
use super::state::Document;
use super::*;
use crate::locked::Locked;

const SECOND: Duration = Duration::from_secs(1);

/// One run of storage at 1 Hz. A row's number, unique across runs, is in `seq`.
pub struct Rig {
    pub backlog: Arc<Mutex<Backlog>>,
    pub recorder: Recorder,
    pub spool: Spool,
    pub mirror: Mirror,
    pub counters: Counters,
    pub next: u32,
}

/// The first three rows have no time, and midnight comes at row 10.
pub fn row(number: u32, run: &str) -> Row {
    let time = (number % 1000 >= 3).then(|| at("2026-08-21T23:59:50Z").plus_seconds(number.into()));
    let mut row = Row { time, vehicle: "car".into(), run: run.into(), ..Row::default() };
    Column::ALL.iter().for_each(|&column| row.set(column, f64::from(number % 300)));
    row.set(Column::Seq, f64::from(number));
    // Readers take 0,0 and places off the globe for missing.
    [Column::Lat, Column::Lon].into_iter().for_each(|column| row.set(column, f64::from(1 + number % 80)));
    row
}

impl Rig {
    pub fn start(card: &FakeVolume, stick: &FakeVolume, first_row: u32, limit_bytes: u64) -> Self {
        Self::with(card, Arc::new(stick.clone()), first_row, limit_bytes)
    }

    fn with(card: &FakeVolume, stick: Arc<dyn folder::Volume>, first_row: u32, limit_bytes: u64) -> Self {
        let run = format!("r{first_row}");
        let counters = Counters::next_boot(card);
        let backlog = Arc::new(Mutex::new(Backlog::new(counters.clone(), SECOND)));
        backlog.locked().save_counters();
        let card = Arc::new(card.clone());
        Self {
            recorder: Recorder::new(backlog.clone(), CsvStyle::Comma, "car", counters.boot, &run),
            spool: Spool::new(card.clone(), backlog.clone(), limit_bytes),
            mirror: Mirror::new(stick, card, backlog.clone()),
            backlog,
            counters,
            next: first_row,
        }
    }

    pub fn now(&self) -> Duration {
        SECOND * self.next
    }

    pub fn record(&mut self) {
        self.next += 1;
        self.recorder.record(&row(self.next - 1, "run"), self.now());
    }

    pub fn log(&mut self, rows: u32) {
        for _ in 0..rows {
            self.record();
            self.spool.step(self.now(), false);
            self.mirror.step(self.now(), false);
        }
    }

    /// As the service does for new settings.
    pub fn begin_another_run(&mut self) {
        self.recorder.close();
        self.counters.boot += 1;
        self.backlog.locked().account.at_start.boot = self.counters.boot;
        let run = format!("r{}", self.next);
        self.recorder = Recorder::new(self.backlog.clone(), CsvStyle::Comma, "car", self.counters.boot, &run);
    }

    pub fn stop(&mut self) {
        self.recorder.close();
        self.spool.step(self.now(), true);
        self.mirror.step(self.now(), true);
        self.spool.step(self.now(), true);
    }
}

/// The numbers of the rows in a disk's logs, in order of file name; `None` for a line that is neither row nor header.
pub fn lines_on(volume: &FakeVolume) -> Vec<Option<u32>> {
    let logs = volume.disk().contents().into_iter().filter(|(name, _)| name.ends_with(".csv"));
    let number = |line: &[u8]| {
        let line = line.strip_suffix(b"\n").filter(|line| is_intact(line))?;
        str::from_utf8(line).ok()?.split(',').nth(5)?.parse().ok()
    };
    let rows = |bytes: Vec<u8>| -> Vec<_> {
        let lines = bytes.split_inclusive(|&byte| byte == b'\n').enumerate();
        lines
            .filter(|(index, line)| *index > 0 || !is_header(line.trim_ascii_end()))
            .map(|(_, line)| number(line))
            .collect()
    };
    logs.flat_map(|(_, bytes)| rows(bytes)).collect()
}

fn all(rows: std::ops::Range<u32>) -> Vec<Option<u32>> {
    rows.map(Some).collect()
}

fn fresh() -> (FakeVolume, FakeVolume, Rig) {
    let (card, stick) = (FakeVolume::default(), FakeVolume::default());
    let rig = Rig::start(&card, &stick, 0, u64::MAX);
    (card, stick, rig)
}

fn log_names(volume: &FakeVolume) -> Vec<String> {
    volume.disk().contents().into_keys().filter(|name| name.ends_with(".csv")).collect()
}

fn replug(stick: &FakeVolume, rig: &mut Rig, meanwhile: impl FnOnce(&mut fake_disk::Disk)) {
    stick.disk().absent = true;
    rig.log(1);
    meanwhile(&mut stick.disk());
    stick.disk().absent = false;
}
