//! A car with iron in it and a crooked compass, driven, reversed, parked and restarted.

use vipv_log::record::HeadingSource;
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;

use super::estimate::Heading;
use super::*;

const DECLINATION_DEG: f64 = 4.0;

fn field(nose_deg: f64, offset: f64) -> [f64; 3] {
    let (sin, cos) = (nose_deg - DECLINATION_DEG + 35.0).to_radians().sin_cos();
    [24.0 * cos + 3.0 * sin + 30.0 + offset, 17.0 * sin - 12.0, 4.0 * cos - 43.0]
}

struct Car {
    estimator: Estimator,
    now_s: f64,
}

impl Car {
    fn new(memory: Memory, mounting_deg: f64) -> Self {
        let mut estimator = Estimator::new(memory, mounting_deg);
        estimator.declination_deg = DECLINATION_DEG;
        Self { estimator, now_s: 0.0 }
    }

    /// A second later.
    fn moves(&mut self, speed: f64, course: f64, field_ut: Option<[f64; 3]>) -> Option<Heading> {
        self.now_s += 1.0;
        let (position, course) =
            (Position { lat_deg: 48.0, lon_deg: 11.0 }, Some(Bearing::from_degrees(course)));
        self.estimator.take(Fix {
            at_s: self.now_s,
            at_sd_s: 0.0,
            position,
            speed_mps: Some(speed),
            course,
            field_ut,
        });
        self.estimator.at(self.now_s, field_ut).heading
    }
}

fn drive(car: &mut Car, courses: impl IntoIterator<Item = i32>, offset: f64) {
    for course in courses.into_iter().map(f64::from) {
        car.moves(10.0, course, Some(field(course, offset)));
    }
}

fn after_a_circle() -> Car {
    let mut car = Car::new(Memory::default(), 0.0);
    drive(&mut car, 0..=450, 0.0);
    car
}

fn parked(car: &mut Car, field_ut: [f64; 3]) -> Heading {
    car.moves(0.2, 7.0, Some(field_ut)).unwrap()
}

#[track_caller]
fn assert_points(heading: Heading, degrees: f64, source: HeadingSource) {
    assert!(
        heading.bearing.turn_from(Bearing::from_degrees(degrees)).abs() < 1.5 && heading.source == source,
        "{heading:?}"
    );
}

#[test]
fn uncalibrated_compass_takes_declination_and_mounting_and_is_doubted() {
    let heading = parked(&mut Car::new(Memory::default(), 30.0), [0.0, 20.0, -40.0]);
    assert_points(heading, 90.0 - 30.0 + DECLINATION_DEG, HeadingSource::Compass);
    assert!(heading.is_doubtful());
}

#[test]
fn parked_heading_follows_the_compass_and_survives_a_restart() {
    let mut car = after_a_circle();
    assert_points(parked(&mut car, field(200.0, 0.0)), 200.0, HeadingSource::Compass);
    let memory = serde_json::from_str(&serde_json::to_string(&car.estimator.memory).unwrap()).unwrap();
    let mut restarted = Car::new(memory, 0.0);
    assert_points(restarted.estimator.at(0.0, None).heading.unwrap(), 200.0, HeadingSource::Held);
    assert_points(parked(&mut restarted, field(200.0, 0.0)), 200.0, HeadingSource::Compass);
}

#[test]
fn reversing_into_a_space_does_not_turn_the_car_around() {
    for has_compass in [true, false] {
        let mut car = after_a_circle();
        [(2.0, 90.0), (0.0, 0.0), (1.0, 270.0)]
            .into_iter()
            .for_each(|(speed, course)| _ = car.moves(speed, course, has_compass.then(|| field(90.0, 0.0))));
        for nose in (0..=90).rev().step_by(15).map(f64::from) {
            let heading = car.moves(2.0, nose + 180.0, has_compass.then(|| field(nose, 0.0)));
            assert_points(heading.unwrap(), nose, HeadingSource::Gps);
        }
        car.moves(2.0, 180.0, has_compass.then(|| field(0.0, 0.0)));
        assert_points(car.moves(0.0, 180.0, None).unwrap(), 0.0, HeadingSource::Held);
    }
}

#[test]
fn disturbed_field_is_refused_and_a_lasting_offset_is_learnt() {
    let mut car = after_a_circle();
    let beside_a_lorry = parked(&mut car, field(90.0, 70.0));
    assert_points(beside_a_lorry, 90.0, HeadingSource::Held);
    assert!(beside_a_lorry.field_disturbed);
    drive(&mut car, [90; 10], 70.0);
    assert_points(parked(&mut car, field(300.0, 70.0)), 300.0, HeadingSource::Compass);
}

#[test]
fn straight_road_neither_calibrates_nor_undoes_a_calibration() {
    let mut fresh = Car::new(Memory::default(), 0.0);
    drive(&mut fresh, [90; 600], 0.0);
    assert!(fresh.estimator.calibration().starts_with("not yet"));
    assert!(parked(&mut fresh, field(270.0, 0.0)).is_doubtful());

    let mut car = after_a_circle();
    drive(&mut car, [90; 20_000], 0.0);
    assert_points(parked(&mut car, field(270.0, 0.0)), 270.0, HeadingSource::Compass);
}
