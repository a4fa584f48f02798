//! Captures of the virtual devices' faults, replayed from the bundle's text alone.

use std::sync::Arc;

use super::bundle::Bundle;
use super::capture::Capture;
use super::replay::replay;
use super::selftest::SelfTester;
use crate::driver::tests::bench;
use crate::driver::{self, Device};
use crate::locked::Locked;
use crate::service::sampling::row_loop::RowLoop;
use crate::service::wiring::Wiring;
use crate::sim::{Bench, Fault, in_memory_ports, logs};
use crate::storage::fake_disk::{FakeVolume, Power};
use vipv_log::record::Surface;
use vipv_log::record::flag::NoData;

/// The real drivers and row loop on a paused clock.
pub struct Logger {
    pub bench: Arc<Bench>,
    pub wiring: Wiring,
    card: Arc<FakeVolume>,
    pub tester: SelfTester,
    row_loop: RowLoop,
    _drivers: tokio::task::JoinSet<()>,
}

impl Logger {
    pub fn with(faults: &[Fault], rate_hz: f64) -> Self {
        let (bench, disk) = (bench(), || Arc::new(FakeVolume::on(&Power::default())));
        faults.iter().for_each(|&fault| bench.set(fault, true));
        let card = disk();
        let (wiring, row_loop) = Wiring::new(logs::configuration("test", rate_hz, "").unwrap(), card.clone());
        let tasks = driver::tasks(&wiring.run.config, in_memory_ports(&bench), &wiring.post);
        let tester = wiring.self_tester(disk(), tokio::sync::watch::channel(false).1);
        Self {
            bench,
            wiring,
            card,
            tester,
            row_loop,
            _drivers: tasks.into_iter().map(|(_, task)| task).collect(),
        }
    }

    pub async fn log_until(&mut self, seconds: u64) {
        while self.wiring.run.pace.now().as_secs() < seconds {
            let seq = self.row_loop.wait().await;
            self.row_loop.tick(seq, self.wiring.run.pace.now(), None);
        }
    }
}

fn paused_runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap()
}

fn bundle_text(fault: Fault, from_s: u64, rate_hz: f64, holds_position: bool) -> String {
    paused_runtime().block_on(async {
        let mut logger = Logger::with(&[fault][..usize::from(from_s == 0)], rate_hz);
        logger.log_until(from_s).await;
        logger.bench.set(fault, true);
        logger.log_until(from_s + 8).await;
        logger.bench.set(fault, false);
        logger.log_until(from_s + 30).await;
        logger.row_loop.close();
        String::from_utf8(logger.tester.diagnosis.bundle(holds_position).unwrap().to_bytes().unwrap())
            .unwrap()
    })
}

fn faults_that_cost_readings() -> Vec<Fault> {
    let mut faults: Vec<Fault> = Fault::all().into_iter().map(|(_, fault)| fault).collect();
    faults.retain(|fault| {
        use Fault::*;
        matches!(
            fault,
            Dead(_)
                | Late(_)
                | Unplugged(_)
                | Silent(_)
                | Garbled(_)
                | NeedsGap
                | Swapped
                | FactoryFresh
                | WindError
                | WindOff
                | GgaOnly
        )
    });
    faults.push(Fault::Unplugged(Device::Compass));
    faults
}

#[test]
fn every_fault_is_captured_and_its_replay_gives_the_same_readings_and_faults() {
    let mut differing = Vec::new();
    for fault in faults_that_cost_readings() {
        for (from_s, rate_hz) in [(0, 1.0), (100, 1.0), (30, 5.0)] {
            let bundle = Bundle::parse(&bundle_text(fault, from_s, rate_hz, false)).unwrap();
            let first = bundle.captures.first().unwrap_or_else(|| panic!("{fault:?} from {from_s} s"));
            let readings = replay(first).unwrap().readings;
            let is_cause = |sensor, word: &str| format!("{sensor}:{word}") == first.cause;
            let has_fault = readings.iter().any(|one| {
                is_cause(one.sensor, &one.replayed)
                    || (first.cause == "noise" && NoData::parse(&one.replayed).is_some())
            });
            assert!(has_fault, "{fault:?} from {from_s} s at {rate_hz} Hz: {} {readings:?}", first.cause);
            let differences: Vec<_> = readings.iter().filter(|one| one.logged != one.replayed).collect();
            if let Some(first) = differences.first() {
                differing.push(format!(
                    "{fault:?} from {from_s} s at {rate_hz} Hz: {} of {}, {first:?}",
                    differences.len(),
                    readings.len()
                ));
            }
        }
    }
    assert!(differing.is_empty(), "{}", differing.join("\n"));
}

