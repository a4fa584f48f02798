//! Routes as planners, phones and sat-navs write them.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};
use tempfile::tempdir;

use crate::harness::*;

const DEPART: Arguments = &[&"--depart", &"2026-06-20T08:00Z"];
/// Kilometres, minutes and Wh of `ref-route.gpx`.
const REFERENCE: [f64; 3] = [13.0, 19.0, 117.9];

fn case(name: &str) -> PathBuf {
    cases().join("routes").join(name).with_extension("gpx")
}

fn forecast(route: &Path, options: Arguments) -> Value {
    json(&joined(&joined(&[&"forecast", &route], DEPART), options))
}

/// As many of kilometres, minutes and Wh as are given, to the digits shown. Gives the notes.
#[track_caller]
fn assert_driven(name: &str, options: Arguments, expected: &[f64]) -> String {
    let forecast = forecast(&case(name), options);
    let route = &forecast["route"];
    let [km, seconds, wh] = [&route["length_km"], &route["duration_s"], &forecast["total_wh"]]
        .map(|figure| figure.as_f64().unwrap());
    let mut pairs = [(km, 0.06), (seconds / 60.0, 0.55), (wh, 0.1)].into_iter().zip(expected);
    assert!(
        pairs.all(|((found, slack), expected)| (found - expected).abs() <= slack),
        "{name}: {route} {wh}"
    );
    route["notes"].to_string()
}

#[test]
fn forecast_says_what_it_took_the_route_for() {
    assert_eq!(assert_driven("ref-route", &[], &REFERENCE), "[]");
    let said = vipv(&joined(&[&"forecast", &case("g3-two-alternatives")], DEPART));
    assert!(
        said.contains("Route \"") && said.contains("(GPX): 13.0 km in 19 min, a mean of 40 km/h"),
        "{said}"
    );
}

#[test]
fn garmin_shape_points_are_followed() {
    for name in ["g1-garmin-shape", "g1-ref"] {
        assert_driven(name, &[], &[18.6, 28.0, 174.3]);
    }
}

#[test]
fn times_that_no_car_can_drive_are_dropped_aloud() {
    for name in
        ["g2-times-of-clicking", "g2-times-of-creation-days", "g2-times-of-creation-backwards", "g9-months"]
    {
        assert!(assert_driven(name, &[], &REFERENCE).contains("times are dropped"), "{name}");
    }
    for name in ["g6-export-stamp-two-seconds", "g6-export-stamp-ms"] {
        assert!(assert_driven(name, &[], &[5.6, 8.0]).contains("times are dropped"), "{name}");
    }
}

#[test]
fn one_bad_time_or_point_costs_only_itself() {
    for (name, note) in
        [("g7-one-step-back", "backwards"), ("g4-zero-timed", "0,0"), ("g4-empty-point", "no position")]
    {
        assert!(assert_driven(name, &[], &[5.6, 6.0]).contains(note), "{name}");
    }
    assert!(assert_driven("g4-zero-first-untimed", &[], &REFERENCE).contains("0,0"));
    assert_eq!(assert_driven("g13-cdata-time", &[], &[5.6, 6.0]), "[]");
    assert_driven("g13-cdata-time", &[&"--ignore-times"], &[5.6, 8.0]);
}

#[test]
fn tracks_are_never_joined_by_a_jump() {
    assert!(assert_driven("g3-two-alternatives", &[], &REFERENCE).contains("--track picks one: 2 "));
    let second = forecast(&case("g3-two-alternatives"), &[&"--track", &"2"]);
    let by_name =
        forecast(&case("g3-two-alternatives"), &[&"--track", &second["route"]["name"].as_str().unwrap()]);
    assert!(second == by_name && second != forecast(&case("g3-two-alternatives"), &[]));
    let said = refusal(1, &joined(&[&"forecast", &case("g3-two-alternatives"), &"--track", &"3"], DEPART));
    assert!(said.contains("no track \"3\""), "{said}");

    assert!(assert_driven("g3-two-stages", &[], &[11.1, 17.0]).contains("is not driven"));
    let two_days = &forecast(&case("g3-two-days"), &[])["route"];
    assert!((two_days["duration_s"].as_f64().unwrap() - 900.0).abs() < 30.0, "{two_days}");
    assert!(two_days["notes"].to_string().contains("not counted as parking"));
}

