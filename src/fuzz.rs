//! What the fuzzer runs: each reader on arbitrary bytes, with what must hold of its output.

use std::io::Cursor;

use vipv_inputs::route::{Options, Route};
use vipv_inputs::weather::{Hints, Weather};
use vipv_log::record::{Column, ColumnMap, LAYOUT, Logs, Query, ReadError, Row, write::CsvStyle};
use vipv_log::sky::{GREATEST_WM2, Sun};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;
use vipv_model::{Model, Predictor};
use vipv_surroundings::{Map, Sources, Standpoint};

use crate::protocol::modbus::{Reply, ReplyScanner, Request, words};
use crate::protocol::sentence::{Framer, line};
use crate::protocol::{ft205, gps, si_sensor};

/// The bytes as they are, and with a checksum on each line, which the fuzzer could hardly find.
fn raw_and_framed(bytes: &[u8]) -> Vec<u8> {
    let framed: String = String::from_utf8_lossy(bytes).lines().map(line).collect();
    [bytes, framed.as_bytes()].concat()
}

pub fn modbus(bytes: &[u8]) {
    let [count, piece, rest @ ..] = bytes else { return };
    let (count, stream) = (count % 9 + 1, [rest, &crate::protocol::modbus::frame(rest)].concat());
    let request = Request::read_input_registers(1, count);
    let mut scanner = ReplyScanner::new(&request, piece % 2 == 0);
    if let Some(Reply::Data(data)) =
        stream.chunks(usize::from(*piece) + 1).find_map(|piece| scanner.push(piece))
    {
        assert_eq!(data.len(), 2 * usize::from(count));
        assert!(si_sensor::measurement(&words(&data)).is_some_and(|measured| measured.irradiance_wm2 >= 0.0));
    }
    assert!(scanner.noise() <= stream.len() && scanner.leftovers().len() <= 256);
}

pub fn wind(bytes: &[u8]) {
    for message in
        Framer::default().push(&raw_and_framed(bytes)).iter().filter_map(|body| ft205::decode(body))
    {
        if let ft205::Message::Wind { wind: Some(wind), .. } = message {
            assert!((0.0..1000.0).contains(&wind.speed_mps) && (0.0..=360.0).contains(&wind.direction_deg));
        }
    }
}

pub fn nmea(bytes: &[u8]) {
    for event in gps::Decoder::new(gps::DEFAULT_EARLIEST_DATE).push(&raw_and_framed(bytes)) {
        if let gps::Event::Fix(fix) = event {
            assert!(fix.position.lat_deg.abs() <= 90.0 && fix.position.lon_deg.abs() <= 180.0);
            assert!(
                fix.time.date() >= gps::DEFAULT_EARLIEST_DATE && fix.speed_mps.is_none_or(f64::is_finite)
            );
        }
    }
}

fn assert_sane(predictor: &mut Predictor, row: &Row) {
    for side in predictor.predict(row).into_iter().flatten() {
        assert!(
            0.0 <= side.low_wm2
                && side.low_wm2 <= side.wm2
                && side.wm2 <= side.high_wm2
                && side.high_wm2.is_finite(),
            "{side:?}"
        );
    }
}

/// The input's length decides whether it is read through a map, and whether a report is made of it, which is slow.
pub fn log(bytes: &[u8]) {
    thread_local! {
        static FILE: tempfile::NamedTempFile = tempfile::NamedTempFile::new().expect("a temporary file");
    }
    let path = FILE.with(|file| file.path().to_owned());
    std::fs::write(&path, bytes).expect("room for it");
    let map = bytes.len().is_multiple_of(4).then(|| {
        ColumnMap::parse(&["zone=Europe/Berlin,roof_wm2=G,lat_deg=48".into()]).expect("a sound map")
    });
    let Ok(logs) = Logs::find_mapped(&[path], map) else { return };
    let mut predictor = Predictor::physics();
    let _ = logs.scan(&Query { needs: &[], wants: Column::ALL, keep_repeats: false }, |row| {
        assert!((0.0..1e4).contains(&row.seconds), "{row:?}");
        assert_sane(&mut predictor, row);
        CsvStyle::Comma.push_line(&mut String::new(), row, &LAYOUT);
        Ok::<_, ReadError>(())
    });
    if bytes.len() % 64 == 1 {
        let _ = vipv_study::report::of_logs(&logs);
    }
}

