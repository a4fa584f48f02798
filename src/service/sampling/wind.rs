//! From the wind that the sensor reports to the wind at the nose, and to the true wind.

use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Row};
use vipv_log::units::angle::Bearing;

use crate::driver::WindReading;
use crate::heading::Motion;

pub struct Car {
    /// At the tick.
    pub motion: Option<Motion>,
    /// How long before the tick the wind was measured.
    pub age_s: f64,
    pub mounting_deg: f64,
    pub declination_deg: f64,
}

/// Needs the row's heading.
pub fn fill(row: &mut Row, WindReading { wind, compass, mirror_undone }: WindReading, car: &Car) {
    let Car { motion, age_s, mounting_deg, declination_deg } = *car;
    // The car is taken as it was when the wind was measured.
    let back_deg = motion.map_or(0.0, |motion| -motion.turn_deg_per_s * age_s);
    let heading = row.bearing(Column::Heading).map(|heading| heading.turned(back_deg));
    let reported =
        Bearing::from_degrees(wind.direction_deg - compass.map_or(0.0, |compass| compass.offset_deg));
    let from_nose = match compass {
        // The sensor has already added a heading of its own, which must not be added again.
        Some(compass) if compass.enabled => {
            heading.map(|heading| reported.turned(declination_deg - heading.degrees()))
        }
        _ => Some(reported.turned(mounting_deg)),
    };
    row.set(Column::WindSpeed, wind.speed_mps);
    row.set(Column::WindDir, from_nose.map(Bearing::degrees));
    if mirror_undone {
        row.flag(Subject::Wind, Reason::MirrorUndone);
    }
    match compass {
        None => return row.flag(Subject::Wind, Reason::ReferenceUnknown),
        Some(compass) if compass.enabled => row.flag(Subject::Wind, Reason::CompassOn),
        Some(compass) if compass.offset_deg != 0.0 => row.flag(Subject::Wind, Reason::OffsetUndone),
        Some(_) => {}
    }

    let motion = motion.filter(|_| row.get(Column::Speed).is_some());
    let (Some(from_nose), Some(heading), Some(motion)) = (from_nose, heading, motion) else { return };
    let travel = motion.towards.map_or(heading, |towards| towards.turned(back_deg));
    let speed = (motion.speed_mps - motion.acceleration_mps2 * age_s).max(0.0);
    let (felt, own) = (heading.turned(from_nose.degrees()).east_north(), travel.east_north());
    let (east, north) = (wind.speed_mps * felt.0 - speed * own.0, wind.speed_mps * felt.1 - speed * own.1);
    row.set(Column::TrueWindSpeed, east.hypot(north));
    row.set(Column::TrueWindDir, Bearing::of(east, north).degrees());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::ft205::{CompassSetting, Wind};

    /// Driving east at 4 m/s under a declination of 5 degrees, with 5 m/s felt.
    fn filled(
        direction_deg: f64,
        compass: Option<(bool, f64)>,
        mounting_deg: f64,
    ) -> ([Option<f64>; 3], String) {
        let mut row = Row::default();
        [(Column::Heading, 90.0), (Column::Course, 90.0), (Column::Speed, 4.0)]
            .into_iter()
            .for_each(|(column, value)| row.set(column, value));
        let compass = compass.map(|(enabled, offset_deg)| CompassSetting { enabled, offset_deg });
        fill(
            &mut row,
            WindReading { wind: Wind { speed_mps: 5.0, direction_deg }, compass, mirror_undone: false },
            &Car {
                motion: Some(Motion { speed_mps: 4.0, ..Motion::default() }),
                age_s: 0.0,
                mounting_deg,
                declination_deg: 5.0,
            },
        );
        row.round_as_logged();
        (
            [Column::WindDir, Column::TrueWindSpeed, Column::TrueWindDir].map(|column| row.get(column)),
            row.flags,
        )
    }

    #[test]
    fn heading_is_applied_once_whatever_the_sensors_compass_does() {
        // 3 m/s from the south and 4 m/s of head wind are felt from 36.87 degrees to the right.
        let south = [Some(36.9), Some(3.0), Some(180.0)];
        assert_eq!(filled(36.87, Some((false, 0.0)), 0.0), (south, String::new()));
        assert_eq!(filled(216.87, Some((false, 0.0)), 180.0).0, south);
        assert_eq!(filled(46.87, Some((false, 10.0)), 0.0), (south, "wind:offset-undone".into()));
        assert_eq!(filled(123.87, Some((true, 2.0)), 180.0), (south, "wind:compass-on".into()));
        assert_eq!(filled(36.87, None, 0.0), ([Some(36.9), None, None], "wind:reference-unknown".into()));
    }
}
