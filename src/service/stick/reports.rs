//! When the sensors are judged, and the stick gets its pages and models.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::watch;

use super::day_reports::DayReports;
use super::model_copies;
use super::year::YearPage;
use crate::locked::Locked;
use crate::service::health::Judge;
use crate::service::jobs;
use crate::service::learning::model_store::ModelStore;
use crate::service::notes::{NoteWriter, Topic};
use crate::service::run::Run;
use crate::service::wiring::Wiring;
use crate::storage::folder::Volume;
use crate::storage::{Backlog, StickState};

const UNDATED_IN_STEM: &str = "_undated_";
/// A sensor that comes and goes must not have the pages made again each time.
const FOR_THE_STATUS_EVERY: Duration = Duration::from_secs(120);
const EVERY: Duration = Duration::from_secs(900);

/// Changes whenever a stick is plugged in, another log reaches it or the model changes, but not as a log grows.
#[derive(Debug, PartialEq)]
struct Delivery {
    stick: u64,
    logs_waiting: usize,
    newest_log: Option<String>,
    /// The year is made again for a new one.
    model: Option<String>,
}

impl Delivery {
    /// A log from before the first fix does not count: it joins the report of that fix's day.
    fn of(backlog: &Backlog, model: Option<String>) -> Self {
        let dated = backlog.all().filter(|log| !log.stem.contains(UNDATED_IN_STEM));
        // A report is made from the card's copy.
        let (arrived, waiting): (Vec<_>, Vec<_>) = dated.partition(|log| log.delivered > 0 && log.synced > 0);
        Self {
            stick: backlog.sticks_seen,
            logs_waiting: waiting.len(),
            newest_log: arrived.last().map(|log| log.stem.clone()),
            model,
        }
    }
}

pub struct Reporter {
    run: Arc<Run>,
    backlog: Arc<Mutex<Backlog>>,
    hurry: watch::Receiver<Option<Instant>>,
    stick: Arc<dyn Volume>,
    /// When, and how far the delivery had come.
    refreshed: Option<(Duration, Delivery)>,
    models: Arc<ModelStore>,
    note: NoteWriter,
    judge: Judge,
    days: DayReports,
    year: YearPage,
}

impl Reporter {
    pub fn new(wiring: &Wiring, stick: Arc<dyn Volume>, hurry: watch::Receiver<Option<Instant>>) -> Self {
        let year = YearPage::new(wiring.run.clone(), wiring.models.clone(), &wiring.notes);
        Self {
            run: wiring.run.clone(),
            backlog: wiring.backlog.clone(),
            hurry,
            days: DayReports::new(wiring, stick.clone()),
            stick,
            refreshed: None,
            models: wiring.models.clone(),
            note: wiring.notes.on(Topic::Reports),
            judge: Judge::new(wiring),
            year,
        }
    }

    pub fn step(&mut self, flush: bool) {
        let hurry = self.hurry.clone();
        // Routine work gives way at once to someone who is waiting.
        let give_up = || hurry.borrow().is_some_and(|deadline| !flush || Instant::now() >= deadline);
        if self.judge.is_due() && !flush {
            self.judge.judge(|job| jobs::judge_in_background(job, &give_up));
        }
        if flush {
            self.refreshed = None;
        }
        self.refresh_pages(flush, &give_up);
        // The pages come first, since the time may not suffice for the judge.
        if flush {
            self.judge.judge(|job| jobs::judge_in_background(job, &give_up));
            self.refresh_pages(flush, &give_up);
        }
    }

    fn refresh_pages(&mut self, flush: bool, give_up: &dyn Fn() -> bool) {
        let now = self.run.pace.now();
        let model = self.models.id();
        let delivery = {
            let backlog = self.backlog.locked();
            (backlog.condition.stick == StickState::Working).then(|| Delivery::of(&backlog, model))
        };
        let Some(delivery) = delivery else {
            // The stick's own trouble is told.
            self.note.clear();
            self.refreshed = None;
            return;
        };
        let is_due = self.refreshed.as_ref().is_none_or(|(at, then)| *then != delivery || now - *at >= EVERY);
        let car = self.days.fleet_page.own_car();
        let has_rested =
            flush || self.refreshed.as_ref().is_some_and(|(at, _)| now - *at >= FOR_THE_STATUS_EVERY);
        let is_news = match (&car, &self.days.told) {
            (Some(car), Some(told)) if !has_rested => {
                car.logbook != told.logbook || car.logged_s != told.logged_s
            }
            (car, told) => car != told,
        };
        if !is_due && !is_news {
            return;
        }
        self.days.told = car;
        let of_days = self.days.refresh(give_up);
        let of_models = self
            .stick
            .folder()
            .map_err(Into::into)
            .and_then(|top| model_copies::deliver(&*top, &self.models, give_up));
        // Whoever waits for the stick has no time for the year.
        let of_year = if flush { Ok(()) } else { self.year.refresh(&*self.stick, delivery.stick, give_up) };
        // What was left undone follows at once.
        self.refreshed = (!give_up()).then_some((now, delivery));
        match of_days.and(of_models).and(of_year) {
            Err(_) if give_up() || !matches!(self.stick.open(), Ok(Some(_))) => {}
            Err(error) => self
                .note
                .warn(&format!("one cannot be made or written: {error:#}. The logs are not affected.")),
            Ok(()) => self.note.clear(),
        }
    }
}
