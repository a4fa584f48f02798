//! Days of logging with random faults in every device, the card and the stick.

use std::collections::BTreeMap;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering};

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use roaring::RoaringBitmap;
use vipv_log::record::{Column, Logs, Query, ReadError};

use crate::driver::tests::{assert_true, bench};
use crate::driver::{self, Device};
use crate::locked::Locked;
use crate::service::status::Status;
use crate::service::wiring::Wiring;
use crate::sim::{Fault, in_memory_ports, logs};
use crate::storage::disk::{OwnFolder, Stick};
use crate::storage::folder::{Folder, Identity, Volume};

/// Real files that fail on demand. Syncs are left out, or a month would take hours; the crash test covers them.
struct Flaky<T> {
    real: T,
    errno: Arc<AtomicI32>,
}

impl<T> Flaky<T> {
    fn check(&self) -> io::Result<()> {
        Some(self.errno.load(Ordering::Relaxed))
            .filter(|&errno| errno != 0)
            .map_or(Ok(()), |errno| Err(io::Error::from_raw_os_error(errno)))
    }

    fn around(&self, real: Box<dyn Folder>) -> Box<dyn Folder> {
        Box::new(Flaky { real, errno: self.errno.clone() })
    }
}

impl<T: Volume> Volume for Flaky<T> {
    fn open(&self) -> io::Result<Option<(Box<dyn Folder>, Identity)>> {
        Ok(self.real.open()?.map(|(folder, identity)| (self.around(folder), identity)))
    }
}

impl Folder for Flaky<Box<dyn Folder>> {
    fn list(&self) -> io::Result<Vec<(String, u64)>> {
        self.real.list()
    }
    fn len(&self, name: &str) -> io::Result<Option<u64>> {
        self.real.len(name)
    }
    fn read_at(&self, name: &str, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        self.real.read_at(name, offset, len)
    }
    fn write_at(&self, name: &str, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.check().and_then(|()| self.real.write_at(name, offset, bytes))
    }
    fn truncate(&self, name: &str, len: u64) -> io::Result<()> {
        self.check().and_then(|()| self.real.truncate(name, len))
    }
    fn sync(&self, _: &str) -> io::Result<()> {
        self.check()
    }
    fn sync_names(&self) -> io::Result<()> {
        self.check()
    }
    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.check().and_then(|()| self.real.rename(from, to))
    }
    fn remove(&self, name: &str) -> io::Result<()> {
        self.check().and_then(|()| self.real.remove(name))
    }
    fn subfolder(&self, name: &str) -> io::Result<Box<dyn Folder>> {
        Ok(self.around(self.real.subfolder(name)?))
    }
    fn free_bytes(&self) -> io::Result<u64> {
        self.real.free_bytes()
    }
    fn is_volatile(&self) -> bool {
        false
    }
}

/// Adds a stick's ticks to `delivered`, and sees that it holds none twice and none damaged.
fn read_stick(stick: &Path, delivered: &mut RoaringBitmap) {
    let (Ok(logs), mut here) = (Logs::find(&[stick]), RoaringBitmap::new()) else { return };
    let read = logs.scan(&Query { needs: &[], wants: &[], keep_repeats: true }, |row| {
        assert!(here.insert(row.get(Column::Seq).unwrap() as u32), "doubled: {row:?}");
        Ok::<_, ReadError>(())
    });
    assert_eq!(read.unwrap().skipped, 0);
    *delivered |= here;
    delivered.optimize();
}

/// The process's own pages in kB, and its open files.
fn footprint() -> (u64, usize) {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let kilobytes = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:")?.trim().strip_suffix(" kB")?.parse().ok());
    (kilobytes.unwrap(), fs::read_dir("/proc/self/fd").unwrap().count())
}

