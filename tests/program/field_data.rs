//! Accuracy on other people's measurements, with default settings. The figures are printed.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::harness::*;

const SIDES: [&str; 3] = ["left", "right", "back"];

fn trained(folder: &Path, set: &str, more: Arguments) -> PathBuf {
    let model = folder.join(format!("{set}-{}.json", more.len()));
    vipv(&joined(&[&"train", &field_data(set).join("train.csv"), &"--out", &model], more));
    model
}

fn read(path: &Path) -> Vec<Row> {
    table(&fs::read_to_string(path).unwrap())
}

/// RMSE, yield error and band coverage in percent, worked out here from what `vipv predict` prints.
fn scores(model: &Path, set: &str) -> [f64; 3] {
    let test = field_data(set).join("test.csv");
    let (measured, predicted, mut sums) =
        (read(&test), table(&vipv(&[&"predict", &"--model", &model, &test])), [0.0; 5]);
    assert_eq!(measured.len(), predicted.len());
    for ((measured, predicted), side) in
        measured.iter().zip(&predicted).flat_map(|pair| SIDES.map(|side| (pair, side)))
    {
        let wm2 = number(measured, &format!("{side}_wm2")).unwrap();
        let [guess, low, high] =
            ["pred", "lo", "hi"].map(|kind| number(predicted, &format!("{side}_{kind}_wm2")).unwrap());
        sums.iter_mut()
            .zip([1.0, wm2, guess, (wm2 - guess).powi(2), f64::from((low..=high).contains(&wm2))])
            .for_each(|(sum, value)| *sum += value);
    }
    let [count, measured, predicted, squares, covered] = sums;
    let scores = [(squares / count).sqrt() * count / measured, predicted / measured - 1.0, covered / count]
        .map(|share| 100.0 * share);
    println!("{} on {set}: {scores:.1?}", model.file_name().unwrap().display());
    scores
}

#[test]
#[ignore = "needs measured sky, through VIPV_FIELD_DATA"]
fn model_beats_the_physics_on_measured_sky() {
    let folder = tempfile::tempdir().unwrap();
    for (set, target_pct) in [("parked-holzkirchen", 15.0), ("parked-golden", 13.0)] {
        let model = trained(folder.path(), set, &[]);
        let [error, yield_error, coverage] = scores(&model, set);
        assert!(error <= target_pct && yield_error.abs() <= 2.0 && (85.0..=95.0).contains(&coverage));
        assert!(error <= scores(&trained(folder.path(), set, &[&"--without", &"position"]), set)[0] + 0.2);
        let table =
            json(&[&"evaluate", &"--model", &model, &field_data(set).join("test.csv")])["table"].take();
        let of = |method: &str| {
            table
                .as_array()
                .unwrap()
                .iter()
                .find(|line| line["side"] == "all" && line["method"] == method)
                .unwrap()["rmse_pct"]
                .as_f64()
                .unwrap()
        };
        assert!((of("model") - error).abs() < 0.05 && error <= of("null") / 2.0);
    }
}

#[test]
#[ignore = "needs the simulated commute, through VIPV_FIELD_DATA"]
fn place_memory_and_forecast_hold_on_the_commute() {
    let (folder, set) = (tempfile::tempdir().unwrap(), "commute-simulated");
    let (model, without) =
        (trained(folder.path(), set, &[]), trained(folder.path(), set, &[&"--without", &"position"]));
    let error = scores(&model, set)[0];
    assert!(error <= 16.0 && error <= 0.9 * scores(&without, set)[0]);
    assert!(
        scores(&model, "parked-golden")[0] <= scores(&without, "parked-golden")[0] + 0.2,
        "a place never driven"
    );

    let (rows, [route, roof]) = (
        read(&field_data(set).join("test.csv")),
        ["trip.gpx", "roof.csv"].map(|name| folder.path().join(name)),
    );
    let (mut given_roof, mut given_sky, mut in_band) = (Vec::new(), Vec::new(), 0);
    for trip in rows.chunk_by(|a, b| seconds(&b["time_utc"]) - seconds(&a["time_utc"]) < 60.0) {
        let point = |row: &Row| {
            format!(
                "<trkpt lat=\"{}\" lon=\"{}\"><time>{}</time></trkpt>",
                row["lat_deg"], row["lon_deg"], row["time_utc"]
            )
        };
        fs::write(
            &route,
            format!(
                "<gpx version=\"1.1\"><trk><trkseg>{}</trkseg></trk></gpx>",
                trip.iter().map(point).collect::<String>()
            ),
        )
        .unwrap();
        fs::write(
            &roof,
            "time_utc,roof_wm2\n".to_owned()
                + &trip
                    .iter()
                    .map(|row| format!("{},{}\n", row["time_utc"], row["roof_wm2"]))
                    .collect::<String>(),
        )
        .unwrap();
        let forecast = |light: &str, series: &Path| {
            json(&[&"forecast", &"--model", &model, &route, &light, &series, &"--area", &"1"])
        };
        let totals = |forecast: &Value, surfaces: &[&str]| {
            let measured = |surface: &&str| {
                trip.iter().map(|row| number(row, &format!("{surface}_wm2")).unwrap() / 3600.0).sum::<f64>()
            };
            [
                surfaces.iter().map(|surface| forecast["light_wh_m2"][surface].as_f64().unwrap()).sum(),
                surfaces.iter().map(measured).sum::<f64>(),
            ]
        };
        given_roof.push(totals(&forecast("--roof", &roof), &SIDES));
        let open = forecast("--open-sky", &field_data("parked-holzkirchen"));
        let [expected, measured] = totals(&open, &["roof", "left", "right", "back"]);
        given_sky.push([expected, measured]);
        let [low, high] = [0, 1]
            .map(|end| open["total_band_wh"][end].as_f64().unwrap() / open["total_wh"].as_f64().unwrap());
        in_band += usize::from((low..=high).contains(&(measured / expected)));
    }
    let median_pct = |pairs: &[[f64; 2]]| {
        median(pairs.iter().map(|[forecast, measured]| 100.0 * (forecast / measured - 1.0).abs()).collect())
    };
    let overall_pct = 100.0
        * (given_roof.iter().map(|pair| pair[0]).sum::<f64>()
            / given_roof.iter().map(|pair| pair[1]).sum::<f64>()
            - 1.0);
    let (trips, roof_pct, sky_pct) = (given_roof.len(), median_pct(&given_roof), median_pct(&given_sky));
    println!(
        "{trips} trips. Given the roof: median {roof_pct:.1} %, overall {overall_pct:.1} %. Given the sky: median {sky_pct:.1} %, {in_band} within the band"
    );
    assert!(trips >= 10 && roof_pct <= 3.0 && overall_pct.abs() <= 1.5 && sky_pct <= 6.0);
}

