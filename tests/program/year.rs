//! `vipv year`, and the page that the logger keeps on the stick.

use std::fs;
use std::path::{Path, PathBuf};

use chrono::{Duration, NaiveDate, Timelike};
use serde_json::Value;

use crate::harness::*;
use crate::skyline::TOWN;

const LORRY: &str = "panel = [{ name = 'roof', area_m2 = 6 }]\n[engine]\nfuel = 'diesel'\nload_w = 900";
const PLAN: &str = "zone = '+1'
places.home = { at = [50.78, 6.08], heading_deg = 90 }
places.work = { at = [50.80, 6.08], heading_deg = 0, garage = true }
[[day]]
on = ['mon', 'tue', 'wed', 'thu', 'fri']
steps = [
    { from = '00:00', to = '08:00', park = 'home' },
    { from = '08:00', to = '08:10', drive = 'way.gpx' },
    { from = '08:10', to = '17:00', park = 'work' },
    { from = '17:00', to = '17:10', drive = 'way.gpx', reverse = true },
    { from = '17:10', to = '24:00', park = 'home' },
]
[[day]]
on = ['sat', 'sun']
steps = [{ from = '00:00', to = '24:00', park = 'home' }]";

/// Hourly light around noon, from 2021 on, with each year at its own level.
fn weather(folder: &Path, levels: &[f64]) -> PathBuf {
    let start = NaiveDate::from_ymd_opt(2021, 1, 1).unwrap().and_hms_opt(0, 0, 0).unwrap();
    let line = |hour: usize| {
        let time = start + Duration::hours(hour as i64);
        let noon_wm2 = 420.0 - 300.0 * (std::f64::consts::TAU * (hour + 240) as f64 / 8760.0).cos();
        let wm2 = noon_wm2 * (1.0 - ((f64::from(time.hour()) - 11.6) / 3.4).powi(2)).max(0.0);
        format!("{}Z,{:.1}\n", time.format("%FT%T"), wm2 * levels[hour / 8760])
    };
    let path = folder.join("weather.csv");
    fs::write(
        &path,
        "time_utc,roof_wm2\n".to_owned() + &(0..8760 * levels.len()).map(line).collect::<String>(),
    )
    .unwrap();
    path
}

fn plan(folder: &Path, text: &str) -> PathBuf {
    let gpx = r#"<gpx version="1.1"><rte><rtept lat="50.78" lon="6.08"/><rtept lat="50.80" lon="6.08"/></rte></gpx>"#;
    fs::write(folder.join("way.gpx"), gpx).and_then(|()| fs::write(folder.join("plan.toml"), text)).unwrap();
    folder.join("plan.toml")
}

fn at(value: &Value, pointer: &str) -> f64 {
    value.pointer(pointer).unwrap().as_f64().unwrap()
}

#[test]
fn year_from_logs_adds_up_and_says_that_it_rests_on_little() {
    let folder = tempfile::tempdir().unwrap();
    let (sky, hourly) = (weather(folder.path(), &[1.0]), folder.path().join("hours.csv"));
    let year = json(&[
        &"year",
        &"--model",
        &TOWN.model,
        &"--open-sky",
        &sky,
        &TOWN.training,
        &"--panels",
        &"car",
        &"--hourly",
        &hourly,
    ]);
    let values =
        |of: &Value| of.as_object().unwrap().values().map(|value| value.as_f64().unwrap()).sum::<f64>();
    let total = at(&year, "/total_kwh");
    let sums = [
        values(&year["energy_kwh"]),
        values(&year["waterfall_kwh"]) - total,
        (0..12).map(|month| at(&year, &format!("/months/{month}/total_kwh"))).sum(),
        at(&year, "/parked_kwh") + at(&year, "/driving_kwh"),
        table(&fs::read_to_string(hourly).unwrap())
            .iter()
            .map(|hour| number(hour, "total_wh").unwrap() / 1000.0)
            .sum(),
    ];
    assert!(sums.iter().all(|sum| (sum / total - 1.0).abs() < 1e-4), "{sums:?} against {total}");
    assert!(at(&year, "/total_band_kwh/0") < total && total < 0.85 * at(&year, "/waterfall_kwh/open_field"));
    assert!((at(&year, "/driven_km") / (365.0 * 6.0 * 3.3) - 1.0).abs() < 0.1, "{}", year["driven_km"]);
    assert!(year["rests_on_too_little"] == true && year["reasons"].to_string().contains("days were logged"));
}

