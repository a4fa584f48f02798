//! The logged heading, position and true wind in manoeuvres that have gone wrong, and in random ones.

use rand::RngExt;
use vipv_log::record::Column;

use super::manoeuvres::{Car, FULL_LOCK_DEG_PER_M, Logged};
use crate::protocol::gps::Fix;

fn worst(log: &[Logged], of: impl Fn(&Logged) -> f64) -> f64 {
    log.iter().map(of).fold(0.0, f64::max)
}

#[track_caller]
fn assert_right_or_flagged(log: &[Logged]) {
    let wrong = log.iter().position(|one| one.error_deg() > 20.0 && !one.is_flagged());
    assert_eq!(wrong.map(|index| (index, log[index].error_deg())), None);
}

#[track_caller]
fn assert_ends_right(car: &Car) {
    let last = car.log.last().unwrap();
    assert!(
        last.error_deg() < 8.0 && !last.is_flagged(),
        "{:.0} degrees off: {}",
        last.error_deg(),
        last.row.flags
    );
}

#[test]
fn bends_are_followed_within_four_degrees_at_any_age_of_fix() {
    for tenths in 0..10 {
        let mut car = Car::calibrated(tenths, tenths as f64 / 10.0);
        car.noise = 0.3;
        car.drive(10.0, 8.0, 0.0);
        car.log.clear();
        [(4.5, 20.0), (2.3, 0.0), (6.4, -20.0), (5.0, 20.0)]
            .into_iter()
            .for_each(|(seconds, rate)| car.swerve(seconds, rate));
        let wind = worst(&car.log, |one| one.row.get(Column::TrueWindSpeed).unwrap());
        let metres = worst(&car.log, |one| one.position.metres_to(one.row.position().unwrap()));
        car.stop(2.5);
        car.drive(5.0, 0.0, 0.0);
        let degrees = worst(&car.log, Logged::error_deg);
        println!("fix 0.{tenths} s old: {degrees:.1} degrees, {metres:.1} m, {wind:.2} m/s of false wind");
        assert!(degrees <= 4.0 && metres < 2.5 && wind < 0.3 && !car.log.iter().any(Logged::is_flagged));
    }
}

#[test]
fn steady_bend_is_followed_without_a_compass() {
    let mut car = Car::new(1, false, 0.9);
    car.noise = 0.3;
    car.drive(20.0, 8.0, 0.0);
    car.swerve(12.0, 20.0);
    assert!(worst(&car.log[24..], Logged::error_deg) <= 4.0);
}

fn sideways(fix: &mut Fix, _: f64) {
    (fix.speed_mps, fix.course) = (Some(1.9), Some(vipv_log::units::angle::Bearing::from_degrees(137.0)));
}

#[test]
fn one_fix_that_moves_sideways_does_not_turn_a_parked_car() {
    for mut car in [Car::calibrated(1, 0.5), Car::new(1, false, 0.5)] {
        car.drive(20.0, 8.0, 0.0);
        car.drive(20.0, 0.0, 0.0);
        car.stray = Some(sideways);
        car.log.clear();
        car.drive(5.0, 0.0, 0.0);
        assert_ends_right(&car);
        car.restart();
        car.drive(5.0, 0.0, 0.0);
        assert!(worst(&car.log, Logged::error_deg) < 8.0);
        assert_ends_right(&car);
    }
}

#[test]
fn leaving_a_garage_the_other_way_is_not_taken_for_reversing() {
    let mut car = Car::new(1, false, 0.5);
    car.drive(30.0, 8.0, 0.0);
    car.drive(5.0, 2.0, 0.0);
    car.has_fix = false;
    car.drive(10.0, 2.0, 9.0);
    car.has_fix = true;
    car.drive(30.0, 3.0, 0.0);
    assert_right_or_flagged(&car.log);
    assert_ends_right(&car);
}

#[test]
fn first_move_in_reverse_is_doubted_until_a_run_forwards() {
    for has_compass in [true, false] {
        let mut car = Car::new(1, has_compass, 0.5);
        [(3.0, 0.0), (7.0, -2.0), (20.0, 0.0), (30.0, 3.0)]
            .into_iter()
            .for_each(|(seconds, speed)| car.drive(seconds, speed, 0.0));
        assert_right_or_flagged(&car.log);
        assert_ends_right(&car);
    }
}

