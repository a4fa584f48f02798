//! A year in the town, with a spool that holds only the last months' logs.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use vipv_inputs::weather::{Hints, Weather};
use vipv_log::record::Logs;
use vipv_model::chain::Chain;
use vipv_model::train::model_selection::{Decision, RECENT_DAYS};
use vipv_model::train::{Options, train};
use vipv_model::{Model, Predictor};
use vipv_study::evaluate::open_sky::evaluate;

use crate::service::jobs::TrainingJob;
use crate::service::learning::seasons::Seasons;
use crate::service::run::Run;
use crate::service::simulated_logs::LogWriter;
use crate::sim::logs::{self, FIRST_DAY};
use crate::sim::{DEFAULT_HOME, Schedule, World};
use crate::storage::disk::OwnFolder;

/// From 1 August to the end of July, and then three weeks of the next winter.
const START: i64 = FIRST_DAY + 61;
const NEXT_WINTER: i64 = START + 365 + 140;
const DAYS_BETWEEN_TRAININGS: i64 = 61;
const DAYS_IN_SPOOL: i64 = 100;

#[test]
#[ignore = "long; VIPV_SEASONS_STEP_DAYS=1 logs every day of the year"]
fn model_made_in_summer_forecasts_winters_stops_as_well_as_one_of_all_logs() {
    let step: usize = std::env::var("VIPV_SEASONS_STEP_DAYS").map_or(6, |days| days.parse().unwrap());
    let world = World::town(7, DEFAULT_HOME, Schedule::Commute);
    let folder = tempfile::tempdir().unwrap();
    let [spool, all, sky, model] =
        ["spool", "all", "sky.csv", "model.json"].map(|name| folder.path().join(name));
    let config = logs::configuration("car", 1.0, &format!("[storage]\nspool = {spool:?}")).unwrap();
    let run = Run::start(config.clone(), Arc::new(OwnFolder(spool.clone())));
    let mut writer = LogWriter::new(&world, config, &all);
    let in_spool = |log: &PathBuf| spool.join("logs").join(log.file_name().unwrap());
    let mut year = Vec::new();
    for first in (START..START + 365).step_by(DAYS_BETWEEN_TRAININGS as usize) {
        for day in (first..first + DAYS_BETWEEN_TRAININGS).step_by(step) {
            let log = writer.write_day(day).unwrap();
            fs::hard_link(&log, in_spool(&log)).unwrap();
            year.push(log);
        }
        year.iter()
            .rev()
            .skip(DAYS_IN_SPOOL as usize / step)
            .for_each(|log| drop(fs::remove_file(in_spool(log))));
        let recent = run.recent_logs(RECENT_DAYS / step).unwrap();
        let job = TrainingJob {
            logs: run.paths_of(&recent),
            seasons: Some(Seasons::of(&run, recent[0].date.parse().ok()).unwrap()),
            current: model.exists().then(|| model.clone()),
            candidate: folder.path().join("candidate.json"),
        };
        let decision = job.run().unwrap();
        println!("{decision}");
        if let Decision::Adopted(_) = decision {
            fs::rename(&job.candidate, &model).unwrap();
        }
    }

    let winter = Logs::of_spool((NEXT_WINTER..NEXT_WINTER + 21).map(|day| writer.write_day(day).unwrap()));
    logs::write_open_sky(&world, NEXT_WINTER..NEXT_WINTER + 21, 1, &sky).unwrap();
    let weather = Weather::read(&[sky], &Hints::default()).unwrap();
    let stop_error_pct = |model: Model| {
        let predictor = Predictor::new(model);
        let table = evaluate(Chain::under(&weather, &predictor), &winter).unwrap().table;
        let [_open_field, _constant_factor, by_model] = &table[..] else { panic!() };
        by_model.stops.error_pct.unwrap()
    };
    let trained_on =
        |logs: &[PathBuf]| train(&Logs::of_spool(logs.to_vec()), &Options::default(), &|_| {}).unwrap().0;
    let summer = &year[year.len() - RECENT_DAYS / step..];
    let [own, of_all, of_summer] =
        [Model::load(&model).unwrap(), trained_on(&year), trained_on(summer)].map(stop_error_pct);
    println!(
        "winter's stops: {own:.1} % by the logger's model, {of_all:.1} % from all logs, {of_summer:.1} % from the last 60 days"
    );
    assert!(own <= of_all + 2.0 && own < of_summer);
}