pub fn model(bytes: &[u8]) {
    let Ok(model) = Model::read(Cursor::new(bytes)) else { return };
    let mut predictor = Predictor::new(model);
    for hour in [0, 6, 12] {
        let mut row = Row {
            time: Some(Utc::start_of_day(20_625).plus_seconds(f64::from(3600 * hour))),
            ..Row::default()
        };
        [(Column::Lat, 50.78), (Column::Lon, 6.08), (Column::Heading, 10.0), (Column::Roof, 400.0)]
            .into_iter()
            .for_each(|(column, value)| row.set(column, value));
        assert_sane(&mut predictor, &row);
    }
}

pub fn weather(bytes: &[u8]) {
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    std::fs::write(file.path(), bytes).expect("room for it");
    let Ok(weather) = Weather::read(&[file.path().into()], &Hints::default()) else { return };
    let place = weather.site().or(Position::new(48.0, 11.0)).expect("a place");
    let _ = (weather.describe(), weather.warnings_at(place), weather.write_csv(&mut std::io::sink()));
    let [first, last] = weather.period();
    assert!(first <= last);
    for sixteenth in -1..=17 {
        let time = first.plus_seconds(last.seconds_since(first) * f64::from(sixteenth) / 16.0);
        let Some(sky) = Sun::at(time, place).and_then(|sun| weather.at(time, place, &sun).ok()) else {
            continue;
        };
        assert!(
            (0.0..=GREATEST_WM2).contains(&sky.global_wm2)
                && sky.diffuse_wm2.is_none_or(|diffuse| (0.0..=sky.global_wm2).contains(&diffuse))
                && [sky.air_c, sky.wind_mps, Some(sky.step_s)].into_iter().flatten().all(f64::is_finite),
            "{sky:?}"
        );
    }
}

pub fn route(bytes: &[u8]) {
    // Fast, so that a route round the world is few steps.
    let options = Options { ignores_times: bytes.len().is_multiple_of(8), ..Options::at(1000.0) };
    let Ok(route) = Route::from_bytes(bytes, options) else { return };
    assert!(route.seconds() > 0.0 && route.seconds() < 7.001 * 86_400.0 && route.metres().is_finite());
    assert!(route.steps.is_sorted_by(|a, b| a.since_start_s <= b.since_start_s + 1e-6));
    for step in &route.steps {
        let is_on_earth = Position::new(step.position.lat_deg, step.position.lon_deg).is_some();
        assert!(is_on_earth && step.speed_mps >= 0.0 && step.heading.degrees().is_finite(), "{step:?}");
    }
}

