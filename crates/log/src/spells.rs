//! Cuts a vehicle's rows into stops and drives. A halt at a traffic light belongs to the drive, and a stop
//! ends at solar midnight.

use std::collections::BTreeMap;

use crate::record::{Column, Row};
use crate::units::angle::Bearing;
use crate::units::position::{Position, STANDING_MPS};
use crate::units::time::Utc;

/// A car that stands for less than this is still on its way.
pub const LEAST_STOP_S: f64 = 120.0;
/// A car whose fix comes back within this of where it was lost has stood, as in a garage. By judgement.
pub const SAME_PLACE_M: f64 = 120.0;
/// A longer silence ends a drive. It ends a stop only if the car has moved meanwhile.
const SILENCE_S: f64 = 600.0;
/// A standing receiver's speed jitters up to this.
const JITTER_MPS: f64 = 1.5;
/// How far a standing car's position may stray: by itself, and where the speed says that it stands.
const STRAY_M: [f64; 2] = [15.0, 50.0];
const STRAY_DEG: f64 = 40.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pose {
    pub position: Position,
    pub heading: Bearing,
}

#[derive(Clone, Copy)]
pub struct Fix {
    pub time: Utc,
    pub pose: Pose,
    pub speed_mps: Option<f64>,
}

impl Row {
    #[doc(hidden)]
    pub fn fix(&self) -> Option<Fix> {
        let pose = Pose { position: self.position()?, heading: self.bearing(Column::Heading)? };
        Some(Fix { time: self.time?, pose, speed_mps: self.credible_speed_mps() })
    }

