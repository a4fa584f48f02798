use vipv_log::sky::Sun;
use vipv_log::units::time::{Utc, at};

use super::*;
use crate::survey::YearSky;
use crate::{MapLight, Properties, SENSOR_HEIGHT_M, Standpoint};

const CAR: Standpoint = Standpoint { position: AACHEN, heading_deg: 0.0, parked: true };

fn sun(azimuth_deg: f64, elevation_deg: f64) -> Sun {
    Sun::towards(azimuth_deg, elevation_deg, june().date())
}

fn june() -> Utc {
    at("2026-06-21T12:00:00Z")
}

fn light(map: &Map, azimuth_deg: f64, elevation_deg: f64) -> MapLight {
    map.light(CAR, june(), &sun(azimuth_deg, elevation_deg)).unwrap().0
}

#[track_caller]
fn assert_near(found: f32, expected: f32, tolerance: f32) {
    assert!((found - expected).abs() <= tolerance, "{found} against {expected}");
}

#[test]
fn open_field_has_all_the_beam_and_sky_and_its_sides_see_half_sky_and_half_ground() {
    let light = light(&Files::of("scan.tif", Scan::in_utm(|_, _| 0.0).tiff()).map(), 180.0, 30.0);
    assert_eq!((light.sunlit, light.of_beam.roof), (1.0, 0.0));
    assert_near(light.of_sky.roof, 1.0, 1e-4);
    assert_near(light.of_sky.on_side(77.0), 0.5 + 0.5 * 0.2, 1e-3);
    assert_near(light.of_horizon.on_side(77.0), 1.0, 1e-3);
    assert_near(light.of_beam.on_side(200.0), 0.5 * 0.2 * 0.5, 1e-3);
}

/// The view factors for the middle of an endless canyon, and of a round basin.
#[test]
fn sky_view_agrees_with_the_canyons_and_the_basins_formula() {
    let canyon = Scan::in_utm(|_, north_m| if north_m.abs() > 10.0 { 12.0 } else { 0.0 });
    let basin = Scan::in_utm(|east_m, north_m| if east_m.hypot(north_m) > 10.0 { 12.0 } else { 0.0 });
    // A ray meets a wall a quarter of a cell late.
    let cos_squared = 1.0 / (1.0 + (10.0f32 / 10.25).powi(2));
    for (scan, expected) in [(canyon, cos_squared.sqrt()), (basin, cos_squared)] {
        let files = Files::of("scan.tif", scan.tiff()).with_ground(&Scan::in_utm(|_, _| 0.0));
        assert_near(files.map().site(AACHEN, EYE_M, None, None).unwrap().sky_view, expected, 0.01);
    }
}

#[test]
fn wall_hides_a_low_sun_with_a_soft_edge_and_reflects_one_from_the_other_side() {
    let files = Files::of("scan.tif", Scan::in_utm(wall).tiff());
    let map = files.map();
    let edge_deg = f64::from(((12.0 - SENSOR_HEIGHT_M) / 20.0).atan().to_degrees());
    assert_eq!([light(&map, 180.0, 20.0).sunlit, light(&map, 180.0, 35.0).sunlit], [0.0, 1.0]);
    assert_near(light(&map, 180.0, edge_deg).sunlit, 0.5, 0.2);
    // An endless wall fills half the sine of its height in the view of a side that faces it.
    let sunlit_wall = 0.5 * (edge_deg as f32).to_radians().sin() * 0.25 * 30f32.to_radians().cos();
    let reflected = light(&map, 0.0, 30.0).of_beam;
    assert_near(reflected.on_side(180.0) - reflected.on_side(0.0), sunlit_wall, 0.15 * sunlit_wall);
}

#[test]
fn low_sun_passes_under_a_roof_and_more_passes_a_tree_in_winter() {
    for tags in ["building=roof|height=6", "building=yes|min_height=5.5|height=9"] {
        let files = Osm::default().rectangle([-8.0, -8.0, 8.0, 8.0], tags).files();
        let map = files.map();
        assert_eq!([light(&map, 180.0, 10.0).sunlit, light(&map, 180.0, 60.0).sunlit], [1.0, 0.0], "{tags}");
    }
    for (tags, in_winter) in [("", 0.23), ("|leaf_cycle=evergreen", 0.055)] {
        let mut osm = Osm::default();
        osm.node([0.0, -3.0], &format!("natural=tree|height=20|diameter_crown=20{tags}"));
        let files = osm.files();
        let passed = |time| files.map().light(CAR, time, &sun(180.0, 60.0)).unwrap().0.sunlit;
        assert_near(passed(june()), 0.055, 1e-4);
        assert_near(passed(at("2026-01-10T12:00:00Z")), in_winter, 1e-4);
    }
}

#[test]
fn years_light_from_the_summed_sky_is_the_sum_of_its_instants() {
    let files = Files::of("scan.tif", Scan::in_utm(wall).tiff());
    let map = files.map();
    let mut sky = YearSky::default();
    let mut sums = [0.0; 2];
    for step in 0..2000 {
        let time = at("2026-01-01T00:00:00Z").plus_seconds(15_767.0 * f64::from(step));
        let Some(sun) = Sun::at(time, AACHEN).filter(|sun| sun.elevation_deg > 0.0) else { continue };
        sky.add(time, AACHEN.lat_deg, &sun, 1000.0, 500.0);
        let light = map.light(CAR, time, &sun).unwrap().0;
        let on_south = (sun.sin_zenith * -sun.azimuth.east_north().1).max(0.0) as f32;
        sums[0] += light.sunlit * sun.cos_zenith as f32 + light.of_beam.roof + 0.5 * light.of_sky.roof;
        sums[1] += light.sunlit * on_south + light.of_beam.on_side(180.0) + 0.5 * light.of_sky.on_side(180.0);
    }
    let year = map.site(AACHEN, SENSOR_HEIGHT_M, None, Some(&sky)).unwrap().year.unwrap();
    assert_near(year.on_roof(), sums[0], 0.02 * sums[0]);
    assert_near(year.on_side(180.0), sums[1], 0.03 * sums[1]);
}

#[test]
fn properties_change_the_crowns_the_walls_and_only_the_guessed_heights() {
    let usual = Properties::default();
    let mut osm = Osm::default();
    osm.node([0.0, -3.0], "natural=tree|height=20|diameter_crown=20");
    let files = osm.files();
    let clearer = files.map().with_properties(Properties { crown_transmittance: 0.3, ..usual });
    assert_near(light(&clearer, 180.0, 60.0).sunlit, 0.3, 1e-4);

    let files = Files::of("scan.tif", Scan::in_utm(wall).tiff());
    let from_wall = |wall_albedo| {
        light(&files.map().with_properties(Properties { wall_albedo, ..usual }), 0.0, 30.0).of_beam.roof
    };
    // The bounces add a little.
    assert!((2.0..2.3).contains(&(from_wall(0.5) / from_wall(0.25))));

    // Three storeys are guessed, of which 7 m rise above the eye.
    for (tags, above_eye_m) in [("building=yes", 14.0), ("building=yes|height=9", 7.0f32)] {
        let files = Osm::wall(tags).files();
        let map = files.map().with_properties(Properties { guessed_height_factor: 2.0, ..usual });
        let edge_deg = (above_eye_m / 20.0).atan().to_degrees();
        assert_near(map.skyline(AACHEN, EYE_M, &[[0.0, -1.0]]).unwrap().elevations_deg[0], edge_deg, 0.5);
        assert_near(light(&map, 180.0, edge_deg.into()).sunlit, 0.5, 0.2);
    }
}