#[test]
fn plan_has_a_dark_garage_a_spread_of_years_and_a_battery_that_fills() {
    let folder = tempfile::tempdir().unwrap();
    let (sky, plan, panels) = (
        weather(folder.path(), &[0.9, 1.0, 1.1]),
        plan(folder.path(), PLAN),
        folder.path().join("panels.toml"),
    );
    fs::write(&panels, "battery.capacity_kwh = 0.5\npanel = [{ name = 'roof', area_m2 = 5 }]").unwrap();
    let year = json(&[&"year", &"--open-sky", &sky, &"--plan", &plan, &"--panels", &panels]);
    let share = at(&year, "/light_kwh_m2/roof") / at(&year, "/open_sky_kwh_m2");
    assert!((share - 2.0 / 7.0).abs() < 0.02 && year["weather_years"] == 3, "{share}");
    assert!((at(&year, "/driven_km") / (261.0 * 2.0 * 2.224) - 1.0).abs() < 0.01);
    assert!(at(&year, "/waterfall_kwh/full_battery") < -0.1 * at(&year, "/total_kwh"));
    let unlimited = json(&[&"year", &"--open-sky", &sky, &"--plan", &plan]);
    assert!((25.0..40.0).contains(&at(&unlimited, "/band_parts/weather_pct")));
}

#[test]
fn stop_without_a_position_and_without_light_is_a_garage() {
    let folder = tempfile::tempdir().unwrap();
    let mut log = String::from("time_utc,lat_deg,lon_deg,speed_mps,heading_deg,roof_wm2\n");
    for day in 1..=7 {
        for (clock, from_deg, step_deg) in [("07:00", 50.78, 1e-4), ("16:00", 50.786, -1e-4)] {
            (0..60).for_each(|second| {
                log += &format!(
                    "2026-06-0{day}T{clock}:{second:02}Z,{:.4},6.08,11,0,300\n",
                    from_deg + step_deg * f64::from(second)
                )
            });
            let dark = (2..12)
                .filter(|_| step_deg > 0.0)
                .map(|minute| format!("2026-06-0{day}T07:{minute:02}:00Z,,,,,0\n"));
            log.extend(dark);
        }
    }
    fs::write(folder.path().join("log.csv"), log).unwrap();
    let year =
        json(&[&"year", &"--open-sky", &weather(folder.path(), &[1.0]), &folder.path().join("log.csv")]);
    assert!(
        at(&year, "/daylight_pct/garage") > 60.0
            && at(&year, "/light_kwh_m2/roof") < 0.05 * at(&year, "/open_sky_kwh_m2"),
        "{year}"
    );
}

#[test]
fn lorry_from_few_days_has_its_grave_caveats_apart_and_no_battery() {
    let folder = tempfile::tempdir().unwrap();
    let sky = weather(folder.path(), &[1.0]);
    let page = folder.path().join("year.html");
    let lorry = file_of(LORRY);
    let told =
        vipv(&[&"year", &TOWN.training, &"--open-sky", &sky, &"--panels", &lorry.path(), &"--out", &page]);
    for text in [told, fs::read_to_string(page).unwrap()] {
        let order = ["rests on too little:", "days were logged", "Bear in mind:", "offered"];
        let places = order.map(|words| text.find(words).unwrap_or_else(|| panic!("{words}")));
        assert!(places.is_sorted() && !text.contains("into the battery"), "{places:?}");
    }
}

#[test]
fn vehicle_with_an_engine_gains_no_range() {
    let folder = tempfile::tempdir().unwrap();
    let (sky, lorry) = (weather(folder.path(), &[1.0]), file_of(LORRY));
    let year = json(&[&"year", &TOWN.training, &"--open-sky", &sky, &"--panels", &lorry.path()]);
    for key in ["/solar_km", "/solar_km_band/0", "/surplus_km", "/months/5/solar_km", "/vehicles/0/solar_km"]
    {
        assert_eq!(year.pointer(key), Some(&Value::Null), "{key}");
    }
    let (log, page) = (cases().join("logs/c4-oldest-first.csv"), folder.path().join("forecast.html"));
    let forecast: Arguments = &[&"forecast", &log, &"--panels", &lorry.path()];
    assert_eq!(json(forecast).get("range_km"), Some(&Value::Null));
    let told = vipv(&joined(forecast, &[&"--html", &page]));
    assert!(!(told + &fs::read_to_string(page).unwrap()).contains("Range gained"));
}