pub fn map(bytes: &[u8]) {
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    std::fs::write(file.path(), bytes).expect("room for it");
    let _ = vipv_study::shade::points::parse(&String::from_utf8_lossy(bytes));
    let sources = Sources {
        surroundings: vec![file.path().into()],
        crs: Some("EPSG:25832".into()),
        reach: Some(150),
        ..Sources::default()
    };
    let Ok(Some(map)) = Map::read(&sources) else { return };
    let position = Position { lat_deg: 50.78, lon_deg: 6.08 };
    let time = Utc::start_of_day(20_625).plus_seconds(40_000.0);
    let sun = Sun::at(time, position).expect("a sun");
    if let Some((light, _)) = map.light(Standpoint { position, heading_deg: 0.0, parked: true }, time, &sun) {
        let shares = [light.sunlit, light.of_sky.roof, light.of_beam.roof, light.of_sky.on_side(10.0)];
        assert!(shares.iter().all(|share| (-0.001..=1.001).contains(share)), "{light:?}");
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// The fuzzer's short form: blind, seeded changes to sound input.
    fn survives_changes(target: fn(&[u8]), sound: &[u8], rounds: usize) {
        const PIECES: [&[u8]; 12] =
            [b"", b",", b";", b"\n", b"\0", b"\"", b"-", b"9999999999", b"e300", b"NaN", b".", b"\xFF"];
        let mut rng = ChaCha8Rng::seed_from_u64(crc32fast::hash(sound).into());
        for _ in 0..rounds {
            let mut bytes = sound.to_vec();
            for _ in 0..rng.random_range(0..5) {
                let at = rng.random_range(0..=bytes.len());
                bytes.splice(
                    at..bytes.len().min(at + rng.random_range(0..3)),
                    PIECES[rng.random_range(0..PIECES.len())].iter().copied(),
                );
            }
            target(&bytes);
        }
    }

    #[test]
    fn every_reader_survives_seeded_damage() {
        survives_changes(modbus, b"\x01\x03\x01\x04\x04\x1F\xBB\x02\x5B", 20_000);
        survives_changes(wind, b"WI,WVC=000.0,323,0,+026.3,C,A\nWIMWV,009,R,030.6,N,A", 20_000);
        survives_changes(nmea, b"GNRMC,235960.00,A,5046.8,N,00604.8,E,19.4,90.0,210626,,,A", 20_000);
        let row = "21.06.2026 12:00:01;r;1;0,3;50,7;6,1;90;812,5;9\r\n";
        let rows = format!(
            "time_utc;run;seq;uptime_s;lat_deg;lon_deg;heading_deg;roof_wm2;wind_speed_mps\r\n{row}{}",
            row.replace("1;", "2;")
        );
        survives_changes(log, rows.as_bytes(), 1500);
        survives_changes(model, include_bytes!("../tests/formats/1/model.json"), 1000);
        survives_changes(model, include_bytes!("../tests/formats/2/model.json"), 100);
    }

    /// `.ci/fuzz` names the folder of what its fuzzers have found. Here those inputs are changed many times faster.
    fn changes_of_samples(target: fn(&[u8]), name: &str, samples: &str, rounds: usize) {
        let samples = format!("{}/tests/cases/{samples}", env!("CARGO_MANIFEST_DIR"));
        let found = std::env::var("VIPV_FUZZ_CORPUS").map(|corpus| (format!("{corpus}/{name}"), 1_000_000));
        let (folder, rounds) = found.unwrap_or((samples, rounds));
        let files: Vec<_> = std::fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect();
        for file in &files {
            survives_changes(target, &std::fs::read(file).unwrap(), rounds.div_ceil(files.len()));
        }
    }

    #[test]
    fn corrections_and_notes_survive_seeded_damage() {
        use vipv_log::logbook::notes::Context;
        use vipv_log::record::corrections::Corrections;
        let read = |bytes: &[u8]| {
            let text = vipv_log::record::text::to_text(bytes);
            let _ = Corrections::parse("c.csv", &text);
            let vehicles = ["van".into()];
            let context = Context::of_one_stick(&vehicles, Default::default());
            let dated = context.dated(&text, context.near).unwrap_or(text.to_string());
            assert_eq!(context.read(&dated).len(), context.read(&text).len(), "{text:?}");
        };
        survives_changes(
            read,
            b"vehicle,from,to,sensor,action\nvan,2026-06-08,14.6.26 9:00,left,1.2\n,,,left back,swap",
            20_000,
        );
        survives_changes(read, b"9:30 6/8/2026\nvan: washed\n8 June 2026 - van-2: new\nhail", 20_000);
    }

    #[test]
    fn log_reader_survives_seeded_damage() {
        changes_of_samples(log, "log", "logs", 300);
    }

    #[test]
    fn route_readers_survive_seeded_damage() {
        changes_of_samples(route, "route", "routes", 4000);
    }

    #[test]
    fn map_readers_survive_seeded_damage() {
        changes_of_samples(map, "map", "maps", 1500);
    }

    #[test]
    fn weather_reader_survives_seeded_damage() {
        changes_of_samples(weather, "weather", "weather", 7000);
    }
}
