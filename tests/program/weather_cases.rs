//! Weather files with a quirk of their service, or with a wrong clock.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::harness::*;

const AACHEN: &str = "50.78,6.08";

/// By the number that its name begins with.
fn case(number: &str) -> PathBuf {
    let paths = fs::read_dir(cases().join("weather")).unwrap().map(|entry| entry.unwrap().path());
    paths.into_iter().find(|path| path.file_name().unwrap().to_string_lossy().starts_with(number)).unwrap()
}

fn parked(file: &Path, place: &str, day: &str, clocks: [&str; 2], more: Arguments) -> Value {
    let [depart, until] = clocks.map(|clock| format!("{day}T{clock}Z"));
    json(&joined(
        &[&"forecast", &"--park", &place, &"--depart", &depart, &"--until", &until, &"--open-sky", &file],
        more,
    ))
}

fn assert_within(share: f64, found: &Value, expected: f64, what: &str) {
    assert!((found.as_f64().unwrap() / expected - 1.0).abs() < share, "{what}: {found} against {expected}");
}

#[test]
fn each_file_gives_its_mornings_light() {
    let on_the_20th = ["w06", "w07", "w08a", "w08b", "w09", "w10", "w11", "w13", "w15"]
        .map(|number| (number, "20", 1651.0));
    for (number, day, wh_m2) in
        on_the_20th.into_iter().chain([("w12", "03", 1644.0), ("w14", "21", 1649.0), ("w16", "20", 1660.0)])
    {
        let forecast = parked(&case(number), AACHEN, &format!("2025-06-{day}"), ["06:00", "09:00"], &[]);
        assert_within(0.01, &forecast["light_wh_m2"]["roof"], wh_m2, number);
    }
}

#[test]
fn open_meteos_hours_in_a_half_hour_zone_are_put_right() {
    let forecast = parked(&case("w01"), "-12.46,130.84", "2025-08-24", ["05:30", "08:30"], &[]);
    assert_within(0.01, &forecast["light_wh_m2"]["roof"], 1252.0, "w01");
}

#[test]
fn open_meteos_models_and_client_keep_their_air_and_wind() {
    let expected = [
        ("w08a", [Some(97.4), Some(33.0), None]),
        ("w08b", [None, Some(20.0), Some(5.0)]),
        ("w08c", [Some(87.7), Some(20.0), Some(5.0)]),
    ];
    for (name, values) in expected {
        let row = &table(&vipv(&[&"weather", &case(name)]))[8];
        let found = ["diffuse_wm2", "air_c", "wind_mps"]
            .map(|column| row.get(column).map(|cell| cell.parse().unwrap()));
        assert_eq!(found, values, "{name}");
    }
}

#[test]
fn clock_is_mended_aloud_unless_an_option_keeps_it() {
    for (clocks, wh_m2) in [(["06:00", "09:00"], 543.0), (["14:00", "17:00"], 527.0)] {
        let forecast = parked(&case("w04"), AACHEN, "2025-09-21", clocks, &[]);
        assert_within(0.01, &forecast["light_wh_m2"]["roof"], wh_m2, "w04");
        assert!(codes(&forecast).contains(&"weather_clock_mended"));
    }
    let kept = parked(&case("w04"), AACHEN, "2025-09-21", ["06:00", "09:00"], &[&"--weather-shift", &"0"]);
    assert_within(0.01, &kept["light_wh_m2"]["roof"], 680.0, "kept");
    assert!(codes(&kept).contains(&"weather_clock_doubtful"));

    let year = json(&[&"year", &"--plan", &case("w03-plan"), &"--open-sky", &case("w03-epw")]);
    assert_within(0.01, &year["open_sky_kwh_m2"], 1729.0, "w03");
    assert!(codes(&year).contains(&"weather_clock_mended"));
}

#[test]
fn wrong_zone_is_told_in_the_json_and_on_the_page() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    let forecast = parked(&case("w05"), AACHEN, "2025-06-20", ["06:00", "09:00"], &[&"--out", &page]);
    assert!(codes(&forecast).iter().any(|code| code.starts_with("weather_clock")), "{}", forecast["caveats"]);
    assert!(fs::read_to_string(page).unwrap().contains("than the sun"));
}

#[test]
fn trip_says_how_much_of_it_is_far_from_any_weather() {
    let trip: Arguments =
        &[&"forecast", &case("w02-700km"), &"--depart", &"2025-08-23T22:30Z", &"--speed-kmh", &"80"];
    let forecast = json(&joined(trip, &[&"--open-sky", &case("w02-weather")]));
    assert!(codes(&forecast).contains(&"far_from_weather") && forecast["total_band_wh"].is_array());
}