#[test]
fn bad_input_names_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    let sky = weather(folder.path(), &[1.0]);
    let cases = [
        ("from = '08:10'", "from = '08:30'", "hole from 08:10 to 08:30"),
        ("from = '08:10'", "from = '08:05'", "overlap from 08:05 to 08:10"),
        ("zone = '+1'", "zone = '-8'", "hours from the sun's time"),
        ("'sat', 'sun'", "'sat'", "no [[day]] is on sun"),
        ("park = 'work'", "park = 'office'", "\"office\" is not among"),
    ];
    for (old, new, cause) in cases {
        let said = refusal(
            1,
            &[&"year", &"--open-sky", &sky, &"--plan", &plan(folder.path(), &PLAN.replace(old, new))],
        );
        assert!(said.contains(cause), "{said}");
    }
    let southern = plan(folder.path(), &PLAN.replace("[50.", "[-70."));
    let way = folder.path().join("way.gpx");
    fs::write(&way, fs::read_to_string(&way).unwrap().replace("\"50.", "\"-70.")).unwrap();
    assert!(refusal(1, &[&"year", &"--open-sky", &sky, &"--plan", &southern]).contains("does not fit"));
    let one_day = fs::read_dir(&TOWN.test).unwrap().next().unwrap().unwrap().path();
    assert!(refusal(1, &[&"year", &"--open-sky", &sky, &one_day]).contains("too few days"));
    assert!(refusal(1, &[&"year", &"--open-sky", &TOWN.sky, &TOWN.test]).contains("a whole year"));
    assert!(
        refusal(1, &[&"year", &"--model", &stored("model.json"), &"--open-sky", &sky, &TOWN.test])
            .contains("no skyline")
    );
}

#[test]
fn logger_keeps_the_page_while_a_weather_file_lies_on_the_stick() {
    let car = Car::with(&[]);
    vipv(&[&"simulate", &"--town", &"--parked", &"--days", &"3", &"--out", &car.spool.join("logs")]);
    fs::copy(&TOWN.model, car.spool.join("model.json")).unwrap();
    weather(&car.stick, &[1.0]);
    let service = car.start();
    car.status_says("year.html is up to date");
    service.stop();
    assert!(fs::read_to_string(car.stick.join("year.html")).unwrap().contains("kWh a year"));
}

#[test]
fn sticks_map_needs_no_model_is_copied_once_and_when_damaged_does_not_cost_the_page() {
    let car = Car::with(&[]);
    let logs = car.spool.join("logs");
    vipv(&[&"simulate", &"--town", &"--parked", &"--days", &"3", &"--out", &logs]);
    let map = car.stick.join("town.geojson");
    fs::rename(logs.join("town.geojson"), &map).unwrap();
    weather(&car.stick, &[1.0]);
    let page_when = |status: &str| {
        let _ = fs::remove_file(car.stick.join("STATUS.TXT"));
        let service = car.start();
        car.status_says(status);
        service.stop();
        fs::read_to_string(car.stick.join("year.html")).unwrap()
    };
    let copied_at = || car.spool.join("scratch/map/town.geojson").metadata().unwrap().modified().unwrap();
    assert!(page_when("year.html is up to date").contains("street map town.geojson"));
    let first = copied_at();
    fs::copy(&TOWN.model, car.spool.join("model.json")).unwrap();
    assert!(page_when("year.html is up to date").contains("street map town.geojson") && copied_at() == first);
    fs::write(&map, fs::read_to_string(&map).unwrap().replacen('[', "(", 1)).unwrap();
    assert!(page_when("the map is left out").contains("cut short or damaged"));
}

#[test]
fn dead_roof_sensor_is_no_garage() {
    let folder = tempfile::tempdir().unwrap();
    let rows = (0..7 * 24)
        .map(|hour| format!("2026-06-0{}T{:02}:00:00Z,50.78,6.08,0,0,0,200\n", 1 + hour / 24, hour % 24));
    let log = folder.path().join("log.csv");
    fs::write(
        &log,
        "time_utc,lat_deg,lon_deg,speed_mps,heading_deg,roof_wm2,left_wm2\n".to_owned()
            + &rows.collect::<String>(),
    )
    .unwrap();
    let year = json(&[&"year", &"--open-sky", &weather(folder.path(), &[1.0]), &log]);
    assert_eq!(at(&year, "/daylight_pct/garage"), 0.0);
}

