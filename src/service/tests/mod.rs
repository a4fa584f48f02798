//! The service's parts together, on a virtual clock.

mod accounting;
mod city_shade;
mod formats;
mod heading;
mod learning;
mod manoeuvres;
mod seasons;
mod shade;
mod soak;
mod storage;
mod training;

use std::sync::Arc;
use std::time::Duration;

use vipv_log::record::{Column, Row, Surface};
use vipv_log::units::time::at;

use crate::board::panel::Signal;
use crate::driver::magnetometer::Opener;
use crate::driver::{Device, Ports, Tick};
use crate::locked::Locked;
use crate::service::sampling::sampler::Sampler;
use crate::service::status::{Status, Verdict};
use crate::service::wiring::Wiring;
use crate::sim::{Fault, Truth, logs, test_pattern};
use crate::storage::fake_disk::FakeVolume;

/// The last of 400 rows in which the world stands still, but for what `change` does to it.
fn steady_row(time: &str, change: impl Fn(&mut Truth, f64)) -> Row {
    let mut sampler =
        Sampler::new(&logs::configuration("car", 1.0, "").unwrap(), 1, "run", Default::default());
    let row = |seq: u64| {
        let (tick, time) =
            (Tick { seq, uptime: Duration::from_secs(seq), system: None }, at(time).plus_seconds(seq as f64));
        let mut truth = test_pattern(time);
        change(&mut truth, (seq % 2) as f64);
        sampler.row(tick, &logs::readings(&truth, time, tick, &[]))
    };
    (0..400).map(row).last().unwrap()
}

#[test]
fn quality_checks_flag_and_keep_the_value() {
    let row = steady_row("2026-06-21T10:00:00Z", |truth, odd| {
        (truth.light_wm2[0], truth.light_wm2[1], truth.light_wm2[2]) = (1600.0 + odd, 321.0, 0.0);
        (truth.cell_c[3], truth.field_ut) = (120.0, [1.0, 2.0, 3.0]);
    });
    assert_eq!(row.flags, "compass:stuck roof:range left:stuck right:stuck back_temp:range");
    assert_eq!(
        [Column::Roof, Column::Left, Column::BackTemp].map(|column| row.get(column)),
        [1601.0, 321.0, 120.0].map(Some)
    );
    assert_eq!(
        steady_row("2026-06-21T23:00:00Z", |truth, odd| truth.light_wm2 = [0.0, 0.0, 30.0 + odd, 0.0]).flags,
        "right:night"
    );
}

#[tokio::test(start_paused = true)]
async fn hold_up_leaves_a_flagged_gap_and_no_burst() {
    let (wiring, mut row_loop) =
        Wiring::new(logs::configuration("car", 1.0, "").unwrap(), Arc::new(FakeVolume::default()));
    let mut rows = Vec::new();
    for hold_up_ms in [0, 3500, 0, 0] {
        tokio::time::advance(Duration::from_millis(hold_up_ms)).await;
        let row = row_loop.tick(row_loop.wait().await, wiring.run.pace.now(), None);
        rows.push((row.get(Column::Seq).unwrap(), row.has_flag("sampler:ticks-missed")));
    }
    assert_eq!(rows, [(0.0, false), (3.0, true), (4.0, false), (5.0, false)]);
}

