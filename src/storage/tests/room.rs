//! A long backlog, and disks that have no room for it.

use std::sync::atomic::{AtomicU32, Ordering};

use vipv_log::record::LAYOUT;

use super::*;
use crate::storage::disk::Stick;
use crate::storage::folder::Folder;

/// A card whose logs no stick has, with rows numbered from 0.
fn card_with(logs: u32, rows_each: u32) -> FakeVolume {
    let card = FakeVolume::default();
    for log in 0..logs {
        let rows =
            (log * rows_each..(log + 1) * rows_each).map(|seq| CsvStyle::Comma.log_line(&row(seq, "run")));
        let text: String = std::iter::once(CsvStyle::Comma.header(&LAYOUT)).chain(rows).collect();
        card.disk().put(&format!("logs/car_{:06}-0001_2026-08-21_old.csv", log + 1), text.as_bytes());
    }
    card
}

#[test]
fn card_that_is_full_of_undelivered_logs_recovers_once_a_stick_comes() {
    let (card, stick) = (card_with(40, 50), FakeVolume::default());
    let used = card.disk().used();
    (card.disk().capacity, stick.disk().absent) = (Some(used), true);
    let mut rig = Rig::start(&card, &stick, 2000, u64::MAX);
    rig.log(100);
    assert!(rig.backlog.locked().condition.spool_fault.is_some());
    assert!(rig.backlog.locked().condition.card_is_full);
    assert_eq!(lines_on(&card), all(0..2000));
    stick.disk().absent = false;
    rig.log(20);
    assert_eq!(rig.backlog.locked().condition.spool_fault, None);
    rig.stop();
    assert_eq!(lines_on(&stick), all(0..2120));
    assert!(lines_on(&card).ends_with(&all(2000..2120)));
}

#[test]
fn rows_leave_a_reserve_on_the_card_for_the_small_files() {
    let (card, stick, mut rig) = fresh();
    (card.disk().capacity, stick.disk().absent) = (Some(400_000), true);
    rig.log(1500);
    assert!(rig.backlog.locked().condition.spool_fault.is_some());
    Counters { rows_logged: 77, ..rig.counters.clone() }.save(&mut rig.backlog.locked());
    rig.log(3);
    assert_eq!(Counters::load(&card).rows_logged, 77);
    assert!(card.free_bytes().unwrap() > 50_000);
}

#[test]
fn spool_that_is_over_its_limit_delivers_before_it_deletes() {
    for late_by in [0, 30] {
        let (card, stick) = (card_with(10, 100), FakeVolume::default());
        let mut rig = Rig::start(&card, &stick, 1000, 100_000);
        stick.disk().absent = true;
        rig.log(late_by);
        stick.disk().absent = false;
        rig.log(60 - late_by);
        rig.stop();
        assert_eq!((rig.backlog.locked().condition.rows_lost, lines_on(&stick)), (0, all(0..1060)));
        assert!(card.disk().used() < 110_000);
    }
}

#[test]
fn start_reads_little_however_many_logs_wait() {
    let (card, stick) = (card_with(2000, 10), FakeVolume::default());
    stick.disk().absent = true;
    let mut rig = Rig::start(&card, &stick, 20_000, u64::MAX);
    rig.log(10);
    assert!(rig.backlog.locked().undelivered_bytes() > 6_000_000);
    let read = card.disk().bytes_read;
    assert!(read < 100_000, "{read} bytes");
}

