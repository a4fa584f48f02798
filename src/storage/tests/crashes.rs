//! Power cuts in the manner of SQLite's tests: at every write, sync and rename of a scenario, and again
//! during recovery. `VIPV_CRASH_CUTS` sets how many; the default keeps `cargo test` quick.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use vipv_log::record::{Column, Logs};

use super::{Rig, lines_on, row};
use crate::locked::Locked;
use crate::storage::Counters;
use crate::storage::fake_disk::{FakeVolume, Power};
use crate::storage::state::{self, Document};

const ROWS: u32 = 24;

struct Bench {
    power: Power,
    card: FakeVolume,
    stick: FakeVolume,
    rng: ChaCha8Rng,
    /// Rows made more than two seconds before a cut, which are promised to survive.
    promised: Vec<u32>,
    /// The highest boot count that a surviving log can carry.
    boot: u64,
}

impl Bench {
    /// Logs, with the stick out for a while, until the end or the cut. Returns whether the power lasted.
    fn run(&mut self, first_row: u32, changes: i64) -> Result<bool, String> {
        state::read::<Counters>(&self.card)
            .map_err(|error| format!("the counters are half written: {error}"))?;
        self.power.fail_after(changes);
        let mut rig = Rig::start(&self.card, &self.stick, first_row, u64::MAX);
        if rig.counters.boot <= self.boot {
            return Err(format!("boot {} is used twice", rig.counters.boot));
        }
        while rig.next < first_row + ROWS && !self.power.is_off() {
            self.stick.disk().absent = (12..18).contains(&(rig.next - first_row));
            if rig.next.is_multiple_of(7) {
                Counters { rows_logged: rig.next.into(), ..rig.counters.clone() }
                    .save(&mut rig.backlog.locked());
            }
            rig.log(1);
        }
        rig.stop();
        let lasted = !self.power.is_off();
        // The cut came while the newest row was being handled, so the one before it is a second old.
        let safe = first_row..if lasted { rig.next } else { rig.next.saturating_sub(2) };
        self.boot = if safe.is_empty() { self.boot } else { rig.counters.boot };
        self.promised.extend(safe);
        self.stick.disk().absent = false;
        [&self.card, &self.stick].iter().for_each(|volume| volume.disk().lose_cache(&mut self.rng));
        self.power.fail_after(i64::MAX);
        Ok(lasted)
    }

    /// The real reader on both disks as the cut left them.
    fn check_readers(&self) -> Result<(), String> {
        let folder = tempfile::tempdir().unwrap();
        let files = [&self.card, &self.stick].into_iter().flat_map(|volume| volume.disk().contents());
        for (index, (_, bytes)) in files.filter(|(name, _)| name.ends_with(".csv")).enumerate() {
            std::fs::write(folder.path().join(format!("{index}.csv")), bytes).unwrap();
        }
        let Ok(logs) = Logs::find(&[folder.path()]) else { return Ok(()) };
        let query = vipv_log::record::Query { needs: &[], wants: Column::ALL, keep_repeats: true };
        let checked = logs.scan(&query, |read| {
            let written = row(read.get(Column::Seq).unwrap_or(0.5) as u32, "run");
            let same = Column::ALL.iter().all(|&column| read.get(column) == written.get(column));
            anyhow::ensure!(same, "a reader returned a wrong number: {read:?}");
            Ok(())
        });
        checked.map(drop).map_err(|error| error.to_string())
    }
}

/// One cut after this many changes, one more during recovery, then a clean run.
/// Returns the number of cuts, which is 0 once `changes` is beyond the scenario's end.
fn trial(changes: i64, seed: u64, prepare: impl Fn(&Bench)) -> Result<u64, String> {
    let power = Power::default();
    let (card, stick, rng) = (
        FakeVolume::on(&power),
        FakeVolume::on(&power),
        ChaCha8Rng::seed_from_u64(seed << 16 | changes as u64),
    );
    let mut bench = Bench { power, card, stick, rng, promised: Vec::new(), boot: 0 };
    prepare(&bench);
    if bench.run(0, changes)? {
        return Ok(0);
    }
    bench.check_readers()?;
    let during_recovery = bench.rng.random_range(0..40);
    bench.run(1000, during_recovery)?;
    bench.check_readers()?;
    bench.run(2000, i64::MAX)?;

    let mut rows = lines_on(&bench.stick)
        .into_iter()
        .collect::<Option<Vec<u32>>>()
        .ok_or("the stick holds a damaged line")?;
    rows.sort_unstable();
    if let Some(pair) = rows.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(format!("row {} is on the stick twice", pair[0]));
    }
    match bench.promised.iter().find(|row| rows.binary_search(row).is_err()) {
        Some(row) => Err(format!("row {row} is lost")),
        None => Ok(2),
    }
}

fn campaign(least_cuts: u64, prepare: impl Fn(&Bench)) -> Result<u64, String> {
    let (mut cuts, mut seed) = (0, 0);
    while cuts < least_cuts {
        for changes in 0.. {
            match trial(changes, seed, &prepare)
                .map_err(|fault| format!("seed {seed}, cut at change {changes}: {fault}"))?
            {
                0 => break,
                made => cuts += made,
            }
        }
        seed += 1;
    }
    Ok(cuts)
}

#[test]
fn no_cut_loses_doubles_or_falsifies_a_row() {
    let wanted = std::env::var("VIPV_CRASH_CUTS").map_or(1000, |count| count.parse().unwrap());
    let cuts = campaign(wanted, |_| {}).unwrap();
    println!("{cuts} power cuts");
    assert!(cuts >= wanted);
}

#[test]
fn campaign_fails_when_a_sync_is_removed() {
    for (on_card, skipped, symptom) in [
        (true, ".csv", "is lost"),
        (true, "logs/", "is lost"),
        (true, ".new", "half written"),
        (false, ".csv", ""),
    ] {
        let skip = |bench: &Bench| {
            if on_card { &bench.card } else { &bench.stick }.disk().skipped_sync = Some(skipped)
        };
        let fault = campaign(1000, skip).expect_err(skipped);
        assert!(fault.contains(symptom), "{fault}");
    }
}
