//! Maps through the commands. The town in `tests/cases/maps` is a wall of 12 m, 20 m south of a street, and a tree.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::harness::*;
use crate::saved_files::assert_read_alike;

const TESTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests");
const PLAN: &str = "zone = '+1'\nplaces.home = { at = [50.78, 6.08], heading_deg = 90 }\n[[day]]\n\
    on = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun']\nsteps = [{ from = '00:00', to = '24:00', park = 'home' }]";

fn case(name: &str) -> PathBuf {
    Path::new(TESTS).join("cases/maps").join(name)
}

fn weather() -> PathBuf {
    Path::new(TESTS).join("pinned/weather.csv.gz")
}

fn skyline(map: &Path) -> String {
    vipv(&[&"shade", &"--at=50.78,6.08", &"--height", &"2", &"--surroundings", &map, &"--crs", &"EPSG:25832"])
}

fn at(json: &Value, pointer: &str) -> f64 {
    json.pointer(pointer).and_then(Value::as_f64).unwrap()
}

#[test]
fn every_format_shows_the_wall_and_text_is_read_however_it_was_saved() {
    for name in ["town.osm", "town.osm.pbf", "town.geojson", "overpass.json", "scan.asc", "scan.tif"] {
        let south = &table(&skyline(&case(name)))[180];
        // The scan's cells are 4 m wide.
        let tolerance_deg = if name.starts_with("scan") { 1.5 } else { 0.5 };
        assert!(
            south["azimuth_deg"] == "180"
                && (number(south, "elevation_deg").unwrap() - 26.6).abs() < tolerance_deg,
            "{name}: {south:?}"
        );
    }
    for name in ["town.osm", "town.geojson", "overpass.json", "scan.asc", "horizon.csv"] {
        assert_read_alike(&fs::read_to_string(case(name)).unwrap(), &[], skyline);
    }
}

#[test]
fn street_map_weather_and_plan_give_a_years_page_that_agrees_with_the_streets_light() {
    let folder = tempfile::tempdir().unwrap();
    let [plan, page, streets] =
        ["plan.toml", "year.html", "streets.geojson"].map(|name| folder.path().join(name));
    fs::write(&plan, PLAN).unwrap();
    let inputs: Arguments = &[&"--surroundings", &case("town.osm"), &"--open-sky", &weather()];
    let year = json(&joined(&[&"year", &"--plan", &plan, &"--out", &page], inputs));
    let roof_kwh_m2 = at(&year, "/light_kwh_m2/roof");
    assert!((0.75..0.95).contains(&(roof_kwh_m2 / at(&year, "/open_sky_kwh_m2"))));
    assert!(at(&year, "/total_band_kwh/0") < 0.85 * at(&year, "/total_kwh") && year["learnt_with"].is_null());
    let page = fs::read_to_string(page).unwrap();
    assert!(page.contains("© OpenStreetMap contributors") && page.contains("class=\"skyline\""));

    vipv(&joined(&[&"shade", &"--out", &streets], inputs));
    let streets: Value = serde_json::from_slice(&fs::read(streets).unwrap()).unwrap();
    assert_eq!(streets["features"][0]["properties"]["name"], "Südstraße");
    assert!((at(&streets, "/features/0/properties/roof_kwh_m2") / roof_kwh_m2 - 1.0).abs() < 0.05);
    // The street runs east, so its right side faces the sun.
    assert!(
        at(&streets, "/features/0/properties/right_kwh_m2")
            > 1.5 * at(&streets, "/features/0/properties/left_kwh_m2")
    );
}

#[test]
fn route_that_leaves_the_map_says_for_what_share_and_one_off_it_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let route = folder.path().join("route.geojson");
    fs::write(&route, r#"{"type": "LineString", "coordinates": [[6.08, 50.78], [6.092, 50.78]]}"#).unwrap();
    let options: Arguments =
        &[&"forecast", &"--surroundings", &case("town.osm"), &"--depart", &"2026-06-21T10:00Z"];
    let forecast = json(&joined(options, &[&route]));
    assert!(
        (at(&forecast, "/mapped_pct") - 25.0).abs() < 2.0
            && forecast["warnings"].to_string().contains("outside the map")
    );
    let in_wall = json(&joined(options, &[&"--park", &"50.779775,6.08", &"--until", &"2026-06-21T11:00Z"]));
    assert!(in_wall["warnings"].to_string().contains("lies in a house"));
    let refused = refusal(1, &joined(options, &[&"--park", &"50.9,6.08", &"--until", &"2026-06-21T11:00Z"]));
    assert!(refused.contains("town.osm does not cover 50.9"), "{refused}");
}

