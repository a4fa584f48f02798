//! Seeded histories of a card and two sticks: power cuts, flipped bits, holes, full disks, edits, swaps
//! and new settings, under the real storage code. The model is the set of rows that must still exist. `VIPV_MODEL_CUTS` sets how many cuts.

mod faults;
mod ledger;

use std::sync::{Arc, Mutex};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use self::ledger::{Ledger, MOST_ROWS};
use super::*;
use crate::storage::fake_disk::Power;
use crate::storage::folder::{Folder, Identity, Volume};
use crate::storage::safeguard::{Safeguard, TAKEN_OUT};

const CUTS_PER_HISTORY: u64 = 8;
const CARD: usize = 0;
const RING: usize = 2048;
const RESERVE: u64 = 600;

/// The USB port, with the stick that is in it.
#[derive(Default)]
struct Port(Mutex<Option<FakeVolume>>);

impl Volume for Port {
    fn open(&self) -> std::io::Result<Option<(Box<dyn Folder>, Identity)>> {
        self.0.locked().as_ref().map_or(Ok(None), Volume::open)
    }
}

struct World<'a> {
    rng: ChaCha8Rng,
    power: Power,
    /// The card, then the sticks.
    disks: [FakeVolume; 3],
    port: Arc<Port>,
    ledger: Ledger<'a>,
    starts: u32,
    next_row: u32,
}

impl World<'_> {
    fn plug_in(&self, stick: Option<usize>) {
        stick.iter().for_each(|&stick| self.disks[stick].disk().identity += 2);
        *self.port.0.locked() = stick.map(|stick| self.disks[stick].clone());
    }

    fn start(&mut self, limit_bytes: u64) -> Rig {
        self.starts += 1;
        let mut rig = Rig::with(&self.disks[CARD], self.port.clone(), 1000 * self.starts, limit_bytes);
        rig.spool.scale_down(RING, RESERVE);
        rig.mirror.chunk = self.rng.random_range(900..4000);
        rig.recorder.file_limit = self.rng.random_range(1000..3000);
        rig
    }

    fn log_row(&mut self, rig: &mut Rig) {
        rig.next += 1;
        rig.recorder.record(self.ledger.row(self.next_row), rig.now());
        self.ledger.recorded(self.next_row, &rig.backlog.locked().logs.last().unwrap().stem);
        self.next_row += 1;
        // The two are threads of their own, so either may come first.
        let spool_is_first = self.rng.random_bool(0.7);
        if spool_is_first {
            rig.spool.step(rig.now(), false);
        }
        rig.mirror.step(rig.now(), false);
        if !spool_is_first {
            rig.spool.step(rig.now(), false);
        }
    }

    /// One start, which ends in a power cut: in the middle of some change, between rows, or after a clean stop.
    fn drive(&mut self) -> Result<(), String> {
        // No drive is long enough for the spool to give up hope of a stick.
        let limit_bytes = if self.rng.random_bool(0.2) { 5000 } else { u64::MAX };
        let (mut rig, first_row, mut card_is_sound) = (self.start(limit_bytes), self.next_row, true);
        self.power.fail_after(self.rng.random_range(0..120));
        for _ in 0..self.rng.random_range(1..=15) {
            if self.rng.random_bool(0.1) {
                self.fault(true);
            }
            if self.rng.random_bool(0.05) {
                rig.begin_another_run();
            }
            card_is_sound &= {
                let card = self.disks[CARD].disk();
                card.failing.is_none() && card.capacity.is_none()
            };
            // The row that was made two seconds ago.
            if card_is_sound && self.next_row >= first_row + 2 {
                self.ledger.promise(self.next_row - 2);
            }
            self.log_row(&mut rig);
            if self.power.is_off() {
                break;
            }
        }
        if self.rng.random_bool(0.2) {
            rig.stop();
        }
        self.disks.iter().for_each(|volume| volume.disk().lose_cache(&mut self.rng));
        self.power.fail_after(i64::MAX);
        self.ledger.take_stock(&self.disks)
    }

    /// With a good stick the logger must work again, however full its card. Then each stick comes by for a while.
    fn recover(&mut self) -> Result<(), String> {
        self.disks.iter().for_each(|volume| volume.disk().failing = None);
        self.disks[1..].iter().for_each(|stick| stick.disk().capacity = None);
        self.plug_in(Some(1));
        let on_card = self.disks[CARD].disk().contents();
        let mut rig = self.start(u64::MAX);
        for _ in 0..8 {
            self.ledger.promise(self.next_row);
            self.log_row(&mut rig);
        }
        let condition = rig.backlog.locked().condition.clone();
        if condition.spool_fault.is_some() || condition.stick != StickState::Working {
            return Err(format!("the logger has not recovered: {condition:?}"));
        }
        rig.stop();
        // What has just been delivered may be deleted from the card at any time, so it cannot wait for a check.
        for (name, copy) in self.disks[1].disk().contents() {
            let was_waiting = name.strip_suffix(".csv").is_some_and(|stem| {
                on_card.contains_key(&name) && !on_card.contains_key(&format!("{stem}.delivered"))
            });
            if was_waiting && !self.ledger.is_sound(&copy) {
                return Err(format!("{name} was delivered with damage"));
            }
        }
        self.disks[CARD].disk().capacity = None;
        let mut rig = self.start(u64::MAX);
        rig.spool.step(rig.now(), true);
        for stick in [1, 2, 1] {
            self.plug_in(Some(stick));
            for _ in 0..4 {
                rig.next += 5;
                rig.mirror.step(rig.now(), false);
            }
        }
        self.ledger.take_stock(&self.disks)?;
        self.ledger.settle(&self.disks)
    }
}

