//! Training on faulty logs, and correcting them as they are read.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::harness::*;

const QUICKLY: Arguments =
    &[&"--hidden", &"32", &"--draws", &"2", &"--without", &"position", &"--to", &"2026-06-13"];

fn error_pct(model: &Path, logs: &Path) -> f64 {
    let table = json(&[&"evaluate", &"--model", &model, &logs, &"--from", &"2026-06-13"])["table"].take();
    let of_model =
        table.as_array().unwrap().iter().filter(|line| line["method"] == "model" && line["side"] != "all");
    let errors: Vec<f64> = of_model.map(|line| line["rmse_pct"].as_f64().unwrap()).collect();
    errors.iter().sum::<f64>() / errors.len() as f64
}

#[test]
fn faulty_days_are_left_out_and_named_and_the_proposed_correction_brings_them_back() {
    let folder = tempfile::tempdir().unwrap();
    let [sound, faulty, model, page, proposed] =
        ["sound", "faulty", "model.json", "page.html", "c.csv"].map(|name| folder.path().join(name));
    simulate_town(&sound, "van", 15, &[]);
    simulate_town(&faulty, "van", 12, &["exchanged:left:right@2026-06-08", "dirty:back@2026-06-06"]);
    let trained = |logs: &Path, more: Arguments| {
        let report =
            json(&[&[&"train" as _, &logs as _, &"--out" as _, &model as _][..], QUICKLY, more].concat());
        (error_pct(&model, &sound), report)
    };
    let (best, report) = trained(&sound, &[]);
    assert_eq!(report["left_out"], serde_json::json!([]));
    let (screened, report) = trained(&faulty, &[]);
    assert!(
        codes(&report).contains(&"fault_left_out")
            && report["warnings"].to_string().contains("since 2026-06-08"),
        "{report}"
    );
    let (unscreened, _) = trained(&faulty, &[&"--keep-faulty-days"]);
    vipv(&[&"report", &faulty, &"--out", &page, &"--propose", &proposed]);
    let (corrected, report) = trained(&faulty, &[&"--corrections", &proposed, &"--seed", &"0"]);
    println!(
        "sound {best:.1}, corrected {corrected:.1}, screened {screened:.1}, as logged {unscreened:.1} %"
    );
    assert!(
        report["left_out"] == serde_json::json!([])
            && corrected < best + 1.0
            && screened < best + 3.0
            && unscreened > 1.5 * best
    );

    let provenance =
        serde_json::from_slice::<Value>(&fs::read(&model).unwrap()).unwrap()["model"]["provenance"].take();
    assert_eq!((&provenance["seed"], &provenance["options"]["hidden"]), (&0.into(), &32.into()));
    assert_eq!(provenance["inputs"]["logs"]["van"]["last"], "2026-06-12");
    assert!(
        provenance["inputs"]["corrections"]
            .to_string()
            .contains("left and right of van swapped from 2026-06-08")
    );
}

