//! A car with iron in it and a crooked compass, driven, reversed, parked and restarted.

use super::tracker::Heading;
use super::*;
use crate::record::HeadingSource;
use crate::units::angle::Bearing;
use crate::units::position::Position;

const DECLINATION_DEG: f64 = 4.0;

fn field(nose_deg: f64, offset: f64) -> [f64; 3] {
    let (sin, cos) = (nose_deg - DECLINATION_DEG + 35.0).to_radians().sin_cos();
    [24.0 * cos + 3.0 * sin + 30.0 + offset, 17.0 * sin - 12.0, 4.0 * cos - 43.0]
}

fn clues(speed: f64, course: f64, field_ut: Option<[f64; 3]>) -> Clues {
    let (position, course) = (Position::new(48.0, 11.0), Some(Bearing::from_degrees(course)));
    Clues { position, speed_mps: Some(speed), course, field_ut, declination_deg: DECLINATION_DEG }
}

fn drive(tracker: &mut HeadingTracker, courses: impl IntoIterator<Item = i32>, offset: f64) {
    for course in courses.into_iter().map(f64::from) {
        tracker.update(&clues(10.0, course, Some(field(course, offset))), 1.0);
    }
}

fn after_a_circle() -> HeadingTracker {
    let mut tracker = HeadingTracker::new(Memory::default(), 0.0);
    drive(&mut tracker, 0..=450, 0.0);
    tracker
}

fn parked(tracker: &mut HeadingTracker, field_ut: [f64; 3]) -> Heading {
    tracker.update(&clues(0.2, 7.0, Some(field_ut)), 1.0).unwrap()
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
    let heading = parked(&mut HeadingTracker::new(Memory::default(), 30.0), [0.0, 20.0, -40.0]);
    assert_points(heading, 90.0 - 30.0 + DECLINATION_DEG, HeadingSource::Compass);
    assert!(heading.doubtful);
}

#[test]
fn parked_heading_follows_the_compass_and_survives_a_restart() {
    let mut tracker = after_a_circle();
    assert_points(parked(&mut tracker, field(200.0, 0.0)), 200.0, HeadingSource::Compass);
    let memory = serde_json::from_str(&serde_json::to_string(&tracker.memory).unwrap()).unwrap();
    let mut restarted = HeadingTracker::new(memory, 0.0);
    assert_points(restarted.update(&Clues::default(), 1.0).unwrap(), 200.0, HeadingSource::Held);
    assert_points(parked(&mut restarted, field(200.0, 0.0)), 200.0, HeadingSource::Compass);
}

#[test]
fn reversing_into_a_space_does_not_turn_the_car_around() {
    for has_compass in [true, false] {
        let mut tracker = after_a_circle();
        for nose in (0..=90).rev().step_by(15).map(f64::from) {
            let heading =
                tracker.update(&clues(2.0, nose + 180.0, has_compass.then(|| field(nose, 0.0))), 1.0);
            assert_points(heading.unwrap(), nose, HeadingSource::Gps);
        }
        assert_points(tracker.update(&clues(0.0, 180.0, None), 1.0).unwrap(), 0.0, HeadingSource::Held);
    }
}

#[test]
fn disturbed_field_is_refused_and_a_lasting_offset_is_learnt() {
    let mut tracker = after_a_circle();
    let beside_a_lorry = parked(&mut tracker, field(90.0, 70.0));
    assert_points(beside_a_lorry, 90.0, HeadingSource::Held);
    assert!(beside_a_lorry.field_disturbed);
    drive(&mut tracker, [90; 10], 70.0);
    assert_points(parked(&mut tracker, field(300.0, 70.0)), 300.0, HeadingSource::Compass);
}

#[test]
fn straight_road_neither_calibrates_nor_undoes_a_calibration() {
    let mut fresh = HeadingTracker::new(Memory::default(), 0.0);
    drive(&mut fresh, [90; 600], 0.0);
    assert!(fresh.calibration().starts_with("not yet"));
    assert!(parked(&mut fresh, field(270.0, 0.0)).doubtful);

    let mut tracker = after_a_circle();
    drive(&mut tracker, [90; 20_000], 0.0);
    assert_points(parked(&mut tracker, field(270.0, 0.0)), 270.0, HeadingSource::Compass);
}