#[test]
fn car_that_is_carried_backwards_keeps_its_heading_and_its_calibration() {
    let mut car = Car::calibrated(1, 0.5);
    car.drive(20.0, 0.0, 0.0);
    let (calibration, start) = (car.calibration(), car.log.len());
    car.drive(300.0, -8.0, 0.02);
    assert!(car.log[start + 10..].iter().all(|one| one.is_flagged() && one.row.has_flag("heading:carried")));
    car.drive(20.0, 0.0, 0.0);
    assert!(worst(&car.log, Logged::error_deg) < 10.0 && car.calibration() == calibration);
    assert_ends_right(&car);
}

#[test]
fn chip_that_was_turned_on_its_mount_is_learnt_anew() {
    let mut car = Car::calibrated(1, 0.5);
    car.drive(20.0, 0.0, 0.0);
    // To the logger this looks like driving backwards for good.
    (0..60).for_each(|_| [0.0, 2.0].into_iter().for_each(|bend| car.drive(6.0, -8.0, bend)));
    assert!(car.log.last().is_some_and(|last| !last.is_flagged() && last.error_deg() > 170.0));
}

#[test]
fn fix_that_no_car_can_reach_is_kept_flagged_and_not_used() {
    let mut car = Car::calibrated(1, 0.5);
    car.stray = Some(|fix, _| fix.position = fix.position.moved(500e3, 0.0));
    car.drive(5.0, 8.0, 0.0);
    let far = |one: &&Logged| (one.row.get(Column::Lon).unwrap() - one.position.lon_deg).abs() > 1.0;
    let [jump] = car.log.iter().filter(far).collect::<Vec<_>>()[..] else { panic!("not one such row") };
    assert!(jump.row.has_flag("gps:jump") && jump.row.position().is_none());
    assert_eq!(car.log.iter().filter(|one| one.row.has_flag("gps:jump")).count(), 1);
}

#[test]
fn first_fix_alone_dates_no_row() {
    let mut car = Car::new(1, false, 0.5);
    car.stray = Some(|fix, _| fix.time = fix.time.plus_seconds(6768.0 * 86_400.0));
    car.drive(6.0, 0.0, 0.0);
    assert!(car.log.iter().filter_map(|one| one.row.time).all(|time| time.format("%Y") == "2026"));
    assert!(car.log[5].row.time.is_some());
}

fn stray(fix: &mut Fix, chance: f64) {
    fix.speed_mps = fix.speed_mps.map(|speed| speed.max(0.5 + 30.0 * (chance % 0.1)));
    fix.course = fix.course.map(|course| course.turned(360.0 * chance));
    fix.position = fix.position.moved(if chance < 0.2 { 5e5 } else { 20.0 }, 0.0);
}

fn road(car: &mut Car) {
    car.doing = "road";
    for _ in 0..car.rng.random_range(3..8) {
        let [speed, seconds, bend] =
            [5.0..25.0, 4.0..25.0, -0.25..0.25].map(|range| car.rng.random_range(range));
        car.stray = car.rng.random_bool(0.1).then_some(stray);
        car.drive(seconds, speed, bend);
        if car.rng.random_bool(0.5) {
            let [speed, degrees] = [4.0..9.0, -130.0..130.0f64].map(|range| car.rng.random_range(range));
            car.drive(8.0, speed, 0.0);
            car.drive(degrees.abs() / 22.0, speed, 22.0 / speed * degrees.signum());
        }
    }
    car.drive(4.0, 6.0, 0.0);
}

fn stand(car: &mut Car) {
    car.stop(0.0);
    for _ in 0..3 {
        car.stray = car.rng.random_bool(0.2).then_some(stray);
        let seconds = car.rng.random_range(2.0..15.0);
        car.drive(seconds, 0.0, 0.0);
    }
}

/// Creeping and turning, backwards and forwards.
fn shunt(car: &mut Car, moves: u32) {
    for index in 0..moves {
        let [speed, seconds, lock] = [0.7..2.5, 2.0..7.0, -1.0..1.0].map(|range| car.rng.random_range(range));
        car.drive(seconds, if index % 2 == 0 { speed } else { -speed }, lock * FULL_LOCK_DEG_PER_M);
        car.stop(lock * FULL_LOCK_DEG_PER_M);
    }
}

