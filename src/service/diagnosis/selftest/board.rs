//! The findings on the board itself: its pins, supply and alarm, its disks and its ticks.

use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use vipv_log::record::advice::{NO_SENSOR, advice};
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::text::wording::data_size;

use super::finding::{Finding, Verdict, milliseconds, usual_and_worst};
use super::observation::Observation;
use crate::board::panel::Inputs;
use crate::board::pins::Pins;
use crate::board::supply::{self, HWMON, Supply};
use crate::board::systemd;
use crate::driver::Device;
use crate::locked::Locked;
use crate::service::notes::Topic;
use crate::service::status::StatusSource;
use crate::storage::folder::{Folder, Volume, describe};

const PROBE_FILE: &str = "selftest.probe";
const PROBE_BYTES: usize = 4096;
const SYNCS: u64 = 10;
/// A row waits up to a second for its sync, and must be safe within two.
const LONGEST_SYNC_S: f64 = 1.0;
const SLOW_SYNC_S: f64 = 0.25;
/// As a share of the period.
const LATE_TICK: f64 = 0.1;

pub fn pins(source: &StatusSource, inputs: Option<Inputs>) -> Finding {
    let settings = &source.run.config.enclosure;
    let listed = |(name, pin): (&str, Option<u8>)| Some(format!("{name} {}", pin?));
    let fitted: Vec<String> = settings.pins().into_iter().filter_map(listed).collect();
    if !Pins::are_wanted(settings) {
        let why = if fitted.is_empty() { "the settings name none" } else { "this is no Raspberry Pi" };
        return Finding::not_fitted("pins", why);
    }
    let mut finding = Finding::of("pins");
    finding.measure(fitted.join(", "));
    if let Some(note) = source.notes.all().get(&Topic::Pins) {
        finding.judge(Verdict::Fail, &note.text);
    }
    let Inputs { button, power_fail, low_battery, ignition } = inputs.unwrap_or_default();
    finding
        .measured
        .extend(settings.ignition_pin.map(|_| format!("ignition {}", if ignition { "on" } else { "off" })));
    finding.remark_if(button, "The button is down. If nobody holds it, its wire touches ground.");
    finding.fail_if(
        power_fail,
        "The power-fail input is active. Check the car's supply, and that input's wiring.",
    );
    finding.fail_if(
        low_battery,
        "The low-battery input is active. Charge the battery, or check that input's wiring.",
    );
    finding
}

pub fn supply(source: &StatusSource) -> Finding {
    if supply::detector(Path::new(HWMON)).is_none() {
        return Finding::not_fitted("supply", "this board has no detector of undervoltage");
    }
    let mut finding = Finding::of("supply");
    let has_dipped = source.tally.borrow().supply_dipped_at.is_some()
        || Supply::under(Path::new(HWMON)).has_dipped(Duration::ZERO);
    finding.measure(if has_dipped {
        "undervoltage since the start"
    } else {
        "no undervoltage since the start"
    });
    finding.fail_if(has_dipped, advice(Subject::Power, Reason::Undervoltage).unwrap_or_default());
    finding
}

/// The waker has set the alarm, read it back and cleared it.
pub fn alarm(source: &StatusSource) -> Finding {
    if source.run.config.wake.is_none() {
        return Finding::not_fitted("wake alarm", "the settings have no [wake]");
    }
    let mut finding = Finding::of("wake alarm");
    match source.notes.all().get(&Topic::Wake) {
        Some(note) if !note.needs_attention => finding.measure(&note.text),
        Some(note) => finding.judge(Verdict::Fail, &note.text),
        None => finding.judge(Verdict::Fail, "Its clock does not answer. Check the clock's wires."),
    }
    finding
}

