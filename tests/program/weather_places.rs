//! The weather between stations, on made-up sites and against what a station there measured.

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use vipv_inputs::route::Route;
use vipv_inputs::weather::{Hints, Weather};
use vipv_log::sky::{Sun, clear_sky_wm2};
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::time::{Utc, at};
use vipv_model::Predictor;
use vipv_model::chain::Chain;
use vipv_study::forecast::forecast;
use vipv_study::panels::{Array, Installation, Losses};

use crate::harness::*;

const HOURS: usize = 72;

/// Three days of a constant clearness and air.
#[derive(Clone, Copy)]
struct Site {
    position: Position,
    clearness: f64,
    air_c: f64,
}

#[derive(Clone, Copy)]
struct Spelling {
    zone_h: i32,
    separator: char,
    in_kilowatts: bool,
}

const PLAIN: Spelling = Spelling { zone_h: 0, separator: ',', in_kilowatts: false };

fn hour(number: usize) -> Utc {
    at("2025-06-19T00:00:00Z").plus_seconds(3600.0 * number as f64)
}

impl Site {
    /// As Open-Meteo writes it.
    fn csv(self, hours: std::ops::Range<usize>, spelling: Spelling) -> String {
        let Position { lat_deg, lon_deg } = self.position;
        let zone_s = 3600 * spelling.zone_h;
        let (unit, divisor) = if spelling.in_kilowatts { ("kW/m²", 1000.0) } else { ("W/m²", 1.0) };
        let row = |number: usize| {
            let wm2 = self.clearness * clear_sky_wm2(&Sun::at(hour(number), self.position).unwrap());
            let clock = hour(number).plus_seconds(zone_s.into()).shortest().to_string();
            format!("{},{},{}\n", &clock[..16], wm2.round() / divisor, self.air_c)
        };
        let head = format!(
            "latitude,longitude,utc_offset_seconds\n{lat_deg},{lon_deg},{zone_s}\n\ntime,shortwave_radiation_instant ({unit}),temperature_2m (°C)\n"
        );
        (head + &hours.map(row).collect::<String>()).replace(',', &spelling.separator.to_string())
    }
}

fn read(files: &[String]) -> Weather {
    let folder = tempfile::tempdir().unwrap();
    let saved = |(number, content): (usize, &String)| {
        let path = folder.path().join(format!("{number}.csv"));
        fs::write(&path, content).unwrap();
        path
    };
    Weather::read(&Vec::from_iter(files.iter().enumerate().map(saved)), &Hints::default()).unwrap()
}

/// The clearness and the air.
fn sky(weather: &Weather, time: Utc, place: Position) -> [f64; 2] {
    let sun = Sun::at(time, place).unwrap();
    let sky = weather.at(time, place, &sun).unwrap();
    [sky.global_wm2 / clear_sky_wm2(&sun), sky.air_c.unwrap()]
}

#[test]
fn sites_count_by_the_inverse_square_of_their_distance_and_fill_each_others_gaps() {
    let on_meridian = |lat_deg| Position { lat_deg, lon_deg: 0.0 };
    let near = Site { position: on_meridian(49.0), clearness: 0.9, air_c: 20.0 };
    let far = Site { position: on_meridian(52.0), clearness: 0.4, air_c: 10.0 };
    let weather = read(&[near.csv(0..48, PLAIN), far.csv(0..HOURS, PLAIN)]);
    for (noon, expected) in [(36, [0.8, 18.0]), (60, [0.4, 10.0])] {
        let found = sky(&weather, hour(noon), on_meridian(50.0));
        assert!((found[0] - expected[0]).abs() < 0.002 && (found[1] - expected[1]).abs() < 0.01, "{found:?}");
    }
}

#[test]
fn order_splitting_and_spelling_of_the_files_change_nothing() {
    for seed in 0..20 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let place = |random: &mut ChaCha8Rng| Position {
            lat_deg: random.random_range(46.0..52.0),
            lon_deg: random.random_range(2.0..12.0),
        };
        let (mut plain, mut respelt) = (Vec::new(), Vec::new());
        for _ in 0..5 {
            let site = Site {
                position: place(&mut random),
                clearness: random.random_range(0.2..1.0),
                air_c: random.random_range(5.0..30.0),
            };
            let cut = random.random_range(20..HOURS - 20);
            plain.push(site.csv(0..HOURS, PLAIN));
            for hours in [0..cut, cut..HOURS] {
                let separator = [',', ';', '\t'][random.random_range(0..3)];
                respelt.push(site.csv(
                    hours,
                    Spelling {
                        zone_h: random.random_range(-11..12),
                        separator,
                        in_kilowatts: random.random(),
                    },
                ));
            }
        }
        respelt.shuffle(&mut random);
        let [plain, respelt] = [read(&plain), read(&respelt)];
        for daytime in (0..HOURS).filter(|number| (7..16).contains(&(number % 24))) {
            let (time, car) = (hour(daytime).plus_seconds(1234.0), place(&mut random));
            let [expected, found] = [&plain, &respelt].map(|weather| sky(weather, time, car));
            assert!(
                (0..2).all(|at| (found[at] - expected[at]).abs() < 1e-5),
                "seed {seed}: {found:?} against {expected:?}"
            );
        }
    }
}

