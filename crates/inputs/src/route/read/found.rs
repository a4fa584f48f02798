//! What every format's reader fills: tracks of sound points, and a count of the bad ones.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use vipv_log::record::cells::lone_number;
use vipv_log::record::time_text::{self, DateOrder, TimeText};
use vipv_log::record::zone::Zone;
use vipv_log::text::wording::printable_line;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

/// Seven days at 5 Hz are three million.
pub const POINT_LIMIT: usize = 4_000_000;
pub const TOO_MANY_POINTS: &str = "more than the limit of 4 million points";
const SEGMENT_LIMIT: usize = 100_000;
const NAME_LETTERS: usize = 80;

#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub position: Position,
    pub time: Option<Utc>,
}

/// In order of preference: where a file has a way twice, the track is the more exact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Track,
    #[default]
    Line,
    /// A whole journey, from a log or a planner.
    Trip,
    /// Of a polygon.
    Outline,
}

impl Kind {
    pub fn has_stages(self) -> bool {
        matches!(self, Self::Track | Self::Line)
    }
}

#[derive(Debug, Default)]
pub struct Track {
    pub name: Option<String>,
    pub kind: Kind,
    pub segments: Vec<Vec<Point>>,
}

pub struct Contents {
    pub format: &'static str,
    /// No segment is empty.
    pub tracks: Vec<Track>,
    pub notes: Vec<String>,
}

#[derive(Default)]
pub struct Found {
    /// Where the reader is.
    pub line: u64,
    pub ignores_times: bool,
    /// The file's own name, for tracks that have none.
    pub title: Option<String>,
    /// Its points are meant to be joined.
    pub is_table: bool,
    pub date_order: Option<DateOrder>,
    /// For times that name none.
    pub zone: Option<Zone>,
    lacks_zone: bool,
    last_time: Option<Utc>,
    pub notes: Vec<String>,
    /// The open track.
    pub track: Track,
    tracks: Vec<Track>,
    segment: Vec<Point>,
    /// Points that are part of no line, by vehicle.
    lone: BTreeMap<Option<String>, Vec<Point>>,
    points: usize,
    segments: usize,
    /// For each fault, its first line and its count.
    faults: BTreeMap<&'static str, (u64, u64)>,
}

/// NaN for what is no number.
pub fn number(text: &str) -> f64 {
    let text = text.trim();
    lone_number(text).unwrap_or(f64::NAN)
}

/// One short line that is safe to print.
pub fn name(text: &str) -> Option<String> {
    let name = printable_line(text.trim(), NAME_LETTERS);
    (!name.is_empty()).then_some(name)
}

impl Found {
    pub fn new(ignores_times: bool) -> Self {
        Self { ignores_times, ..Self::default() }
    }

    fn fault(&mut self, what: &'static str) {
        self.faults.entry(what).or_insert((self.line, 0)).1 += 1;
    }

    pub fn time(&mut self, text: &str) -> Result<Option<Utc>> {
        let Some(text) = name(text).filter(|_| !self.ignores_times) else { return Ok(None) };
        let time = time_text::parse(&text, self.date_order);
        if time == TimeText::Ambiguous {
            bail!(
                "{text:?} may have the day or the month first; write it like 2026-06-21T07:30:00Z, or give --ignore-times"
            );
        }
        let time = time.time().or_else(|| time_text::parse_lone(&text).ok());
        if time.is_none() {
            self.fault("unreadable times left out");
        }
        let Some(local) = time.filter(|_| !time_text::has_zone(&text.to_uppercase())) else {
            return Ok(time);
        };
        self.lacks_zone |= self.zone.is_none();
        self.last_time = self.zone.as_ref().map_or(time, |zone| zone.to_utc(local, self.last_time));
        Ok(self.last_time)
    }

    fn checked(&mut self, [lat_deg, lon_deg]: [f64; 2], time: Option<Utc>) -> Result<Option<Point>> {
        self.points += 1;
        ensure!(self.points <= POINT_LIMIT, TOO_MANY_POINTS);
        match Position::new(lat_deg, lon_deg) {
            Some(_) if lat_deg == 0.0 && lon_deg == 0.0 => self.fault("points skipped for lying at 0,0"),
            Some(position) => {
                return Ok(Some(Point { position, time: time.filter(|_| !self.ignores_times) }));
            }
            None if lat_deg.is_nan() || lon_deg.is_nan() => {
                self.fault("points skipped for having no position")
            }
            None => self.fault("points skipped for not being on the Earth, in degrees"),
        }
        Ok(None)
    }

