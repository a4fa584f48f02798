//! Learning the simulated town's skyline, and forecasting from its open sky.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use serde_json::Value;

use crate::harness::*;

const QUICK: Arguments = &[&"--hidden", &"16", &"--draws", &"1"];

/// Sixteen days in town, of which every fourth is held out, and a model of the others.
pub struct Town {
    pub sky: PathBuf,
    pub training: PathBuf,
    pub test: PathBuf,
    pub model: PathBuf,
}

pub static TOWN: LazyLock<Town> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("town-{}", std::process::id()));
    let [training, test, model] = ["training", "test", "model.json"].map(|name| folder.join(name));
    vipv(&[&"simulate", &"--town", &"--parked", &"--days", &"16", &"--out", &training]);
    let mut logs: Vec<_> = fs::read_dir(&training).unwrap().map(|entry| entry.unwrap().path()).collect();
    logs.retain(|path| path.extension().is_some_and(|extension| extension == "csv"));
    logs.sort();
    fs::create_dir_all(&test).unwrap();
    logs.iter()
        .skip(2)
        .step_by(4)
        .for_each(|log| fs::rename(log, test.join(log.file_name().unwrap())).unwrap());
    let sky = training.join("open-sky.txt");
    vipv(&joined(&[&"train", &training, &"--open-sky", &sky, &"--out", &model], QUICK));
    Town { sky, training, test, model }
});

fn scored(model: &Path) -> Value {
    json(&[&"evaluate", &"--model", &model, &"--open-sky", &TOWN.sky, &TOWN.test])
}

fn stop_error(evaluation: &Value, method: usize) -> f64 {
    evaluation["table"][method]["stops"]["error_pct"].as_f64().unwrap()
}

#[test]
fn skyline_beats_one_factor_with_the_weather_and_without_it() {
    let folder = tempfile::tempdir().unwrap();
    let unaided = folder.path().join("model.json");
    let summary = json(&joined(&[&"train", &TOWN.training, &"--out", &unaided], QUICK));
    assert_eq!(summary["skyline"]["learnt_with"], "logs_alone");
    for (model, most_pct) in [(&TOWN.model, 15.0), (&unaided, 20.0)] {
        let evaluation = scored(model);
        let (ours, constant) = (stop_error(&evaluation, 2), stop_error(&evaluation, 1));
        assert!(ours < most_pct && ours < 0.7 * constant, "{evaluation}");
        let [low, high] = [0, 1].map(|end| evaluation["in_all_band_wh_m2"][end].as_f64().unwrap());
        assert!((low..high).contains(&evaluation["measured_wh_m2"].as_f64().unwrap()), "{evaluation}");
    }
}

#[test]
fn prediction_from_the_open_sky_reads_no_light_and_keeps_every_row() {
    let folder = tempfile::tempdir().unwrap();
    let log = fs::read_dir(&TOWN.test).unwrap().next().unwrap().unwrap().path();
    let (logged, poses) = (table(&fs::read_to_string(&log).unwrap()), folder.path().join("poses.csv"));
    let columns = ["time_utc", "lat_deg", "lon_deg", "heading_deg", "speed_mps"];
    let lines = logged.iter().map(|row| columns.map(|column| row[column].as_str()).join(",") + "\n");
    fs::write(&poses, columns.join(",") + "\n" + &lines.collect::<String>()).unwrap();
    let predicted =
        |log: &Path| table(&vipv(&[&"predict", &"--model", &TOWN.model, &"--open-sky", &TOWN.sky, &log]));
    let roofs = |rows: &[Row]| rows.iter().map(|row| number(row, "roof_pred_wm2")).collect::<Vec<_>>();
    let (whole, bare) = (predicted(&log), predicted(&poses));
    assert!(whole.iter().map(|row| &row["time_utc"]).eq(logged.iter().map(|row| &row["time_utc"])));
    assert_eq!(roofs(&whole), roofs(&bare));
    assert!(roofs(&bare).iter().flatten().any(|wm2| *wm2 > 100.0));
}

