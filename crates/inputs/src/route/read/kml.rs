//! KML: each placemark's lines and `gx:Track`s, however they are grouped, and its lone points.

use anyhow::{Result, ensure};
use quick_xml::events::BytesStart;
use vipv_log::units::time::Utc;

use super::found::{Found, Kind, POINT_LIMIT, TOO_MANY_POINTS, name, number};
use super::xml_format::Format;

/// What has been met of the open placemark.
#[derive(Default)]
pub struct Kml {
    /// A track's times and positions come in two lists, or by turns.
    whens: Vec<Option<Utc>>,
    coords: Vec<[f64; 2]>,
    point: Option<[f64; 2]>,
    stamp: Option<Utc>,
    /// Google's Timeline gives only the two ends of a line a time.
    span: [Option<Utc>; 2],
}

/// Blanks part the tuples, except blanks beside a comma.
fn tuples(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || {
        let mut end = 0;
        loop {
            let word = rest[end..].trim_ascii_start();
            let length = word.find(|letter: char| letter.is_ascii_whitespace()).unwrap_or(word.len());
            end = rest.len() - word.len() + length;
            let has_room = end < 200 && rest[..end].matches(',').count() <= 2;
            let goes_on = word[..length].ends_with(',') || rest[end..].trim_ascii_start().starts_with(',');
            if !(has_room && goes_on) {
                break;
            }
        }
        let tuple;
        (tuple, rest) = rest.split_at(end);
        (!tuple.trim_ascii().is_empty()).then_some(tuple)
    })
}

/// Where commas part the points too: whether each has two numbers or three, by which makes the shorter steps.
fn numbers_a_point(text: &str) -> Option<usize> {
    const SAMPLE: usize = 60;
    let numbers = || text.trim().trim_end_matches(',').split(',');
    let is_one_list =
        text.contains('.') && numbers().all(|number| !number.trim().contains(char::is_whitespace));
    let count = if is_one_list { numbers().count() } else { return None };
    let first: Vec<f64> = numbers().take(SAMPLE).map(number).collect();
    let step = |each: &usize| {
        let points: Vec<&[f64]> = first.chunks_exact(*each).collect();
        let degrees = points.windows(2).map(|pair| (pair[1][0] - pair[0][0]).hypot(pair[1][1] - pair[0][1]));
        degrees.fold(0.0, f64::max)
    };
    let fitting = [2, 3].into_iter().filter(|each| count.is_multiple_of(*each) && count > *each);
    fitting.min_by(|a, b| step(a).total_cmp(&step(b)))
}

fn lat_lon<'a>(numbers: impl Iterator<Item = &'a str>) -> Result<[f64; 2]> {
    let mut numbers = numbers.filter(|text| !text.is_empty()).map(number);
    let [lon, lat] = [numbers.next(), numbers.next()].map(|number| number.unwrap_or(f64::NAN));
    ensure!(
        numbers.nth(1).is_none(),
        "a point has more than three numbers; write longitude,latitude,height with decimal points"
    );
    Ok([lat, lon])
}

impl Kml {
    fn line(text: &str, found: &mut Found) -> Result<()> {
        let line_ends = |text: &str| text.matches('\n').count() as u64;
        found.line = found.line.saturating_sub(line_ends(text));
        if let Some(each) = numbers_a_point(text) {
            let mut numbers = text.trim().trim_end_matches(',').split(',').peekable();
            while numbers.peek().is_some() {
                found.push(lat_lon(numbers.by_ref().take(each))?, None)?;
            }
            return found.end_segment();
        }
        for tuple in tuples(text) {
            found.line += line_ends(tuple);
            found.push(lat_lon(tuple.split(','))?, None)?;
        }
        found.end_segment()
    }

    fn end_track(&mut self, found: &mut Found) -> Result<()> {
        let (whens, coords) = (std::mem::take(&mut self.whens), std::mem::take(&mut self.coords));
        ensure!(
            whens.len() == coords.len() || whens.iter().all(Option::is_none),
            "the track that ends here has {} times for {} positions; mend it, or give --ignore-times",
            whens.len(),
            coords.len()
        );
        for (index, lat_lon) in coords.into_iter().enumerate() {
            found.push(lat_lon, whens.get(index).copied().flatten())?;
        }
        found.track.kind = Kind::Track;
        found.end_segment()
    }

    fn end_placemark(&mut self, found: &mut Found) -> Result<()> {
        let Self { point, stamp, span, .. } = std::mem::take(self);
        if let ([segment], [Some(_), Some(_)]) = (&mut found.track.segments[..], span)
            && let [first, .., last] = &mut segment[..]
            && first.time.is_none()
        {
            [first.time, last.time] = span;
        }
        if let Some(lat_lon) = point {
            found.push_lone(None, lat_lon, stamp)?;
        }
        found.end_track()
    }
}

impl Format for Kml {
    fn known(&self) -> &'static [&'static str] {
        &[
            "when",
            "coord",
            "coordinates",
            "Placemark",
            "Point",
            "LineString",
            "LinearRing",
            "innerBoundaryIs",
            "Track",
            "TimeStamp",
            "TimeSpan",
            "begin",
            "end",
            "name",
            "Document",
        ]
    }

    fn open(&mut self, _: &[&str], _: &BytesStart, _: &mut Found) -> Result<()> {
        ensure!(self.whens.len().max(self.coords.len()) <= POINT_LIMIT, TOO_MANY_POINTS);
        Ok(())
    }

    fn close(&mut self, path: &[&str], text: &str, found: &mut Found) -> Result<()> {
        match path {
            [.., "Track", "when"] => self.whens.push(found.time(text)?),
            [.., "Track", "coord"] => {
                let is_parted_by_blanks = text.trim().contains(' ') && !text.contains(", ");
                let parts = |letter: char| letter.is_whitespace() || letter == ',' && !is_parted_by_blanks;
                self.coords.push(lat_lon(text.split(parts))?);
            }
            [.., "Track"] => self.end_track(found)?,
            [.., "LineString", "coordinates"] => {
                found.drop_outline();
                Self::line(text, found)?;
            }
            [.., "innerBoundaryIs", "LinearRing", "coordinates"] => {}
            [.., "LinearRing", "coordinates"] if found.track.segments.is_empty() => {
                found.track.kind = Kind::Outline;
                Self::line(text, found)?;
            }
            [.., "Point", "coordinates"] => self.point = lat_lon(text.split(',')).ok(),
            [.., "Placemark", "TimeStamp", "when"] => self.stamp = found.time(text)?,
            [.., "Placemark", "TimeSpan", "begin"] => self.span[0] = found.time(text)?,
            [.., "Placemark", "TimeSpan", "end"] => self.span[1] = found.time(text)?,
            [.., "Placemark", "name"] => found.track.name = name(text),
            [.., "Document", "name"] => found.title = name(text),
            [.., "Placemark"] => self.end_placemark(found)?,
            _ => {}
        }
        Ok(())
    }
}