#[test]
fn status_puts_the_verdict_first_and_the_led_follows_it() {
    let status_with = |faults: &[Fault], has_stick: bool| {
        let ((wiring, mut row_loop), stick) = (
            Wiring::new(logs::configuration("car", 1.0, "").unwrap(), Arc::new(FakeVolume::default())),
            FakeVolume::default(),
        );
        stick.disk().absent = !has_stick;
        let (_, mut mirror) = wiring.storage(Arc::new(stick));
        for seq in 0..10 {
            let (tick, time) = (
                Tick { seq, uptime: Duration::from_secs(seq), system: None },
                at("2026-06-21T10:00:00Z").plus_seconds(seq as f64),
            );
            *wiring.post.readings.locked() =
                logs::readings(&test_pattern(time), time, tick, if seq < 4 { &[] } else { faults });
            row_loop.tick(seq, tick.uptime, None);
            mirror.step(tick.uptime, true);
        }
        wiring.backlog.locked().condition.stick_free_bytes = None;
        Status::of(&wiring.status())
    };
    let looks = |status: Status| (status.verdict, status.signal());
    assert_eq!(looks(status_with(&[], true)), (Verdict::Ok, Signal::Logging));
    assert_eq!(looks(status_with(&[], false)), (Verdict::Warning, Signal::NoStick));
    assert_eq!(looks(status_with(&[Fault::NoFix], true)), (Verdict::Warning, Signal::WaitingForGps));
    assert_eq!(
        looks(status_with(&[Fault::Unplugged(Device::Gps)], false)),
        (Verdict::Fault, Signal::SensorFault)
    );
    let text = status_with(&[Fault::Dead(Surface::Left)], true).to_string();
    assert!(
        text.starts_with("FAULT: left sensor: No answer. Check its plug")
            && text.contains("since 2026-06-21 10:00:04 UTC"),
        "{text}"
    );
}

#[test]
fn compass_that_blocks_for_ever_stops_neither_the_rows_nor_the_shutdown() {
    let folder = tempfile::tempdir().unwrap();
    let text = format!(
        "rate_hz = 5\n[storage]\nspool = {:?}\nstick = {:?}\n[compass]",
        folder.path().join("spool"),
        folder.path().join("stick")
    );
    let wedged: Opener = Arc::new(|_| {
        loop {
            std::thread::park();
        }
    });
    let (ports, rows) = (Ports { i2c: wedged, ..Ports::real() }, std::cell::Cell::new(0));
    let on_row = |row: &Row| rows.set(rows.get() + u32::from(row.has_flag("compass:starting")));
    let options = super::Options {
        ports,
        duration: Some(Duration::from_secs(3)),
        ignore_system_clock: true,
        on_row: &on_row,
    };
    super::run(&crate::config::Config::parse("test", &text).unwrap(), &options).unwrap();
    assert!(rows.get() >= 2);
}

#[test]
fn sensor_that_misses_every_other_row_is_not_called_ok() {
    let (wiring, mut row_loop) =
        Wiring::new(logs::configuration("car", 1.0, "").unwrap(), Arc::new(FakeVolume::default()));
    for seq in 0..20 {
        let (tick, time) = (
            Tick { seq, uptime: Duration::from_secs(seq), system: None },
            at("2026-06-21T10:00:00Z").plus_seconds(seq as f64),
        );
        *wiring.post.readings.locked() = logs::readings(
            &test_pattern(time),
            time,
            tick,
            &[Fault::Dead(Surface::Back)][..seq as usize % 2],
        );
        row_loop.tick(seq, tick.uptime, None);
    }
    assert!(
        Status::of(&wiring.status()).headline().starts_with("WARNING: back sensor: It keeps dropping out")
    );
}

#[test]
fn creeping_in_a_queue_saves_no_more_often_than_driving() {
    let saves = |speeds: [f64; 2]| {
        let (wiring, mut row_loop) =
            Wiring::new(logs::configuration("car", 1.0, "").unwrap(), Arc::new(FakeVolume::default()));
        let has_saved = |seq: &u64| {
            let (tick, time) = (
                Tick { seq: *seq, uptime: Duration::from_secs(*seq), system: None },
                at("2026-06-21T10:00:00Z").plus_seconds(*seq as f64),
            );
            let truth = Truth { speed_mps: speeds[*seq as usize % 2], ..test_pattern(time) };
            *wiring.post.readings.locked() = logs::readings(&truth, time, tick, &[]);
            row_loop.tick(*seq, tick.uptime, None);
            !std::mem::take(&mut wiring.backlog.locked().documents).is_empty()
        };
        (0..120).filter(has_saved).count()
    };
    assert_eq!([saves([1.4, 1.6]), saves([0.3, 1.6])], [saves([10.0; 2]); 2]);
}
