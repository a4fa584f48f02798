//! The discs around stops. A disc's middle lies off its stop by a secret that varies only slowly from place to place,
//! so every stop at one place gets nearly the same disc, and more trips or more exports tell no more.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::ops::Range;

use rstar::RTree;
use vipv_log::record::{Column, Logs, Query, ReadError, Row};
use vipv_log::spells::LEAST_STOP_S;
use vipv_log::units::position::{METRES_PER_DEGREE, Position};
use vipv_log::units::time::Utc;

use super::Key;
use crate::by_vehicle::entry;

/// The mean of the places where trips in all directions leave the disc lies half as far from the stop.
const OFFSET_M: Range<f64> = 330.0..380.0;
/// It leaves at least 250 m around the stop, with room for the stop's cell.
const RADIUS_M: f64 = 640.0;
/// The offset is drawn at the corners of cubes of this side, and blended between them.
const LATTICE_M: f64 = 3000.0;
/// Blending draws the angle to the middle of its range. Over so many turns, every direction is still about as likely.
const TURNS: f64 = 2.0;
/// A car that stays within this of a place has stopped.
const STAY_M: f64 = 50.0;
/// The stops within a cube of this side count once.
const CELL_M: f64 = 5.0;

/// From the Earth's middle, which has no seam at the date line or the poles.
fn in_space(position: Position) -> [f64; 3] {
    let radius_m = METRES_PER_DEGREE.to_degrees();
    let (up, out) = position.lat_deg.to_radians().sin_cos();
    let (y, x) = position.lon_deg.to_radians().sin_cos();
    [out * x, out * y, up].map(|share| radius_m * share)
}

/// From 0 to 1. Each `field` is independent of the others.
fn smooth_secret(key: &Key, field: i64, position: Position) -> f64 {
    let place = in_space(position).map(|metres| metres / LATTICE_M);
    let of_corner = |number: usize| {
        let corner: [f64; 3] = std::array::from_fn(|axis| place[axis].floor() + (number >> axis & 1) as f64);
        let weight: f64 = (0..3).map(|axis| 1.0 - (place[axis] - corner[axis]).abs()).product();
        let name = [field, corner[0] as i64, corner[1] as i64, corner[2] as i64].map(i64::to_le_bytes);
        weight * key.hash(name.as_flattened()) as f64 / u64::MAX as f64
    };
    (0..8).map(of_corner).sum()
}

fn middle_of_disc(key: &Key, stop: Position) -> Position {
    let (east, north) = (TURNS * TAU * smooth_secret(key, 0, stop)).sin_cos();
    let metres = OFFSET_M.start + (OFFSET_M.end - OFFSET_M.start) * smooth_secret(key, 1, stop);
    stop.moved(metres * east, metres * north)
}

#[derive(Default)]
struct Track {
    /// Where and when the present stay began, and the latest fix.
    stay: Option<(Utc, Position)>,
    last: Option<(Utc, Position)>,
}

/// It takes more for a stop than `vipv_log::spells` does: also wherever a track begins, pauses or ends.
#[derive(Default)]
struct Stops {
    tracks: BTreeMap<String, Track>,
    by_cell: BTreeMap<[i64; 3], Position>,
}

impl Stops {
    fn mark(&mut self, position: Position) {
        self.by_cell
            .entry(in_space(position).map(|metres| (metres / CELL_M).floor() as i64))
            .or_insert(position);
    }

    fn add(&mut self, row: &Row) {
        let Some((position, track)) = row.position().zip(entry(&mut self.tracks, &row.vehicle)) else {
            return;
        };
        let Some(time) = row.time else { return self.mark(position) };
        let before = track.last.replace((time, position));
        track.stay.take_if(|(_, began_at)| began_at.metres_to(position) > STAY_M);
        let (began, _) = *track.stay.get_or_insert((time, position));
        if before.is_none_or(|(then, _)| time.seconds_since(then).abs() >= LEAST_STOP_S)
            || time.seconds_since(began) >= LEAST_STOP_S
        {
            self.mark(position);
            before.into_iter().for_each(|(_, there)| self.mark(there));
        }
    }

