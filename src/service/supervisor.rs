//! Starting the threads of a run, keeping its ticks, and ending it cleanly.

use std::fs::{File, TryLockError};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::{Notify, watch};
use vipv_log::record::Row;
use vipv_log::units::time::Utc;

use super::control::Served;
use super::notes::Topic;
use super::sampling::row_loop::RowLoop;
use super::status::journal::Journal;
use super::status::message_file;
use super::stick::copiers::Copiers;
use super::stick::diagnosis_files::DiagnosisFiles;
use super::stick::{Inbox, StatusFiles, StickMemory};
use super::wiring::Wiring;
use super::worker::{self, Worker};
use super::writers::Writers;
use super::{control, front_panel, jobs};
use crate::board::{card, system};
use crate::config::Config;
use crate::driver::commission::Guide;
use crate::driver::{self, Ports, SystemTime};
use crate::locked::Locked;
use crate::storage::disk::OwnFolder;
use crate::storage::folder::Volume;
use crate::storage::state::Document;

const JOURNAL_EVERY: Duration = Duration::from_secs(5);

pub struct Options<'a> {
    pub ports: Ports,
    pub duration: Option<Duration>,
    /// For a simulated time of day, which the system clock would contradict.
    pub ignore_system_clock: bool,
    /// Runs on the sampler's thread.
    pub on_row: &'a dyn Fn(&Row),
}

#[derive(PartialEq)]
enum End {
    Stopped,
    NewSettings,
}

/// What all runs share.
struct Process<'a> {
    /// The configuration without any stick's settings.
    file: &'a Config,
    options: &'a Options<'a>,
    until: Option<Instant>,
    writers: Writers,
}

/// Runs until a signal or the end of the duration. New settings from a stick begin a new run.
pub fn run(file: &Config, options: &Options) -> Result<()> {
    system::share_one_heap();
    let spool = Arc::new(OwnFolder(file.storage.spool.clone()));
    // A spool that cannot be opened is storage's to report, and no reason not to log.
    let lock = spool.folder().and_then(|_| File::open(&spool.0));
    if let Ok(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
        bail!("another vipv is already logging to {}", spool.0.display());
    }
    message_file::restore(&*spool);
    let until = options.duration.map(|duration| Instant::now() + duration);
    worker::runtime()?.block_on(async {
        let mut signals = [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?];
        let mut memory = StickMemory::load(&*spool);
        let (mut wiring, mut row_loop) = Wiring::new(overlaid(file, &memory), spool.clone());
        let process = Process { file, options, until, writers: Writers::start(&wiring)? };
        while one_run(&process, &wiring, row_loop, memory, &mut signals).await? == End::NewSettings {
            memory = StickMemory::load(&*spool);
            (wiring, row_loop) = wiring.next_run(overlaid(file, &memory));
        }
        Ok(())
    })
}

/// The configuration that the service runs on.
pub fn with_stick_settings(file: &Config) -> Config {
    let spool = Some(OwnFolder(file.storage.spool.clone())).filter(|spool| spool.0.exists());
    overlaid(file, &spool.map(|spool| StickMemory::load(&spool)).unwrap_or_default())
}

fn overlaid(file: &Config, memory: &StickMemory) -> Config {
    memory.overlay.over(file).unwrap_or_else(|error| {
        log::warn!(
            "the settings from a stick no longer fit the configuration file, and are not used: {error}"
        );
        file.clone()
    })
}