#[test]
fn rows_are_saved_while_a_long_backlog_is_looked_through() {
    let (card, stick) = (card_with(2000, 1), FakeVolume::default());
    let Rig { backlog, mut recorder, mut spool, .. } = Rig::start(&card, &stick, 2010, u64::MAX);
    recorder.record(&row(2010, "run"), Duration::ZERO);
    // A slow card, on which a row is made at every hundredth access.
    let (most_waiting, mut accesses) = (Arc::new(AtomicU32::new(0)), 0);
    let most = most_waiting.clone();
    card.disk().on_read = Some(Box::new(move || {
        accesses += 1;
        if accesses % 100 == 0 {
            most.fetch_max(backlog.locked().unsafe_rows() as u32, Ordering::Relaxed);
            recorder.record(&row(2010 + accesses / 100, "run"), SECOND * (accesses / 100));
        }
    }));
    spool.step(Duration::ZERO, true);
    assert!(lines_on(&card).len() > 2015 && most_waiting.load(Ordering::Relaxed) <= 1);
}

#[test]
fn full_stick_is_left_with_no_empty_file_and_is_not_tried_log_by_log() {
    let (card, stick) = (card_with(1800, 3), FakeVolume::default());
    stick.disk().capacity = Some(20_000);
    let mut rig = Rig::start(&card, &stick, 5400, u64::MAX);
    rig.log(120);
    assert_eq!(rig.backlog.locked().condition.stick, StickState::Failed("it is full".into()));
    assert_eq!(stick.disk().contents().values().filter(|bytes| bytes.is_empty()).count(), 0);
    assert!(card.disk().bytes_read < 500_000);
    stick.disk().capacity = None;
    rig.log(40);
    assert_eq!(rig.backlog.locked().condition.stick, StickState::Working);
    rig.stop();
    assert_eq!(lines_on(&stick), all(0..5560));
}

#[test]
fn long_copy_stops_at_a_whole_row_when_the_stick_is_released_and_goes_on_later() {
    let (card, folder) = (card_with(1, 5000), tempfile::tempdir().unwrap());
    let stick = Arc::new(Stick::new(folder.path().into(), false));
    let mut rig = Rig::start(&card, &FakeVolume::default(), 5000, u64::MAX);
    let mut mirror = Mirror::new(stick.clone(), Arc::new(card.clone()), rig.backlog.clone());
    rig.spool.step(rig.now(), true);
    let (name, log) = card.disk().contents().pop_first().unwrap();
    let (path, released) = (folder.path().join(&name), stick.clone());
    let has_begun = move || path.metadata().is_ok_and(|copy| copy.len() > 0);
    card.disk().on_read = Some(Box::new(move || {
        if has_begun() {
            released.release()
        }
    }));
    mirror.step(rig.now(), true);
    let copy = std::fs::read(folder.path().join(&name)).unwrap();
    assert!(copy.len() < log.len() / 2 && copy.ends_with(b"\n") && !stick.is_in_use());
    assert_eq!(rig.backlog.locked().undelivered_bytes() as usize, log.len() - copy.len());
    card.disk().on_read = None;
    stick.resume();
    mirror.step(rig.now(), true);
    assert!(std::fs::read(folder.path().join(&name)).unwrap() == log);
}

/// They are looked through for every row, and for every log that is delivered.
#[test]
fn logs_of_earlier_starts_are_not_among_those_being_written() {
    let (card, stick) = (card_with(2000, 1), FakeVolume::default());
    let mut rig = Rig::start(&card, &stick, 2010, u64::MAX);
    rig.record();
    rig.spool.step(rig.now(), true);
    assert_eq!(rig.backlog.locked().logs.len(), 1);
    rig.stop();
    assert_eq!((lines_on(&stick).len(), rig.backlog.locked().all().count()), (2001, 0));
}

#[test]
fn full_card_gives_up_the_copy_of_a_map_before_any_log() {
    let (card, stick) = (card_with(4, 50), FakeVolume::default());
    card.disk().put("scratch/map/town.osm", &[b'x'; 500_000]);
    let mut rig = Rig::start(&card, &stick, 200, u64::MAX);
    rig.log(20);
    let used = card.disk().used();
    card.disk().capacity = Some(used);
    rig.log(200);
    rig.stop();
    assert_eq!(lines_on(&card), all(0..420));
}