#[test]
fn every_command_says_what_it_corrected_and_an_export_keeps_that_with_its_sensors() {
    let folder = tempfile::tempdir().unwrap();
    let [logs, out] = ["logs", "out.csv"].map(|name| folder.path().join(name));
    simulate_town(&logs, "van", 3, &["replaced:left@2026-06-03"]);
    let contents = || log_files(folder.path()).iter().map(|log| fs::read(log).unwrap()).collect::<Vec<_>>();
    let before = contents();
    let corrections = file_of(
        "vehicle;from;to;sensor;action;reason\r\nvan;03.06.2026;;left;1,5;new\r\nbus;;;left;exclude;\r\n",
    );
    let model = stored("model.json");
    let commands: [Arguments; 7] = [
        &[&"train", &"--hidden", &"8", &"--draws", &"1", &"--without", &"position", &"--out", &out],
        &[&"predict"],
        &[&"evaluate", &"--model", &model],
        &[&"report", &"--out", &out],
        &[&"calibrate"],
        &[&"weather", &"--for"],
        &[&"export", &"--format", &"csv", &"--out", &out],
    ];
    for command in commands {
        let said = text(&attempt(&joined(command, &[&logs, &"--corrections", &corrections.path()])).stderr);
        assert!(said.contains("line 2: left of van times 1.5 from 2026-06-03 (new), in "), "{said}");
        assert!(said.contains("match no row: 1 (line 3)"), "{said}");
    }
    for command in ["report", "calibrate", "stats"] {
        let figures = json(&[&command, &logs, &"--corrections", &corrections.path()]);
        let tells_it = |caveat: &&Value| caveat["text"].as_str().unwrap().contains("left of van times 1.5");
        let caveat = figures["caveats"].as_array().unwrap().iter().find(tells_it).unwrap();
        assert_eq!(caveat["code"], "correction", "{command}");
    }
    assert!(contents() == before);

    let (logged, exported) = (rows(folder.path()), table(&fs::read_to_string(&out).unwrap()));
    let factor =
        |at: usize| number(&exported[at], "left_wm2").unwrap() / number(&logged[at], "left_wm2").unwrap();
    assert!(factor(0) == 1.0 && (factor(logged.len() - 1) - 1.5).abs() < 0.01);
    let (other, again) = (file_of("van,2026-06-03,,left,2,"), folder.path().join("again.csv"));
    vipv(&[&"export", &out, &"--corrections", &other.path(), &"--format", &"csv", &"--out", &again]);
    let provenance: Value =
        serde_json::from_slice(&fs::read(folder.path().join("again.csv.provenance.json")).unwrap()).unwrap();
    let [first, .., last] = &provenance["runs"].as_array().unwrap()[..] else { panic!("{provenance}") };
    assert_eq!(last["corrections"].as_array().unwrap().len(), 1);
    let left = |run: &Value| run["setups"][0]["sensors"]["left"].clone();
    assert!(
        left(first)["serial"] != left(last)["serial"]
            && left(last)["firmware"] == "1.54"
            && left(last)["factor"] == 1.0
    );
    assert_eq!(
        (&first["corrections"][0], &last["corrections"][0]["action"]["factor"]),
        (&Value::Null, &1.5.into())
    );
}

#[test]
fn map_that_would_not_change_our_own_logs_is_refused() {
    for map in ["left_wm2=right_wm2", "left_wm2=left_wm2*1.04"] {
        assert!(refusal(1, &[&"predict", &stored("logs"), &"--map", &map]).contains("use --corrections"));
    }
    assert!(
        refusal(
            1,
            &[&"evaluate", &"--model", &stored("model.json"), &stored("logs"), &"--from", &"2030-01-01"]
        )
        .contains("range of time")
    );
}

#[test]
fn provenance_of_version_1_is_handed_on() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("again.csv");
    vipv(&[&"export", &stored("../3/export.csv"), &"--format", &"csv", &"--out", &out]);
    let [before, after] = [stored("../3/export.csv"), out].map(|export| {
        serde_json::from_slice::<Value>(&fs::read(export.with_added_extension("provenance.json")).unwrap())
            .unwrap()["runs"][0]
            .take()
    });
    assert!(
        before["setups"][0].is_object()
            && ["setups", "corrections"].iter().all(|key| before[key] == after[key])
    );
}

#[test]
fn line_for_another_car_of_the_fleet_is_not_taken_for_a_slip() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["van", "bus"] {
        simulate_town(folder.path(), name, 1, &[]);
    }
    let corrections = file_of("Bus,,,left,1.1,\nbuss,,,back,1.1,\n");
    let report =
        json(&[&"report", &folder.path(), &"--vehicle", &"van", &"--corrections", &corrections.path()]);
    assert!(report["warnings"].to_string().contains("match no row: 1 (line 2)"), "{report}");
}
