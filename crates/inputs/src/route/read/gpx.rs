//! GPX tracks and routes. Garmin's routes hold the road between two route points as shape points, `gpxx:rpt`.

use anyhow::Result;
use quick_xml::events::BytesStart;

use super::found::{Found, Kind, name, number};
use super::xml_format::Format;

#[derive(Default)]
pub struct Gpx {
    /// The place of the open point in its segment.
    point: Option<usize>,
}

fn lat_lon(point: &BytesStart) -> [f64; 2] {
    ["lat", "lon"].map(|name| {
        let mut attributes = point.attributes();
        attributes
            .with_checks(false)
            .map_while(Result::ok)
            .find(|attribute| attribute.key.local_name().as_ref().eq_ignore_ascii_case(name))
            .map_or(f64::NAN, |attribute| number(&attribute.value))
    })
}

impl Format for Gpx {
    fn known(&self) -> &'static [&'static str] {
        &["trkpt", "time", "rtept", "rpt", "trkseg", "trk", "rte", "name", "metadata", "gpx"]
    }

    fn open(&mut self, path: &[&str], element: &BytesStart, found: &mut Found) -> Result<()> {
        match path {
            [.., "trkpt" | "rtept"] => self.point = found.push(lat_lon(element), None)?,
            [.., "rpt"] if path.contains(&"rtept") => _ = found.push(lat_lon(element), None)?,
            [_, "trk"] => found.track.kind = Kind::Track,
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, path: &[&str], text: &str, found: &mut Found) -> Result<()> {
        match path {
            [.., "trkpt" | "rtept", "time"] => {
                let time = found.time(text)?;
                found.set_time(self.point, time);
            }
            [_, "trk" | "rte", "name"] => found.track.name = name(text),
            [_, "metadata", "name"] | [_, "name"] => found.title = name(text),
            [.., "trkseg"] => found.end_segment()?,
            [_, "trk" | "rte"] => found.end_track()?,
            _ => {}
        }
        Ok(())
    }
}