#[test]
fn replay_goes_by_the_bytes_and_not_by_what_was_logged() {
    let mut bundle = Bundle::parse(&bundle_text(Fault::Dead(Surface::Left), 20, 1.0, false)).unwrap();
    for entry in &mut bundle.captures[0].excerpt.entries {
        if let driver::trace::Event::Received(bytes) = &mut entry.event {
            bytes[0] ^= u8::from(bytes[0] == 4);
        }
    }
    let readings = replay(&bundle.captures[0]).unwrap().readings;
    assert!(
        readings
            .iter()
            .filter(|one| one.sensor == "back")
            .all(|one| one.replayed == "garbled" && one.logged.ends_with("W/m2"))
    );
}

#[test]
fn bundle_holds_the_position_only_when_it_is_asked_for() {
    // In the status, in a sentence, and in a sentence whose every bit is inverted.
    let traces = ["50.78".into(), hex::encode("5046.8"), hex::encode(b"5046.8".map(|byte| !byte))];
    let found = |holds_position| {
        let text = bundle_text(Fault::Garbled(Device::Gps), 20, 1.0, holds_position);
        let entries = Bundle::parse(&text).unwrap().captures.remove(0).excerpt.entries;
        let bytes: String = driver::trace::received(&entries).map(|(_, bytes)| hex::encode(bytes)).collect();
        let status = serde_json::from_str::<serde_json::Value>(&text).unwrap()["status"].to_string();
        traces.clone().map(|trace| bytes.contains(&trace) || status.contains(&trace))
    };
    assert_eq!((found(true), found(false)), ([true; 3], [false; 3]));
}

#[tokio::test(start_paused = true)]
async fn faults_without_end_leave_few_captures_and_cost_no_row() {
    let mut logger = Logger::with(&[], 5.0);
    for (round, fault) in (1..).zip(faults_that_cost_readings()) {
        logger.bench.set(fault, true);
        logger.log_until(30 * round - 15).await;
        logger.bench.set(fault, false);
        logger.log_until(30 * round).await;
    }
    let bundle = logger.tester.diagnosis.bundle(false).unwrap();
    assert_eq!(bundle.captures.iter().filter(|capture| capture.device == "irradiance").count(), 3);
    assert!(bundle.to_bytes().unwrap().len() < 2 << 20);
    assert_eq!(logger.wiring.tally.borrow().ticks_missed, 0);
}

#[tokio::test(start_paused = true)]
async fn capture_leaves_the_cards_last_room_to_the_rows_and_still_reaches_the_bundle() {
    let mut logger = Logger::with(&[Fault::WindOff], 1.0);
    logger.card.disk().capacity = Some(500_000);
    logger.log_until(30).await;
    assert_eq!(logger.tester.diagnosis.bundle(false).unwrap().captures.len(), 1);
    assert_eq!(logger.card.disk().used(), 0);
}

#[test]
fn lost_fix_is_captured_and_a_cold_start_is_not() {
    let causes = |from_s| {
        let captures = Bundle::parse(&bundle_text(Fault::NoFix, from_s, 1.0, false)).unwrap().captures;
        captures.into_iter().map(|capture| capture.cause).collect::<String>()
    };
    assert_eq!([causes(0), causes(20)], ["", "gps:no-fix"]);
}

/// As a self-test takes them.
#[test]
fn capture_from_the_middle_of_a_fault_makes_up_no_reading_in_silence() {
    for fault in faults_that_cost_readings() {
        let captures: Vec<Capture> = paused_runtime().block_on(async {
            let mut logger = Logger::with(&[], 1.0);
            logger.log_until(20).await;
            logger.bench.set(fault, true);
            logger.log_until(90).await;
            let Wiring { run, post, .. } = &logger.wiring;
            let capture =
                |device| Capture::new(run, device, "", None, post.tap(device).trace().locked().excerpt());
            Device::fitted(&run.config).map(capture).collect()
        });
        for replay in captures.iter().map(|capture| replay(capture).unwrap()) {
            // What late replies have taught the driver cannot be learnt again from so short a capture.
            let is_owned_up = matches!(fault, Fault::Late(_)) && replay.unrecorded_requests > 0;
            for one in replay.readings.iter().filter(|_| !is_owned_up) {
                let are_faults = [&one.logged, &one.replayed].map(|reading| NoData::parse(reading).is_some());
                assert!(one.logged == one.replayed || are_faults == [true; 2], "{fault:?}: {one:?}");
            }
        }
    }
}
