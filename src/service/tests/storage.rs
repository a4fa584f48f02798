//! What the status tells of the card and the stick.

use std::sync::Arc;

use crate::locked::Locked;
use crate::service::status::Status;
use crate::service::wiring::Wiring;
use crate::sim::logs;
use crate::storage::fake_disk::FakeVolume;
use crate::storage::{Condition, StickState};

fn status(storage: Condition, undelivered_bytes: u64) -> String {
    let (wiring, _) =
        Wiring::new(logs::configuration("car", 1.0, "").unwrap(), Arc::new(FakeVolume::default()));
    wiring.backlog.locked().condition = storage;
    Status { undelivered_bytes, ..Status::of(&wiring.status()) }.to_string()
}

#[test]
fn each_trouble_of_storage_is_named_with_what_to_do() {
    let sound = || Condition { stick: StickState::Working, ..Condition::default() };
    for (condition, said) in [
        (
            Condition { rows_lost: 1, rows_damaged: 1, ..sound() },
            ["WARNING: card: 1 damaged row is lost", "0 logged, 1 lost"],
        ),
        (
            Condition { mended_on_card: 2, ..sound() },
            ["card: 2 damaged logs were mended", "replace the card"],
        ),
        (Condition { mended_on_stick: 1, ..sound() }, ["stick: 1 damaged log was mended", "Eject it before"]),
        (Condition { edits_set_aside: 1, ..sound() }, ["*.edited-N", "Work on copies"]),
        (
            Condition { mend_fault: Some("it is full".into()), ..sound() },
            ["or mended: it is full", "Make room"],
        ),
        (
            Condition { spool_fault: Some("it is full".into()), card_is_full: true, ..sound() },
            ["FAULT: card: it is full", "once a stick has taken"],
        ),
        (
            Condition { spool_fault: Some("it is full".into()), ..Condition::default() },
            ["none is plugged in. New rows are held in memory only", "0 lost, 0 in memory only"],
        ),
    ] {
        let text = status(condition, 0);
        assert!(said.iter().all(|words| text.contains(words)), "{text}");
    }
}

#[test]
fn status_shows_what_is_left_to_copy() {
    let with = |stick, left| status(Condition { stick, ..Condition::default() }, left);
    assert!(with(StickState::Working, 812_000_000).contains("copying, with 812.0 MB left"));
    assert!(with(StickState::Ejected, 812_000_000).contains("safe to pull; 812.0 MB wait on the card"));
    assert!(!with(StickState::Working, 1500).contains("copying"));
}

#[test]
fn status_warns_before_rows_are_deleted_for_the_limit() {
    let config = logs::configuration("car", 1.0, "[storage]\nspool_limit_mb = 1").unwrap();
    let (wiring, mut row_loop) = Wiring::new(config, Arc::new(FakeVolume::default()));
    let (mut spool, _) = wiring.storage(Arc::new(FakeVolume::default()));
    for seq in 0.. {
        let now = std::time::Duration::from_secs(seq);
        row_loop.tick(seq, now, None);
        spool.step(now, false);
        let status = Status::of(&wiring.status());
        assert_eq!(status.rows_lost, 0);
        if status.problems.concat().contains("the oldest will be deleted") {
            return assert!(status.undelivered_bytes > 500_000);
        }
    }
}
