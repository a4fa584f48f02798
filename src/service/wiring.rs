//! The values that pass between the threads of a run. Each thread is handed only its own ends of them.
//! No lock is held across I/O.

use std::sync::{Arc, Mutex};

use tokio::sync::watch;

use super::diagnosis::Diagnosis;
use super::diagnosis::capture::{Capturer, Finished};
use super::diagnosis::selftest::SelfTester;
use super::health::Health;
use super::learning::model_store::ModelStore;
use super::learning::retrain::Retrainer;
use super::logbook::SharedLogbook;
use super::notes::{Notes, Topic};
use super::run::Run;
use super::sampling::row_loop::{Inputs, RowLoop};
use super::status::StatusSource;
use super::tally::Tally;
use super::waking::Waker;
use crate::board::panel;
use crate::config::Config;
use crate::driver::Post;
use crate::locked::Locked;
use crate::storage::folder::Volume;
use crate::storage::state::Document;
use crate::storage::{Backlog, Mirror, Spool};

pub struct Wiring {
    pub run: Arc<Run>,
    /// Each driver writes its own device's.
    pub post: Post,
    pub backlog: Arc<Mutex<Backlog>>,
    pub tally: watch::Receiver<Tally>,
    pub models: Arc<ModelStore>,
    pub notes: Notes,
    pub health: Arc<Mutex<Health>>,
    pub logbook: SharedLogbook,
    pub waker: Option<Arc<Waker>>,
    /// A count that the front panel keeps.
    pub supply_dips: watch::Sender<u64>,
    /// As the front panel last read them.
    pub pin_inputs: Arc<Mutex<Option<panel::Inputs>>>,
    captures: Finished,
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
        let post = Post::new(run.pace);
        backlog.locked().save_counters();
        let models = Arc::new(ModelStore::new(run.config.model_file(), notes.on(Topic::ModelFile)));
        let supply_dips = watch::Sender::new(0);
        let waker = Waker::new(run.clone(), backlog.clone(), notes.on(Topic::Wake)).map(Arc::new);
        let health = Arc::new(Mutex::new(Health::latest(&*run.spool, &backlog)));
        let captures = Finished::default();
        let inputs = Inputs {
            capturer: Capturer::new(run.clone(), &post, captures.clone()),
            waker: waker.clone(),
            readings: post.readings.clone(),
            model: models.watch(),
            supply_dips: supply_dips.subscribe(),
        };
        let row_loop = RowLoop::new(run.clone(), inputs, backlog.clone());
        (
            Self {
                run,
                post,
                backlog,
                tally: row_loop.tally(),
                models,
                notes,
                health,
                logbook: SharedLogbook::default(),
                waker,
                supply_dips,
                pin_inputs: Arc::default(),
                captures,
            },
            row_loop,
        )
    }

    pub fn storage(&self, stick: Arc<dyn Volume>) -> (Spool, Mirror) {
        let Self { run, backlog, .. } = self;
        let spool = Spool::new(run.spool.clone(), backlog.clone(), run.spool_limit_bytes());
        (spool, Mirror::new(stick, run.spool.clone(), backlog.clone()))
    }

    pub fn status(&self) -> StatusSource {
        StatusSource {
            run: self.run.clone(),
            readings: self.post.readings.clone(),
            backlog: self.backlog.clone(),
            tally: self.tally.clone(),
            model: self.models.watch(),
            notes: self.notes.clone(),
            health: self.health.clone(),
        }
    }

    pub fn self_tester(&self, stick: Arc<dyn Volume>, has_ended: watch::Receiver<bool>) -> SelfTester {
        SelfTester {
            diagnosis: Arc::new(Diagnosis::new(self.status(), self.captures.clone())),
            post: self.post.clone(),
            pin_inputs: self.pin_inputs.clone(),
            card: self.run.spool.clone(),
            stick,
            scratch: self.run.scratch.clone(),
            turn: Mutex::default(),
            has_ended: Box::new(move || *has_ended.borrow()),
        }
    }

    pub fn retrainer(&self) -> Retrainer {
        let note = self.notes.on(Topic::Training);
        Retrainer::new(self.run.clone(), self.tally.clone(), self.models.clone(), self.backlog.clone(), note)
    }
}
