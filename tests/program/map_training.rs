//! Logs and a map together, in two simulated towns of which the car drives only the first.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::harness::*;

struct Town(PathBuf);

impl Town {
    fn simulate(folder: PathBuf, seed: &str, home: &str, days: &str) -> Self {
        vipv(&[
            &"simulate",
            &"--town",
            &"--parked",
            &"--days",
            &days,
            &"--seed",
            &seed,
            &"--home",
            &home,
            &"--out",
            &folder,
        ]);
        Self(folder)
    }

    fn sky(&self) -> PathBuf {
        self.0.join("open-sky.txt")
    }

    fn map(&self) -> PathBuf {
        self.0.join("town.geojson")
    }

    fn scored(&self, options: Arguments) -> Value {
        json(&joined(&[&"evaluate", &self.0, &"--open-sky", &self.sky()], options))
    }
}

fn error_pct(scored: &Value, spells: &str) -> f64 {
    scored["table"].as_array().unwrap().last().unwrap()[spells]["error_pct"].as_f64().unwrap()
}

/// Only the tallest houses keep their height, so all others are guessed too high.
fn write_misleading_map(towns: [&Town; 2], path: &Path) {
    let mut features = Vec::new();
    for town in towns {
        let map: Value = serde_json::from_slice(&fs::read(town.map()).unwrap()).unwrap();
        features.extend_from_slice(map["features"].as_array().unwrap());
    }
    for tags in features.iter_mut().map(|feature| &mut feature["properties"]) {
        if tags["building"] == "yes" && tags["height"].as_f64().unwrap() < 16.0 {
            tags["height"] = Value::Null;
        }
    }
    fs::write(path, json!({"type": "FeatureCollection", "features": features}).to_string()).unwrap();
}

#[test]
fn what_the_logs_show_of_a_map_carries_over_to_a_town_never_driven_and_only_with_that_map() {
    let folder = tempfile::tempdir().unwrap();
    let home = Town::simulate(folder.path().join("home"), "0", "50.78,6.08", "7");
    let away = Town::simulate(folder.path().join("away"), "1", "50.85,6.08", "2");
    let [map, model] = ["both.geojson", "model.json"].map(|name| folder.path().join(name));
    write_misleading_map([&home, &away], &map);
    let with_map: Arguments = &[&"--surroundings", &map];
    let with_model: Arguments = &[&"--model", &model];
    let train: Arguments = &[
        &"train",
        &home.0,
        &"--open-sky",
        &home.sky(),
        &"--hidden",
        &"8",
        &"--draws",
        &"1",
        &"--out",
        &model,
    ];
    let trained = json(&joined(train, with_map));
    assert!(trained["map"]["guessed_height_factor"].as_f64().unwrap() < 0.6, "{}", trained["map"]);

    let true_map = away.scored(&[&"--surroundings", &away.map()]);
    let [before, after] = [away.scored(with_map), away.scored(&joined(with_map, with_model))];
    let errors = [&true_map, &before, &after].map(|scored| error_pct(scored, "drives"));
    println!("a drive errs by {errors:.1?} % with the true map, the misleading one, and that one corrected");
    assert!(errors[0] < 10.0 && errors[2] < 0.6 * errors[1]);

    let warnings = |options: Arguments| away.scored(options)["warnings"].to_string();
    assert!(!after["warnings"].to_string().contains("trained with"));
    assert!(warnings(with_model).contains("a map (both.geojson) that is not given"));
    assert!(
        warnings(&joined(with_model, &[&"--surroundings", &away.map()]))
            .contains("not the one that the model")
    );
    // As on a Pi.
    fs::remove_file(&map).unwrap();
    let sides = table(&vipv(&[&"predict", &"--model", &model, &away.0]));
    assert!(
        sides
            .iter()
            .any(|row| number(row, "left_pred_wm2") > Some(100.0) && row["model"] == trained["model"])
    );

    let refused = refusal(1, &joined(train, &[&"--surroundings", &away.map()]));
    assert!(refused.contains("town.geojson does not cover"), "{refused}");
}