/// Returns the footprint at the end of each hour.
async fn soak(hours: u64) -> Vec<(u64, usize)> {
    let (folder, bench, mut rng) = (tempfile::tempdir().unwrap(), bench(), ChaCha8Rng::seed_from_u64(1));
    let [spool, stick, pulled]: [PathBuf; 3] =
        ["spool", "stick", "pulled"].map(|name| folder.path().join(name));
    fs::create_dir(&stick).unwrap();
    let errnos: [Arc<AtomicI32>; 2] = Default::default();
    let config = logs::configuration("soak", 1.0, "[storage]\nspool_limit_mb = 100").unwrap();
    let (wiring, mut row_loop) =
        Wiring::new(config, Arc::new(Flaky { real: OwnFolder(spool), errno: errnos[0].clone() }));
    let (mut spool, mut mirror) =
        wiring.storage(Arc::new(Flaky { real: Stick::new(stick.clone(), false), errno: errnos[1].clone() }));
    let tasks = driver::tasks(&wiring.run.config, in_memory_ports(&bench), &wiring.post);
    let _running: tokio::task::JoinSet<()> = tasks.into_iter().map(|(_, task)| task).collect();

    // These two change what is true, and would fail the check against the pattern.
    let changes_the_truth = |fault: &Fault| {
        matches!(fault, Fault::Covered(_) | Fault::Dirty(_) | Fault::Snow | Fault::FactoryFresh)
    };
    let faults: Vec<Fault> = Fault::all()
        .into_iter()
        .map(|(_, fault)| fault)
        .filter(|fault| !changes_the_truth(fault))
        .chain([Fault::Unplugged(Device::Compass)])
        .collect();
    let (mut delivered, mut footprints) = (RoaringBitmap::new(), Vec::new());
    let (mut endings, mut injected, mut complete_rows) = (BTreeMap::new(), 0, 0);
    for seq in 0..3600 * hours {
        assert_eq!(row_loop.wait().await, seq);
        let (now, row) = (wiring.run.pace.now(), row_loop.tick(seq, wiring.run.pace.now(), None));
        assert_true(&row, bench.now(), 1.0);
        complete_rows += u64::from(row.flags.is_empty());
        spool.step(now, false);
        mirror.step(now, false);

        endings.remove(&seq).into_iter().flatten().for_each(|fault| bench.set(fault, false));
        if rng.random_range(0..150) == 0 {
            let fault = *faults.choose(&mut rng).unwrap();
            bench.set(fault, true);
            endings.entry(seq + rng.random_range(1..240)).or_insert_with(Vec::new).push(fault);
            injected += 1;
            assert!(!Status::of(&wiring.status()).to_string().is_empty());
        }
        for errno in errnos.iter().filter(|_| seq % 60 == 0) {
            let is_failing = rng.random_bool(if errno.load(Ordering::Relaxed) == 0 { 0.03 } else { 0.7 });
            errno.store(
                *[libc::EIO, libc::ENOSPC, libc::EROFS].choose(&mut rng).filter(|_| is_failing).unwrap_or(&0),
                Ordering::Relaxed,
            );
        }
        // The stick is pulled now and then. One time in four, an empty one takes its place.
        if stick.exists() && rng.random_range(0..3000) == 0 {
            fs::rename(&stick, &pulled).unwrap();
        } else if pulled.exists() && rng.random_range(0..400) == 0 {
            if rng.random_range(0..4) == 0 {
                read_stick(&pulled, &mut delivered);
                fs::remove_dir_all(&pulled).and_then(|()| fs::create_dir(&pulled)).unwrap();
            }
            fs::rename(&pulled, &stick).unwrap();
        }
        footprints.extend((seq % 3600 == 3599).then(footprint));
    }
    errnos.iter().for_each(|errno| errno.store(0, Ordering::Relaxed));
    let _ = fs::rename(&pulled, &stick);
    row_loop.close();
    spool.step(wiring.run.pace.now(), true);
    mirror.step(wiring.run.pace.now(), true);
    read_stick(&stick, &mut delivered);
    println!(
        "{} ticks, {} on the sticks, {complete_rows} without a flag; {injected} device faults",
        3600 * hours,
        delivered.len()
    );
    assert_eq!(
        (delivered.len(), delivered.max(), wiring.backlog.locked().condition.rows_lost),
        (3600 * hours, Some(3600 * hours as u32 - 1), 0)
    );
    assert!(complete_rows > 1000 * hours);
    footprints
}

#[tokio::test(start_paused = true)]
async fn every_tick_of_four_hours_of_faults_reaches_a_stick() {
    soak(4).await;
}

#[tokio::test(start_paused = true)]
#[ignore = "long, and measures the whole process, so it must run alone; VIPV_SOAK_DAYS sets its length"]
async fn memory_and_open_files_stay_flat_for_days() {
    let days: u64 = std::env::var("VIPV_SOAK_DAYS").map_or(2, |days| days.parse().unwrap());
    let footprints = soak(24 * days).await;
    let peak = |hours: &[(u64, usize)]| {
        (hours.iter().map(|hour| hour.0).max().unwrap(), hours.iter().map(|hour| hour.1).max().unwrap())
    };
    let (first, second) = footprints.split_at(footprints.len() / 2);
    println!("peak kB and open files: {:?} in the first half, {:?} in the second", peak(first), peak(second));
    assert!(peak(second).0 <= peak(first).0 + 1500 && peak(second).1 == peak(first).1);
}
