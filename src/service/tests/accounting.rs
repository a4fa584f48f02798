//! Seeded histories of one start of the service: new settings, full and failing disks, damaged models and a cluttered
//! stick. The model is the set of rows that were sampled. `VIPV_MODEL_CUTS` makes them more.

use std::collections::BTreeSet;
use std::fs;
use std::sync::Arc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tempfile::TempDir;
use vipv_log::record::Column;

use crate::config::Config;
use crate::service::sampling::row_loop::RowLoop;
use crate::service::status::{Status, Verdict};
use crate::service::stick::{Inbox, StickMemory};
use crate::service::wiring::Wiring;
use crate::storage::fake_disk::FakeVolume;
use crate::storage::{Mirror, Spool};

const STEPS: u32 = 120;
const MODEL: &[u8] = include_bytes!("../../../tests/formats/1/model.json");
/// A few dozen rows, so that they are soon lost.
const MEMORY_LIMIT: usize = 12_000;
const FILE_LIMIT: u64 = 3000;
/// The status may take so many rows to notice that neither disk takes them.
const ROWS_TO_NOTICE: u64 = 10;
/// A full disk is left up to 400 bytes.
const ROWS_AS_DISKS_FILL: u64 = 3;
/// 1057: the rows on a stick were counted as lost once a write to it had failed.
const SEEDS_THAT_FAILED: [u64; 1] = [1057];

struct World {
    rng: ChaCha8Rng,
    /// For the model's file and the scratch folder.
    folder: TempDir,
    card: FakeVolume,
    stick: FakeVolume,
    wiring: Wiring,
    row_loop: RowLoop,
    inbox: Inbox,
    writers: (Spool, Mirror),
    seq: u64,
    fills: u64,
    now: Duration,
    /// By boot and `seq`.
    sampled: BTreeSet<(u64, u64)>,
}

fn configuration(folder: &TempDir, run: u64) -> Config {
    let style = ["comma", "semicolon"][run as usize % 2];
    let text =
        format!("vehicle = 'car-{}'\n[storage]\nspool = {:?}\ncsv_style = '{style}'", run % 3, folder.path());
    Config::parse("the test", &text).unwrap()
}

fn inbox(wiring: &Wiring) -> Inbox {
    Inbox::new(wiring, wiring.run.config.clone(), StickMemory::default(), Arc::default(), Arc::default())
}

/// The whole lines of its logs, read with none of the logger's code.
fn rows_on(volume: &FakeVolume) -> BTreeSet<(u64, u64)> {
    let mut rows = BTreeSet::new();
    for (_, bytes) in volume
        .disk()
        .contents()
        .iter()
        .filter(|(name, _)| name.starts_with("logs/car") && name.ends_with(".csv"))
    {
        let text = String::from_utf8_lossy(bytes);
        let mut lines = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        let Some(header) = lines.next() else { continue };
        let delimiter = if header.contains(';') { ';' } else { ',' };
        let [boot, seq] =
            ["boot", "seq"].map(|column| header.split(delimiter).position(|name| name == column).unwrap());
        let cell = |line: &str, index| line.split(delimiter).nth(index).unwrap().parse::<u64>().unwrap();
        rows.extend(lines.map(|line| (cell(line, boot), cell(line, seq))));
    }
    rows
}

impl World {
    fn new(seed: u64) -> Self {
        let (folder, card, stick) =
            (tempfile::tempdir().unwrap(), FakeVolume::default(), FakeVolume::default());
        let (wiring, row_loop) = Wiring::new(configuration(&folder, 0), Arc::new(card.clone()));
        let (inbox, writers) = (inbox(&wiring), wiring.storage(Arc::new(stick.clone())));
        let (rng, sampled) = (ChaCha8Rng::seed_from_u64(seed), BTreeSet::new());
        Self {
            rng,
            folder,
            card,
            stick,
            wiring,
            row_loop,
            inbox,
            writers,
            seq: 0,
            fills: 0,
            now: Duration::ZERO,
            sampled,
        }
    }

    fn change_settings(&mut self) {
        self.row_loop.close();
        (self.wiring, self.row_loop) = self.wiring.next_run(configuration(&self.folder, self.rng.random()));
        (self.inbox, self.seq) = (inbox(&self.wiring), 0);
        self.wiring.models.load();
    }