#[test]
fn times_from_1970_set_no_departure() {
    for (name, wh) in [("g5-epoch-all", 117.9), ("g5-epoch-relative", 89.8)] {
        assert!(refusal(2, &[&"forecast", &case(name)]).contains("--depart"));
        assert!((forecast(&case(name), &[])["total_wh"].as_f64().unwrap() - wh).abs() < 0.1, "{name}");
    }
}

#[test]
fn trip_in_a_log_is_a_route_like_its_export() {
    let (folder, log) = (tempdir().unwrap(), cases().join("logs/c0-log.csv"));
    let of_log = forecast(&log, &[]);
    assert_eq!(of_log["route"]["duration_s"], 59.0);
    for format in ["gpx", "geojson"] {
        let path = folder.path().join(format);
        vipv(&[&"export", &log, &"--format", &format, &"--out", &path]);
        let [ours, theirs] = [&of_log, &forecast(&path, &[])].map(|one| one["total_wh"].as_f64().unwrap());
        assert!((ours / theirs - 1.0).abs() < 1e-3, "{format}: {ours} {theirs}");
    }
}

#[test]
fn six_days_at_5_hz_are_forecast_under_a_cap_of_500_mb() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("big.gpx");
    let mut file = BufWriter::new(File::create(&path).unwrap());
    writeln!(file, "<gpx><trk><trkseg>").unwrap();
    for index in 0..2_590_000 {
        let (lat, s) = (30.0 + f64::from(index) * 5e-6, index / 5);
        let [day, hour, minute, second, ms] =
            [20 + s / 86_400, s / 3600 % 24, s / 60 % 60, s % 60, index % 5 * 200];
        let time = format_args!("2026-06-{day}T{hour:02}:{minute:02}:{second:02}.{ms:03}Z");
        writeln!(
            file,
            r#"<trkpt lat="{lat:.7}" lon="11.0000000"><ele>500.0</ele><time>{time}</time></trkpt>"#
        )
        .unwrap();
    }
    writeln!(file, "</trkseg></trk></gpx>").and_then(|()| file.flush()).unwrap();
    assert!(fs::metadata(&path).unwrap().len() > 250 << 20);
    let capped = r#"ulimit -v 500000 && exec "$0" forecast "$1""#;
    let output =
        Command::new("sh").args(["-c", capped, env!("CARGO_BIN_EXE_vipv")]).arg(&path).output().unwrap();
    assert!(output.status.success() && text(&output.stdout).contains("1440.0 km"), "{output:?}");
}

/// Kilometres and seconds of a file in `tests/cases/routes`, or of another by its whole path.
#[track_caller]
fn assert_route(name: impl AsRef<Path>, km: f64, seconds: Option<f64>) -> String {
    let route = &forecast(&cases().join("routes").join(name), &[])["route"];
    let [found_km, found_s] = ["length_km", "duration_s"].map(|key| route[key].as_f64().unwrap());
    assert!(
        (found_km - km).abs() < 0.06 && seconds.is_none_or(|seconds| (found_s - seconds).abs() < 1.0),
        "{route}"
    );
    route["notes"].to_string()
}

