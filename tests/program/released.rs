//! Models of format version 1 give what release 0760f63 gave. The expected values were printed by that release.

use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::*;

fn released(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(name)
}

#[test]
fn version_1_models_predict_what_the_release_predicted() {
    for (name, rows_lowered) in [("model", 0), ("model-paper", 19)] {
        let printed =
            vipv(&[&"predict", &"--model", &stored(&format!("{name}.json")), &released("trip.csv")]);
        let (now, then) =
            (table(&printed), table(&fs::read_to_string(released(&format!("{name}.csv"))).unwrap()));
        assert_eq!((now.len(), now[0].len()), (then.len(), then[0].len()));
        // The release's band could pass what the sun can give.
        let is_lowered = |column: &str, now: &Row, then: &Row| {
            column.ends_with("_hi_wm2") && number(now, column) < number(then, column)
        };
        let changed: Vec<_> = now.iter().zip(&then).filter(|(now, then)| now != then).collect();
        assert_eq!(changed.len(), rows_lowered);
        for (now, then) in changed {
            assert!(
                then.keys().all(|column| now[column] == then[column] || is_lowered(column, now, then)),
                "{now:?}"
            );
        }
    }
}

#[test]
fn version_1_model_forecasts_what_the_release_forecast() {
    let (route, light) = (released("trip.gpx"), released("trip.csv"));
    let cases: [(Arguments, [f64; 3]); 4] = [
        (&[&route, &"--cloud", &"0.3"], [6.1953, 5.0182, 6.4424]),
        (&[&route, &"--roof", &light], [4.7107, 4.3220, 5.0203]),
        (&[&route, &"--open-sky", &light], [4.6296, 3.7500, 4.8142]),
        (
            &[&"--park", &"50.78,6.08", &"--depart", &"2026-06-20T07:00Z", &"--until", &"2026-06-20T15:00Z"],
            [2979.3789, 2699.4555, 3246.3605],
        ),
    ];
    for (arguments, expected_wh) in cases {
        let forecast = json(&joined(&[&"forecast", &"--model", &stored("model.json")], arguments));
        let found = [&forecast["total_wh"], &forecast["total_band_wh"][0], &forecast["total_band_wh"][1]];
        for (found, expected) in found.into_iter().zip(expected_wh) {
            assert!((found.as_f64().unwrap() - expected).abs() < 1e-3, "{found} against {expected}");
        }
    }
}

#[test]
fn logs_of_versions_1_and_2_are_read_together() {
    let second = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/2");
    let read = table(&vipv(&[
        &"export",
        &stored("logs"),
        &second.join("logs"),
        &"--format",
        &"csv",
        &"--out",
        &"-",
    ]));
    assert_eq!(read.len(), rows(&stored("")).len() + rows(&second).len());
    assert!(read.iter().any(|row| number(row, "heading_sd_deg").is_some()));
}
