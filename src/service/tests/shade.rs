//! Whole days of logs, in which shade must not pass for a fault, nor a fault for shade.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use vipv_log::record::{Column, Logs, Query, ReadError, Surface};
use vipv_model::Model;
use vipv_model::train::model_selection::{Decision, select};
use vipv_model::train::{Options, train};
use vipv_model::usable::{DAYLIGHT_WM2, WANTED_COLUMNS, usable_sides};
use vipv_study::report::{self, Summary};

use crate::service::simulated_logs::LogWriter;
use crate::sim::logs::{self, FIRST_DAY};
use crate::sim::{DEFAULT_HOME, Fault, Schedule, World};

const JANUARY: i64 = FIRST_DAY + 225;

type Faults = Vec<(Fault, Range<f64>)>;

fn write_day(world: &World, folder: &Path, day: i64, faults: &Faults, model: Option<Arc<Model>>) -> PathBuf {
    let config = logs::configuration("car", 1.0, "").unwrap();
    LogWriter { model, faults, ..LogWriter::new(world, config, folder) }.write_day(day).unwrap()
}

fn summary(log: &Path) -> Summary {
    report::of_logs(&Logs::of_spool([log.to_owned()])).unwrap().0
}

#[test]
fn parking_beside_a_wall_is_no_finding_and_stays_in_training_but_the_same_loss_on_the_road_is_one() {
    let (world, folder) = (World::new(3, DEFAULT_HOME, Schedule::Commute), tempfile::tempdir().unwrap());
    let day = |day, faults: &Faults, model| write_day(&world, folder.path(), FIRST_DAY + day, faults, model);
    let open: Vec<_> = (0..8).map(|number| day(number, &vec![], None)).collect();
    let options = Options { on_device: true, draws: Some(3), ..Options::default() };
    let model = Arc::new(train(&Logs::of_spool(open), &options, &|_| {}).unwrap().0);
    // Five layers of dirt leave 24 % of the light.
    let dimmed = |hours: Range<f64>| vec![(Fault::Dirty(Surface::Left), hours); 5];
    let beside_walls = |number: i64| {
        let hour = |time: vipv_log::units::time::Utc| time.seconds().rem_euclid(86_400.0) / 3600.0;
        let trips = world.drive.commutes(FIRST_DAY + number);
        let arrivals = [0.0].into_iter().chain(trips.map(|trip| hour(trip.depart) + trip.seconds / 3600.0));
        let stops = arrivals.zip(trips.map(|trip| hour(trip.depart)).into_iter().chain([24.0]));
        day(number, &stops.flat_map(|(from, to)| dimmed(from..to)).collect(), Some(model.clone()))
    };
    let walled: Vec<_> = (8..14).map(beside_walls).collect();
    for log in &walled {
        assert!(summary(log).findings.is_empty(), "{:?}", summary(log).findings);
    }
    let (Decision::Adopted(scores) | Decision::Rejected(scores)) =
        select(Some(model.clone()), &Logs::of_spool(walled)).unwrap().0
    else {
        panic!("no days were left to train on")
    };
    assert_eq!(scores.screened_days, 0);

    let findings = summary(&day(14, &dimmed(0.0..24.0), Some(model.clone()))).findings;
    assert!(
        findings.iter().any(|finding| finding.what.starts_with("The left sensor reads 2")),
        "{findings:?}"
    );
}

#[test]
fn snow_on_the_roof_is_found_at_any_sun_height_and_the_towns_shade_is_not_taken_for_it() {
    let folder = tempfile::tempdir().unwrap();
    let (mut all_rows, mut all_usable) = (0.0, 0.0);
    for (seed, day) in (0..4).flat_map(|seed| [(seed, JANUARY), (seed, FIRST_DAY)]) {
        let world = World::town(seed, DEFAULT_HOME, Schedule::Commute);
        let is_found =
            |log: &Path| summary(log).findings.iter().any(|finding| finding.advice.contains("snow"));
        let clear = write_day(&world, folder.path(), day, &vec![], None);
        assert!(!is_found(&clear) && !std::fs::read_to_string(clear).unwrap().contains("covered"));

        let snowed = write_day(&world, folder.path(), day, &vec![(Fault::Snow, 0.0..24.0)], None);
        let (mut rows, mut usable) = (0.0, 0.0);
        let query = Query { needs: &[Column::Roof], wants: &WANTED_COLUMNS, keep_repeats: false };
        let count = |row: &vipv_log::record::Row| {
            if row.get(Column::Left) >= Some(DAYLIGHT_WM2) {
                (rows, usable) = (rows + 1.0, usable + f64::from(usable_sides(row)[0].is_some()));
            }
            Ok::<_, ReadError>(())
        };
        Logs::of_spool([snowed.clone()]).scan(&query, count).unwrap();
        println!("seed {seed}, day {day}: {usable} of {rows} rows under snow are left usable");
        assert!(is_found(&snowed));
        (all_rows, all_usable) = (all_rows + rows, all_usable + usable);
    }
    // Until the car first drives off, it may be standing in a carport.
    assert!(all_usable < 0.25 * all_rows);
}

#[test]
fn day_that_slows_down_while_parked_has_its_whole_light_in_the_report() {
    let (world, folder) = (World::town(1, DEFAULT_HOME, Schedule::Commute), tempfile::tempdir().unwrap());
    let found = summary(&write_day(&world, folder.path(), FIRST_DAY, &vec![], None));
    let roof_wm2 = |step: u32| {
        world.at(world.drive.midnight(FIRST_DAY).plus_seconds(10.0 * f64::from(step))).light_wm2[0]
    };
    let share =
        found.measured_wh_m2[&Surface::Roof].unwrap() / ((0..8640).map(roof_wm2).sum::<f64>() / 360.0);
    assert!(
        (0.96..1.02).contains(&share) && found.rows < 3500 && found.rows_missing == 0,
        "{share} {found:?}"
    );
}