#[test]
#[ignore = "needs real drives, through VIPV_FIELD_DATA"]
fn compass_is_calibrated_by_real_drives() {
    let folder = tempfile::tempdir().unwrap();
    for (drive, target_deg) in [("drives/steady.csv", 2.5), ("drives/noisy.csv", 5.5)] {
        let (text, fitted) =
            (fs::read_to_string(field_data(drive)).unwrap(), folder.path().join("fitted.csv"));
        let rows = table(&text);
        let is_fitted =
            |row: &Row| (seconds(&row["time_utc"]) - seconds(&rows[0]["time_utc"])) % 600.0 < 300.0;
        let kept: BTreeSet<usize> = (0..rows.len())
            .filter(|&index| is_fitted(&rows[index]))
            .map(|index| index + 1)
            .chain([0])
            .collect();
        fs::write(
            &fitted,
            text.split_inclusive('\n')
                .enumerate()
                .filter(|(index, _)| kept.contains(index))
                .map(|(_, line)| line)
                .collect::<String>(),
        )
        .unwrap();
        let headings = table(&vipv(&[&"calibrate", &fitted, &"--apply", &field_data(drive)]));
        let scored = rows
            .iter()
            .zip(&headings)
            .filter(|(row, _)| !is_fitted(row) && number(row, "speed_mps") > Some(4.0));
        let error_deg = median(
            scored
                .filter_map(|(row, found)| {
                    Some(
                        ((number(found, "heading_deg")? - number(row, "course_deg")? + 540.0) % 360.0
                            - 180.0)
                            .abs(),
                    )
                })
                .collect(),
        );
        println!("{drive}: {error_deg:.2} degrees");
        assert!(error_deg <= target_deg);
    }
    let replay = json(&[&"calibrate", &field_data("drives/offset-jumps.csv")])["replay"].take();
    println!("offset-jumps.csv, forward in time: {replay}");
    assert!(
        replay["median_error_deg"].as_f64().unwrap() <= 6.0
            && replay["calibrated_pct"].as_f64().unwrap() >= 75.0
    );
}

#[test]
#[ignore = "trains ten models, which is too slow for `cargo test`"]
fn place_memory_helps_on_other_streets_and_under_other_skies() {
    let places = [
        ("1", "50.78,6.08", "2026-06-01"),
        ("2", "40.4,-3.7", "2026-09-10"),
        ("3", "-33.9,151.2", "2026-03-01"),
        ("4", "60.2,24.9", "2026-04-10"),
        ("5", "1.3,103.8", "2026-01-10"),
    ];
    for (seed, home, start) in places {
        let folder = tempfile::tempdir().unwrap();
        let [training, test, model] = ["logs", "test", "model.json"].map(|name| folder.path().join(name));
        vipv(&[
            &"simulate",
            &"--days",
            &"20",
            &"--seed",
            &seed,
            &"--home",
            &home,
            &"--start",
            &start,
            &"--out",
            &training,
        ]);
        fs::create_dir(&test).unwrap();
        for log in log_files(folder.path()).chunks(6).skip(3).step_by(4).flatten() {
            fs::rename(log, test.join(log.file_name().unwrap())).unwrap();
        }
        let errors = |more: Arguments| {
            vipv(&joined(&[&"train", &training, &"--out", &model], more));
            let table = json(&[&"evaluate", &"--model", &model, &test])["table"].take();
            [18, 19].map(|line| table[line]["rmse_pct"].as_f64().unwrap())
        };
        let ([perez, with], [_, without]) = (errors(&[]), errors(&[&"--without", &"position"]));
        println!("{home} from {start}: Perez {perez:.1}, without position {without:.1}, with {with:.1}");
        assert!(with <= 0.9 * without && with < 0.75 * perez);
    }
}