/// A year's light on the left and the right of a car that faces north, and the caveats' codes.
fn west_and_east(name: &str, more: Arguments) -> ([f64; 2], Vec<String>) {
    let file = field_data("weather-clocks").join(name);
    let site = &json(&[&"weather", &file])["site"];
    let plan = tempfile::NamedTempFile::new().unwrap();
    let at_home = fs::read_to_string(case("w03-plan")).unwrap();
    fs::write(
        &plan,
        at_home
            .replace("+1", "0")
            .replace("50.78, 6.08", &format!("{}, {}", site["lat_deg"], site["lon_deg"])),
    )
    .unwrap();
    let year = json(&joined(&[&"year", &"--plan", &plan.path(), &"--open-sky", &file], more));
    let sides = ["left", "right"].map(|side| year["light_kwh_m2"][side].as_f64().unwrap());
    println!("{name}: {sides:.0?} kWh/m2; {}", year["warnings"]);
    (sides, codes(&year).into_iter().map(String::from).collect())
}

fn assert_alike(share: f64, found: [f64; 2], expected: [f64; 2]) {
    assert!(
        (0..2).all(|side| (found[side] / expected[side] - 1.0).abs() < share),
        "{found:?} against {expected:?}"
    );
}

#[test]
#[ignore = "needs real EPW files, through VIPV_FIELD_DATA"]
fn real_clocks_are_mended_and_a_right_one_is_left_alone() {
    let known = [
        ("GA_Atlanta-Hartsfield-Jackson", 33),
        ("IL_Chicago.OHare", -29),
        ("WA_Seattle-Tacoma", -35),
        ("AZ_Phoenix-Sky.Harbor", 0),
    ];
    for (city, minutes) in known {
        let name = format!("USA_{city}.epw.gz");
        let (sides, codes) = west_and_east(&name, &[]);
        assert_alike(0.03, sides, west_and_east(&name, &[&"--weather-shift", &minutes.to_string()]).0);
        assert_eq!(codes.iter().any(|code| code == "weather_clock_mended"), minutes != 0);
    }
    let [epw, csv] =
        ["epw", "csv"].map(|kind| west_and_east(&format!("tmy_39.783_-104.892_2005_2015.{kind}.gz"), &[]).0);
    assert_alike(0.01, epw, csv);
}

#[test]
fn best_heading_is_named_only_if_it_wins_by_more_than_the_noise() {
    let compared = |areas: &str| {
        let forecast = parked(&case("w07"), AACHEN, "2025-06-20", ["06:00", "09:00"], &[&"--area", &areas]);
        let best = forecast["alternatives"].as_array().unwrap().iter().filter(|one| one["is_best"] == true);
        (best.count(), forecast["assumed_light"].as_str().unwrap().contains("nose to"))
    };
    assert_eq!(compared("1,0.005,0,0"), (0, false));
    assert!(matches!(compared("1,1,0,0"), (1..=2, true)));
}

#[test]
fn forecasts_page_shows_each_panel() {
    let page = file_of("");
    let forecast = parked(
        &case("w07"),
        AACHEN,
        "2025-06-20",
        ["06:00", "09:00"],
        &[&"--panels", &"car", &"--out", &page.path()],
    );
    let page = fs::read_to_string(page.path()).unwrap();
    let panels = forecast["panels"]["array"]["panels"].as_array().unwrap();
    assert!(panels.len() > 4 && forecast["panels"]["air_is_the_weathers"] == true);
    for (panel, wh) in panels.iter().zip(forecast["panel_energy_wh"].as_array().unwrap()) {
        assert!(page.contains(&format!(
            "<th>{}</th><td>{:.1}</td>",
            panel["name"].as_str().unwrap(),
            wh.as_f64().unwrap()
        )));
    }
}

#[test]
fn fahrenheit_under_a_plain_header_is_named_and_left_out() {
    let file = file_of("time,ghi,temperature\n2025-06-20T08:00Z,500,68\n2025-06-20T08:10Z,510,70\n");
    let output = attempt(&[&"weather", &file.path()]);
    assert!(text(&output.stderr).contains("Fahrenheit") && !text(&output.stdout).contains("air_c"));
}

#[test]
fn folder_and_answer_for_many_places_give_each_its_sky_and_options_overrule_a_format() {
    let place = |lat: f64, wm2: u32| {
        serde_json::json!({"latitude": lat, "longitude": 6.08, "utc_offset_seconds": 0,
            "hourly": {"time": ["2025-06-20T10:00", "2025-06-20T11:00", "2025-06-20T12:00"], "shortwave_radiation": [wm2, wm2, wm2]}})
    };
    let places = [place(50.78, 200), place(48.0, 600)];
    let folder = tempfile::tempdir().unwrap();
    for (number, place) in places.iter().enumerate() {
        fs::write(folder.path().join(format!("{number}.json")), place.to_string()).unwrap();
    }
    let answer = file_of(&Value::from(places.to_vec()).to_string());
    for path in [folder.path(), answer.path()] {
        for (at, wh_m2) in [(AACHEN, 200.0), ("48,6.08", 600.0)] {
            assert_within(
                0.01,
                &parked(path, at, "2025-06-20", ["10:00", "11:00"], &[])["light_wh_m2"]["roof"],
                wh_m2,
                at,
            );
        }
    }
    let period = |more: Arguments| json(&joined(&[&"weather", &answer.path()], more))["period"][0].clone();
    assert_eq!(
        [period(&[]), period(&[&"--weather-zone", &"+2"])],
        ["2025-06-20T09:00:00Z", "2025-06-20T07:00:00Z"]
    );
}