    fn disturb(&mut self) {
        let disk = if self.rng.random() { &self.card } else { &self.stick };
        let cut_model = &MODEL[..self.rng.random_range(0..MODEL.len())];
        match self.rng.random_range(0..10) {
            0 | 1 => self.change_settings(),
            2 | 3 => {
                self.fills += 1;
                for full in [&self.card, &self.stick] {
                    let mut full = full.disk();
                    full.capacity = Some(full.used() + self.rng.random_range(0..400));
                }
            }
            4 => disk.disk().failing = Some(libc::EIO),
            5 => {
                let mut disk = disk.disk();
                (disk.capacity, disk.failing, disk.absent) = (None, None, false);
            }
            6 => self.stick.disk().absent = true,
            7 => {
                fs::write(self.wiring.run.config.model_file(), cut_model).unwrap();
                self.wiring.models.load();
            }
            8 => {
                self.stick.disk().put("model-insist.json", if self.rng.random() { MODEL } else { cut_model })
            }
            _ => {
                let names = [
                    "VIPV.TOML",
                    "model.json",
                    "weather-holiday.mp4",
                    "logs/notes.csv",
                    "vipv-template.toml",
                ];
                self.stick
                    .disk()
                    .put(names[self.rng.random_range(0..names.len())], &vec![self.rng.random(); 3000]);
            }
        }
    }

    async fn step(&mut self) {
        tokio::time::advance(Duration::from_secs(1)).await;
        self.row_loop.scale_down(MEMORY_LIMIT, FILE_LIMIT);
        let row = self.row_loop.tick(self.seq, self.wiring.run.pace.now(), None);
        self.sampled.insert((row.get(Column::Boot).unwrap() as u64, self.seq));
        (self.seq, self.now) = (self.seq + 1, self.wiring.run.storage_now());
        self.writers.0.step(self.now, false);
        self.writers.1.step(self.now, false);
        if !self.stick.disk().absent {
            self.inbox.look(&self.stick, false);
        }
    }

    /// A write that failed halfway may have stored a row that is still held. No row may be nowhere and uncounted.
    fn check(&self) -> Result<Status, String> {
        let (status, stored) =
            (Status::of(&self.wiring.status()), &rows_on(&self.card) | &rows_on(&self.stick));
        let missing = self.sampled.difference(&stored).count() as u64;
        let Status { rows_logged, rows_held, rows_lost, .. } = status;
        let faults = [
            (rows_logged != self.sampled.len() as u64, "the count of rows is wrong"),
            (!stored.is_subset(&self.sampled), "a row is stored that was never sampled"),
            (missing > rows_held + rows_lost, "a row is neither stored, held nor counted as lost"),
            (
                rows_held > ROWS_TO_NOTICE && !status.to_string().contains("in memory only"),
                "the status hides the rows held",
            ),
            (rows_lost > 0 && status.verdict == Verdict::Ok, "rows are lost, and the status is OK"),
        ];
        match faults.into_iter().find(|(holds, _)| *holds) {
            Some((_, fault)) => Err(format!("{fault}; {missing} are missing:\n{status}")),
            None => Ok(status),
        }
    }

    /// Once both disks work again, nothing is held, and what is missing is what has been counted.
    /// Only the rows that fitted into a disk as it filled up may be counted though they are there.
    async fn settle(&mut self) -> Result<u64, String> {
        for disk in [&self.card, &self.stick] {
            let mut disk = disk.disk();
            (disk.capacity, disk.failing, disk.absent) = (None, None, false);
        }
        self.step().await;
        self.writers.0.step(self.now, true);
        self.writers.1.step(self.now, true);
        let (status, stored) = (self.check()?, &rows_on(&self.card) | &rows_on(&self.stick));
        let missing = (self.sampled.len() - stored.len()) as u64;
        let is_exact = status.rows_held == 0 && status.rows_lost <= missing + self.fills * ROWS_AS_DISKS_FILL;
        is_exact.then_some(missing).ok_or(format!("{missing} are missing at the end:\n{status}"))
    }
}

#[tokio::test(start_paused = true)]
async fn each_row_is_stored_held_or_counted_as_lost_after_every_step() {
    let histories = std::env::var("VIPV_MODEL_CUTS").map_or(40, |cuts| cuts.parse::<u64>().unwrap() / 500);
    let (mut most_held, mut all_lost) = (0, 0);
    for seed in (0..histories).chain(SEEDS_THAT_FAILED) {
        let mut world = World::new(seed);
        for step in 0..STEPS {
            if world.rng.random_bool(0.2) {
                world.disturb();
            }
            world.step().await;
            let status = world.check().unwrap_or_else(|fault| panic!("seed {seed}, step {step}: {fault}"));
            most_held = most_held.max(status.rows_held);
        }
        all_lost += world.settle().await.unwrap_or_else(|fault| panic!("seed {seed}: {fault}"));
    }
    println!("{histories} histories; at most {most_held} rows held, and {all_lost} lost in all");
    assert!(most_held > ROWS_TO_NOTICE && all_lost > 0, "the histories are too mild");
}
