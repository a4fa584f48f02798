//! The commands that work on logs.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::harness::*;

fn simulated(folder: &Path, vehicle: &str, days: &str) -> PathBuf {
    vipv(&[&"simulate", &"--days", &days, &"--vehicle", &vehicle, &"--out", &folder.join("logs")]);
    folder.join("logs")
}

#[test]
fn logs_and_models_of_format_version_1_give_what_they_gave_then() {
    let (logs, logged) = (stored("logs"), rows(&stored("")));
    let (output, mut compared) = (attempt(&[&"predict", &"--model", &stored("model.json"), &logs]), 0);
    assert!(!text(&output.stderr).contains("skipped"));
    for (then, now) in logged
        .iter()
        .zip(table(&text(&output.stdout)))
        .filter(|(then, _)| then["model"] != "physics" && !then["left_pred_wm2"].is_empty())
    {
        assert!(
            ["left_pred_wm2", "right_lo_wm2", "back_hi_wm2"]
                .iter()
                .all(|column| number(then, column) == number(&now, column)),
            "{then:?} {now:?}"
        );
        compared += 1;
    }
    assert!(compared >= 4);
    assert_eq!(
        table(&vipv(&[&"export", &logs, &"--format", &"csv", &"--out", &"-"]))
            .iter()
            .filter(|row| !row["time_utc"].is_empty())
            .count(),
        logged.len()
    );
    assert!(
        table(&vipv(&[&"predict", &"--model", &stored("model-paper.json"), &logs])).iter().any(|row| number(
            row,
            "back_pred_wm2"
        )
            > Some(0.0))
    );
}

#[test]
fn fleet_trains_one_model_that_no_failure_harms_and_threads_do_not_change() {
    let folder = tempfile::tempdir().unwrap();
    simulated(folder.path(), "a", "1");
    let (logs, model) = (simulated(folder.path(), "b", "2"), folder.path().join("model.json"));
    let train: Arguments = &[&"train", &logs, &"--hidden", &"16", &"--draws", &"3", &"--out", &model];
    let (report, bytes) = (json(train), fs::read(&model).unwrap());
    assert!(report["error_pct"]["model"].as_f64() < report["error_pct"]["perez"].as_f64());
    assert!(
        command(&[&train[..2], &train[1..]].concat())
            .env("RAYON_NUM_THREADS", "1")
            .output()
            .unwrap()
            .status
            .success()
    );
    assert!(fs::read(&model).unwrap() == bytes, "the same rows given twice, on one thread");

    fs::write(
        folder.path().join("night.csv"),
        "time_utc,lat_deg,lon_deg,heading_deg,roof_wm2,left_wm2\n2026-06-21T00:00:00Z,50,6,0,0,0\n",
    )
    .unwrap();
    assert!(
        refusal(1, &[&"train", &folder.path().join("night.csv"), &"--out", &model])
            .contains("no daylight rows")
    );
    assert_eq!(fs::read(&model).unwrap(), bytes);
    let log = log_files(folder.path()).remove(0);
    assert!(refusal(2, &[&"train", &log, &"--out", &log]).contains("is being read"));

    let evaluated = attempt(&[&"evaluate", &"--model", &model, &logs, &"--figures", &folder.path()]);
    assert!(
        text(&evaluated.stderr).contains("in the training set")
            && text(&evaluated.stdout).contains("paper_elm")
    );
    assert!(fs::read_to_string(folder.path().join("cumulated-yield.svg")).unwrap().contains("observed"));
    let precise = json(&[
        &"train",
        &log,
        &"--preset",
        &"paper",
        &"--precision",
        &"0.01",
        &"--max-draws",
        &"35",
        &"--out",
        &model,
    ]);
    assert_eq!(
        [&precise["draws"]["left"]["neurons"], &precise["draws"]["left"]["interval"]["draws"]],
        [4, 35]
    );
}

#[test]
fn prediction_never_reads_the_sides() {
    let folder = tempfile::tempdir().unwrap();
    simulated(folder.path(), "a", "1");
    let (log, bare) = (log_files(folder.path()).remove(0), folder.path().join("bare.csv"));
    let kept = ["time_utc", "vehicle", "run", "seq", "lat_deg", "lon_deg", "heading_deg", "roof_wm2"];
    let lines: String = table(&fs::read_to_string(&log).unwrap())
        .iter()
        .map(|row| kept.map(|column| &*row[column]).join(",") + "\n")
        .collect();
    fs::write(&bare, format!("{}\n{lines}", kept.join(","))).unwrap();
    let predicted = |log: &Path| vipv(&[&"predict", &"--model", &stored("model.json"), &log]);
    assert_eq!(predicted(&log), predicted(&bare));
}

