//! The values that pass between the threads of a run. Each thread is handed only its own ends of them.
//! No lock is held across I/O.

use std::sync::{Arc, Mutex};

use tokio::sync::watch;

use super::learning::model_store::ModelStore;
use super::learning::retrain::Retrainer;
use super::notes::{Notes, Topic};
use super::run::Run;
use super::sampling::row_loop::{Inputs, RowLoop};
use super::status::StatusSource;
use super::tally::Tally;
use super::waking::Waker;
use crate::config::Config;
use crate::driver::{Post, Readings};
use crate::locked::Locked;
use crate::storage::folder::Volume;
use crate::storage::{Backlog, Mirror, Spool};

pub struct Wiring {
    pub run: Arc<Run>,
    /// Each driver writes its own device's.
    pub readings: Arc<Mutex<Readings>>,
    pub backlog: Arc<Mutex<Backlog>>,
    pub tally: watch::Receiver<Tally>,
    pub models: Arc<ModelStore>,
    pub notes: Notes,
    pub waker: Option<Arc<Waker>>,
    /// A count that the front panel keeps.
    pub supply_dips: watch::Sender<u64>,
}

impl Wiring {
    /// The row loop is the only writer of the tally.
    pub fn new(config: Config, spool: Arc<dyn Volume>) -> (Self, RowLoop) {
        let run = Run::start(config, spool);
        let backlog = Backlog::new(run.counters.clone(), run.pace.period);
        Self::of(run, Arc::new(Mutex::new(backlog)))
    }

    /// The rows that are still in memory carry over.
    pub fn next_run(&self, config: Config) -> (Self, RowLoop) {
        let run = self.run.next(config);
        let mut backlog = self.backlog.locked();
        backlog.account.at_start.boot = run.counters.boot;
        backlog.period = run.pace.period;
        drop(backlog);
        Self::of(run, self.backlog.clone())
    }

    fn of(run: Run, backlog: Arc<Mutex<Backlog>>) -> (Self, RowLoop) {
        let run = Arc::new(run);
        let notes = Notes::default();
        let readings = Arc::<Mutex<Readings>>::default();
        backlog.locked().save_counters();
        let models = Arc::new(ModelStore::new(run.config.model_file(), notes.on(Topic::ModelFile)));
        let supply_dips = watch::Sender::new(0);
        let waker = Waker::new(run.clone(), backlog.clone(), notes.on(Topic::Wake)).map(Arc::new);
        let inputs = Inputs {
            waker: waker.clone(),
            readings: readings.clone(),
            model: models.watch(),
            supply_dips: supply_dips.subscribe(),
        };
        let row_loop = RowLoop::new(run.clone(), inputs, backlog.clone());
        (
            Self { run, readings, backlog, tally: row_loop.tally(), models, notes, waker, supply_dips },
            row_loop,
        )
    }

    pub fn post(&self) -> Post {
        Post { pace: self.run.pace, readings: self.readings.clone() }
    }

    pub fn storage(&self, stick: Arc<dyn Volume>) -> (Spool, Mirror) {
        let Self { run, backlog, .. } = self;
        let spool = Spool::new(run.spool.clone(), backlog.clone(), run.spool_limit_bytes());
        (spool, Mirror::new(stick, run.spool.clone(), backlog.clone()))
    }

    pub fn status(&self) -> StatusSource {
        StatusSource {
            run: self.run.clone(),
            readings: self.readings.clone(),
            backlog: self.backlog.clone(),
            tally: self.tally.clone(),
            model: self.models.watch(),
            notes: self.notes.clone(),
        }
    }

    pub fn retrainer(&self) -> Retrainer {
        let note = self.notes.on(Topic::Training);
        Retrainer::new(self.run.clone(), self.tally.clone(), self.models.clone(), self.backlog.clone(), note)
    }
}
