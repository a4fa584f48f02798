//! A logger that starts with no model and is driven for weeks.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use vipv_log::record::{Column, Row, Side, Surface};
use vipv_log::units::time::Utc;
use vipv_model::score::Score;
use vipv_model::train::model_selection::Decision;
use vipv_model::{Model, Predictor};

use crate::config::Config;
use crate::driver::Tick;
use crate::locked::Locked;
use crate::service::health::Judge;
use crate::service::jobs::{Interrupted, TrainingJob};
use crate::service::learning::retrain::Decisions;
use crate::service::status::Status;
use crate::service::wiring::Wiring;
use crate::sim::logs::{self, FIRST_DAY};
use crate::sim::{DEFAULT_HOME, Fault, Schedule, World};
use crate::storage::disk::OwnFolder;
use crate::storage::fake_disk::FakeVolume;
use crate::storage::state::Document;

/// The sensors are judged once a day, to save time.
const LAST_TRIP_UTC_S: f64 = 15.2 * 3600.0;

struct Car {
    world: World,
    config: Config,
    _card: tempfile::TempDir,
    /// At the end of the last run.
    status: Option<Status>,
}

impl Car {
    fn new() -> Self {
        let card = tempfile::tempdir().unwrap();
        let config =
            logs::configuration("car", 1.0, &format!("[storage]\nspool = {:?}", card.path())).unwrap();
        Self { world: World::new(3, DEFAULT_HOME, Schedule::Commute), config, _card: card, status: None }
    }

    /// One start of the service, with the training done in this process.
    fn run(
        &mut self,
        times: Range<Utc>,
        faults: &[Fault],
        train: fn(&TrainingJob) -> anyhow::Result<Decision>,
    ) -> Vec<Row> {
        let (wiring, mut row_loop) =
            Wiring::new(self.config.clone(), Arc::new(OwnFolder(self.config.storage.spool.clone())));
        wiring.models.load();
        let mut retrainer = wiring.retrainer();
        let ((mut spool, _), mut rows) = (wiring.storage(Arc::new(FakeVolume::default())), Vec::new());
        for seq in 0..times.end.seconds_since(times.start) as u64 {
            let (tick, time) = (
                Tick { seq, uptime: Duration::from_secs(seq), system: None },
                times.start.plus_seconds(seq as f64),
            );
            *wiring.post.readings.locked() = logs::readings(&self.world.at(time), time, tick, faults);
            rows.push(row_loop.tick(seq, tick.uptime, None));
            if seq % 150 == 0 {
                spool.step(tick.uptime, true);
                retrainer.step(train);
            }
        }
        row_loop.close();
        spool.step(Duration::from_secs(86_400), true);
        if times.end.seconds().rem_euclid(86_400.0) > LAST_TRIP_UTC_S {
            Judge::new(&wiring).judge(|job| job.run());
            spool.step(Duration::from_secs(86_401), true);
        }
        self.status = Some(Status::of(&wiring.status()));
        rows
    }

    fn trips(&mut self, days: Range<i64>, faults: &[Fault]) -> Vec<Row> {
        let times: Vec<_> = days.flat_map(|day| logs::trip_times(&self.world, FIRST_DAY + day)).collect();
        times.into_iter().flat_map(|times| self.run(times, faults, TrainingJob::run)).collect()
    }

    fn night(&mut self, day: i64, train: fn(&TrainingJob) -> anyhow::Result<Decision>) {
        let late = self.world.drive.midnight(FIRST_DAY + day + 1).plus_seconds(-1800.0);
        self.run(late..late.plus_seconds(200.0), &[], train);
    }

    fn decisions(&self) -> Decisions {
        Decisions::load(&OwnFolder(self.config.storage.spool.clone()))
    }
}

/// Of the logged predictions, or of another predictor on the same rows.
fn error_pct(rows: &[Row], mut instead: Option<Predictor>) -> f64 {
    let mut score = Score::default();
    for mut row in rows.iter().filter(|row| row.get(Column::Speed) > Some(1.0)).cloned() {
        instead.as_mut().map(|predictor| predictor.fill(&mut row));
        Side::ALL.iter().for_each(|side| {
            score.add(
                row.get(side.surface().irradiance()).unwrap(),
                row.get(side.prediction_columns()[0]).unwrap(),
                1.0,
            )
        });
    }
    score.rmse_pct().unwrap()
}

#[test]
fn two_weeks_replace_the_physics_and_a_week_with_a_covered_sensor_does_no_harm() {
    let mut car = Car::new();
    let first = car.trips(0..3, &[]);
    car.trips(3..11, &[]);
    let last = car.trips(11..14, &[]);
    assert_eq!(first[0].model, "physics");
    assert!(
        last.iter().all(|row| row.model.starts_with('m'))
            && car.config.storage.spool.join("model.previous.json").exists()
    );
    let (at_first, at_last, physics) =
        (error_pct(&first, None), error_pct(&last, None), error_pct(&last, Some(Predictor::physics())));
    println!(
        "error: {at_first:.1} % on days 1 to 3, {at_last:.1} % on days 12 to 14, where the physics has {physics:.1} %"
    );
    assert!(at_last < 0.8 * at_first && at_last < 0.7 * physics);
    for attempt in car.decisions().attempts {
        match attempt.decision {
            Decision::Adopted(scores) => assert!(scores.candidate_error_pct < scores.current_error_pct),
            Decision::Rejected(scores) => {
                assert!(scores.candidate_error_pct > 0.97 * scores.current_error_pct)
            }
            Decision::NotTried { reason } => assert!(reason.contains("three days"), "{reason}"),
        }
    }
    assert_eq!(car.status.as_ref().unwrap().problems.iter().find(|problem| problem.contains("sensor")), None);

    let model = |car: &Car| Some(Predictor::new(Model::load(car.config.model_file()).unwrap()));
    let before = model(&car);
    car.trips(14..21, &[Fault::Covered(Surface::Left)]);
    let (after, problems) = (model(&car), car.status.take().unwrap().problems);
    assert!(problems.iter().any(|problem| problem.starts_with("The left sensor reads")), "{problems:?}");
    let sound_again = car.trips(21..24, &[]);
    let (before, after) = (error_pct(&sound_again, before), error_pct(&sound_again, after));
    println!(
        "on the three days after a week with the left sensor covered: {before:.1} % by the model from before, {after:.1} % by the one after"
    );
    assert!(after <= before * 1.02);
}