#[test]
fn loops_pieces_rings_and_odd_commas_give_the_whole_way() {
    assert_route("r01-stage-loop-stage.kml", 29.0, None);
    assert!(assert_route("r02-pieces-out-of-order.kml", 19.85, None).contains("out of order"));
    assert!(assert_route("r07-ring.kml", 33.9, None).contains("circuit"));
    assert_route("r08-commas-only.kml", 19.85, None);
    assert_route("r09-brouter.geojson", 3.34, Some(240.0));

    let read = |name| fs::read_to_string(cases().join("routes").join(name)).unwrap();
    let as_placemarks = read("r02-pieces-out-of-order.kml").replace(
        "</LineString><Line",
        "</LineString></MultiGeometry></Placemark><Placemark><MultiGeometry><Line",
    );
    assert_route(file_of(&as_placemarks).path(), 19.85, None);
    assert_route(file_of(&read("r08-commas-only.kml").replace(",0", "")).path(), 19.85, None);
}

/// Google's encoding, of whole numbers.
fn polyline(points: &[Vec<i64>]) -> String {
    let mut text = String::new();
    for (at, point) in points.iter().enumerate() {
        for (axis, number) in point.iter().enumerate() {
            let change = number - at.checked_sub(1).map_or(0, |before| points[before][axis]);
            let mut bits = 2 * change.abs() - i64::from(change < 0);
            while bits >= 32 {
                text.push((95 + bits % 32) as u8 as char);
                bits /= 32;
            }
            text.push((63 + bits) as u8 as char);
        }
    }
    text
}

