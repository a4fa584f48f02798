use super::*;
use crate::Placement;
use crate::sources::HeightUnit;

fn by_corner(x: f64, y: f64) -> String {
    format!("xllcorner {x}\nyllcorner {y}\ncellsize 1\nNODATA_value -3.402823e38")
}

fn ascii_files(text: &str) -> Files {
    let mut files = Files::of("scan.asc", text);
    files.sources.crs = Some("EPSG:25832".into());
    files
}

#[test]
fn cells_without_data_hide_nothing_and_the_gap_is_told() {
    assert_eq!(Files::of("scan.tif", Scan::in_utm(wall).tiff()).skyline().coverage.gap_share, 0.0);
    for mark in [f32::MAX, f32::MIN, f32::NAN, -9999.0] {
        let scan = Scan::in_utm(
            |east_m, north_m| if (-12.0..-8.0).contains(&north_m) { mark } else { wall(east_m, north_m) },
        );
        for files in [Files::of("scan.tif", scan.tiff()), ascii_files(&scan.ascii(by_corner))] {
            files.assert_wall();
            assert!(files.skyline().coverage.gap_share > 0.3, "{mark}");
        }
    }
}

#[test]
fn land_below_the_sea_has_the_same_skyline() {
    Files::of("scan.tif", Scan::in_utm(|east_m, north_m| wall(east_m, north_m) - 30.0).tiff()).assert_wall();
}

#[test]
fn feet_are_converted_and_named_and_centimetres_are_refused_until_stated() {
    let files =
        Files::of("scan.tif", Scan::in_utm(|east_m, north_m| wall(east_m, north_m) / 0.3048).tiff_in("ft"));
    files.assert_wall();
    assert!(files.map().description().to_string().contains("in feet"));
    for ground_m in [0.0, 200.0] {
        let mut files = ascii_files(
            &Scan::in_utm(|east_m, north_m| 100.0 * (ground_m + wall(east_m, north_m))).ascii(by_corner),
        );
        if ground_m > 0.0 {
            assert!(files.error().contains("scan.asc") && files.error().contains("cannot be metres"));
        }
        files.sources.height_unit = Some(HeightUnit::Cm);
        files.assert_wall();
    }
    let across = Scan::in_utm(|east_m, _| if east_m > 20.0 { 1200.0 } else { 0.0 });
    assert!(Files::of("scan.tif", across.tiff()).error().contains("cannot be metres"));
}

#[test]
fn mercator_and_degrees_give_true_metres() {
    Files::of("scan.tif", Scan::new(AACHEN, "EPSG:3857", 1.0, wall).tiff()).assert_wall();
    Files::of("scan.tif", Scan::new(AACHEN, "EPSG:4326", 1e-5, wall).tiff()).assert_wall();
}

#[test]
fn mast_due_south_stays_there_however_the_grid_is_turned() {
    let mast = |east_m: f64, north_m: f64| if east_m.hypot(north_m + 60.0) < 2.5 { 30.0 } else { 0.0 };
    for (lat_deg, lon_deg, crs) in
        [(50.78, 6.08, "EPSG:25832"), (50.08, 14.42, "EPSG:5514"), (38.72, -9.14, "EPSG:3035")]
    {
        let at = Position { lat_deg, lon_deg };
        let skyline = Files::of("scan.tif", Scan::new(at, crs, 1.0, mast).tiff()).try_skyline(at).unwrap();
        let hidden: Vec<usize> = (0..360).filter(|&degrees| skyline.elevations_deg[degrees] > 10.0).collect();
        assert!(
            (hidden.iter().sum::<usize>() as f64 / hidden.len() as f64 - 180.0).abs() <= 0.5,
            "{crs}: {hidden:?}"
        );
    }
}