    /// A receiver that has just started reports speeds that are not there.
    #[doc(hidden)]
    pub fn credible_speed_mps(&self) -> Option<f64> {
        if self.is_from_a_wake() { Some(0.0) } else { self.get(Column::Speed) }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Spell {
    pub first: Utc,
    pub last: Utc,
    /// The mean pose of a stop; `None` for a drive.
    pub stop: Option<Pose>,
}

impl Spell {
    fn at(time: Utc) -> Self {
        Self { first: time, last: time, stop: None }
    }

    fn append(&mut self, later: Self) {
        self.last = later.last;
    }
}

struct Standing {
    spell: Spell,
    origin: Position,
    rows: f64,
    /// Metres east and north of the origin, and the heading's unit vector.
    sums: [f64; 4],
    mean: Pose,
}

impl Standing {
    fn has_lasted(&self, until: Utc) -> bool {
        until.seconds_since(self.spell.first) >= LEAST_STOP_S
    }

    fn holds(&self, fix: &Fix, after_silence: bool) -> bool {
        let is_settled = self.has_lasted(self.spell.last);
        let says_standing = !after_silence && fix.speed_mps.is_some_and(|speed| speed < STANDING_MPS);
        fix.speed_mps.is_none_or(|speed| speed < if is_settled { JITTER_MPS } else { STANDING_MPS })
            && self.mean.position.metres_to(fix.pose.position) < STRAY_M[usize::from(says_standing)]
            && fix.pose.heading.turn_from(self.mean.heading).abs() < STRAY_DEG
    }

    fn add(&mut self, fix: &Fix) {
        let ((east_m, north_m), (east, north)) =
            (self.origin.offset_to(fix.pose.position), fix.pose.heading.east_north());
        self.sums.iter_mut().zip([east_m, north_m, east, north]).for_each(|(sum, part)| *sum += part);
        self.rows += 1.0;
        let [east_m, north_m, east, north] = self.sums.map(|sum| sum / self.rows);
        self.mean = Pose { position: self.origin.moved(east_m, north_m), heading: Bearing::of(east, north) };
        self.spell.append(Spell::at(fix.time));
    }
}

/// Follows one vehicle, row by row.
#[derive(Default)]
pub struct SpellFinder {
    last: Option<(Utc, i64)>,
    drive: Option<Spell>,
    standing: Option<Standing>,
}

impl SpellFinder {
    /// Hands each spell that this row ends to `ended`. Returns the mean pose so far, if the car is parked.
    pub fn push(&mut self, fix: &Fix, ended: &mut impl FnMut(Spell)) -> Option<Pose> {
        let day = fix.time.solar_day(fix.pose.position.lon_deg);
        let (last, last_day) = self.last.replace((fix.time, day)).unwrap_or((fix.time, day));
        let (is_cut, after_silence) =
            (day != last_day || fix.time < last, fix.time.seconds_since(last) > SILENCE_S);
        if is_cut || !self.standing.as_ref().is_some_and(|standing| standing.holds(fix, after_silence)) {
            // Without a speed, a lone row between two far ones may be a slow logger's row of a drive.
            let stood = |standing: &Standing| standing.rows > 1.0 || fix.speed_mps.is_some();
            self.end_standing(if self.standing.as_ref().is_some_and(stood) { fix.time } else { last }, ended);
            self.drive.take_if(|_| is_cut || after_silence).into_iter().for_each(&mut *ended);
            if fix.speed_mps.is_some_and(|speed| speed >= STANDING_MPS) {
                self.drive_on(Spell::at(fix.time));
                return None;
            }
        }
        let fresh = || Standing {
            spell: Spell::at(fix.time),
            origin: fix.pose.position,
            rows: 0.0,
            sums: [0.0; 4],
            mean: fix.pose,
        };
        let standing = self.standing.get_or_insert_with(fresh);
        standing.add(fix);
        // A car that stands when its logger wakes has been parked.
        (standing.has_lasted(fix.time) || self.drive.is_none() && fix.speed_mps.is_some())
            .then_some(standing.mean)
    }

    pub fn finish(&mut self, ended: &mut impl FnMut(Spell)) {
        self.end_standing(self.last.map_or(Utc::default(), |(last, _)| last), ended);
        self.drive.take().into_iter().for_each(ended);
    }

    fn drive_on(&mut self, later: Spell) {
        match &mut self.drive {
            Some(drive) => drive.append(later),
            None => self.drive = Some(later),
        }
    }

    fn end_standing(&mut self, until: Utc, ended: &mut impl FnMut(Spell)) {
        let Some(standing) = self.standing.take() else { return };
        if standing.has_lasted(until) || standing.has_lasted(standing.spell.last) {
            self.drive.take().into_iter().for_each(&mut *ended);
            ended(Spell { stop: Some(standing.mean), ..standing.spell });
        } else {
            self.drive_on(standing.spell);
        }
    }
}

/// The spells of a fleet. Vehicles are numbered in the order in which they are met.
#[derive(Default)]
pub struct Spells {
    numbers: BTreeMap<String, usize>,
    vehicles: Vec<(SpellFinder, Vec<Spell>)>,
}

impl Spells {
    /// Returns the vehicle's number, and what [`SpellFinder::push`] does.
    pub fn push(&mut self, vehicle: &str, fix: &Fix) -> (usize, Option<Pose>) {
        let number = self.number(vehicle).unwrap_or_else(|| {
            self.numbers.insert(vehicle.into(), self.vehicles.len());
            self.vehicles.push(Default::default());
            self.vehicles.len() - 1
        });
        let (finder, spells) = &mut self.vehicles[number];
        (number, finder.push(fix, &mut |spell| spells.push(spell)))
    }

    /// Comes after the last row, and before any spell is looked up.
    pub fn finish(&mut self) {
        for (finder, spells) in &mut self.vehicles {
            finder.finish(&mut |spell| spells.push(spell));
            spells.sort_by_key(|spell| spell.first);
        }
    }

    pub fn number(&self, vehicle: &str) -> Option<usize> {
        self.numbers.get(vehicle).copied()
    }

    pub fn of(&self, vehicle: usize) -> &[Spell] {
        &self.vehicles[vehicle].1
    }

    /// The spell that holds this time, with its number among the vehicle's.
    pub fn at(&self, vehicle: usize, time: Utc) -> Option<(usize, &Spell)> {
        let spells = self.of(vehicle);
        let number = spells.partition_point(|spell| spell.first <= time).checked_sub(1)?;
        (time <= spells[number].last).then_some((number, &spells[number]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::time::at;

    /// Legs of so many rows, each with its step and speed, northwards. Gives each spell's kind and length.
    fn spells(legs: &[(u32, f64, f64)], has_speed: bool) -> Vec<(bool, i64)> {
        let (mut spells, mut time) = (Spells::default(), at("2026-06-01T08:00:00Z"));
        let mut position = Position { lat_deg: 50.0, lon_deg: 0.0 };
        for (step_s, speed) in
            legs.iter().flat_map(|&(rows, step_s, speed)| (0..rows).map(move |_| (step_s, speed)))
        {
            (time, position) = (time.plus_seconds(step_s), position.moved(0.0, speed * step_s));
            spells.push(
                "car",
                &Fix {
                    time,
                    pose: Pose { position, ..Pose::default() },
                    speed_mps: has_speed.then_some(speed),
                },
            );
        }
        spells.finish();
        let minutes = |spell: &Spell| (spell.last.seconds_since(spell.first) / 60.0).round() as i64;
        spells.of(0).iter().map(|spell| (spell.stop.is_some(), minutes(spell))).collect()
    }

    #[test]
    fn traffic_light_belongs_to_the_drive_with_or_without_a_speed() {
        let legs = [(31, 60.0, 0.0), (120, 1.0, 10.0), (60, 1.0, 0.0), (120, 1.0, 10.0), (600, 1.0, 0.0)];
        for has_speed in [true, false] {
            assert_eq!(spells(&legs, has_speed), [(true, 30), (false, 5), (true, 10)]);
        }
    }

    #[test]
    fn stop_outlasts_a_silence_and_ends_at_midnight() {
        assert_eq!(spells(&[(11, 60.0, 0.0), (1, 7200.0, 0.0), (10, 60.0, 0.0)], true), [(true, 140)]);
        assert_eq!(spells(&[(20, 3600.0, 0.0)], true), [(true, 840), (true, 240)]);
    }
}
