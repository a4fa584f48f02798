//! The real recorder, spool and mirror on disks that fail.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::fake_disk::FakeVolume;
use super::state::{Counters, Document};
use super::*;
use crate::locked::Locked;
use crate::record::write::{CsvStyle, is_header, is_intact};
use crate::record::{Column, Row};
use crate::units::time::at;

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
    row
}

impl Rig {
    pub fn start(card: &FakeVolume, stick: &FakeVolume, first_row: u32, limit_bytes: u64) -> Self {
        let (backlog, run) = (Arc::<Mutex<Backlog>>::default(), format!("r{first_row}"));
        let counters = Counters::next_boot(card);
        counters.save(&mut backlog.locked());
        let (card, stick) = (Arc::new(card.clone()), Arc::new(stick.clone()));
        Self {
            recorder: Recorder::new(backlog.clone(), CsvStyle::Comma, "car", counters.boot, &run),
            spool: Spool::new(card.clone(), backlog.clone(), SECOND, limit_bytes, &run),
            mirror: Mirror::new(stick, card, backlog.clone(), SECOND),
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

#[test]
fn new_file_begins_with_trusted_time_and_each_utc_day_and_names_sort() {
    let (card, stick, mut rig) = fresh();
    rig.log(20);
    rig.stop();
    let names = ["0001_undated", "0002_2026-08-21", "0003_2026-08-22"]
        .map(|part| format!("logs/car_000001-{part}_r0.csv"));
    assert_eq!((log_names(&stick), lines_on(&stick)), (names.to_vec(), all(0..20)));
    assert!(stick.disk().contents().iter().all(|(name, bytes)| card.disk().contents()[name] == *bytes));
    assert_eq!(Rig::start(&card, &stick, 1000, u64::MAX).counters.boot, 2);
}

#[test]
fn rows_reach_the_stick_once_after_each_kind_of_failure() {
    let (_, stick, mut rig) = fresh();
    for (code, said) in
        [(libc::EROFS, "it is read-only"), (libc::EIO, "Input/output error"), (libc::ENOSPC, "it is full")]
    {
        stick.disk().failing = Some(code);
        rig.log(20);
        assert!(
            matches!(&rig.backlog.locked().condition.stick, StickState::Failed(cause) if cause.starts_with(said))
        );
        stick.disk().failing = None;
        rig.log(10);
        assert_eq!(rig.backlog.locked().condition.stick, StickState::Working);
    }
    rig.stop();
    assert_eq!(lines_on(&stick), all(0..90));
}

#[test]
fn full_stick_ends_in_a_whole_row_and_the_next_gets_the_whole_file() {
    let (_, stick, mut rig) = fresh();
    stick.disk().capacity = Some(12_000);
    rig.log(200);
    let kept = lines_on(&stick);
    assert_eq!(kept, all(0..kept.len() as u32));
    replug(&stick, &mut rig, |disk| *disk = fake_disk::Disk::default());
    rig.stop();
    assert_eq!(lines_on(&stick), all(10..201));
}

#[test]
fn damaged_copy_is_mended_and_an_edited_one_is_set_aside() {
    type Change = fn(&mut Vec<u8>);
    let changes: [(Change, bool); 6] = [
        (|bytes| bytes.truncate(bytes.len() - 777), false),
        (|bytes| bytes.iter_mut().rev().take(900).for_each(|byte| *byte = 0), false),
        (|bytes| bytes.extend([0xFF; 9000]), false),
        (|bytes| bytes[2000] = b'x', true),
        (|bytes| bytes.extend(b"checked, all fine\n"), true),
        (|bytes| *bytes = b"\xFF\xFEt\0i\0".to_vec(), true),
    ];
    for (change, is_edit) in changes {
        let (_, stick, mut rig) = fresh();
        rig.log(40);
        let name = log_names(&stick).pop().unwrap();
        replug(&stick, &mut rig, |disk| disk.edit(&name, change));
        let changed = stick.disk().contents().remove(&name);
        rig.log(5);
        rig.stop();
        assert_eq!(lines_on(&stick), all(0..46));
        assert_eq!(stick.disk().contents().remove(&format!("{name}.edited-1")), changed.filter(|_| is_edit));
    }
}

#[test]
fn stick_that_returns_has_its_unfinished_copy_completed() {
    let (card, first, mut rig) = fresh();
    rig.log(30);
    first.disk().absent = true;
    rig.log(30);
    rig.stop();
    let second = FakeVolume::default();
    Rig::start(&card, &second, 1000, u64::MAX).stop();
    assert_eq!(lines_on(&second), all(10..60));
    first.disk().absent = false;
    Rig::start(&card, &first, 2000, u64::MAX).stop();
    assert_eq!(lines_on(&first), all(0..60));
}

#[test]
fn stick_gets_the_rows_while_the_spool_fails_and_the_spool_catches_up() {
    let (card, stick, mut rig) = fresh();
    rig.log(30);
    card.disk().failing = Some(libc::EIO);
    rig.log(30);
    assert!(lines_on(&stick).len() >= 58 && rig.backlog.locked().condition.spool_fault.is_some());
    card.disk().failing = None;
    rig.log(5);
    rig.stop();
    assert_eq!((lines_on(&card), lines_on(&stick)), (all(0..65), all(0..65)));
}

#[test]
fn with_both_failing_memory_is_bounded_and_the_loss_is_counted() {
    let (card, stick, mut rig) = fresh();
    (card.disk().failing, stick.disk().absent, rig.recorder.memory_limit) = (Some(libc::EROFS), true, 50_000);
    rig.log(900);
    assert!(rig.backlog.locked().logs.iter().map(|log| log.tail.len()).sum::<usize>() <= 50_000);
    stick.disk().absent = false;
    rig.stop();
    let lost = rig.backlog.locked().condition.rows_lost as u32;
    assert!(lost > 600);
    assert_eq!(lines_on(&stick), all(lost..900));
}

#[test]
fn spool_in_ram_is_reported_and_the_stick_then_keeps_the_two_seconds() {
    let (card, stick, mut rig) = fresh();
    card.disk().volatile = true;
    for logged in 1..40 {
        rig.log(1);
        assert!(logged - lines_on(&stick).len() <= 1);
    }
    assert!(rig.backlog.locked().condition.spool_in_ram);
}

#[test]
fn spool_keeps_its_cap_and_delivered_logs_go_first() {
    let (card, stick) = (FakeVolume::default(), FakeVolume::default());
    let mut rig = Rig::start(&card, &stick, 0, 80_000);
    rig.recorder.file_limit = 10_000;
    rig.log(500);
    stick.disk().absent = true;
    rig.log(200);
    assert!(card.disk().used() < 90_000 && rig.backlog.locked().condition.rows_lost == 0);
    rig.log(299);
    stick.disk().absent = false;
    rig.stop();
    let (lost, delivered) = (rig.backlog.locked().condition.rows_lost as usize, lines_on(&stick).len());
    assert!(card.disk().used() < 90_000 && lost > 0);
    assert_eq!(lost + delivered, 999);
}