    /// Adds to the open segment, and gives the point's place there unless it was bad.
    pub fn push(&mut self, lat_lon: [f64; 2], time: Option<Utc>) -> Result<Option<usize>> {
        let Some(point) = self.checked(lat_lon, time)? else { return Ok(None) };
        self.segment.push(point);
        Ok(Some(self.segment.len() - 1))
    }

    pub fn set_time(&mut self, place: Option<usize>, time: Option<Utc>) {
        if let Some(point) = place.and_then(|place| self.segment.get_mut(place)) {
            point.time = time;
        }
    }

    pub fn push_lone(&mut self, vehicle: Option<String>, lat_lon: [f64; 2], time: Option<Utc>) -> Result<()> {
        let point = self.checked(lat_lon, time)?;
        self.lone.entry(vehicle).or_default().extend(point);
        ensure!(self.lone.len() <= SEGMENT_LIMIT, "more than the limit of 100,000 vehicles");
        Ok(())
    }

    pub fn end_segment(&mut self) -> Result<()> {
        if !self.segment.is_empty() {
            self.segments += 1;
            ensure!(self.segments <= SEGMENT_LIMIT, "more than the limit of 100,000 segments");
            self.segment.shrink_to_fit();
            self.track.segments.push(std::mem::take(&mut self.segment));
        }
        Ok(())
    }

    /// A line beside it is the route.
    pub fn drop_outline(&mut self) {
        if self.track.kind == Kind::Outline {
            self.track = Track { name: self.track.name.take(), ..Track::default() };
        }
    }

    pub fn end_track(&mut self) -> Result<()> {
        self.end_segment()?;
        self.tracks.extend(Some(std::mem::take(&mut self.track)).filter(|track| !track.segments.is_empty()));
        Ok(())
    }

    /// Converters write a track as a line without times, and again as lone points with them.
    fn lend_times(&mut self) {
        let mut lone = self.lone.get(&None).map_or(&[][..], Vec::as_slice);
        let is_same = |a: &Point, b: &Point| a.position.metres_to(b.position) < 1.0;
        let segments = self.tracks.iter_mut().flat_map(|track| &mut track.segments);
        for segment in segments.filter(|segment| segment.iter().all(|point| point.time.is_none())) {
            let Some(at) = lone.iter().position(|point| is_same(point, &segment[0])) else { return };
            let Some((twins, rest)) = lone[at..].split_at_checked(segment.len()) else { return };
            if twins.iter().zip(&*segment).all(|(a, b)| is_same(a, b)) {
                segment.iter_mut().zip(twins).for_each(|(point, twin)| point.time = twin.time);
            }
            lone = rest;
        }
    }

    pub fn finish(mut self, format: &'static str) -> Contents {
        self.lend_times();
        let fault = |(what, (line, count))| match line {
            0 => format!("{what}: {count}"),
            _ => format!("{what}: {count}, the first on line {line}"),
        };
        let mut notes = self.notes;
        notes.extend(
            self.lacks_zone
                .then(|| "its times name no zone, and are taken for UTC; --depart sets the start".into()),
        );
        notes.extend(self.faults.into_iter().map(fault));
        if self.tracks.iter().all(|track| track.kind == Kind::Outline) {
            let mut is_in_doubt = false;
            for (name, mut points) in self.lone.into_iter().filter(|(_, points)| !points.is_empty()) {
                if points.iter().any(|point| point.time.is_none()) {
                    is_in_doubt |= points.len() > 1 && !self.is_table;
                } else if points.is_sorted_by(|a, b| a.time > b.time) {
                    points.reverse();
                }
                self.tracks.push(Track { name, kind: Kind::Trip, segments: vec![points] });
            }
            notes.extend(
                is_in_doubt.then(|| "the file has no line, so its points are joined in their order".into()),
            );
        }
        for track in self.tracks.iter_mut().filter(|track| track.name.is_none()) {
            track.name.clone_from(&self.title);
        }
        self.tracks.sort_by_key(|track| track.kind);
        Contents { format, tracks: self.tracks, notes }
    }
}