#[test]
fn every_header_of_an_ascii_grid_gives_one_horizon() {
    let scan = Scan::in_utm(wall);
    let by_centre = |x: f64, y: f64| {
        format!("XLLCENTER {}\nYLLCENTER {}\ndx 1\ndy 1", x + 0.5, y + 0.5).replace('.', ",")
    };
    let expected = Files::of("scan.tif", scan.tiff()).skyline().elevations_deg;
    for text in [
        scan.ascii(by_corner),
        scan.ascii(by_centre),
        format!("\u{feff}{}", scan.ascii(by_corner).replace('\n', "\r\n")),
    ] {
        let found = ascii_files(&text).skyline().elevations_deg;
        assert!(found.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() < 0.01));
    }
}

#[test]
fn grid_comes_from_a_prj_file_or_is_asked_for() {
    let files = Files::of("scan.asc", Scan::in_utm(wall).ascii(by_corner));
    assert!(files.error().contains("scan.asc") && files.error().contains("--crs"));
    files.write("scan.prj", proj_wkt::to_wkt(&proj_wkt::parse_crs("EPSG:25832").unwrap()).unwrap());
    files.assert_wall();
}

#[test]
fn heights_above_the_ground_are_put_on_it_and_another_zero_is_refused() {
    let ground = Scan::in_utm(|_, _| 200.0);
    Files::of("scan.tif", Scan::in_utm(wall).tiff()).with_ground(&ground).assert_wall();
    let shifted = Scan::in_utm(|east_m, north_m| 150.0 + wall(east_m, north_m));
    assert!(
        Files::of("scan.tif", shifted.tiff()).with_ground(&ground).error().contains("-50 m from the ground")
    );
}

#[test]
fn eye_stays_under_a_crown_and_a_spike_or_wire_is_no_wall() {
    let crown = |east_m: f64, north_m: f64| {
        if east_m.hypot(north_m) < 6.0 {
            12.0 + (7.0 * east_m * north_m + 3.0 * east_m).sin() as f32
        } else {
            0.0
        }
    };
    let by_scan = Files::of("scan.tif", Scan::in_utm(crown).tiff());
    let mut by_canopy = Files::of("scan.tif", Scan::in_utm(|_, _| 0.0).tiff());
    by_canopy.sources.canopy.push(by_canopy.write("canopy.tif", Scan::in_utm(crown).tiff()));
    for files in [by_scan, by_canopy] {
        let site = files.map().site(AACHEN, EYE_M, None, None).unwrap();
        assert!(
            site.coverage.placement == Placement::InTheOpen && (0.05..0.2).contains(&site.sky_view),
            "{}",
            site.sky_view
        );
    }
    let mut scan = Scan::in_utm(wall);
    scan.heights[88 * SIDE..89 * SIDE].fill(15.0);
    scan.heights[70 * SIDE + 80] = 40.0;
    Files::of("scan.tif", scan.tiff()).assert_wall();
}

#[test]
fn car_is_on_a_deck_that_leads_to_the_ground_and_beside_a_house_that_does_not() {
    let bridge = |east_m: f64, north_m: f64| {
        if north_m.abs() < 7.0 { (6.0 - 0.1 * east_m.abs()).max(0.0) as f32 } else { 0.0 }
    };
    let on_bridge =
        Files::of("scan.tif", Scan::in_utm(bridge).tiff()).with_ground(&Scan::in_utm(|_, _| 0.0)).skyline();
    assert!(on_bridge.coverage.placement == Placement::OnDeck && on_bridge.elevations_deg[180] == 0.0);
    let house = |east_m: f64, north_m: f64| {
        if east_m.abs() < 15.0 && (-12.0..2.0).contains(&north_m) { 9.0 } else { 0.0 }
    };
    let beside = Files::of("scan.tif", Scan::in_utm(house).tiff()).skyline();
    assert!(
        matches!(beside.coverage.placement, Placement::Moved { metres } if metres < 4.0)
            && beside.elevations_deg[180] > 70.0
    );
}

