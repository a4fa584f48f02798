//! Other people's light on sound sensors, which must raise no alarm. The figures are printed.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use vipv_log::record::{Column, Logs, Query, ReadError, Row};
use vipv_log::units::time::Utc;
use vipv_model::health::days::by_day;
use vipv_model::health::steps::screen;
use vipv_model::health::{RoofWatch, Suspicion};
use vipv_model::train::{Options, train};
use vipv_model::{Model, Predictor};

use crate::service::experience::Experience;

/// 1 January 2016.
const NEW_YEAR: i64 = 16_801;
const CITIES: [&str; 2] = ["cities-simulated/mixed/train.csv.gz", "cities-simulated/dense/train.csv.gz"];
const MASTS: [&str; 2] = ["parked-holzkirchen/train.csv", "parked-golden/train.csv"];

fn field_logs(name: &str) -> Logs {
    let folder = std::env::var_os("VIPV_FIELD_DATA").expect("VIPV_FIELD_DATA is not set");
    Logs::of_spool([Path::new(&folder).join(name)])
}

fn each_row(logs: &Logs, mut take: impl FnMut(&Row)) {
    let query = Query { needs: &[Column::Roof], wants: Column::ALL, keep_repeats: false };
    let take = |row: &Row| {
        take(row);
        Ok::<_, ReadError>(())
    };
    assert!(logs.scan(&query, take).unwrap().rows > 1000);
}

/// What the status would have said on these days, once for each day on which it said anything.
fn alarms(logs: &Logs, model: Option<Arc<Model>>, days: impl Fn(i64) -> bool) -> Vec<(i64, Suspicion)> {
    let (has_model, mut predictor) = (model.is_some(), Predictor::by(model));
    let (mut experience, mut last, mut alarms) = (Experience::default(), Utc::default(), Vec::new());
    each_row(logs, |row| {
        let Some(time) = row.time.filter(|time| days(time.day())) else { return };
        let mut row = row.clone();
        // These logs hold daylight only, and no column that says so.
        row.set(Column::SunElevation, 1.0);
        predictor.fill(&mut row).unwrap();
        experience.learn_from(&row, time.seconds_since(last).abs().min(60.0));
        last = time;
        alarms.extend(experience.agreement.firm_verdict(has_model).map(|doubt| (time.day(), doubt)));
        alarms.dedup_by_key(|(day, _)| *day);
    });
    assert!(experience.daylight_s > 900.0, "too little to judge by");
    alarms
}

#[test]
#[ignore = "needs the scanned cities and measured sky, through VIPV_FIELD_DATA"]
fn roof_in_the_shade_is_never_taken_for_covered_and_snow_on_it_is() {
    for name in CITIES.into_iter().chain(MASTS) {
        let mut watches = BTreeMap::<String, [RoofWatch; 2]>::new();
        let (mut false_alarms, mut found, mut lit) = (0, 0, 0);
        each_row(&field_logs(name), |row| {
            let [clear, snowed] = watches.entry(row.vehicle.clone()).or_default();
            false_alarms += u32::from(clear.finds_covered(row));
            // Snow lies for three days in every twelve.
            let (mut row, roof_wm2) = (row.clone(), row.get(Column::Roof).unwrap_or(0.0));
            let has_snow = row.time.unwrap().day() % 12 < 3;
            row.set(Column::Roof, roof_wm2 * if has_snow { 0.05 } else { 1.0 });
            let is_found = snowed.finds_covered(&row);
            if has_snow && roof_wm2 >= 20.0 {
                (found, lit) = (found + u32::from(is_found), lit + 1);
            }
        });
        println!("{name}: {false_alarms} clear rows flagged, and {found} of {lit} under snow");
        assert_eq!(false_alarms, 0);
        assert!(watches.values().all(|[clear, _]| !clear.is_undecided()));
        // In a deep street the sides may get less than the snow lets through.
        assert!(3 * found > lit);
    }
}

#[test]
#[ignore = "needs the scanned cities and measured sky, through VIPV_FIELD_DATA"]
fn sound_sensors_are_not_doubted_before_there_is_a_model() {
    let found = CITIES.into_iter().chain(MASTS).map(|name| (name, alarms(&field_logs(name), None, |_| true)));
    let found: Vec<_> = found.filter(|(_, alarms)| !alarms.is_empty()).collect();
    assert!(found.is_empty(), "{found:.2?}");
}

#[test]
#[ignore = "needs the scanned cities, through VIPV_FIELD_DATA"]
fn sound_sensors_are_not_doubted_as_the_seasons_outrun_the_model() {
    let (mut judged, mut screened, mut doubts) = (0, 0, Vec::new());
    for (name, night) in
        CITIES.into_iter().flat_map(|name| [60, 150, 240, 310].map(|day| (name, NEW_YEAR + day)))
    {
        let (logs, learnt) = (field_logs(name), |day| [(night - 60..night).contains(&day); 3]);
        let options = Options { days: Some(&learnt), on_device: true, draws: Some(2), ..Options::default() };
        let model = Arc::new(train(&logs, &options, &|_| {}).unwrap().0);
        // Two weeks in which no candidate wins.
        let in_spool = |day| (night - 46..night + 14).contains(&day);
        let mut days = by_day(Predictor::new(model.clone()), &logs).unwrap();
        days.retain(|&day, _| in_spool(day));
        let screening = screen(&days, true);
        judged += screening.sound.len();
        screened += screening.sound.values().filter(|sides| sides.contains(&false)).count();
        doubts.extend(screening.steps.iter().map(|step| format!("{name}: {step}")));
        let alarms = alarms(&logs, Some(model), |day| (night..night + 14).contains(&day));
        doubts.extend(alarms.iter().map(|(day, doubt)| format!("{name}, day {day}: {doubt}")));
    }
    println!("{screened} of {judged} days lose a sensor to the screening");
    assert!(doubts.is_empty() && 20 * screened < judged, "{doubts:#?}");
}