#[test]
fn same_hours_give_the_same_energy_as_their_forecast_and_each_output_names_its_losses() {
    let folder = tempfile::tempdir().unwrap();
    let [hourly, year_page, forecast_page] =
        ["hours.csv", "year.html", "forecast.html"].map(|name| folder.path().join(name));
    let sky = weather(folder.path(), &[1.0]);
    let parked = "zone = '0'\nplaces.home = { at = [50.78, 6.08], heading_deg = 90 }\n[[day]]\n\
        on = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun']\nsteps = [{ from = '00:00', to = '24:00', park = 'home' }]";
    let parked = plan(folder.path(), parked);
    let year: Arguments =
        &[&"year", &"--open-sky", &sky, &"--plan", &parked, &"--hourly", &hourly, &"--out", &year_page];
    let week: Arguments =
        &[&"--depart", &"2021-05-03T00:00Z", &"--until", &"2021-05-10T00:00Z", &"--out", &forecast_page];
    let at_home: Arguments = &[&"forecast", &"--open-sky", &sky, &"--park", &"50.78,6.08"];
    let forecast = joined(at_home, week);
    let with_skyline: Arguments = &[&"--model", &TOWN.model, &"--panels", &"van"];
    let cases: [(Arguments, Arguments, &str); 3] = [
        (&[&"--losses", &"heat"], &[], "heat"),
        (&[], &[&"--losses", &"all"], "all"),
        (with_skyline, with_skyline, "all"),
    ];
    for (of_year, of_forecast, losses) in cases {
        let year = joined(year, of_year);
        let forecast = joined(&forecast, of_forecast);
        let [year_json, forecast_json] = [&year, &forecast].map(|arguments| json(arguments));
        let hours = table(&fs::read_to_string(&hourly).unwrap());
        let in_week =
            hours.iter().filter(|hour| ("2021-05-03".."2021-05-10").contains(&hour["start_utc"].as_str()));
        let year_wh: f64 = in_week.map(|hour| number(hour, "total_wh").unwrap()).sum();
        let forecast_wh = at(&forecast_json, "/alternatives/3/total_wh");
        println!("{losses}: {year_wh:.0} Wh in the year, and {forecast_wh:.0} in the forecast");
        assert!((year_wh / forecast_wh - 1.0).abs() < 0.005);

        assert!(hours[0]["losses"] == losses && year_json["losses"]["name"] == losses);
        assert_eq!(year_json["losses"], forecast_json["losses"]);
        let words = if losses == "heat" {
            "Losses counted: heat. Left out: reflection"
        } else {
            "Losses counted: heat, reflection"
        };
        let pages = [&year_page, &forecast_page].map(|page| fs::read_to_string(page).unwrap());
        assert!([vipv(&year), vipv(&forecast)].iter().chain(&pages).all(|text| text.contains(words)));
    }
}

#[test]
fn page_and_hours_do_not_share_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let both = folder.path().join("both");
    let output =
        command(&[&"year", &"--plan", &"plan.toml", &"--out", &both, &"--hourly", &both]).output().unwrap();
    assert!(output.status.code() == Some(2) && text(&output.stderr).contains("the same file"));
}

#[test]
fn new_towns_band_runs_from_a_dark_street_to_the_open_field() {
    let folder = tempfile::tempdir().unwrap();
    let sky = weather(folder.path(), &[1.0]);
    let elsewhere = plan(folder.path(), &PLAN.replace("6.08]", "6.3]").replace(", garage = true", ""));
    let open: Arguments = &[&"year", &"--open-sky", &sky, &"--plan", &elsewhere];
    let town = json(&joined(open, &[&"--model", &TOWN.model]));
    let open = json(open);
    let top = at(&town, "/total_band_kwh/1");
    assert!(at(&open, "/total_kwh") < top && top <= at(&open, "/total_band_kwh/1"), "{top} {open}");
    assert!(
        at(&town, "/total_band_kwh/0") < 0.2 * at(&open, "/total_kwh") && town["rests_on_too_little"] == true
    );
}