    fn finish(self) -> impl Iterator<Item = Position> {
        self.by_cell.into_values().chain(self.tracks.into_values().filter_map(|track| Some(track.last?.1)))
    }
}

pub struct Zones(RTree<[f64; 3]>);

impl Zones {
    /// Any vehicle's stop hides every vehicle's rows.
    pub fn of(logs: &Logs, key: &Key) -> Result<Self, ReadError> {
        let mut stops = Stops::default();
        logs.scan_ahead(
            &Query { needs: &[], wants: &[Column::Lat, Column::Lon], keep_repeats: false },
            |row| {
                stops.add(row);
                Ok::<_, ReadError>(())
            },
        )?;
        Ok(Self::around(stops.finish(), key))
    }

    fn around(stops: impl Iterator<Item = Position>, key: &Key) -> Self {
        Self(RTree::bulk_load(stops.map(|stop| in_space(middle_of_disc(key, stop))).collect()))
    }

    pub fn hold(&self, position: Position) -> bool {
        self.0.locate_within_distance(in_space(position), RADIUS_M * RADIUS_M).next().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLACES: [Position; 3] = [
        Position { lat_deg: 50.78, lon_deg: 6.08 },
        Position { lat_deg: -16.8, lon_deg: 179.999 },
        Position { lat_deg: 78.2, lon_deg: 15.6 },
    ];

    #[test]
    fn disc_covers_250_m_around_its_stop_and_nothing_beyond_a_kilometre() {
        for (secret, stop) in (0..60).zip(PLACES.into_iter().cycle()) {
            let zones = Zones::around([stop].into_iter(), &Key::of(secret));
            for (east, north) in (0..36).map(|step| (f64::from(step) * TAU / 36.0).sin_cos()) {
                assert!(zones.hold(stop.moved(259.0 * east, 259.0 * north)));
                assert!(!zones.hold(stop.moved(1021.0 * east, 1021.0 * north)));
            }
        }
    }

    #[test]
    fn mean_of_a_car_parks_discs_stays_off_it_and_keys_point_every_way() {
        let stop = PLACES[0];
        let mut by_quarter = [0; 4];
        for key in (0..400).map(Key::of) {
            let bays =
                (0..25).map(|bay| stop.moved(f64::from(bay / 5 - 2) * 50.0, f64::from(bay % 5 - 2) * 50.0));
            let offsets = bays.map(|bay| stop.offset_to(middle_of_disc(&key, bay)));
            let (east, north) =
                offsets.fold((0.0, 0.0), |sum, offset| (sum.0 + offset.0 / 25.0, sum.1 + offset.1 / 25.0));
            assert!(east.hypot(north) > 270.0);
            by_quarter[2 * usize::from(east > 0.0) + usize::from(north > 0.0)] += 1;
        }
        assert!(by_quarter.iter().all(|count| (65..135).contains(count)), "{by_quarter:?}");
    }

    #[test]
    fn ends_pauses_and_stays_are_stops_and_a_red_light_is_none() {
        let mut stops = Stops::default();
        let mut row = Row::default();
        let mut north_m = 0.0;
        let mut second = 0;
        // Rows, the seconds between them, and the metres.
        for (rows, step_s, step_m) in [
            (200, 1, 10.0),
            (60, 1, 0.0),
            (200, 1, 10.0),
            (150, 1, 0.0),
            (200, 1, 10.0),
            (1, 600, 0.0),
            (200, 1, 10.0),
        ] {
            for _ in 0..rows {
                second += step_s;
                north_m += step_m;
                row.time = Some(Utc::from_millis(1000 * second));
                row.set_position(Some(PLACES[0].moved(0.0, north_m)));
                stops.add(&row);
            }
        }
        let km: std::collections::BTreeSet<_> =
            stops.finish().map(|stop| (PLACES[0].metres_to(stop) / 1000.0).round() as u32).collect();
        assert_eq!(Vec::from_iter(km), [0, 4, 6, 8]);
    }
}
