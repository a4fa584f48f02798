//! Weather files as `vipv weather` and a forecast read them. All files in `tests/cases` are made up.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::harness::*;
use crate::saved_files::assert_read_alike;

fn case(name: &str) -> PathBuf {
    cases().join(name)
}

fn sample(name: &str) -> String {
    fs::read_to_string(case("weather").join(name)).unwrap()
}

fn with_file<T>(content: &str, act: impl FnOnce(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sky.csv");
    fs::write(&path, content).unwrap();
    act(&path)
}

/// What a command that succeeds prints, and its warnings.
fn told(arguments: Arguments) -> (String, String) {
    let output = attempt(arguments);
    let said = text(&output.stderr);
    assert!(output.status.success(), "{said}");
    (text(&output.stdout), said.lines().filter(|line| line.to_lowercase().contains("warn")).collect())
}

/// Wh/m2 on the roof of a car that is parked between two hours of 20 June 2026, and the warnings.
fn light(file: &Path, hours: [u32; 2], more: Arguments) -> (f64, String) {
    let [depart, until] = hours.map(|hour| format!("2026-06-20T{hour:02}:00Z"));
    let parked: Arguments = &[&"forecast", &"--park", &"48,11", &"--depart", &depart, &"--until", &until];
    let (printed, warnings) = told(&[parked, &[&"--json", &"--open-sky", &file], more].concat());
    (serde_json::from_str::<Value>(&printed).unwrap()["light_wh_m2"]["roof"].as_f64().unwrap(), warnings)
}

#[test]
fn cases_give_their_light_and_warn_only_where_they_should() {
    let means: Arguments = &[&"--weather-values", &"means-ending"];
    let cases: [(&str, [u32; 2], Arguments, f64, &str); 16] = [
        ("l0-instant", [5, 6], &[], 240.0, ""),
        ("l0-instant", [16, 17], &[], 340.0, ""),
        ("l0-instant", [7, 9], &[], 1284.5, ""),
        ("l1-hour-ending-means", [5, 6], means, 240.0, ""),
        ("l1-hour-ending-means", [16, 17], means, 339.0, ""),
        ("l2-local-times", [7, 9], &[], 650.5, "2 h 00 min later than the sun"),
        ("l2-local-times", [7, 9], &[&"--weather-zone", &"+2"], 1284.5, ""),
        ("l3-kilowatts", [7, 9], &[], 1.3, "the peak is under 1 W/m2"),
        ("l3-kilowatts", [7, 9], &[&"--weather-unit", &"kW/m2"], 1284.5, ""),
        ("l4-pvgis-times", [7, 9], &[], 1284.5, ""),
        ("l4-dwd-times", [7, 9], &[], 1284.5, ""),
        ("l5-missing-code-at-night", [7, 9], &[], 1284.5, "line 3: the light is missing (-999)"),
        ("l5-negative-night", [7, 9], &[], 1284.5, "line 3: no sky gives -24 W/m2"),
        ("l6-no-final-newline", [7, 9], &[], 1290.0, ""),
        ("l7-24h", [7, 9], &[], 1290.0, "gaps of over 3 hours"),
        ("l8-open-meteo", [7, 9], &[], 1430.0, ""),
    ];
    for (name, hours, more, expected, warning) in cases {
        let (found, warnings) = light(&case(&format!("{name}.csv")), hours, more);
        assert!((found - expected).abs() < 0.1, "{name}: {found} against {expected}");
        assert!(
            warnings.contains(warning) && warnings.is_empty() == warning.is_empty(),
            "{name}: {warnings}"
        );
    }
    let rows = table(&vipv(&[&"weather", &case("l7-24h.csv")]));
    assert_eq!(rows[3]["time_utc"], "2026-06-21T00:00:00Z");
}

/// Each holds the same three skies. With each: its format, its first time in UTC, and the length of its means.
const SAMPLES: [(&str, &str, &str, f64); 15] = [
    ("station.epw", "EPW", "2015-06-20T07:00:00Z", 3600.0),
    ("pvgis.epw", "PVGIS EPW", "2015-06-20T07:10:00Z", 0.0),
    ("tmy3.csv", "TMY3", "2015-06-20T07:00:00Z", 3600.0),
    ("pvgis-typical.csv", "PVGIS", "2015-06-20T07:10:00Z", 0.0),
    ("pvgis-typical.json", "PVGIS", "2015-06-20T07:10:00Z", 0.0),
    ("pvgis-series.csv", "PVGIS", "2026-06-20T07:10:00Z", 0.0),
    ("pvgis-series.json", "PVGIS", "2026-06-20T07:10:00Z", 0.0),
    ("nsrdb.csv", "NSRDB", "2026-06-20T07:30:00Z", 0.0),
    ("cams.csv", "CAMS", "2026-06-20T07:00:00Z", 900.0),
    ("open-meteo.csv", "Open-Meteo", "2026-06-20T07:00:00Z", 3600.0),
    ("open-meteo.json", "Open-Meteo", "2026-06-20T07:00:00Z", 0.0),
    ("dwd-hourly.txt", "DWD hourly", "2026-06-20T07:17:00Z", 3600.0),
    ("dwd-10-minutes.txt", "DWD 10-minute", "2026-06-20T07:00:00Z", 600.0),
    ("plain.csv", "plain CSV", "2026-06-20T07:00:00Z", 0.0),
    ("solar-anywhere.csv", "SolarAnywhere", "2026-06-20T07:00:00Z", 3600.0),
];

#[test]
fn each_service_is_recognised_and_read_under_its_own_convention() {
    for (name, format, first, mean_s) in SAMPLES {
        let path = case("weather").join(name);
        let (understood, rows) = (json(&[&"weather", &path]), table(&vipv(&[&"weather", &path])));
        assert_eq!(understood["series"][0]["format"], format);
        assert_eq!(understood["typical_year"], first.starts_with("2015"), "{name}");
        let has_site = !name.starts_with("dwd") && name != "plain.csv";
        assert_eq!(understood["site"]["lat_deg"].as_f64(), has_site.then_some(48.0), "{name}");
        assert_eq!((rows[0]["time_utc"].as_str(), number(&rows[0], "mean_of_past_s")), (first, Some(mean_s)));
        let columns = [
            ("global_wm2", [500.0, 650.0, 780.0]),
            ("diffuse_wm2", [100.0, 125.0, 150.0]),
            ("air_c", [15.5, 17.5, 19.5]),
            ("wind_mps", [2.5, 5.0, 7.5]),
        ];
        let has_air = !name.starts_with("dwd") && name != "cams.csv";
        for (column, expected) in &columns[..if has_air { 4 } else { 2 }] {
            let found = [0, 1, 2].map(|at| (number(&rows[at], column).unwrap() * 100.0).round() / 100.0);
            assert_eq!(found, *expected, "{name}, {column}");
        }
    }
}

#[test]
fn dwds_reference_year_has_its_place_in_a_grid_and_its_light_in_two_parts() {
    let rows = table(&vipv(&[&"weather", &case("weather/dwd-reference-year.dat")]));
    let columns =
        ["time_utc", "global_wm2", "diffuse_wm2", "air_c", "wind_mps", "site_lat_deg", "site_lon_deg"];
    // The place is PROJ's.
    assert_eq!(
        columns.map(|column| &rows[0][column]),
        ["2015-06-20T07:00:00Z", "500", "100", "15.5", "2.5", "48.9838", "11.0535"]
    );
}

#[test]
fn printed_weather_reads_back_to_itself() {
    let paths = SAMPLES.map(|(name, ..)| case("weather").join(name));
    let together: Arguments = &[&"weather", &paths[0], &paths[7], &paths[9]];
    for printed in paths.iter().map(|path| vipv(&[&"weather", path])).chain([vipv(together)]) {
        assert_eq!(with_file(&printed, |path| vipv(&[&"weather", &path])), printed);
    }
}

/// As a spreadsheet saves a table under another delimiter and decimal mark.
fn resaved(table: &str, delimiter: &str, mark: &str) -> String {
    let own = if table.contains(';') { ';' } else { ',' };
    let cell = |cell: &str| {
        let cell = if cell.trim().parse::<f64>().is_ok() { cell.replace('.', mark) } else { cell.into() };
        if cell.contains(delimiter) { format!("\"{cell}\"") } else { cell }
    };
    table.lines().map(|line| line.split(own).map(cell).collect::<Vec<_>>().join(delimiter) + "\n").collect()
}

fn assert_saving_changes_nothing(name: &str, original: &str) {
    let mut edited =
        [("semicolons", ";", ","), ("tabs", "\t", "."), ("commas", ",", "."), ("quotes", ",", ",")]
            .map(|(form, delimiter, mark)| (form, resaved(original, delimiter, mark)))
            .to_vec();
    edited.retain(|(_, text)| text != original && !name.contains(".json"));
    println!("{name}: {} other spellings", edited.len());
    assert_read_alike(original, &edited, |path| vipv(&[&"weather", &path]));
}

#[test]
fn other_ways_of_saving_change_nothing() {
    SAMPLES.iter().for_each(|(name, ..)| assert_saving_changes_nothing(name, &sample(name)));
}

#[test]
#[ignore = "needs the services' own files, through VIPV_FIELD_DATA"]
fn other_ways_of_saving_change_nothing_in_the_services_own_files() {
    for name in [
        "703165TY.csv.gz",
        "cams_mcclear_1min_verbose.csv.gz",
        "pvgis_tmy_test.csv.gz",
        "test_psm4_2023_5min.csv.gz",
        "test_psm4_tmy-2023.csv.gz",
        "tmy_45.000_8.000_2005_2023.epw.gz",
        "tmy_45.000_8.000_userhorizon.json.gz",
    ] {
        let packed = fs::File::open(field_data("weather").join(name)).unwrap();
        let original = std::io::read_to_string(flate2::read::GzDecoder::new(packed)).unwrap();
        assert_saving_changes_nothing(name, &original);
    }
}

#[test]
fn notes_above_the_header_do_not_hide_a_stations_zone() {
    let noted = sample("tmy3.csv").replace("Date (", "Checked on Monday\nDate (");
    let read = |path: &Path| vipv(&[&"weather", &path]);
    assert_eq!(with_file(&noted, read), read(&case("weather/tmy3.csv")));
}

#[test]
fn options_say_what_a_plain_file_cannot() {
    let file = "Wann;Hell;Trüb\n20.06.2026 09:00;234;36\n20.06.2026 10:00;280,8;45\n";
    let options = "--weather-time-column Wann --weather-light-column Hell --weather-diffuse-column Trüb \
                   --weather-unit J/cm2 --weather-zone +2 --weather-values means-beginning";
    let words: Vec<_> = options.split_whitespace().collect();
    let options: Vec<_> = words.iter().map(|word| word as _).collect();
    let (found, warnings) = with_file(file, |path| light(path, [7, 9], &options));
    assert!((found - 1430.0).abs() < 0.1 && warnings.is_empty(), "{found} {warnings}");
}

#[test]
fn typical_year_serves_any_year_and_a_real_one_wins_over_it() {
    let typical = case("weather/tmy3.csv");
    assert!((light(&typical, [7, 9], &[]).0 - 1430.0).abs() < 0.1);
    let (found, warnings) = light(&typical, [7, 9], &[&"--open-sky", &case("l0-instant.csv")]);
    assert!((found - 1284.5).abs() < 0.1 && warnings.contains("stands in"), "{found} {warnings}");
}

#[test]
fn unusable_weather_is_refused_with_file_line_and_cause() {
    let cases = [
        (
            sample("pvgis-series.csv").replace("Slope: 0", "Slope: 30"),
            "line 9: this is light on a tilted plane",
        ),
        (sample("pvgis-series.json").replace("\"value\": 0", "\"value\": 30"), "a tilted plane"),
        (sample("cams.csv").replace("Universal time (UT)", "True solar time (TST)"), "true solar time"),
        (sample("open-meteo.json")[..200].into(), "broken JSON"),
        (
            "time,global_tilted_irradiance\n2026-06-20T07:00,5\n".into(),
            "line 1: \"global_tilted_irradiance\" is",
        ),
        ("time,ghi\n2026-05,150\n2026-06,170\n".into(), "line 2: this file is monthly"),
        ("time,ghi\n2026-06-20,150\n2026-06-21,170\n".into(), "line 2: this file is daily"),
        ("time,ghi (Wh/m2)\n2026-06-20 07:00,5\n".into(), "line 2: the light is a sum over a period"),
        ("time,ghi\n06/07/2026 07:00,5\n".into(), "line 2: \"06/07/2026 07:00\" could be day/month"),
        ("time,ghi\n2026-06-20 07:00,-999\n".into(), "line 2: the light is missing"),
        ("time,rain\n2026-06-20 07:00,5\n".into(), "line 1: no column is known as the global"),
        ("{\"error\": true, \"reason\": \"No data\"}".into(), "the service's error message"),
        (String::new(), "empty"),
    ];
    for (file, cause) in cases {
        let said = with_file(&file, |path| refusal(1, &[&"weather", &path]));
        assert!(said.contains("sky.csv") && said.contains(cause), "{cause}: {said}");
    }
}

#[test]
fn one_bad_value_is_bridged_aloud_and_a_hole_is_an_error() {
    let day = fs::read_to_string(case("l1-hour-ending-means.csv")).unwrap();
    let means: Arguments = &[&"--weather-values", &"means-ending"];
    let (whole, _) = light(&case("l1-hour-ending-means.csv"), [7, 9], means);
    let eight = day.lines().nth(9).unwrap();
    for bad in ["", "-999", "9999", "5000", "oops"] {
        let file = day.replace(eight, &format!("2026-06-20T08:00Z,{bad}"));
        let (found, warnings) = with_file(&file, |path| light(path, [7, 9], means));
        assert!((found / whole - 1.0).abs() < 0.01, "{bad}: {found} against {whole}");
        assert!(warnings.contains("line 10") && warnings.contains("gaps bridged: 1"), "{warnings}");
    }

    let holed: String = day.split_inclusive('\n').filter(|line| !line.contains("T0")).collect();
    let parked: Arguments = &[
        &"forecast",
        &"--park",
        &"48,11",
        &"--depart",
        &"2026-06-20T07:00Z",
        &"--until",
        &"2026-06-20T12:00Z",
    ];
    let said = with_file(&holed, |path| refusal(1, &joined(parked, &[&"--open-sky", &path])));
    assert!(said.contains("no weather for 2026-06-20 07:0") && said.contains("sky.csv holds"), "{said}");
}

#[test]
fn light_that_does_not_fit_the_sun_at_the_car_is_warned_of() {
    let day = fs::read_to_string(case("l0-instant.csv")).unwrap();
    let zeroed = day.replace(day.lines().nth(12).unwrap(), "2026-06-20T11:00Z,0");
    for (file, place, warning) in [
        (&sample("nsrdb.csv"), "50.78,6.08", "km from the car"),
        (&day, "48,56", "later than the sun"),
        (&day, "-48,11", "more than the sun at the car can give"),
        (&zeroed, "48,11", "taken as darkness"),
    ] {
        let (_, warnings) = with_file(file, |path| told(&[&"weather", &path, &"--at", &place]));
        assert!(warnings.contains(warning), "{warning}: {warnings}");
    }
}
