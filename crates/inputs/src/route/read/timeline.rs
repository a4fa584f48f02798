//! Google's Timeline, as Android, iOS and Takeout export it. Each activity in a road vehicle is a trip.

use anyhow::Result;
use serde_json::Value;
use vipv_log::units::time::Utc;

use super::found::{Found, Kind, number};
use super::length::{length_m, shortfall};
use super::trips;

pub const KEYS: &[&str] = &["semanticSegments", "timelineObjects", "locations"];
/// Words in an activity's type.
const ON_THE_ROAD: [&str; 4] = ["vehicle", "driving", "motorcycl", "taxi"];

#[derive(Clone, Copy)]
struct Fix {
    lat_lon: [f64; 2],
    time: Utc,
}

fn first<'a>(value: &'a Value, pointers: &[&str]) -> Option<&'a Value> {
    pointers.iter().find_map(|pointer| value.pointer(pointer))
}

/// From `50.78°, 6.08°`, `geo:50.78,6.08`, or whole ten-millionths of a degree.
fn lat_lon(value: &Value) -> Option<[f64; 2]> {
    if let Some(text) = first(value, &["/point", "/latLng", ""]).and_then(Value::as_str) {
        let (lat, lon) = text.trim_start_matches("geo:").split_once(',')?;
        return Some([lat, lon].map(|degrees| number(degrees.trim_end_matches(['°', ' ']))));
    }
    let degrees = |pointers: &[&str]| Some(first(value, pointers)?.as_f64()? / 1e7);
    Some([degrees(&["/latitudeE7", "/latE7"])?, degrees(&["/longitudeE7", "/lngE7"])?])
}

fn time(value: &Value, pointers: &[&str]) -> Option<Utc> {
    vipv_log::record::time_text::parse(first(value, pointers)?.as_str()?, None).time()
}

/// iOS gives a point's time in minutes from its segment's start.
fn fix(point: &Value, start: Option<Utc>) -> Option<Fix> {
    let by_offset =
        || Some(start?.plus_seconds(60.0 * number(point["durationMinutesOffsetFromStartTime"].as_str()?)));
    Some(Fix {
        lat_lon: lat_lon(point)?,
        time: time(point, &["/time", "/timestamp", "/timestampMs"]).or_else(by_offset)?,
    })
}

#[derive(Default)]
struct Timeline {
    fixes: Vec<Fix>,
    /// Each from its start to its end.
    drives: Vec<[Fix; 2]>,
    /// What the drives say of their lengths.
    roads_m: Vec<Option<f64>>,
    other_activities: usize,
}

impl Timeline {
    fn add(&mut self, segment: &Value) {
        let segment = segment.get("activitySegment").unwrap_or(segment);
        let start = time(segment, &["/startTime", "/duration/startTimestamp", "/duration/startTimestampMs"]);
        let end = time(segment, &["/endTime", "/duration/endTimestamp", "/duration/endTimestampMs"]);
        let path = first(segment, &["/timelinePath", "/simplifiedRawPath/points"]).and_then(Value::as_array);
        self.fixes.extend(path.into_iter().flatten().chain([segment]).filter_map(|point| fix(point, start)));

        let Some(kind) =
            first(segment, &["/activity/topCandidate/type", "/activityType"]).and_then(Value::as_str)
        else {
            return;
        };
        let at = |pointers: &[&str], time: Option<Utc>| {
            Some(Fix { lat_lon: lat_lon(first(segment, pointers)?)?, time: time? })
        };
        let ends = at(&["/activity/start", "/startLocation"], start)
            .zip(at(&["/activity/end", "/endLocation"], end));
        match ends.filter(|_| ON_THE_ROAD.iter().any(|word| kind.to_lowercase().contains(word))) {
            Some(ends) => {
                let stated = first(segment, &["/activity/distanceMeters", "/distance"]);
                self.roads_m.push(stated.and_then(|metres| metres.as_f64().or(metres.as_str().map(number))));
                self.drives.push(ends.into());
            }
            None => self.other_activities += 1,
        }
    }
}

pub fn read(segments: impl Iterator<Item = Result<Value>>, found: &mut Found) -> Result<&'static str> {
    let mut timeline = Timeline::default();
    for segment in segments {
        timeline.add(&segment?);
    }
    let Timeline { mut fixes, drives, roads_m, other_activities } = timeline;
    fixes.sort_by_key(|fix| fix.time);
    let during = |[start, end]: &[Fix; 2]| {
        let later = &fixes[fixes.partition_point(|fix| fix.time <= start.time)..];
        [&[*start], &later[..later.partition_point(|fix| fix.time < end.time)], &[*end]].concat()
    };
    let mut trips: Vec<Vec<Fix>> = drives.iter().map(during).collect();
    let line_m = |trip: &Vec<Fix>| length_m(&trip.iter().map(|fix| fix.lat_lon).collect::<Vec<_>>());
    let short = shortfall(trips.iter().map(line_m).sum(), roads_m.into_iter().sum());
    found.notes.extend(short.map(|note| note + ", since the Timeline keeps few points"));
    if other_activities > 0 {
        found.notes.push(format!("activities left out for not being in a road vehicle: {other_activities}"));
    } else if drives.is_empty() {
        trips = fixes
            .chunk_by(|a, b| b.time.seconds_since(a.time) < trips::STOP_S)
            .map(<[Fix]>::to_vec)
            .collect();
    }
    for trip in trips {
        trip.iter().try_for_each(|fix| found.push(fix.lat_lon, Some(fix.time)).map(drop))?;
        found.track.kind = Kind::Trip;
        found.track.name = Some(format!("trip from {}", trip[0].time.plain()));
        found.end_track()?;
    }
    Ok("Timeline")
}