#[test]
fn hill_counts_from_far_away_with_the_earths_curve_unless_the_weather_holds_it() {
    let ridge = |east_m: f64, _| if east_m > 7000.0 { 1002.0 } else { 0.0 };
    let files = Files::new().with_ground(&Scan::new(AACHEN, "EPSG:25832", 100.0, ridge));
    let east_deg = files.skyline().elevations_deg[90];
    assert!((east_deg - (1000.0f32 / 7050.0).atan().to_degrees()).abs() < 0.2, "{east_deg}");
    assert_eq!(
        files.map().under_weather(true).skyline(AACHEN, EYE_M, &[[1.0, 0.0]]).unwrap().elevations_deg,
        [0.0]
    );
}

#[test]
fn tiles_join_and_one_far_away_is_not_read() {
    let mut files = Files::new();
    for north_m in [70.0, -90.0, 20_000.0] {
        let mut scan = Scan::in_utm(wall);
        scan.to_grid[3] += north_m;
        let in_wall = |number: usize| wall(0.0, north_m + 79.5 - (number / SIDE) as f64);
        scan.heights = (0..SIDE * SIDE).map(in_wall).collect();
        let text = scan.ascii(by_corner);
        files.write(&format!("{north_m}.asc"), if north_m > 1000.0 { &text[..500] } else { &text });
    }
    files.write("readme.txt", "not a tile");
    files.sources = Sources {
        surroundings: vec![files.folder.path().into()],
        crs: Some("EPSG:25832".into()),
        reach: Some(2000),
        ..Sources::default()
    };
    files.assert_wall();
}

#[test]
fn bad_rasters_are_refused_with_file_and_cause() {
    let scan = Scan::in_utm(wall);
    let tiff = scan.tiff();
    let ascii = scan.ascii(by_corner);
    let elsewhere = Scan::new(moved(AACHEN, [3000.0, 0.0]), "EPSG:25832", 1.0, wall);
    let cases = [
        (Files::of("scan.tif", &tiff[..tiff.len() / 2]), "cut short"),
        (ascii_files(&ascii[..ascii.len() / 2]), "cut short"),
        (ascii_files(&ascii.replace("ncols 160", "ncols 999999")), "limit of 25 million"),
        (Files::of("scan.tif", elsewhere.tiff()), "3.0 km away"),
        (Files::of("scan.tif", Scan::in_utm(|_, _| f32::NAN).tiff()), "no data there"),
        (Files::of("scan.tif", ""), "empty"),
        (Files::of("scan.txt", "Dear reader"), "it is no map"),
    ];
    for (files, cause) in cases {
        assert!(files.error().contains(cause) && files.error().contains("scan."), "{}", files.error());
    }
}

#[test]
fn coarse_terrain_bears_heights_above_the_ground_and_may_lie_above_a_scans_street() {
    let terrain = Scan::new(AACHEN, "EPSG:25832", 30.0, |_, _| 105.0);
    for street_m in [0.0, 100.0] {
        let scan = Scan::in_utm(|east_m, north_m| street_m + wall(east_m, north_m));
        let skyline = Files::of("scan.tif", scan.tiff()).with_ground(&terrain).skyline();
        assert!((skyline.elevations_deg[180] - WALL_DEG).abs() < 0.8, "{street_m}");
    }
}

#[test]
fn surface_and_ground_that_are_swapped_give_no_open_sky() {
    let scan = |height: fn(f64, f64) -> f32| {
        Scan::in_utm(move |east_m, north_m| 200.0 + height(east_m, north_m) + height(east_m, north_m - 70.0))
    };
    let error = Files::of("scan.tif", scan(|_, _| 0.0).tiff()).with_ground(&scan(wall)).error();
    assert!(error.contains("the bare terrain with --ground"), "{error}");
}

#[test]
fn list_of_points_is_named_with_the_way_to_a_grid() {
    let error = Files::of("dom.xyz", "294000.5 5629000.5 181.2\n294001.5 5629000.5 181.3\n").error();
    assert!(error.contains("gdal_translate"), "{error}");
}
