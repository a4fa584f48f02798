//! A card or a stick that fails, fills up or is swapped while rows are logged.

use super::*;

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

#[test]
fn counters_agree_with_the_logs_after_trips_that_end_in_power_cuts() {
    let (card, stick) = (FakeVolume::default(), FakeVolume::default());
    let mut rng = rand::SeedableRng::seed_from_u64(1);
    for trip in 0..4 {
        let mut rig = Rig::start(&card, &stick, 1000 * trip, u64::MAX);
        rig.log(21);
        rig.spool.step(rig.now(), trip == 3);
        assert_eq!(rig.backlog.locked().account.rows_logged(), u64::from(21 * (trip + 1)));
        card.disk().lose_cache(&mut rng);
    }
}

#[test]
fn card_that_has_been_slow_gets_each_row_at_once_for_a_while() {
    let (_card, stick, mut rig) = fresh();
    stick.disk().absent = true;
    let most_held = |rig: &mut Rig, rows: u32| {
        let held = |_| {
            rig.log(1);
            rig.backlog.locked().unsafe_rows()
        };
        (0..rows).map(held).max()
    };
    assert_eq!(most_held(&mut rig, 20), Some(1));
    rig.backlog.locked().time_the_card(rig.now() - SECOND, rig.now());
    assert_eq!((most_held(&mut rig, 20), most_held(&mut rig, 20)), (Some(0), Some(1)));
}

#[test]
fn late_description_of_the_first_log_outlasts_failed_writes() {
    let (card, stick, mut rig) = fresh();
    rig.log(30);
    [&card, &stick].into_iter().for_each(|volume| volume.disk().failing = Some(libc::EROFS));
    rig.recorder.describe("{\"whole\":true}");
    rig.recorder.describe_first_log_alike();
    rig.log(20);
    [&card, &stick].into_iter().for_each(|volume| volume.disk().failing = None);
    rig.log(20);
    rig.stop();
    for volume in [card, stick] {
        assert_eq!(volume.disk().contents()["logs/car_000001-0001_undated_r0.json"], b"{\"whole\":true}");
    }
}
