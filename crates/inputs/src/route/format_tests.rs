//! One route must give one forecast, however it is written.

use std::io::{Cursor, Write};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::*;

const SPEED_MPS: f64 = 11.0;

/// Latitude, longitude and time, as they are written.
type Written = (f64, f64, Option<String>);

fn each(points: &[Written], write: impl Fn(f64, f64, &str) -> String, tag: &str) -> String {
    let tagged =
        |time: &Option<String>| time.iter().map(|time| format!("<{tag}>{time}</{tag}>")).collect::<String>();
    points.iter().map(|(lat, lon, time)| write(*lat, *lon, &tagged(time))).collect()
}

fn in_every_format(points: &[Written]) -> [Vec<u8>; 6] {
    let gpx = |tag: &str| {
        each(points, |lat, lon, time| format!("<{tag} lat='{lat}' lon='{lon}'>{time}</{tag}>"), "time")
    };
    let line = if points[0].2.is_some() {
        let track =
            each(points, |lat, lon, time| format!("{time}<gx:coord>{lon} {lat} 0</gx:coord>"), "when");
        format!("<gx:Track>{track}</gx:Track>")
    } else {
        let tuples = each(points, |lat, lon, _| format!("{lon},{lat},0\n"), "");
        format!("<LineString><coordinates>{tuples}</coordinates></LineString>")
    };
    let kml = format!("<kml><Document><Placemark>{line}</Placemark></Document></kml>");
    let mut kmz = ZipWriter::new(Cursor::new(Vec::new()));
    kmz.start_file("doc.kml", SimpleFileOptions::default()).unwrap();
    kmz.write_all(kml.as_bytes()).unwrap();
    let trackpoint = |lat, lon, time: &str| {
        let degrees =
            format!("<LatitudeDegrees>{lat}</LatitudeDegrees><LongitudeDegrees>{lon}</LongitudeDegrees>");
        format!("<Trackpoint>{time}<Position>{degrees}</Position></Trackpoint>")
    };
    let course = each(points, trackpoint, "Time");
    let (coordinates, times): (Vec<_>, Vec<_>) =
        points.iter().map(|(lat, lon, time)| ([lon, lat], time)).unzip();
    let geometry = json!({"type": "LineString", "coordinates": coordinates});
    [
        format!("<gpx><trk><trkseg>{}</trkseg></trk></gpx>", gpx("trkpt")).into(),
        format!("<gpx><rte>{}</rte></gpx>", gpx("rtept")).into(),
        kmz.finish().unwrap().into_inner(),
        kml.into(),
        format!("<TrainingCenterDatabase><Course><Track>{course}</Track></Course></TrainingCenterDatabase>")
            .into(),
        json!({"type": "Feature", "properties": {"coordTimes": times}, "geometry": geometry})
            .to_string()
            .into(),
    ]
}

/// A forecast depends on nothing else of a route.
fn steps(bytes: &[u8]) -> String {
    format!("{:?}", Route::from_bytes(bytes, Options::at(SPEED_MPS)).unwrap().steps)
}

#[test]
fn random_route_gives_the_same_steps_in_each_format_and_with_junk_times() {
    for seed in 0..60 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut position =
            Position::new(rng.random_range(-65.0..65.0), rng.random_range(-180.0..180.0)).unwrap();
        let (mut angle, mut driven_s, mut way) = (0.0f64, 0.0, Vec::new());
        for _ in 0..rng.random_range(4..30) {
            way.push((position, driven_s));
            let metres = rng.random_range(150.0..900.0);
            angle += rng.random_range(-1.5..1.5);
            position = position.moved(metres * angle.sin(), metres * angle.cos());
            driven_s += (metres / rng.random_range(5.0..30.0)).round();
        }
        let written = |seconds: &dyn Fn(f64, f64) -> Option<f64>| {
            let point = |(index, (position, driven_s)): (usize, &(Position, f64))| {
                let time =
                    seconds(index as f64, *driven_s).map(|s| Utc::start_of_day(20_600).plus_seconds(s));
                (position.lat_deg, position.lon_deg, time.map(|time| time.to_string()))
            };
            in_every_format(&way.iter().enumerate().map(point).collect::<Vec<_>>())
        };
        let (untimed, timed) = (written(&|_, _| None), written(&|_, driven_s| Some(driven_s)));
        let (steady, as_driven) = (steps(&untimed[0]), steps(&timed[0]));
        assert!(steady != as_driven && timed.iter().all(|file| steps(file) == as_driven), "seed {seed}");
        // One stamp for all, an export's milliseconds, clicks, days of planning, and the same in reverse.
        let junk = [0.0, 0.001, 1.0, 40_000.0, -30.0].map(|each_s| written(&|index, _| Some(index * each_s)));
        for (index, file) in junk.iter().chain([&untimed]).flatten().enumerate() {
            assert!(steps(file) == steady, "seed {seed}, file {index}");
        }
    }
}
