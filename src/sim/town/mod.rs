//! Buildings and trees around the street, and the car's way among them from one parking bay to another.

mod layout;
mod map;
mod obstacle;
#[cfg(test)]
mod tests;
mod view;

use std::sync::OnceLock;

use chrono::Datelike;
use vipv_log::sky::Sun;
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use self::layout::Spot;
use self::obstacle::Obstacle;
use self::view::View;
use super::drive::Trip;
use super::mounting::Facing;
use super::noise::{ease, uniform};
use super::street::Street;
use super::weather::Weather;

/// The sky is traced this often along the street. The beam is traced from where the car is.
const VIEW_EVERY_M: f64 = 4.0;
/// The car swings into and out of a bay over this much of the aisle.
const SWING_M: f64 = 12.0;
/// The share of stops at which the driver takes any bay, and not the usual one.
const ANY_BAY: f64 = 0.6;
const TROPICS_DEG: f64 = 23.4;

pub struct Town {
    seed: u64,
    obstacles: Vec<Obstacle>,
    /// Each is traced when the car first comes there.
    street_views: Vec<OnceLock<View>>,
    bay_views: Vec<(Spot, OnceLock<View>)>,
}

#[derive(Clone, Copy)]
pub struct Pose {
    spot: Spot,
    pub position: Position,
    pub heading: Bearing,
    pub speed_mps: f64,
}

impl Town {
    pub fn new(seed: u64, street: &Street) -> Self {
        Self {
            seed,
            obstacles: layout::obstacles(seed, street),
            street_views: (0..=(street.length_m / VIEW_EVERY_M) as usize).map(|_| OnceLock::new()).collect(),
            bay_views: layout::bays(street).into_iter().flatten().map(|bay| (bay, OnceLock::new())).collect(),
        }
    }

    /// The bay in which this trip ends, and where the nose then points.
    fn stop_after(&self, street: &Street, trip: i64) -> (Spot, Bearing) {
        let draw = |stream| uniform(self.seed, stream, trip);
        let bays = layout::bays(street)[usize::from(trip % 2 == 0)];
        let bay = bays[if draw(120) < ANY_BAY { (draw(121) * bays.len() as f64) as usize } else { 0 }];
        (bay, street.bearing(bay.along_m).turned(if draw(122) < 0.5 { -90.0 } else { 90.0 }))
    }

    pub fn pose(&self, street: &Street, trip: &Trip, time: Utc) -> Pose {
        let stops @ [(from, _), (to, _)] = [trip.number - 1, trip.number].map(|n| self.stop_after(street, n));
        let ((driven_m, speed_mps), stretch) =
            (trip.progress(time), (to.along_m - from.along_m) / street.length_m);
        let mut spot = Spot { along_m: from.along_m + stretch * driven_m, right_m: 0.0 };
        let mut heading = street.bearing(spot.along_m).turned(if trip.is_outward { 0.0 } else { 180.0 });
        for (bay, nose) in stops {
            let swung = 1.0 - ease((spot.along_m - bay.along_m).abs() / SWING_M);
            spot.right_m += swung * bay.right_m;
            heading = heading.turned(swung * nose.turn_from(heading));
        }
        let (east, north) = street.bearing(spot.along_m).turned(90.0).east_north();
        let position = street.position(spot.along_m).moved(spot.right_m * east, spot.right_m * north);
        Pose { spot, position, heading, speed_mps: speed_mps * stretch.abs() }
    }

    /// Roof, left, right, back.
    pub fn light_wm2(
        &self,
        street: &Street,
        pose: &Pose,
        facings: &[Facing; 4],
        time: Utc,
        sun: &Sun,
        weather: &Weather,
    ) -> [f64; 4] {
        let is_in = |bay: &Spot| {
            (bay.along_m - pose.spot.along_m).hypot(bay.right_m - pose.spot.right_m) < VIEW_EVERY_M / 2.0
        };
        let (seen_from, view) = match self.bay_views.iter().find(|(bay, _)| is_in(bay)) {
            Some((bay, view)) => (*bay, view),
            None => {
                let index = (pose.spot.along_m / VIEW_EVERY_M) as usize;
                (
                    Spot { along_m: (index as f64 + 0.5) * VIEW_EVERY_M, right_m: 0.0 },
                    &self.street_views[index],
                )
            }
        };
        let leaves = leaves(time, pose.position.lat_deg);
        view.get_or_init(|| View::from(seen_from.on_the_ground(street), &self.obstacles)).light_wm2(
            pose.spot.on_the_ground(street),
            pose.heading,
            facings,
            sun,
            weather,
            leaves,
        )
    }
}

/// The share of the leaves that are on the trees. In the north they come in April and fall from mid-October.
fn leaves(time: Utc, lat_deg: f64) -> f64 {
    if lat_deg.abs() < TROPICS_DEG {
        return 1.0;
    }
    let day = f64::from((time.date().ordinal() + if lat_deg < 0.0 { 183 } else { 0 }) % 366);
    ease((day - 95.0) / 35.0) - ease((day - 288.0) / 35.0)
}