fn history(seed: u64, rows: &[(Row, String)], prepare: &dyn Fn(&World)) -> Result<(), String> {
    let power = Power::default();
    let mut world = World {
        rng: ChaCha8Rng::seed_from_u64(seed),
        disks: std::array::from_fn(|_| FakeVolume::on(&power)),
        power,
        port: Arc::default(),
        ledger: Ledger::new(rows),
        starts: 0,
        next_row: 0,
    };
    world.disks[2].disk().identity = 1;
    world.plug_in(Some(1));
    prepare(&world);
    let mut drive = |_| {
        world.drive()?;
        (0..world.rng.random_range(0..4)).for_each(|_| world.fault(false));
        Ok(())
    };
    let outcome = (0..CUTS_PER_HISTORY).try_for_each(&mut drive).and_then(|()| world.recover());
    outcome.map_err(|fault| format!("seed {seed}: {fault}"))
}

/// Short rows, since most of the time goes into their checksums.
fn rows() -> Vec<(Row, String)> {
    let short = |number| {
        let mut short =
            Row { time: row(number, "").time, vehicle: "car".into(), run: "run".into(), ..Row::default() };
        short.set(Column::Seq, f64::from(number));
        let line = CsvStyle::Comma.log_line(&short);
        (short, line)
    };
    (0..MOST_ROWS).map(short).collect()
}

#[test]
fn no_mix_of_faults_loses_or_doubles_a_row_that_was_whole_somewhere() {
    let (cuts, rows) =
        (std::env::var("VIPV_MODEL_CUTS").map_or(2000, |count| count.parse().unwrap()), rows());
    let histories = 0..u64::div_ceil(cuts, CUTS_PER_HISTORY);
    histories.into_par_iter().try_for_each(|seed| history(seed, &rows, &|_| {})).unwrap();
    println!("{cuts} power cuts");
}

fn is_noticed(safeguard: &str, prepare: &dyn Fn(&World)) -> bool {
    let rows = rows();
    let fault = (0..3000).find_map(|seed| history(seed, &rows, prepare).err());
    println!("without {safeguard}: {}", fault.as_deref().unwrap_or("nothing goes wrong"));
    fault.is_some()
}

#[test]
fn model_fails_when_any_one_safeguard_is_taken_out() {
    let goes_unnoticed = |safeguard: &Safeguard| {
        TAKEN_OUT.set(Some(*safeguard));
        let is_noticed = is_noticed(&format!("{safeguard:?}"), &|_| {});
        TAKEN_OUT.set(None);
        !is_noticed
    };
    assert_eq!(Safeguard::ALL.into_iter().filter(goes_unnoticed).collect::<Vec<_>>(), []);
}

#[test]
fn model_fails_when_any_one_kind_of_sync_is_taken_out() {
    let on_both = [".csv", ".csv.new", "logs/"].into_iter().flat_map(|path| [(CARD, path), (1, path)]);
    for (disk, path) in on_both.chain([(CARD, spool::ring::FILE)]) {
        let skip = |world: &World| world.disks[disk].disk().skipped_sync = Some(path);
        assert!(is_noticed(&format!("the sync of {path} on disk {disk}"), &skip));
    }
}
