//! The workers that write to the card and the stick, and the orders in which they are flushed.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tokio::sync::watch;
use vipv_log::text::wording::data_size;

use crate::board::systemd;
use crate::locked::Locked;
use crate::service::run::Run;
use crate::service::stick::diagnosis_files::DiagnosisFiles;
use crate::service::stick::{Reporter, StatusFiles};
use crate::service::wiring::Wiring;
use crate::service::worker::{Worker, wait_until};
use crate::service::writers::Writers;
use crate::storage::disk::Stick;
use crate::storage::folder::Volume;
use crate::storage::{Backlog, StickState};

/// With the status and the unmounting, an eject stays within ten seconds.
const REPORT_TIME_ON_EJECT: Duration = Duration::from_secs(7);
const REPORT_TIME_ON_STOP: Duration = Duration::from_secs(2);

fn within(seconds: u64) -> Instant {
    Instant::now() + Duration::from_secs(seconds)
}

#[derive(Clone)]
pub struct Copiers {
    run: Arc<Run>,
    backlog: Arc<Mutex<Backlog>>,
    /// While someone waits for the stick: when slow work on it must have ended.
    hurry: watch::Sender<Option<Instant>>,
    stick: Arc<Stick>,
    spool: Worker,
    mirror: Worker,
    status_files: Worker,
    reporter: Worker,
    diagnosis_files: Worker,
}

impl Copiers {
    pub fn start(
        wiring: &Wiring,
        writers: Writers,
        mut status_files: StatusFiles,
        diagnosis_files: Arc<DiagnosisFiles>,
    ) -> std::io::Result<Self> {
        let Writers { stick, spool, mirror } = writers;
        let hurry = watch::Sender::new(None);
        let mut reporter = Reporter::new(wiring, stick.clone(), hurry.subscribe());
        let second = Duration::from_secs(1);
        Ok(Self {
            run: wiring.run.clone(),
            backlog: wiring.backlog.clone(),
            hurry,
            stick,
            spool,
            mirror,
            status_files: Worker::spawn("status files", 5 * second, move |flush| status_files.step(flush))?,
            diagnosis_files: Worker::spawn("diagnosis", 5 * second, move |flush| {
                diagnosis_files.step(flush)
            })?,
            reporter: Worker::spawn("reports", 5 * second, move |flush| reporter.step(flush))?,
        })
    }

    /// Wakes only the one that has work to do.
    pub fn row_is_ready(&self) {
        let (backlog, now) = (self.backlog.locked(), self.run.storage_now());
        let (spool, mirror) = (backlog.spool_is_due(now), backlog.depends_on_stick(now));
        drop(backlog);
        if spool {
            self.spool.nudge();
        }
        if mirror {
            self.mirror.nudge();
        }
    }

    /// Starts a flush of both, and does not wait.
    pub fn flush_now(&self) {
        self.spool.flush(Instant::now());
        self.mirror.flush(Instant::now());
    }

    /// Returns whether the stick has every row so far.
    fn bring_stick_up_to_date(&self, report_time: Duration) -> bool {
        let reports_by = Instant::now() + report_time;
        self.hurry.send_replace(Some(reports_by));
        self.spool.flush(within(2));
        let delivered =
            self.mirror.flush(within(5)) && self.backlog.locked().condition.stick == StickState::Working;
        self.diagnosis_files.flush(within(2));
        if delivered {
            self.reporter.flush(reports_by + Duration::from_millis(500));
        }
        self.status_files.flush(within(1));
        delivered && self.mirror.flush(within(1))
    }

    /// Returns what to tell the user.
    pub fn eject(&self) -> Result<String> {
        if !self.stick.is_present() {
            return Ok("No stick is in use.".into());
        } else if matches!(self.stick.open(), Ok(None)) {
            return Ok("The stick has been ejected already.".into());
        }
        let delivered = self.bring_stick_up_to_date(REPORT_TIME_ON_EJECT);
        self.stick.release();
        let let_go = self.let_go();
        self.hurry.send_replace(None);
        let_go.inspect_err(|_| self.stick.resume())?;
        let mut backlog = self.backlog.locked();
        backlog.condition.stick = StickState::Ejected;
        let rest = if delivered {
            String::new()
        } else {
            let left = data_size(backlog.undelivered_bytes());
            format!(" It could not take every row: {left} wait on the card for this stick or the next.")
        };
        Ok(format!("The stick is safe to pull.{rest}"))
    }

    fn let_go(&self) -> Result<()> {
        ensure!(
            wait_until(within(5), || !self.stick.is_in_use()),
            "the stick is still being written; try again in a minute"
        );
        let storage = &self.run.config.storage;
        if storage.require_mount {
            systemd::unmount(&storage.stick)
                .with_context(|| format!("cannot unmount {}", storage.stick.display()))?;
            ensure!(
                wait_until(within(30), || !systemd::is_unmounting()) && !self.stick.is_present(),
                "{} is still mounted; is another program using it?",
                storage.stick.display()
            );
            // The next stick may get the same device and mount numbers.
            self.stick.resume();
        }
        Ok(())
    }

    /// Another run follows at once, with the same writers. This one's files must not land after that one's.
    pub fn hand_over(&self) {
        self.hurry.send_replace(Some(Instant::now()));
        self.flush_now();
        self.diagnosis_files.flush(within(1));
        self.status_files.flush(within(1));
    }

    /// The recorder has been closed. Returns how many rows neither disk could take, and counts them as lost.
    pub fn finish(&self) -> u64 {
        self.bring_stick_up_to_date(REPORT_TIME_ON_STOP);
        self.backlog.locked().save_counters();
        // Also marks what the stick has just taken as delivered.
        self.spool.flush(within(2));
        let rows_lost = self.backlog.locked().give_up_unsafe_rows();
        if rows_lost > 0 {
            self.spool.flush(within(2));
            self.status_files.flush(within(1));
        }
        self.stick.release();
        rows_lost
    }
}
