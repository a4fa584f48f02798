//! TCX courses and activities. A course's `CoursePoint`s are hints beside the road, and are not read.

use anyhow::Result;
use quick_xml::events::BytesStart;
use vipv_log::units::time::Utc;

use super::found::{Found, name, number};
use super::xml_format::Format;

#[derive(Default)]
pub struct Tcx {
    lat_lon: [f64; 2],
    time: Option<Utc>,
}

impl Format for Tcx {
    fn known(&self) -> &'static [&'static str] {
        &[
            "Trackpoint",
            "Time",
            "Position",
            "LatitudeDegrees",
            "LongitudeDegrees",
            "Track",
            "Lap",
            "Course",
            "Activity",
            "Name",
            "Id",
        ]
    }

    fn open(&mut self, path: &[&str], _: &BytesStart, _: &mut Found) -> Result<()> {
        if let [.., "Trackpoint"] = path {
            *self = Self { lat_lon: [f64::NAN; 2], time: None };
        }
        Ok(())
    }

    fn close(&mut self, path: &[&str], text: &str, found: &mut Found) -> Result<()> {
        match path {
            [.., "Trackpoint", "Time"] => self.time = found.time(text)?,
            [.., "Trackpoint", "Position", "LatitudeDegrees"] => self.lat_lon[0] = number(text),
            [.., "Trackpoint", "Position", "LongitudeDegrees"] => self.lat_lon[1] = number(text),
            [.., "Trackpoint"] => _ = found.push(self.lat_lon, self.time)?,
            [.., "Course", "Name"] | [.., "Activity", "Id"] => found.track.name = name(text),
            [.., "Track"] => found.end_segment()?,
            [.., "Course" | "Activity"] => found.end_track()?,
            _ => {}
        }
        Ok(())
    }
}