#[test]
fn logger_with_nights_trains_only_then_and_a_failure_is_recorded_and_costs_nothing() {
    let mut car = Car::new();
    for day in 0..3 {
        car.night(day - 1, TrainingJob::run);
        car.trips(day..day + 1, &[]);
    }
    car.night(2, |_| anyhow::bail!("out of memory"));
    let attempts = car.decisions().attempts;
    assert!(attempts.iter().all(|attempt| attempt.time_utc.format("%H") == "23"), "{attempts:?}");
    assert_eq!(attempts.last().unwrap().decision.to_string(), "no new model: out of memory");
    let status = car.status.unwrap();
    assert!(status.model == "physics" && status.problems.concat().contains("out of memory"));
}

#[test]
fn training_that_a_shutdown_stops_is_done_at_the_next_start() {
    let mut car = Car::new();
    car.night(-1, TrainingJob::run);
    car.trips(0..1, &[]);
    car.night(0, |_| anyhow::bail!(Interrupted));
    assert!(car.decisions().attempts.is_empty());
    car.night(0, TrainingJob::run);
    assert_eq!(car.decisions().attempts.len(), 1);
}

/// Of the logged predictions for the left side.
fn left_yield_error_pct(rows: &[Row]) -> f64 {
    let mut score = Score::default();
    for row in rows {
        score.add(row.get(Column::Left).unwrap(), row.get(Column::LeftPred).unwrap_or(0.0), 1.0);
    }
    score.yield_error_pct().unwrap()
}

#[test]
fn sensor_that_is_dirty_from_the_start_is_learnt_only_once_it_is_cleaned() {
    let mut car = Car::new();
    car.trips(0..9, &[Fault::Dirty(Surface::Left)]);
    let at_first = left_yield_error_pct(&car.trips(9..11, &[]));
    car.trips(11..16, &[]);
    let at_last = left_yield_error_pct(&car.trips(16..18, &[]));
    println!("left yield: {at_first:.1} % just after the cleaning, {at_last:.1} % a week later");
    car.decisions().attempts.iter().for_each(|attempt| println!("{}", attempt.decision));
    assert!(at_first > -12.0 && at_last.abs() < 6.0);
    let status = car.status.unwrap();
    assert_eq!(status.problems.iter().find(|problem| problem.contains("sensor")), None);
}

#[test]
fn two_days_of_time_outs_are_told_after_a_good_minute_and_until_the_week_is_over() {
    let mut car = Car::new();
    car.config = logs::configuration(
        "car",
        1.0,
        &format!("[model]\nretrain = false\n[storage]\nspool = {:?}", car.config.storage.spool),
    )
    .unwrap();
    let is_told = |car: &Car| {
        car.status
            .as_ref()
            .unwrap()
            .problems
            .iter()
            .any(|problem| problem.starts_with("left sensor: timeout"))
    };
    car.trips(0..2, &[Fault::Dead(Surface::Left)]);
    let next = logs::trip_times(&car.world, FIRST_DAY + 2)[0].start;
    car.run(next..next.plus_seconds(60.0), &[], TrainingJob::run);
    assert!(is_told(&car));
    car.trips(8..9, &[]);
    assert!(!is_told(&car) && car.status.unwrap().notes["earlier"].contains("no log of 5 days"));
}

#[test]
fn snow_on_the_roof_shows_in_the_status_and_outlasts_a_restart() {
    let (mut car, january) = (Car::new(), 225);
    let trips = logs::trip_times(&car.world, FIRST_DAY + january);
    let is_told =
        |car: &Car| car.status.as_ref().unwrap().problems.iter().any(|problem| problem.contains("snow"));
    car.run(trips[2].clone(), &[Fault::Snow], TrainingJob::run);
    assert!(is_told(&car));
    for row in car.run(trips[3].clone(), &[Fault::Snow], TrainingJob::run) {
        assert!(row.has_flag("roof:covered") && row.has_flag("prediction:no-roof"), "{}", row.flags);
        assert!(row.get(Column::Roof).is_some() && row.get(Column::LeftPred).is_none());
    }
    let cleared = car.run(trips[4].clone(), &[], TrainingJob::run);
    assert!(!is_told(&car) && !cleared.iter().any(|row| row.has_flag("roof:covered")));
}

#[test]
fn upgraded_logger_learns_a_skyline_from_its_spool() {
    let mut car = Car::new();
    std::fs::write(car.config.model_file(), include_bytes!("../../../tests/formats/1/model.json")).unwrap();
    let times: Vec<_> = (0..4).flat_map(|day| logs::trip_times(&car.world, FIRST_DAY + day)).collect();
    times.into_iter().for_each(|times| drop(car.run(times, &[], |_| anyhow::bail!("the earlier release"))));
    let knows_skyline =
        |car: &Car| Predictor::new(Model::load(car.config.model_file()).unwrap()).skyline().is_some();
    assert!(!knows_skyline(&car));
    car.trips(4..5, &[]);
    car.night(4, TrainingJob::run);
    assert!(knows_skyline(&car));
}
