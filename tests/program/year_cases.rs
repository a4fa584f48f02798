//! The year of a vehicle that is not one commuter. All files in `tests/cases/year` are made up.

use std::fs;
use std::path::PathBuf;
use std::process::Output;

use serde_json::Value;

use crate::harness::*;

fn folder() -> PathBuf {
    cases().join("year")
}

fn attempt_year(words: &str) -> Output {
    command(&[&"year"]).args(words.split_whitespace()).current_dir(folder()).output().unwrap()
}

fn year(words: &str) -> Value {
    let output = attempt_year(&format!("{words} --json"));
    assert!(output.status.success(), "{}", text(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn refused(words: &str) -> String {
    let output = attempt_year(words);
    assert_eq!(output.status.code(), Some(1));
    text(&output.stderr)
}

fn total_kwh(study: &Value) -> f64 {
    study["total_kwh"].as_f64().unwrap()
}

#[test]
fn garage_on_some_days_takes_their_share_of_the_light() {
    let kwh =
        |tenths: u8| total_kwh(&year(&format!("log-garage{tenths}.csv.gz --open-sky sky-aachen.csv.gz")));
    let outside_kwh = kwh(0);
    for (tenths, share) in [(6, 0.4), (7, 0.3)] {
        let found = kwh(tenths) / outside_kwh;
        assert!((found - share).abs() < 0.04, "{found} against {share}");
    }
}

#[test]
fn car_that_has_moved_needs_the_weather_of_its_new_home() {
    let with_old = year("log-moved.csv.gz --open-sky sky-aachen.csv.gz");
    assert!(with_old["rests_on_too_little"] == true && codes(&with_old).contains(&"far_from_weather"));
    let [moved, resident] = ["moved", "madrid"]
        .map(|log| total_kwh(&year(&format!("log-{log}.csv.gz --open-sky sky-madrid.csv.gz"))));
    assert!((moved / resident - 1.0).abs() < 0.03, "{moved} against {resident}");
}

#[test]
fn two_glimpses_are_no_fortnight() {
    let study = year("log-two.csv.gz --open-sky sky-aachen.csv.gz");
    assert!(study["rests_on_too_little"] == true && codes(&study).contains(&"few_days_with_rows"));
}

#[test]
fn open_field_has_no_skyline_in_its_band() {
    let study = year("--plan plan.toml --open-sky sky-aachen.csv.gz");
    assert_eq!((study["band_parts"]["skyline_pct"].as_f64(), total_kwh(&study).round()), (Some(0.0), 583.0));
    assert_eq!(codes(&study), ["battery_often_full", "open_field"]);
}

#[test]
fn plan_that_jumps_across_the_world_is_refused_by_name() {
    for (plan, name) in [("swapped", "place \"work\""), ("route", "route sydney.gpx")] {
        let said = refused(&format!("--plan plan-{plan}.toml --open-sky sky-aachen.csv.gz"));
        assert!(said.contains("the plan jumps") && said.contains(name), "{said}");
    }
}

#[test]
fn weeks_of_zeros_are_a_gap() {
    let said = refused("--plan plan.toml --open-sky sky-zeros.csv.gz");
    assert!(said.contains("are taken for a gap") && said.contains("must cover a whole year"), "{said}");
}

#[test]
fn lorry_has_the_weather_of_each_place_in_any_order() {
    let haul = |towns: &[&str]| {
        let skies: String = towns.iter().map(|town| format!(" --open-sky sky-{town}.csv.gz")).collect();
        total_kwh(&year(&format!("--plan plan-haul.toml --panels panels-trailer.toml{skies}")))
    };
    let blended = haul(&["hamburg", "wuerzburg", "verona"]);
    assert_eq!(blended, haul(&["verona", "wuerzburg", "hamburg"]));
    let [north, south] = [haul(&["hamburg"]), haul(&["verona"])];
    assert!(1.05 * north < blended && blended < 0.95 * south, "{north} {blended} {south}");
}

#[test]
fn year_with_a_long_gap_is_named_and_the_others_are_used() {
    let packed = fs::File::open(folder().join("sky-aachen.csv.gz")).unwrap();
    let original = std::io::read_to_string(flate2::read::GzDecoder::new(packed)).unwrap();
    let (head, rows) = original.split_at(original.find("2023-").unwrap());
    let earlier =
        |year: u16| rows.replace("2023-", &format!("{year}-")).replace("2024-", &format!("{}-", year + 1));
    let holed: String =
        earlier(2022).split_inclusive('\n').filter(|line| !line.starts_with("2022-06")).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, [head, &earlier(2021), &holed, rows].concat()).unwrap();
    let study = json(&[&"year", &"--plan", &folder().join("plan.toml"), &"--open-sky", &file.path()]);
    assert!(study["weather_years"] == 2 && codes(&study).contains(&"years_left_out"), "{}", study["caveats"]);
    assert!((total_kwh(&study) - 583.0).abs() < 3.0);
}

#[test]
#[ignore = "needs a typical year, through VIPV_FIELD_DATA"]
fn weeks_of_other_years_do_not_narrow_a_typical_years_band() {
    let typical = field_data("weather").join("tmy_45.000_8.000_2005_2023.epw.gz");
    let [plan, first, second] =
        ["plan-italy.toml", "sky-week22.csv.gz", "sky-week26.csv.gz"].map(|name| folder().join(name));
    let study = json(&[
        &"year",
        &"--plan",
        &plan,
        &"--open-sky",
        &typical,
        &"--open-sky",
        &first,
        &"--open-sky",
        &second,
    ]);
    assert!((study["band_parts"]["weather_pct"].as_f64().unwrap() - 6.6).abs() < 0.1);
}

#[test]
fn panels_name_cannot_steer_the_terminal() {
    let output = attempt_year("--plan plan.toml --open-sky sky-aachen.csv.gz --panels panels-names.toml");
    let printed = text(&output.stdout);
    assert!(printed.contains("[31mred") && !printed.contains('\x1b'), "{printed}");
}

/// Aachen's sky, with each row's light changed.
fn changed_sky(change: impl Fn(usize, f64) -> f64) -> tempfile::NamedTempFile {
    let rows = table(&vipv(&[&"weather", &folder().join("sky-aachen.csv.gz")]));
    let line = |(at, row): (usize, &Row)| {
        format!("{},{:.1}\n", row["time_utc"], change(at, number(row, "global_wm2").unwrap()))
    };
    file_of(&format!("time,ghi\n{}", rows.iter().enumerate().map(line).collect::<String>()))
}

#[test]
fn sky_that_no_climate_has_rests_on_too_little() {
    let dim = changed_sky(|at, wm2| if at < 500 { wm2 } else { 0.2 * wm2 });
    let holed = changed_sky(|at, wm2| if at % 7 == 0 { 0.0 } else { wm2 });
    for (sky, code) in [(dim, "implausible_sky"), (holed, "weather_darkness")] {
        let study = year(&format!(
            "--plan plan.toml --weather-values means-ending --open-sky {}",
            sky.path().display()
        ));
        assert!(
            study["rests_on_too_little"] == true && codes(&study).contains(&code),
            "{}",
            study["caveats"]
        );
    }
}

#[test]
fn late_weather_is_mended_for_a_forecast_too() {
    let wh = |sky: &str| {
        let stop: Arguments =
            &[&"--park", &"50.78,6.08", &"--depart", &"2023-06-20T05:00Z", &"--until", &"2023-06-20T09:00Z"];
        json(&joined(&[&"forecast", &"--area", &"1,0,0,0", &"--open-sky", &folder().join(sky)], stop))["total_wh"].as_f64().unwrap()
    };
    assert!((wh("sky-late.csv.gz") / wh("sky-aachen.csv.gz") - 1.0).abs() < 0.01);
}

#[test]
fn surplus_and_shortfall_are_told() {
    let parked = "--plan plan.toml --open-sky sky-aachen.csv.gz";
    let study = year(parked);
    let [solar, driven, surplus] =
        ["solar_km", "driven_km", "surplus_km"].map(|key| study[key].as_f64().unwrap());
    assert!(
        (solar - driven - surplus).abs() < 1e-6
            && text(&attempt_year(parked).stdout).contains("more than it drives")
    );

    let small = file_of("battery.capacity_kwh = 1\n[[panel]]\nname = 'total'\narea_m2 = 0.001");
    let hours = file_of("");
    let [small, hours_path] = [&small, &hours].map(|file| file.path().display());
    let haul = year(&format!(
        "--plan plan-haul.toml --open-sky sky-wuerzburg.csv.gz --panels {small} --hourly {hours_path}"
    ));
    let [shortfall_kwh, driven_km] = ["shortfall_kwh", "driven_km"].map(|key| haul[key].as_f64().unwrap());
    let from_battery_kwh = 0.15 * driven_km - shortfall_kwh;
    assert!(
        (100.0..0.8 * 366.0).contains(&from_battery_kwh) && codes(&haul).contains(&"battery_too_small"),
        "{from_battery_kwh}"
    );
    assert!(
        fs::read_to_string(hours.path()).unwrap().contains("km,total_wh,panel_total_wh_m2,panel_total_wh,")
    );
}
