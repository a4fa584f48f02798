//! The trips in our own logs: each vehicle's driving, from one long stop to the next.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, ensure};
use vipv_log::record::{Column, Logs, Query};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::found::{Contents, Kind, POINT_LIMIT, Point, TOO_MANY_POINTS, Track, name};

/// A stop or a silence this long ends a trip.
pub const STOP_S: f64 = 600.0;
/// A standing receiver's speed jitters up to this.
const MOVING_MPS: f64 = 1.5;
/// What stays nearer its start is shunting, or jitter.
const LEAST_REACH_M: f64 = 100.0;

#[derive(Default)]
struct Vehicle {
    last: Option<(Position, Utc)>,
    trip: Vec<Point>,
    /// How many of the trip's points it had when it last moved, and when that was.
    moved: Option<(usize, Utc)>,
    trips: Vec<Vec<Point>>,
    kept: usize,
}

impl Vehicle {
    fn push(&mut self, position: Position, time: Utc, speed_mps: Option<f64>) {
        if self.moved.is_some_and(|(_, moved)| time.seconds_since(moved).abs() >= STOP_S) {
            self.end_trip();
        }
        let last = self.last.replace((position, time));
        let last = last.filter(|(_, then)| (0.001..STOP_S).contains(&time.seconds_since(*then)));
        let by_positions = last.map(|(from, then)| from.metres_to(position) / time.seconds_since(then));
        let is_moving = speed_mps.or(by_positions).is_some_and(|speed| speed > MOVING_MPS);
        if is_moving && self.trip.is_empty() {
            self.trip.extend(last.map(|(position, time)| Point { position, time: Some(time) }));
        }
        if is_moving || !self.trip.is_empty() {
            self.trip.push(Point { position, time: Some(time) });
        }
        if is_moving {
            self.moved = Some((self.trip.len(), time));
        }
    }

    fn end_trip(&mut self) {
        let mut trip = std::mem::take(&mut self.trip);
        // The point after the last move is where the car came to rest.
        trip.truncate(self.moved.take().map_or(0, |(count, _)| count + 1));
        trip.shrink_to_fit();
        if trip.iter().any(|point| point.position.metres_to(trip[0].position) > LEAST_REACH_M) {
            self.kept += trip.len();
            self.trips.push(trip);
        }
    }

    fn points(&self) -> usize {
        self.kept + self.trip.len()
    }
}

pub fn read(path: &Path, ignores_times: bool) -> Result<Contents> {
    let (mut vehicles, mut points) = (BTreeMap::<Option<String>, Vehicle>::new(), 0);
    let query = Query { needs: &[Column::Lat, Column::Lon], wants: &[Column::Speed], keep_repeats: false };
    let summary = Logs::find(&[path])?.scan(&query, |row| {
        if let (Some(position), Some(time)) = (row.position(), row.time) {
            let vehicle = vehicles.entry(name(row.vehicle())).or_default();
            points -= vehicle.points();
            vehicle.push(position, time, row.get(Column::Speed));
            points += vehicle.points();
        }
        ensure!(points <= POINT_LIMIT, TOO_MANY_POINTS);
        ensure!(vehicles.len() <= 100_000, "more than the limit of 100,000 vehicles");
        Ok(())
    })?;
    let mut tracks = Vec::new();
    for (name, mut vehicle) in vehicles {
        vehicle.end_trip();
        for mut trip in vehicle.trips {
            let start = trip[0].time.map(Utc::plain).unwrap_or_default();
            let name = Some(format!("{} from {start}", name.as_deref().unwrap_or("trip")));
            trip.iter_mut().for_each(|point| point.time = point.time.filter(|_| !ignores_times));
            tracks.push(Track { name, kind: Kind::Trip, segments: vec![trip] });
        }
    }
    Ok(Contents { format: "log", tracks, notes: summary.warnings() })
}