#[test]
fn routes_page_has_the_wall_south_of_the_route_from_outlines_and_from_a_scan() {
    let folder = tempfile::tempdir().unwrap();
    let [route, page] = ["route.geojson", "route.html"].map(|name| folder.path().join(name));
    fs::write(&route, r#"{"type": "LineString", "coordinates": [[6.0799, 50.78], [6.0801, 50.78]]}"#)
        .unwrap();
    for (map, start) in
        [("town.osm", r#"<g class="houses"><path d="M"#), ("scan.tif", r#"<path class="houses" d="M"#)]
    {
        vipv(&[
            &"forecast",
            &route,
            &"--depart",
            &"2026-06-21T10:00Z",
            &"--surroundings",
            &case(map),
            &"--out",
            &page,
        ]);
        let page = fs::read_to_string(&page).unwrap();
        let corner = page.split_once(start).unwrap().1.split([' ', 'h']).nth(1).unwrap();
        // The drawing is 250 m wide, and its middle is 450 pixels from the top.
        let south_m = (corner.parse::<f64>().unwrap() - 450.0) * 250.0 / 1200.0;
        assert!((17.0..33.0).contains(&south_m), "{map}: {south_m}");
        assert_eq!(page.contains(r#"class="credit""#), map == "town.osm");
    }
}

#[test]
fn year_names_the_brighter_street_and_parking_there_gains_what_it_says() {
    let folder = tempfile::tempdir().unwrap();
    let [plan, page] = ["plan.toml", "year.html"].map(|name| folder.path().join(name));
    let year_at = |place: &str| {
        fs::write(&plan, PLAN.replace("50.78, 6.08", place)).unwrap();
        json(&[
            &"year",
            &"--plan",
            &plan,
            &"--out",
            &page,
            &"--surroundings",
            &case("town.osm"),
            &"--open-sky",
            &weather(),
        ])
    };
    let by_the_wall = year_at("50.77985, 6.08");
    assert!(fs::read_to_string(&page).unwrap().contains("in the street at 50.78000"));
    let bay = |key: &str| at(&by_the_wall, &format!("/places/0/best_nearby/{key}"));
    let moved = year_at(&format!("{}, {}", bay("lat_deg"), bay("lon_deg")));
    let gain_kwh = at(&moved, "/total_kwh") - at(&by_the_wall, "/total_kwh");
    assert!((bay("gain_kwh") / gain_kwh - 1.0).abs() < 0.15, "{} for {gain_kwh}", bay("gain_kwh"));
    assert!(moved["places"][0]["best_nearby"].is_null());
}

#[test]
fn empty_map_gives_the_open_fields_year() {
    let folder = tempfile::tempdir().unwrap();
    let [plan, horizon] = ["plan.toml", "flat.txt"].map(|name| folder.path().join(name));
    fs::write(&plan, PLAN).unwrap();
    fs::write(&horizon, "0\n".repeat(8)).unwrap();
    let year: Arguments = &[&"year", &"--plan", &plan, &"--open-sky", &weather()];
    let [open, mapped] = [json(year), json(&joined(year, &[&"--surroundings", &horizon]))];
    for surface in ["roof", "left", "right", "back"] {
        let pointer = format!("/light_kwh_m2/{surface}");
        assert!((at(&mapped, &pointer) / at(&open, &pointer) - 1.0).abs() < 0.01, "{surface}");
    }
}

#[test]
fn hills_that_pvgis_has_taken_off_are_not_taken_off_again() {
    let pvgis = Path::new(TESTS).join("cases/weather/pvgis-typical.csv");
    let stop: Arguments = &[
        &"forecast",
        &"--park",
        &"48,11",
        &"--depart",
        &"2026-06-20T07:15Z",
        &"--until",
        &"2026-06-20T09:00Z",
        &"--open-sky",
        &pvgis,
    ];
    let folder = tempfile::tempdir().unwrap();
    let horizon = folder.path().join("valley.txt");
    fs::write(&horizon, "70\n".repeat(8)).unwrap();
    let roof = |more: Arguments| at(&json(&joined(stop, more)), "/light_wh_m2/roof");
    assert!((roof(&[&"--surroundings", &horizon]) / roof(&[]) - 1.0).abs() < 1e-3);
    assert!(roof(&[&"--surroundings", &horizon, &"--weather-without-hills"]) < 0.5 * roof(&[]));
}

#[test]
fn points_keep_their_names_as_text_and_no_map_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let [points, map] = ["points.csv", "town.geojson"].map(|name| folder.path().join(name));
    fs::copy(case("town.geojson"), &map).unwrap();
    fs::write(&points, "Name;Longitude;Latitude\n=home;6,08;50,78\naway;7;51\n").unwrap();
    let rows = table(&vipv(&[&"shade", &"--points", &points, &"--step", &"180", &"--surroundings", &map]));
    assert!(rows.len() == 3 && rows[0]["name"] == "'=home" && rows[2]["remark"] == "outside the map");
    assert!((0.9..0.97).contains(&number(&rows[1], "sky_view").unwrap()));
    assert!(
        refusal(2, &[&"shade", &"--surroundings", &map, &"--open-sky", &weather(), &"--out", &map])
            .contains("is being read")
    );
}
