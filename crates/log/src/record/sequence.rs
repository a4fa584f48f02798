//! The last step of reading. Rows come in order of time, and leave once each, checked, with the time that they stand for.

use std::collections::{BTreeMap, HashMap, VecDeque};

use super::cross_check::CrossCheck;
use super::flag::{Reason, Subject};
use super::light_check::LightCheck;
use super::rhythm::Rhythm;
use super::row::Origin;
use super::seen::Seen;
use super::survey::{is_same_name, order_of};
use super::temperature_check::TemperatureCheck;
use super::{Column, Field, HeadingSource, Query, ReadError, ReadSummary, Row};
use crate::units::angle::Bearing;

/// A row waits behind no more than this many others for the rows that follow it.
const QUEUE_LIMIT: usize = 1024;
const QUEUE_TEXT_LIMIT: usize = 4 << 20;
const TRACK_LIMIT: usize = 10_000;
/// Two rows of one moment that lie further apart are two cars'.
const SAME_CAR_M: f64 = 300.0;
const LEAST_COURSE_MPS: f64 = 1.5;
const POSSIBLE_MPS: std::ops::Range<f64> = 0.0..120.0;

/// One run of one vehicle.
#[derive(Default)]
struct Track {
    vehicle: String,
    run: String,
    rhythm: Rhythm,
    cross_check: CrossCheck,
    light: LightCheck,
    temperatures: TemperatureCheck,
    heading: Option<Bearing>,
    last_roof: Option<f64>,
}

pub struct Sequence<'a> {
    query: &'a Query<'a>,
    seen: Seen,
    tracks: Vec<Track>,
    by_name: HashMap<(String, String), usize>,
    /// Each with its track, if it has a time or an uptime. Rows go round, so that their strings are allocated once.
    queue: VecDeque<(Box<Row>, Option<usize>)>,
    #[allow(clippy::vec_box)]
    spare: Vec<Box<Row>>,
    queued_text: usize,
    last_track: usize,
    flagged: BTreeMap<String, u64>,
    /// Rows whose heading was taken from their motion, and those that had none yet.
    headings: [u64; 2],
    impossible_speeds: u64,
    conflicting_repeats: u64,
    summary: ReadSummary,
}

fn text_len(row: &Row) -> usize {
    row.vehicle.len() + row.run.len() + row.model.len() + row.flags.len()
}

impl<'a> Sequence<'a> {
    pub fn new(query: &'a Query<'a>) -> Self {
        let (seen, tracks, by_name, queue, spare, flagged, summary) = Default::default();
        Self {
            query,
            seen,
            tracks,
            by_name,
            queue,
            spare,
            queued_text: 0,
            last_track: 0,
            flagged,
            headings: [0; 2],
            impossible_speeds: 0,
            conflicting_repeats: 0,
            summary,
        }
    }

    fn track_of(&mut self, row: &Row) -> usize {
        if self.tracks.get(self.last_track).is_none_or(|track| {
            !is_same_name(&track.vehicle, &row.vehicle) || !is_same_name(&track.run, &row.run)
        }) {
            self.last_track =
                *self.by_name.entry((row.vehicle.clone(), row.run.clone())).or_insert_with(|| {
                    self.tracks.push(Track {
                        vehicle: row.vehicle.clone(),
                        run: row.run.clone(),
                        ..Track::default()
                    });
                    self.tracks.len() - 1
                });
        }
        self.last_track
    }

    pub fn push<E: From<ReadError>>(
        &mut self,
        row: &mut Row,
        visit: &mut impl FnMut(&mut Row) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.tracks.len() == TRACK_LIMIT {
            self.flush(visit)?;
        }
        let (index, at_s, position) =
            (self.track_of(row), order_of(row).map(|millis| millis as f64 / 1000.0), row.position());
        let track = &mut self.tracks[index];
        if !self.query.keep_repeats && !self.seen.is_new(row) {
            let twin = track
                .rhythm
                .last()
                .filter(|last| Some(last.at_s) == at_s)
                .and_then(|last| Some(last.position?.metres_to(position?)));
            if let (Some(time), Some(metres)) = (row.time, twin.filter(|metres| *metres > SAME_CAR_M)) {
                let cause = format!(
                    "two rows of {} lie {:.1} km apart. If they are two cars, give each its name in a vehicle column, or read them apart",
                    time.plain(),
                    metres / 1000.0
                );
                return Err(ReadError::new("the logs", cause).into());
            }
            let is_last = track.rhythm.last().is_some_and(|last| Some(last.at_s) == at_s);
            let roofs = track.last_roof.zip(row.get(Column::Roof)).filter(|_| is_last);
            self.conflicting_repeats +=
                u64::from(roofs.is_some_and(|(used, this)| (used - this).abs() > 1.0));
            self.summary.repeated += 1;
            return Ok(());
        }
        track.last_roof = row.get(Column::Roof);
        at_s.inspect(|at_s| track.rhythm.push(*at_s, position));
        if row.origin != Origin::AsLogged {
            track.cross_check.add(row);
        }
        let mut kept = self.spare.pop().unwrap_or_default();
        std::mem::swap(row, &mut kept);
        self.queued_text += text_len(&kept);
        self.queue.push_back((kept, at_s.map(|_| index)));
        while self.queue.front().is_some_and(|(_, track)| {
            track.is_none_or(|track| self.tracks[track].rhythm.has_seen_enough())
                || self.queue.len() > QUEUE_LIMIT
                || self.queued_text > QUEUE_TEXT_LIMIT
        }) {
            self.hand_on(visit)?;
        }
        Ok(())
    }