/// The station's place, and the Wh/m2 of each day that lacks no hour from 10 to 21 UTC. It is read here anew.
fn measured(path: &Path) -> (Position, BTreeMap<String, f64>) {
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(fs::File::open(path).unwrap()).read_to_end(&mut bytes).unwrap();
    let content = text(&bytes).replace(',', ".");
    let lines: Vec<Vec<&str>> = content.lines().map(|line| line.split(';').collect()).collect();
    let [lat_deg, lon_deg] = [4, 5].map(|line| lines[line][1].parse().unwrap());
    let whole_day = |hours: &[Vec<&str>]| {
        let kj_m2 = |hour: &Vec<&str>| hour[6].parse::<f64>().ok().map(|kj| kj.max(0.0));
        let is_whole = hours[10..=21].iter().all(|hour| kj_m2(hour).is_some());
        is_whole.then(|| (hours[0][0].replace('/', "-"), hours.iter().filter_map(kj_m2).sum::<f64>() / 3.6))
    };
    (Position { lat_deg, lon_deg }, lines[9..].chunks_exact(24).filter_map(whole_day).collect())
}

#[derive(Clone, Copy, Default)]
struct Score {
    days: f64,
    held: f64,
    wh_m2: f64,
    error_wh_m2: f64,
}

impl Score {
    /// A day's error, and the days in the band.
    fn percentages(self) -> [f64; 2] {
        [100.0 * self.error_wh_m2 / self.wh_m2, 100.0 * self.held / self.days]
    }
}

#[test]
#[ignore = "needs nine stations' measurements, through VIPV_FIELD_DATA"]
fn each_inner_station_is_forecast_from_the_others() {
    let mut files: Vec<PathBuf> =
        fs::read_dir(field_data("weather-road")).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    let installation =
        Installation { array: Array::read(Path::new("car")).unwrap(), losses: Losses::Heat, air_c: None };
    let physics = Predictor::physics();
    let mut all = Score::default();
    let mut even_and_odd_months = [Score::default(); 2];
    for left_out in &files[1..files.len() - 1] {
        let others: Vec<PathBuf> = files.iter().filter(|file| *file != left_out).cloned().collect();
        let weather = Weather::read(&others, &Hints::default()).unwrap();
        let (place, days) = measured(left_out);
        let daylight = Route::parked(place, Bearing::from_degrees(0.0), 16.0 * 3600.0);
        for (date, wh_m2) in days {
            let chain = Chain::under(&weather, &physics);
            let day = forecast(chain, &installation, &daylight, at(&format!("{date}T07:00:00Z"))).unwrap();
            let [low, high] = day.total_band_wh.unwrap().map(|wh| wh / day.total_wh * day.light_wh_m2.roof);
            let is_odd_month = date[5..7].parse::<usize>().unwrap() % 2;
            for score in [&mut all, &mut even_and_odd_months[is_odd_month]] {
                score.days += 1.0;
                score.held += f64::from((low..=high).contains(&wh_m2));
                score.wh_m2 += wh_m2;
                score.error_wh_m2 += (day.light_wh_m2.roof - wh_m2).abs();
            }
        }
    }
    let [error_pct, held_pct] = all.percentages();
    let by_months = even_and_odd_months.map(Score::percentages);
    println!(
        "a day errs by {error_pct:.1} %, and its band holds {held_pct:.1} %; in even and odd months: {by_months:.1?}"
    );
    assert!(error_pct <= 10.5 && (85.0..=95.0).contains(&held_pct));
}

#[test]
fn places_to_download_are_rounded_and_leave_no_part_of_a_trip_far_from_weather() {
    let listed =
        |path: PathBuf| json(&[&"weather", &"--for", &path])["downloads"].as_array().unwrap().clone();
    let haul = listed(cases().join("year/plan-haul.toml"));
    let folder = tempfile::tempdir().unwrap();
    let sky = fs::File::open(cases().join("year/sky-wuerzburg.csv.gz")).unwrap();
    let sky = std::io::read_to_string(flate2::read::GzDecoder::new(sky)).unwrap();
    for (number, download) in haul.iter().enumerate() {
        let [lat, lon] = ["lat_deg", "lon_deg"].map(|key| download[key].as_f64().unwrap());
        assert!((4.0 * lat).fract() == 0.0 && download["address"].is_null());
        assert!(
            download["typical_year_address"].as_str().unwrap().contains(&format!("lat={lat}&lon={lon}&"))
        );
        let mut lines: Vec<String> = sky.lines().map(String::from).collect();
        lines[1] = format!("{lat},{lon},{}", lines[1].splitn(3, ',').last().unwrap());
        fs::write(folder.path().join(format!("{number}.csv")), lines.join("\n")).unwrap();
    }
    let study =
        json(&[&"year", &"--plan", &cases().join("year/plan-haul.toml"), &"--open-sky", &folder.path()]);
    assert!((10..40).contains(&haul.len()) && !codes(&study).contains(&"far_from_weather"), "{}", haul.len());

    let moved = listed(cases().join("year/log-moved.csv.gz"));
    let [madrid, aachen] = &moved[..] else { panic!("{moved:?}") };
    assert!(madrid["lat_deg"] == 40.5 && aachen["last_day"].as_str() <= madrid["first_day"].as_str());
}