#[test]
fn new_place_gets_the_usual_shade_a_wider_band_and_a_warning() {
    let log = fs::read_dir(&TOWN.test).unwrap().next().unwrap().unwrap().path();
    let parked =
        table(&fs::read_to_string(log).unwrap()).into_iter().rfind(|row| !row["lat_deg"].is_empty()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    let at = |place: &str, model: Arguments| {
        let period: Arguments =
            &[&"--depart", &"2026-06-10T16:30Z", &"--until", &"2026-06-10T19:00Z", &"--out", &page];
        json(&joined(&joined(&[&"forecast", &"--park", &place], period), model))
    };
    let width = |forecast: &Value| {
        forecast["total_band_wh"][1].as_f64().unwrap() / forecast["total_band_wh"][0].as_f64().unwrap()
    };
    let home = at(&format!("{},{}", parked["lat_deg"], parked["lon_deg"]), &[&"--model", &TOWN.model]);
    assert!(fs::read_to_string(&page).unwrap().contains("The skyline here"));
    let (new, open) = (at("50.9,6.3", &[&"--model", &TOWN.model]), at("50.9,6.3", &[]));
    assert!(
        home["known_place_pct"].as_f64() > Some(50.0) && new["known_place_pct"] == 0.0,
        "{}",
        home["known_place_pct"]
    );
    assert!(
        new["total_wh"].as_f64().unwrap() < 0.8 * open["total_wh"].as_f64().unwrap()
            && width(&new) > width(&home)
    );
    assert!(new["warnings"][0].as_str().unwrap().contains("never seen"));
    assert!(open["warnings"][0].as_str().unwrap().contains("open field"));
    let old = at("50.9,6.3", &[&"--model", &stored("model.json")]);
    assert!(old["warnings"][0].as_str().unwrap().contains("knows no skyline"));
}

#[test]
fn weather_of_other_days_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let (sky, out) = (folder.path().join("other.csv"), folder.path().join("model.json"));
    fs::write(&sky, fs::read_to_string(&TOWN.sky).unwrap().replace("2026-", "2025-")).unwrap();
    let commands: [Arguments; 3] =
        [&[&"train", &"--out", &out], &[&"evaluate", &"--model", &TOWN.model], &[&"predict"]];
    for command in commands {
        let said = refusal(1, &joined(command, &[&"--open-sky", &sky, &TOWN.test]));
        assert!(said.contains("no weather for 2026") && said.contains("other.csv"), "{said}");
    }
}

/// The expected values were printed when the format was made.
#[test]
fn models_of_versions_2_and_3_predict_what_they_predicted() {
    ["2", "3"].into_iter().for_each(assert_predicts_as_stored);
}

fn assert_predicts_as_stored(version: &str) {
    let formats = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats");
    let stored = |name: &str| formats.join(version).join(name);
    let model = stored("model.json");
    let log = formats.join("2/rows.csv");
    let cases: [(Arguments, &str); 2] =
        [(&[], "from-roof.csv"), (&[&"--open-sky", &log], "from-open-sky.csv")];
    for (arguments, expected) in cases {
        let found = table(&vipv(&joined(&[&"predict", &"--model", &model, &log], arguments)));
        let expected = table(&fs::read_to_string(stored(expected)).unwrap());
        assert_eq!(found.len(), expected.len());
        for (found, expected) in found.iter().zip(&expected) {
            let [found, expected] = [found, expected].map(|row| number(row, "left_pred_wm2").unwrap());
            assert!((found - expected).abs() < 0.5, "{found} against {expected}");
        }
    }
}

#[test]
fn dark_garage_is_dark_at_every_heading() {
    let folder = tempfile::tempdir().unwrap();
    let [log, model] = ["garage.csv", "model.json"].map(|name| folder.path().join(name));
    let sky = table(&fs::read_to_string(&TOWN.sky).unwrap());
    let rows = sky.iter().step_by(5).map(|row| format!("{},garaged,50.8,6.1,0,0,0,0,0,0\n", row["time_utc"]));
    let header =
        "time_utc,vehicle,lat_deg,lon_deg,speed_mps,heading_deg,roof_wm2,left_wm2,right_wm2,back_wm2\n";
    fs::write(&log, header.to_owned() + &rows.collect::<String>()).unwrap();
    vipv(&joined(&[&"train", &TOWN.test, &log, &"--open-sky", &TOWN.sky, &"--out", &model], QUICK));
    let day: Arguments = &[
        &"forecast",
        &"--park",
        &"50.8,6.1",
        &"--depart",
        &"2026-06-10T03:00Z",
        &"--until",
        &"2026-06-10T20:00Z",
    ];
    let [best, open] = [json(&joined(day, &[&"--model", &model])), json(day)]
        .map(|forecast| forecast["total_wh"].as_f64().unwrap());
    assert!(best < 0.02 * open, "{best} of {open}");
}