fn manoeuvre(car: &mut Car) {
    let (kind, seconds, moves) =
        (car.rng.random_range(0..20), car.rng.random_range(5.0..30.0), car.rng.random_range(1..4));
    car.doing = ["lights", "car park", "tunnel", "garage", "restart", "lorry alongside", "ferry"]
        [[0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 4, 5, 6][kind]];
    match car.doing {
        "lights" => stand(car),
        "car park" => {
            car.drive(4.0, 2.5, 0.0);
            shunt(car, moves);
            stand(car);
            shunt(car, 2);
        }
        "tunnel" => {
            car.has_fix = false;
            car.drive(seconds, 14.0, 0.1 * (f64::from(moves) - 2.0));
        }
        "garage" => {
            car.drive(4.0, 2.5, 0.0);
            (car.has_fix, car.iron_ut) = (false, [(); 3].map(|()| car.rng.random_range(-12.0..12.0)));
            shunt(car, moves + 1);
            car.drive(seconds, 0.0, 0.0);
            car.drive(4.0, 2.0, 5.0);
        }
        "restart" => {
            stand(car);
            car.restart();
            car.has_fix = false;
            car.drive(seconds / 2.0, 0.0, 0.0);
            car.has_fix = moves > 1;
            shunt(car, 2);
        }
        "lorry alongside" => {
            stand(car);
            car.iron_ut = [(); 3].map(|()| car.rng.random_range(-12.0..12.0));
            car.drive(seconds / 2.0, 0.0, 0.0);
        }
        _ => {
            stand(car);
            car.drive(20.0, -1.0, 0.0);
            car.drive(2.0 * seconds, -8.0, 0.03);
            stand(car);
        }
    }
    (car.has_fix, car.iron_ut) = (true, [0.0; 3]);
}

/// In per cent.
fn share(rows: &[&Logged], holds: fn(&Logged) -> bool) -> f64 {
    100.0 * rows.iter().filter(|one| holds(one)).count() as f64 / rows.len() as f64
}

#[test]
fn heading_is_seldom_wrong_without_a_flag_in_random_manoeuvres() {
    let setting =
        |name, default| std::env::var(name).map_or(default, |number: String| number.parse().unwrap());
    let (first, cars) = (setting("VIPV_FIRST_SEED", 0), setting("VIPV_MANOEUVRE_CARS", 20));
    for has_compass in [true, false] {
        let drive = |seed| {
            let mut car = Car::new(seed, has_compass, (seed % 10) as f64 / 10.0);
            car.receiver_delay = car.rng.random_range(0..10);
            for _ in 0..20 {
                road(&mut car);
                manoeuvre(&mut car);
            }
            car.log
        };
        let log: Vec<Logged> = (first..first + cars).flat_map(drive).collect();
        // Without a compass, nothing tells the heading where there is no fix, or on a ferry.
        let can_be_known =
            |one: &&Logged| has_compass || (one.row.position().is_some() && one.doing != "ferry");
        let (all, knowable): (Vec<_>, Vec<_>) =
            (log.iter().collect(), log.iter().filter(can_be_known).collect());
        let wrong = share(&all, |one| !one.is_flagged() && one.error_deg() > 20.0);
        let [of_all, of_knowable] = [&all, &knowable].map(|rows| share(rows, |one| !one.is_flagged()));
        let within =
            share(&all, |one| one.row.get(Column::HeadingSd).is_none_or(|sd| one.error_deg() <= 2.0 * sd));
        println!(
            "compass {has_compass}, {} rows: {:.2} in 1,000 wrong without a flag; unflagged {of_all:.1} %, and {of_knowable:.1} % \
             of those that can be known; {within:.1} % within two standard deviations",
            all.len(),
            10.0 * wrong
        );
        assert!(wrong <= 0.1 && of_knowable >= 90.0 && within >= 90.0);
        assert!(wrong <= 0.1 && of_knowable >= 90.0 && within >= 90.0);
    }
}