async fn one_run(
    Process { file, options, until, writers }: &Process<'_>,
    wiring: &Wiring,
    mut row_loop: RowLoop,
    memory: StickMemory,
    signals: &mut [Signal; 2],
) -> Result<End> {
    let (config, (_running, stop)) = (&wiring.run.config, watch::channel(()));
    let (guide, notes) = (&options.ports.guide, &wiring.notes);
    if memory.is_commissioning {
        guide.begin(config);
    }
    config.overrides_refused.iter().for_each(|refusal| notes.on(Topic::BootSettings).warn(refusal));
    let _drivers = driver::start(driver::tasks(config, options.ports.clone(), &wiring.post))?;
    let (new_settings, (ending, has_ended)) = (Arc::new(Notify::new()), watch::channel(false));
    let tester = Arc::new(wiring.self_tester(writers.stick.clone(), has_ended.clone()));
    let _trainer = start_trainer(wiring, has_ended)?;
    let inbox = Inbox::new(wiring, (*file).clone(), memory, guide.clone(), new_settings.clone());
    let status_files = StatusFiles::new(wiring, writers.stick.clone(), inbox);
    let diagnosis_files = Arc::new(DiagnosisFiles::new(tester, Some(wiring.run.counters.logger.clone())));
    let copiers = Copiers::start(wiring, writers.clone(), status_files, diagnosis_files.clone())?;
    let served = Served { status: wiring.status(), copiers: copiers.clone(), diagnosis_files };
    let _socket = control::serve(served, stop.clone());
    let _front_panel = front_panel::start(wiring, copiers.clone(), guide.clone())?;
    let journal = start_journal(wiring, guide.clone())?;

    let ([terminate, interrupt], mut is_first, mut journal_is_due) = (signals, true, Duration::ZERO);
    let end = loop {
        let seq = tokio::select! {
            biased;
            _ = terminate.recv() => break End::Stopped,
            _ = interrupt.recv() => break End::Stopped,
            () = tokio::time::sleep_until(until.unwrap_or_else(Instant::now).into()), if until.is_some() => break End::Stopped,
            () = new_settings.notified() => break End::NewSettings,
            seq = row_loop.wait() => seq,
        };
        let (uptime, now) = (wiring.run.pace.now(), Utc::now());
        let system = (!options.ignore_system_clock)
            .then(|| SystemTime { now, synchronised: system::clock_is_synchronised() });
        let row = row_loop.tick(seq, uptime, system);
        if std::mem::take(&mut is_first) {
            copiers.flush_now();
        }
        copiers.row_is_ready();
        // The watchdog is fed only while rows are made.
        if journal_is_due <= uptime {
            journal_is_due = uptime + JOURNAL_EVERY;
            journal.nudge();
        }
        (options.on_row)(&row);
    };
    row_loop.close();
    log::info!("run {} ended after {} rows", wiring.run.id, wiring.tally.borrow().rows);
    message_file::save(&mut wiring.backlog.locked());
    ending.send_replace(true);
    if end == End::NewSettings {
        copiers.hand_over();
    } else if let rows_lost @ 1.. = copiers.finish() {
        let rows = wiring.backlog.locked().account.rows_recorded;
        bail!("{rows_lost} of {rows} rows are lost: neither the spool nor a stick could take them");
    }
    Ok(end)
}

fn start_journal(wiring: &Wiring, guide: Arc<Guide>) -> std::io::Result<Worker> {
    let (mut journal, notes) = (Journal::new(wiring.status()), wiring.notes.clone());
    Worker::spawn("journal", Duration::MAX, move |_| {
        if let Some((text, needs_attention)) = guide.in_words() {
            notes.on(Topic::Commissioning).set(&text, needs_attention);
        }
        card::trouble().inspect(|trouble| notes.on(Topic::Card).warn(trouble));
        journal.step();
    })
}

/// Loads the model first; a large one must not hold up the first row.
fn start_trainer(wiring: &Wiring, has_ended: watch::Receiver<bool>) -> std::io::Result<Worker> {
    let mut retrainer = wiring.retrainer();
    let models = wiring.models.clone();
    let scratch = wiring.run.scratch.clone();
    let trainer = Worker::spawn("trainer", Duration::from_secs(30), move |_| {
        models.load();
        scratch.sweep();
        retrainer.step(|job| jobs::train_in_background(job, &|| *has_ended.borrow()));
    })?;
    trainer.nudge();
    Ok(trainer)
}
