use nalgebra::Vector2;
use vipv_log::units::time::at;

use super::obstacle::{Point, direction, trace};
use super::*;
use crate::sim::logs::FIRST_DAY;
use crate::sim::{DEFAULT_HOME, Schedule, World};

/// Its face lies 10 m south of the origin, and rises 10 m above a car's roof.
fn block(half_length_m: f64) -> Obstacle {
    let (centre, axis) = (Vector2::new(0.0, -15.0), Vector2::x());
    Obstacle::Building { centre, axis, half_length_m, half_depth_m: 5.0, height_m: 11.5 }
}

fn share(obstacle: Obstacle, azimuth_deg: f64, elevation_deg: f64, leaves: f64) -> f64 {
    let towards = direction(Bearing::from_degrees(azimuth_deg), elevation_deg);
    trace(&[obstacle], Point::new(0.0, 0.0, 1.5), towards).share(leaves)
}

/// Of a car at the origin that faces east, so that its right side faces south.
fn light(obstacles: &[Obstacle], sun_azimuth_deg: f64, beam_wm2: f64, diffuse_wm2: f64) -> [f64; 4] {
    let sun = Sun {
        elevation_deg: 30.0,
        azimuth: Bearing::from_degrees(sun_azimuth_deg),
        cos_zenith: 0.5,
        sin_zenith: 0.75f64.sqrt(),
        extraterrestrial_wm2: 1366.0,
    };
    let weather = Weather { beam_wm2, diffuse_wm2, wind_mps: 0.0, wind_from: Bearing::default(), air_c: 0.0 };
    let spot = Vector2::zeros();
    let heading = Bearing::from_degrees(90.0);
    View::from(spot, obstacles).light_wm2(
        spot,
        heading,
        &Facing::of_sensors(heading, &[]),
        &sun,
        &weather,
        1.0,
    )
}

#[track_caller]
fn assert_near(found: f64, expected: f64, within: f64) {
    assert!((found - expected).abs() <= within, "{found} is not {expected}");
}

#[test]
fn building_hides_the_sun_below_its_edge_and_between_its_corners() {
    // Due south the edge stands at 45 degrees; 30 degrees aside, at atan(cos 30) = 40.9. The corner is 45 aside.
    let hidden = [(180.0, 44.9), (150.0, 40.8), (224.0, 10.0)];
    let clear = [(180.0, 45.1), (150.0, 41.0), (226.0, 10.0), (0.0, 10.0), (90.0, 10.0)];
    assert_eq!(hidden.map(|(azimuth, elevation)| share(block(10.0), azimuth, elevation, 1.0)), [0.0; 3]);
    assert_eq!(clear.map(|(azimuth, elevation)| share(block(10.0), azimuth, elevation, 1.0)), [1.0; 5]);
}

#[test]
fn crown_dims_the_beam_by_the_way_through_it_and_less_in_winter() {
    let tree = Obstacle::Tree { centre: Point::new(0.0, -10.0, 11.5), radius_m: 3.0 };
    // exp(-0.4 x 6) and exp(-0.06 x 6). The crown's rim is asin(3 / 14.14) = 12.2 degrees from its middle.
    assert_near(share(tree, 180.0, 45.0, 1.0), 0.0907, 1e-4);
    assert_near(share(tree, 180.0, 45.0, 0.0), 0.6977, 1e-4);
    assert_eq!(share(tree, 180.0, 57.5, 1.0), 1.0);
    let seasons =
        |lat_deg| ["2026-01-15T12:00:00Z", "2026-07-15T12:00:00Z"].map(|time| leaves(at(time), lat_deg));
    assert_eq!([50.0, -35.0, 5.0].map(seasons), [[0.0, 1.0], [1.0, 0.0], [1.0, 1.0]]);
}

#[test]
fn long_wall_takes_its_share_of_the_sky_and_reflects_the_sun() {
    // In the open a side gets 0.85 of half the sky, and 0.065 of the roof's light from the ground.
    let [roof, left, ..] = light(&[], 180.0, 0.0, 100.0);
    assert_near(roof, 100.0, 1e-9);
    assert_near(left, 49.0, 0.2);
    // An endless wall at 45 degrees fills (1 - cos 45) / 2 = 0.146 of the roof's view, and
    // sin 45 / 2 = 0.354 of the view of the side that faces it. It returns 0.3 of half the sky.
    let [roof, left, right, _] = light(&[block(5000.0)], 90.0, 0.0, 100.0);
    assert_near(roof, 85.4 + 0.146 * 15.0, 1.0);
    assert_near(left, 42.5 + 0.065 * 87.6, 0.3);
    assert_near(right, 0.85 * 14.6 + 0.354 * 15.0 + 0.065 * 87.6, 1.0);
    // A sun in the north puts 1000 x cos 30 on the wall; one in the south is behind it.
    let [roof, _, right, _] = light(&[block(5000.0)], 0.0, 1000.0, 0.0);
    assert_near(roof, 500.0 + 0.146 * 0.3 * 866.0, 3.0);
    assert_near(right, 0.354 * 0.3 * 866.0 + 0.065 * 538.0, 3.0);
    assert_eq!(light(&[block(5000.0)], 180.0, 1000.0, 0.0), [0.0; 4]);
}

#[test]
fn car_changes_bays_and_never_jumps() {
    let world = World::town(1, DEFAULT_HOME, Schedule::Commute);
    let mut at_home = Vec::new();
    for trip in (FIRST_DAY..FIRST_DAY + 6).flat_map(|day| world.drive.commutes(day)) {
        let way: Vec<_> =
            (-2..trip.seconds as i64 + 3).map(|s| world.at(trip.depart.plus_seconds(s as f64))).collect();
        for pair in way.windows(2) {
            assert!(pair[0].position.metres_to(pair[1].position) < pair[0].speed_mps + 3.0);
            // The street's own corners are sharp, and are taken at 9 m/s or more.
            let turn_deg = pair[0].heading.turn_from(pair[1].heading).abs();
            assert!(pair[0].speed_mps > 8.0 || turn_deg < 60.0, "{turn_deg}");
        }
        at_home.extend(trip.is_outward.then_some(way[0]));
    }
    let furthest_m =
        at_home.iter().map(|stop| stop.position.metres_to(at_home[0].position)).fold(0.0, f64::max);
    assert!((10.0..35.0).contains(&furthest_m), "{furthest_m}");
    assert!(at_home.iter().any(|stop| stop.heading.turn_from(at_home[0].heading).abs() > 179.0));
}

#[test]
fn home_is_shaded_and_the_far_car_park_is_open() {
    for seed in 0..6 {
        let world = World::town(seed, DEFAULT_HOME, Schedule::Commute);
        let mut sums = [[0.0; 2]; 2];
        for step in 0..20 * 144 {
            let time = Utc::start_of_day(FIRST_DAY + 90).plus_seconds(600.0 * f64::from(step));
            let truth = world.at(time);
            if truth.speed_mps == 0.0 {
                let [roof, open] = &mut sums[usize::from(world.drive.latest_trip(time).is_outward)];
                (*roof, *open) = (*roof + truth.light_wm2[0], *open + world.open_sky(time).0);
            }
        }
        let [home, away] = sums.map(|[roof, open]| roof / open);
        println!("seed {seed}: the roof gets {home:.2} of the open sky at home, {away:.2} at the far end");
        assert!((0.15..0.7).contains(&home) && (0.8..1.02).contains(&away), "{seed}: {home} {away}");
    }
}