#[test]
fn forecast_compares_departures_and_headings_and_refuses_a_short_series() {
    let folder = tempfile::tempdir().unwrap();
    simulated(folder.path(), "a", "1");
    let (log, route, page) = (
        log_files(folder.path()).remove(0),
        folder.path().join("route.gpx"),
        folder.path().join("page.html"),
    );
    vipv(&[&"export", &log, &"--format", &"gpx", &"--out", &route]);
    let totals = |forecast: Value| -> Vec<f64> {
        forecast["alternatives"]
            .as_array()
            .unwrap()
            .iter()
            .map(|one| one["total_wh"].as_f64().unwrap())
            .collect()
    };
    let by_hour = totals(json(&[
        &"forecast",
        &route,
        &"--depart",
        &"2026-06-21T02:00+02:00",
        &"--until",
        &"2026-06-21T12:00Z",
        &"--every",
        &"360",
        &"--out",
        &page,
    ]));
    assert!(
        by_hour.len() == 3
            && by_hour[0] == 0.0
            && 0.0 < by_hour[1]
            && by_hour[1] < by_hour[2]
            && page.exists(),
        "{by_hour:?}"
    );

    let only_the_back: Arguments =
        &[&"--area", &"0,0,0,1", &"--depart", &"2026-06-21T00:00Z", &"--until", &"2026-06-21T04:00Z"];
    let parked = json(&joined(&[&"forecast", &"--park", &"-33.9,151.2"], only_the_back));
    assert_eq!(parked["points"][0]["heading_deg"], 180.0, "in Sydney the sun stands in the north");
    assert!(
        refusal(1, &[&"forecast", &route, &"--depart", &"2026-06-02T12:00Z", &"--roof", &log])
            .contains("does not cover the trip")
    );
}

#[test]
fn hostile_text_stays_text_in_every_output() {
    let folder = tempfile::tempdir().unwrap();
    let (log, name) = (folder.path().join("log.csv"), "=../<script>&");
    let line =
        |second| format!("2026-06-21T12:00:0{second}Z,{name},50.000{second},6,0,500,</script>:timeout\n");
    fs::write(
        &log,
        format!(
            "time_utc,vehicle,lat_deg,lon_deg,heading_deg,roof_wm2,flags\n{}",
            (0..9).map(line).collect::<String>()
        ),
    )
    .unwrap();
    let export = |format: &str| vipv(&[&"export", &log, &"--format", &format, &"--out", &"-"]);
    assert!(export("csv").contains(",'=../") && vipv(&[&"predict", &log]).contains(",'=../"));
    assert!(export("gpx").contains("&lt;script&gt;&amp;"));
    assert_eq!(
        serde_json::from_str::<Value>(&export("geojson")).unwrap()["features"][8]["properties"]["vehicle"],
        name
    );
    let page = vipv(&[&"report", &log, &"--out", &"-"]);
    assert_eq!((page.matches("<script").count(), page.matches("</script").count()), (2, 2));
    if cfg!(feature = "parquet") {
        vipv(&[&"export", &log, &"--format", &"parquet", &"--out", &folder.path().join("fleet")]);
        assert!(
            folder
                .path()
                .join("fleet/vehicle=%3D%2E%2E%2F%3Cscript%3E%26/date=2026-06-21/part-0.parquet")
                .exists()
        );
    }
    let range: Arguments =
        &[&"--from", &"2026-06-21 12:00:02", &"--to", &"2026-06-21 12:00:08", &"--step", &"4"];
    let means = table(&vipv(&joined(&[&"export", &log, &"--format", &"csv", &"--out", &"-"], range)));
    assert_eq!(means.iter().map(|row| &*row["lat_deg"]).collect::<Vec<_>>(), ["50.0002500", "50.0005500"]);
}

#[test]
fn study_shows_the_corrected_interval_covering_and_the_idle_inputs() {
    let study = json(&[&"study", &"interval", &"relevance", &"compare", &"--draws", &"50"]);
    let covered = |rule: usize| study["interval"][rule]["covered_pct"].as_f64().unwrap();
    assert!(covered(0) < 90.0 && covered(2) >= 93.5);
    let relevant: Vec<_> =
        study["relevance"].as_array().unwrap().iter().map(|test| test["prefers_second"] == true).collect();
    assert!(relevant[..3].contains(&true) && relevant[3..] == [false, false], "{relevant:?}");
}