fn sync_times_s(top: &dyn Folder) -> io::Result<Vec<f64>> {
    let sync = |round: u64| {
        let began = Instant::now();
        top.write_at(PROBE_FILE, round * PROBE_BYTES as u64, &[0; PROBE_BYTES])?;
        top.sync(PROBE_FILE).map(|()| began.elapsed().as_secs_f64())
    };
    let times_s = (0..SYNCS).map(sync).collect::<io::Result<_>>();
    let removed = top.remove(PROBE_FILE);
    times_s.and_then(|times_s| removed.map(|()| times_s))
}

/// Gives the longest sync too.
fn disk(part: &str, top: io::Result<Box<dyn Folder>>) -> (Finding, f64) {
    let mut finding = Finding::of(part);
    let measured = top.and_then(|top| Ok((sync_times_s(&*top)?, top.free_bytes()?, top.is_volatile())));
    let (times_s, free_bytes, is_volatile) = match measured {
        Ok(measured) => measured,
        Err(error) => {
            finding.measure(describe(&error));
            finding.judge(
                Verdict::Fail,
                "It cannot be written. See that it has room and is not locked; else replace it.",
            );
            return (finding, 0.0);
        }
    };
    let times = usual_and_worst(times_s).unwrap_or_default();
    finding.measure(format!("syncs in {}; {} free", milliseconds(times), data_size(free_bytes)));
    finding.remark_if(is_volatile, "It lies in RAM, so what is written there is gone with the power.");
    (finding, times.1)
}

pub fn card(source: &StatusSource, card: &dyn Volume) -> Finding {
    let (mut finding, worst_s) = disk("card", card.folder());
    if worst_s > SLOW_SYNC_S {
        let verdict = if worst_s > LONGEST_SYNC_S { Verdict::Fail } else { Verdict::Remark };
        finding.judge(verdict, "It is slow, and a sync of over a second lets a power cut cost more than 2 s of rows. Fit a card of class A1.");
    }
    let faults = [
        source.backlog.locked().condition.spool_fault.clone(),
        source.notes.all().remove(&Topic::Card).map(|note| note.text),
    ];
    faults.iter().flatten().for_each(|fault| finding.judge(Verdict::Fail, fault));
    finding
}

pub fn stick(stick: &dyn Volume) -> Finding {
    let Some(top) = stick.open().map(|opened| opened.map(|(top, _)| top)).transpose() else {
        let mut finding = Finding::of("stick");
        finding.measure(systemd::stick_refusal().unwrap_or("none is in use".into()));
        finding.judge(Verdict::Fail, "Plug one in. Until then the rows wait on the card.");
        return finding;
    };
    let (mut finding, worst_s) = disk("stick", top);
    finding.remark_if(
        worst_s > LONGEST_SYNC_S,
        "It is slow. The card keeps the rows meanwhile, and an eject takes longer.",
    );
    finding
}

pub fn ticks(source: &StatusSource, observation: &Observation) -> Finding {
    let (mut finding, pace) = (Finding::of("ticks"), source.run.pace);
    let of_device =
        |&device: &Device| observation.ticks(device).map(|(at_s, seq, _)| (at_s, seq)).collect::<Vec<_>>();
    let ticks = Device::ALL.iter().map(of_device).max_by_key(Vec::len).unwrap_or_default();
    let late_s = ticks.iter().map(|&(at_s, seq)| (at_s - pace.time_of(seq).as_secs_f64()).max(0.0));
    let Some(times) = usual_and_worst(late_s.collect()) else {
        finding.judge(Verdict::Fail, NO_SENSOR);
        return finding;
    };
    let missed: u64 = ticks.windows(2).map(|pair| pair[1].1 - pair[0].1 - 1).sum();
    finding.measure(format!("{} made, {missed} missed; late by {}", ticks.len(), milliseconds(times)));
    let to_try = "Something holds the logger up. Stop other programs, see that the board is not too hot, or lower rate_hz.";
    finding.remark_if(times.1 > LATE_TICK * pace.period.as_secs_f64(), to_try);
    finding.fail_if(missed > 0, to_try);
    finding
}
