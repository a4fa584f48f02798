//! Training and predicting on simulated streets.

use std::io::Cursor;
use std::path::Path;

use vipv_inputs::route::Route;
use vipv_log::record::{Column, LAYOUT, Logs, Row, Side, write::CsvStyle};
use vipv_log::units::position::Position;
use vipv_log::units::time::at;
use vipv_model::chain::{Chain, CloudCover, GivenLight};
use vipv_model::train::{Options, train};
use vipv_model::{Model, ModelError, Predictor};
use vipv_study::evaluate::evaluate;
use vipv_study::forecast::forecast;
use vipv_study::panels::{Array, Installation, Losses};

use crate::service::simulated_logs::LogWriter;
use crate::sim::logs::{self, FIRST_DAY};
use crate::sim::{DEFAULT_HOME, Schedule, World};

fn drive(folder: &Path, seed: u64, home: Position, days: impl Iterator<Item = i64>) -> Logs {
    let (world, config) =
        (World::new(seed, home, Schedule::Commute), logs::configuration("car", 1.0, "").unwrap());
    Logs::of_spool(
        LogWriter::new(&world, config, folder).write_trips(days.map(|day| FIRST_DAY + day)).unwrap(),
    )
}

fn quick() -> Options<'static> {
    Options { hidden: Some(32), draws: Some(3), ..Options::default() }
}

fn trained(logs: &Logs, options: Options) -> Model {
    train(logs, &options, &|_| {}).unwrap().0
}

/// The error and the band's coverage over all sides.
fn scored(model: Model, logs: &Logs) -> (f64, f64) {
    let line = evaluate(model, logs).unwrap().table.pop().unwrap();
    (line.rmse_pct.unwrap(), line.band_coverage_pct.unwrap())
}

/// One day's trips after `change`, which drops a row by returning false.
fn changed_day(folder: &Path, mut change: impl FnMut(&mut Row) -> bool) -> Logs {
    let mut text = CsvStyle::Comma.header(&LAYOUT);
    let keep = |row: &Row| {
        let mut row = row.clone();
        text.extend(change(&mut row).then(|| CsvStyle::Comma.log_line(&row)));
    };
    drive(folder, 0, DEFAULT_HOME, 0..1).read(Column::ALL, keep).unwrap();
    std::fs::write(folder.join("changed.csv"), text).unwrap();
    Logs::find(&[folder.join("changed.csv")]).unwrap()
}

fn row(time: &str, heading_deg: f64, roof_wm2: f64) -> Row {
    let mut row = Row { time: Some(at(time)), ..Row::default() };
    row.set_position(Some(DEFAULT_HOME));
    row.set(Column::Heading, heading_deg);
    row.set(Column::Roof, roof_wm2);
    row
}

#[test]
fn place_memory_helps_on_its_street_even_across_the_date_line_and_is_harmless_elsewhere() {
    let (folder, home) = (tempfile::tempdir().unwrap(), Position { lat_deg: -16.8, lon_deg: 179.999 });
    let seed = (0..)
        .find(|&seed| World::new(seed, home, Schedule::Commute).street.position(1000.0).lon_deg < 0.0)
        .unwrap();
    let (training, test) = (drive(folder.path(), seed, home, 0..8), drive(folder.path(), seed, home, 8..11));
    let elsewhere = drive(folder.path(), seed + 1, home.moved(0.0, 20_000.0), 8..10);
    let (with, without) = (
        || trained(&training, quick()),
        || trained(&training, Options { without_position: true, ..quick() }),
    );
    let ((with_pct, covered_pct), (without_pct, _)) = (scored(with(), &test), scored(without(), &test));
    assert!(
        with_pct < 0.9 * without_pct && (80.0..97.0).contains(&covered_pct),
        "{with_pct} {without_pct} {covered_pct}"
    );
    assert_eq!(scored(with(), &elsewhere), scored(without(), &elsewhere));
}