#[test]
fn planners_answers_are_driven_in_the_planners_time() {
    for name in ["r03-osrm.json", "r04-graphhopper.json"] {
        assert_eq!(assert_route(name, 19.85, Some(900.0)), "[]");
    }
    let corners = [[5078, 608], [5078, 622], [5087, 622], [5087, 622]];
    let line = |corners: &[[i64; 2]], scale: i64, height: &[i64]| {
        polyline(&Vec::from_iter(
            corners.iter().map(|corner| [&corner.map(|hundredths| scale * hundredths), height].concat()),
        ))
    };
    let leg =
        |from: usize| json!({"shape": line(&corners[from..from + 2], 10_000, &[]), "summary": {"time": 450}});
    let step = |from: usize, metres: u32| json!({"geometry": line(&corners[from..from + 2], 10_000, &[]), "distance": metres, "duration": 450 * metres.min(1)});
    let answers = [
        json!({"routes": [{"geometry": line(&corners, 1000, &[]), "distance": 19_850, "duration": 900}]}),
        json!({"routes": [{"legs": [{"steps": [step(0, 9840), step(1, 10_010), step(2, 0)]}]}]}),
        json!({"paths": [{"points": line(&corners, 1000, &[17_000]), "distance": 19_850, "time": 900_000}]}),
        json!({"trip": {"legs": [leg(0), leg(1)]}, "alternates": [{"trip": {"legs": [leg(0)]}}]}),
    ];
    for answer in answers {
        assert_route(file_of(&answer.to_string()).path(), 19.85, Some(900.0));
    }
    let coarse = json!({"routes": [{"geometry": line(&corners, 1000, &[]), "distance": 25_000}]});
    assert!(assert_route(file_of(&coarse.to_string()).path(), 19.85, None).contains("overview=full"));
    let failed = file_of(r#"{"code": "NoRoute", "message": "Impossible route", "routes": []}"#);
    assert!(refusal(1, &[&"forecast", &failed.path()]).contains("Impossible route"));
}

#[test]
fn timeline_gives_its_drives_and_not_its_walks() {
    assert_route("r05-timeline.json", 19.85, Some(29.0 * 60.0));
    let activity = |from: &str, to: &str, kind: &str| {
        json!({"startTime": format!("2025-06-20T{from}:00.000+02:00"), "endTime": format!("2025-06-20T{to}:00.000+02:00"),
            "activity": {"start": "geo:50.78,6.08", "end": "geo:50.87,6.22", "topCandidate": {"type": kind}}})
    };
    let path = json!({"startTime": "2025-06-20T06:00:00.000Z",
        "timelinePath": [{"point": "geo:50.78,6.22", "durationMinutesOffsetFromStartTime": "70"}]});
    let of_ios = json!([
        activity("05:00", "07:00", "walking"),
        activity("09:00", "09:20", "in passenger vehicle"),
        path
    ]);
    assert!(
        assert_route(file_of(&of_ios.to_string()).path(), 19.85, Some(1200.0)).contains("road vehicle: 1")
    );
}

#[test]
fn table_of_points_is_a_route_however_it_is_saved() {
    assert_eq!(assert_route("r06-points.csv", 19.85, None), "[]");
    let saved = "Tour\nDatum;Uhrzeit;Länge;Breite\n20.06.2025;08:20:00;6,22;50,87\n20.06.2025;08:10:00;6,22;50,78\n20.06.2025;08:00:00;6,08;50,78";
    assert!(assert_route(file_of(saved).path(), 19.85, Some(1200.0)).contains("taken for UTC"));
    assert!(
        assert_route(file_of("50.78,6.08\n50.78,6.22\n50.87,6.22").path(), 19.85, None).contains("no header")
    );
    let said = refusal(1, &[&"forecast", &file_of("ost,nord\n6.08,50.78\n").path()]);
    assert!(said.contains("latitude and longitude") && !said.contains("--map"), "{said}");
}

#[test]
fn tables_hemispheres_and_zone_are_heeded_and_what_may_mislead_is_told() {
    let forecast = |header: &str, line: &dyn Fn(u32) -> String| {
        let lines: Vec<String> = (0..20).map(line).collect();
        json(&[&"forecast", &file_of(&format!("{header}\n{}\n", lines.join("\n"))).path()])
    };
    let lat = |minute: u32| 33.0 + 0.005 * f64::from(minute);
    let chile = forecast("Time (UTC-4),lat,N/S,lon,E/W", &|minute| {
        format!("2023-06-20 12:{minute:02}:00,{},S,70.6,W", lat(minute))
    });
    assert!(
        chile["route"]["from"]["lat_deg"].as_f64() < Some(0.0) && chile["route"]["from"]["lon_deg"] == -70.6
    );
    assert!(chile["depart"] == "2023-06-20T16:00:00Z" && !codes(&chile).contains(&"route"));

    let mixed = forecast("time,lat,lon", &|minute| {
        format!("2023-06-20T12:{minute:02}:00Z,{},{}", lat(minute / 2), 0.01 * f64::from(minute % 2))
    });
    assert!(mixed["caveats"].to_string().contains("two vehicles"));
    let swapped =
        forecast("time,lon,lat", &|minute| format!("2023-06-20T16:{minute:02}:00Z,{},-80", lat(minute)));
    assert!(codes(&swapped).contains(&"no_daylight"));
}

#[test]
fn geojson_is_driven_in_the_time_of_its_summary() {
    let answer = file_of(
        r#"{"type": "Feature", "properties": {"summary": {"duration": 900}}, "geometry": {"type": "LineString", "coordinates": [[6, 50], [6, 50.1], [6, 50.2]]}}"#,
    );
    let forecast = json(&[&"forecast", &answer.path(), &"--depart", &"2023-06-20T08:00Z"]);
    assert_eq!(forecast["duration_s"].as_f64().map(f64::round), Some(900.0));
}

#[test]
fn timeline_of_two_points_tells_of_the_road_that_it_lacks() {
    let timeline = file_of(
        r#"[{"startTime": "2023-06-20T10:00:00+02:00", "endTime": "2023-06-20T10:30:00+02:00", "activity": {"start": "geo:50.78,6.08",
        "end": "geo:50.96,6.32", "distanceMeters": "39000", "topCandidate": {"type": "in passenger vehicle"}}}]"#,
    );
    assert!(
        json(&[&"forecast", &timeline.path()])["caveats"].to_string().contains("26.2 km of the road's 39.0")
    );
}