    fn hand_on<E>(&mut self, visit: &mut impl FnMut(&mut Row) -> Result<(), E>) -> Result<(), E> {
        let Some((mut row, track)) = self.queue.pop_front() else { return Ok(()) };
        self.queued_text -= text_len(&row);
        if let (Some(track), false) = (track, row.origin == Origin::AsLogged) {
            self.complete_motion(&mut row, track);
            self.check_sensors(&mut row, track);
        }
        row.seconds = track.map_or(0.0, |track| self.tracks[track].rhythm.advance());
        self.summary.rows += 1;
        visit(&mut row)?;
        if text_len(&row) < 1000 {
            self.spare.push(row);
        }
        Ok(())
    }

    fn complete_motion(&mut self, row: &mut Row, track: usize) {
        let (track, asks_for) =
            (&mut self.tracks[track], |column| self.query.asks_for(Field::Number(column)));
        if let Some((_, size)) = track.cross_check.speed_unit() {
            row.set(Column::Speed, row.get(Column::Speed).map(|speed| speed * size));
        }
        if row.get(Column::Speed).is_some_and(|speed| !POSSIBLE_MPS.contains(&speed)) {
            row.set(Column::Speed, None);
            self.impossible_speeds += 1;
        }
        let needs_heading = row.origin == Origin::WithoutHeading && asks_for(Column::Heading);
        let lacks_course = row.get(Column::Course).is_none() && (needs_heading || asks_for(Column::Course));
        let is_moving = |row: &Row| row.get(Column::Speed).is_none_or(|speed| speed >= LEAST_COURSE_MPS);
        let lacks_speed = row.get(Column::Speed).is_none() && (needs_heading || asks_for(Column::Speed));
        if let Some(motion) =
            (lacks_speed || (lacks_course && is_moving(row))).then(|| track.rhythm.motion()).flatten()
        {
            row.set(Column::Speed, row.get(Column::Speed).or(Some(motion.speed_mps)));
            row.set(
                Column::Course,
                row.get(Column::Course).or(motion.course.filter(|_| is_moving(row)).map(Bearing::degrees)),
            );
        }
        if needs_heading {
            let course = row.bearing(Column::Course).filter(|_| is_moving(row));
            track.heading = course.or(track.heading);
            row.heading_source =
                Some(if course.is_some() { HeadingSource::Gps } else { HeadingSource::Held });
            // The roof needs no heading, and nothing is learnt of the sides from such a row.
            row.set(Column::Heading, track.heading.unwrap_or_default().degrees());
            self.headings[usize::from(track.heading.is_none())] += 1;
            if track.heading.is_none() {
                row.flag(Subject::Heading, Reason::Doubtful);
            }
        }
    }

    fn check_sensors(&mut self, row: &mut Row, track: usize) {
        let track = &mut self.tracks[track];
        let sun_deg = track.cross_check.look_at_sun(row);
        if let (Some(time), false) = (row.time, row.origin == Origin::Saved) {
            let known = row.flags.len();
            track.light.check(row, sun_deg, time.seconds());
            track.temperatures.check(row);
            row.flags[known..]
                .split_ascii_whitespace()
                .for_each(|flag| *self.flagged.entry(flag.into()).or_default() += 1);
        }
    }

    fn flush<E>(&mut self, visit: &mut impl FnMut(&mut Row) -> Result<(), E>) -> Result<(), E> {
        while !self.queue.is_empty() {
            self.hand_on(visit)?;
        }
        for track in self.tracks.drain(..) {
            track.cross_check.tell(&track.vehicle, &mut self.summary);
            track.temperatures.finding().into_iter().for_each(|finding| self.summary.find(finding));
        }
        self.by_name.clear();
        Ok(())
    }

    /// Adds its own findings to those of the files.
    pub fn finish<E>(
        mut self,
        mut summary: ReadSummary,
        visit: &mut impl FnMut(&mut Row) -> Result<(), E>,
    ) -> Result<ReadSummary, E> {
        self.flush(visit)?;
        self.summary.findings.into_iter().for_each(|finding| summary.find(finding));
        if !self.flagged.is_empty() {
            let counts: Vec<_> =
                self.flagged.iter().map(|(flag, rows)| format!("{flag} in {rows} rows")).collect();
            summary.find(format!("the log has no flags, so its sensors were checked as it was read: {}. Nothing is learnt from those values", counts.join(", ")));
        }
        let counts = [
            (self.impossible_speeds, "speeds that no car has, taken from the positions instead"),
            (self.conflicting_repeats, "repeated rows with another roof_wm2 than the one that is used"),
        ];
        for (count, what) in counts.into_iter().filter(|(count, _)| *count > 0) {
            summary.find(format!("{what}: {count}"));
        }
        match self.headings {
            [0, 0] => {}
            [_, 0] => summary.find("the log has no heading, so the course stands in for it, and is held while the car stands".into()),
            [_, unknown] => summary.find(format!(
                "the log has no heading, so the course stands in for it. In {unknown} rows the car had not moved yet: their figures for the sides mean nothing, unless --map gives heading_deg"
            )),
        }
        Ok(ReadSummary { rows: self.summary.rows, repeated: self.summary.repeated, ..summary })
    }
}