#[test]
fn predictions_are_sane_at_night_at_dusk_and_far_outside_the_training_range() {
    let folder = tempfile::tempdir().unwrap();
    let logs = drive(folder.path(), 0, DEFAULT_HOME, 0..2);
    for options in [quick(), Options { paper_preset: true, ..Options::default() }] {
        let mut predictor = Predictor::new(trained(&logs, options));
        for time in ["2026-06-21T00:00:00Z", "2026-06-21T19:45:00Z", "2026-12-21T11:30:00Z"] {
            for (heading_deg, roof_wm2) in [0.0, 100.0, 200.0]
                .into_iter()
                .flat_map(|heading| [-3.0, 0.0, 8.0, 300.0, 6553.5].map(|roof| (heading, roof)))
            {
                for side in predictor.predict(&row(time, heading_deg, roof_wm2)).unwrap() {
                    let is_ordered =
                        0.0 <= side.low_wm2 && side.low_wm2 <= side.wm2 && side.wm2 <= side.high_wm2;
                    assert!(
                        is_ordered && side.wm2 <= (15.0 * roof_wm2).clamp(0.0, 1500.0),
                        "{time} {roof_wm2}: {side:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn side_that_was_never_measured_learns_from_the_others() {
    let folder = tempfile::tempdir().unwrap();
    let logs = changed_day(folder.path(), |row| {
        row.set(Column::Back, None);
        true
    });
    let table =
        evaluate(trained(&logs, quick()), &drive(folder.path(), 0, DEFAULT_HOME, 1..3)).unwrap().table;
    let error =
        |method| table.iter().find(|line| (line.side, line.method) == ("back", method)).unwrap().rmse_pct;
    assert!(error("model") < error("perez"), "{:?} {:?}", error("model"), error("perez"));
}

#[test]
fn degenerate_logs_give_a_finite_model_or_name_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let outcome = |change: &mut dyn FnMut(&mut Row) -> bool| {
        train(&changed_day(folder.path(), change), &quick(), &|_| {}).map(|(model, _)| model)
    };
    let setting = |columns: &'static [Column], value: f64| {
        move |row: &mut Row| {
            columns.iter().for_each(|&column| row.set(column, value));
            true
        }
    };
    assert!(
        outcome(&mut setting(&[Column::Roof], 0.0)).unwrap_err().to_string().contains("no daylight rows")
    );
    assert!(
        outcome(&mut setting(&[Column::Roof], f64::NAN))
            .unwrap_err()
            .to_string()
            .contains("no daylight rows")
    );
    assert!(
        outcome(&mut setting(&[Column::Left, Column::Right, Column::Back], 0.0))
            .unwrap_err()
            .to_string()
            .contains("show no light")
    );
    let mut models = vec![
        outcome(&mut setting(&[Column::Heading, Column::Roof, Column::Left, Column::Right], 300.0)).unwrap(),
    ];
    for count in [3, 11, 32] {
        let mut rows = 0..count;
        models.push(outcome(&mut |row| row.get(Column::Speed) > Some(5.0) && rows.next().is_some()).unwrap());
    }
    for model in models {
        let sides = Predictor::new(model).predict(&row("2026-06-01T15:00:00Z", 200.0, 500.0)).unwrap();
        assert!(sides.iter().all(|side| (0.0..1500.0).contains(&side.wm2)), "{sides:?}");
    }
}

#[test]
fn model_file_round_trips_and_a_damaged_or_newer_one_is_named() {
    let (folder, mut bytes) = (tempfile::tempdir().unwrap(), Vec::new());
    let model = trained(&drive(folder.path(), 0, DEFAULT_HOME, 0..2), quick());
    model.write(&mut bytes).unwrap();
    let (read, text) =
        (|text: &str| Model::read(Cursor::new(text.as_bytes())), String::from_utf8(bytes).unwrap());
    let (again, row) = (read(&text.replace('\n', "\r\n")).unwrap(), row("2026-06-01T10:00:00Z", 30.0, 600.0));
    assert_eq!(again.id(), model.id());
    assert_eq!(Predictor::new(again).predict(&row), Predictor::new(model).predict(&row));
    assert!(matches!(read(&text.replacen("\"version\":3", "\"version\":4", 1)), Err(ModelError::Newer(4))));
    for damaged in [&text[..text.len() / 2], &text.replacen("0.1", "0.2", 1), "", "{}"] {
        assert!(matches!(read(damaged), Err(ModelError::Damaged(_))));
    }
}

#[test]
fn broken_route_names_its_fault_and_a_night_trip_yields_nothing() {
    let gpx = |points: &[&str]| {
        let points: String =
            points.iter().map(|place| format!("<rtept lat=\"50.78\" lon=\"{place}\"/>")).collect();
        format!("<gpx version=\"1.1\" creator=\"test\"><rte>{points}</rte></gpx>")
    };
    let broken = [
        (String::new(), "empty"),
        (gpx(&["6"]), "two points"),
        (gpx(&["6", "6"]), "never leaves"),
        (gpx(&["6", "6.1"])[..70].into(), "not a valid GPX"),
    ];
    for (text, cause) in broken {
        assert!(format!("{:#}", Route::from_text(&text, 10.0).unwrap_err()).contains(cause), "{cause}");
    }
    let route = Route::from_text(&gpx(&["6", "6.1"]), 10.0).unwrap();
    let physics = Predictor::physics();
    let chain = Chain::new(&physics, GivenLight::InTheOpen(&CloudCover(0.0)));
    let installation =
        Installation { array: Array::at_sensors(None, None, None), losses: Losses::Heat, air_c: None };
    let trip = |time| forecast(chain, &installation, &route, at(time)).unwrap();
    let (night, noon) = (trip("2026-06-21T23:00:00Z"), trip("2026-06-21T11:30:00Z"));
    assert_eq!(night.total_wh, 0.0);
    assert!(
        (noon.distance_km - 7.03).abs() < 0.01 && noon.light_wh_m2.right > 2.0 * noon.light_wh_m2.left,
        "eastwards, the sun is on the right"
    );
}

#[test]
fn bright_spell_does_not_turn_the_sunshine_after_it_into_shade() {
    let folder = tempfile::tempdir().unwrap();
    let model = std::sync::Arc::new(trained(&drive(folder.path(), 0, DEFAULT_HOME, 0..6), quick()));
    let sunlit_side = |bright_s: i32| {
        let mut predictor = Predictor::new(model.clone());
        let predict = |second| {
            predictor.predict(&row(
                &format!("2026-06-03T09:30:{second:02}Z"),
                20.0,
                if (5..5 + bright_s).contains(&second) { 1200.0 } else { 780.0 },
            ))
        };
        (0..60).map(predict).collect::<Vec<_>>()[59].unwrap()[Side::Right as usize].wm2
    };
    let [calm, glint, cloud_edge] = [0, 1, 20].map(sunlit_side);
    assert!((glint / calm - 1.0).abs() < 0.05 && cloud_edge > 0.6 * calm, "{calm} {glint} {cloud_edge}");
}

#[test]
fn no_side_is_predicted_dark_under_cloud() {
    let folder = tempfile::tempdir().unwrap();
    let model = std::sync::Arc::new(trained(&drive(folder.path(), 0, DEFAULT_HOME, 0..5), quick()));
    for (hour, heading_deg) in
        [6, 9, 12, 16].into_iter().flat_map(|hour| (0..12).map(move |step| (hour, f64::from(30 * step))))
    {
        // Sunshine first, so that the cloud may be taken for shade.
        let mut predictor = Predictor::new(model.clone());
        let mut at = |second: u32, roof_wm2| {
            predictor.predict(&row(&format!("2026-06-08T{hour:02}:30:{second:02}Z"), heading_deg, roof_wm2))
        };
        (0..20).for_each(|second| _ = at(second, 700.0));
        assert!(at(20, 120.0).unwrap().iter().all(|side| side.wm2 > 0.12 * 120.0), "{hour} {heading_deg}");
    }
}
