//! GPX and GeoJSON, written as the rows come.

use std::io::Write;

use anyhow::Result;
use serde_json::{Map, Value, json};
use vipv_log::record::write::text_of;
use vipv_log::record::{Column, Field, Row};
use vipv_log::units::time::Utc;

use super::{Sink, fields};

/// A longer pause than this, and than a few of the steps before it, begins a new segment.
const SEGMENT_GAP_S: f64 = 60.0;

pub struct Gpx<'a> {
    out: &'a mut dyn Write,
    vehicle: Option<String>,
    last: Option<(Utc, f64)>,
}

fn xml_text(text: &str) -> String {
    let is_legal = |letter: &char| !letter.is_control() && !matches!(letter, '\u{FFFE}' | '\u{FFFF}');
    text.chars()
        .filter(is_legal)
        .collect::<String>()
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

impl<'a> Gpx<'a> {
    pub fn new(out: &'a mut dyn Write) -> Result<Self> {
        writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(out, r#"<gpx version="1.1" creator="vipv" xmlns="http://www.topografix.com/GPX/1/1">"#)?;
        Ok(Self { out, vehicle: None, last: None })
    }
}

impl Sink for Gpx<'_> {
    fn push(&mut self, row: &Row) -> Result<bool> {
        let Some(position) = row.position() else { return Ok(false) };
        let step_s =
            row.time.zip(self.last).map_or(f64::MAX, |(time, (last, _))| time.seconds_since(last).abs());
        if self.vehicle.as_ref() != Some(&row.vehicle) {
            let close =
                if self.vehicle.replace(row.vehicle.clone()).is_some() { "</trkseg></trk>\n" } else { "" };
            writeln!(self.out, "{close}<trk><name>{}</name><trkseg>", xml_text(&row.vehicle))?;
        } else if self.last.is_some_and(|(_, before_s)| step_s > SEGMENT_GAP_S.max(3.0 * before_s)) {
            writeln!(self.out, "</trkseg><trkseg>")?;
        }
        self.last = row.time.map(|time| (time, step_s));
        let height = row.get(Column::Alt).map_or(String::new(), |metres| format!("<ele>{metres:.1}</ele>"));
        let time = row.time.map_or(String::new(), |time| format!("<time>{}</time>", time.shortest()));
        writeln!(
            self.out,
            r#"<trkpt lat="{:.7}" lon="{:.7}">{height}{time}</trkpt>"#,
            position.lat_deg, position.lon_deg
        )?;
        Ok(true)
    }

    fn finish(&mut self) -> Result<()> {
        Ok(writeln!(self.out, "</trkseg></trk>\n</gpx>")?)
    }
}

/// A point for each row, with its cells as properties.
pub struct GeoJson<'a> {
    out: &'a mut dyn Write,
    fields: Vec<Field>,
    separator: &'static str,
}

impl<'a> GeoJson<'a> {
    pub fn new(out: &'a mut dyn Write) -> Result<Self> {
        write!(out, r#"{{"type":"FeatureCollection","features":["#)?;
        Ok(Self { out, fields: fields(), separator: "\n" })
    }
}

impl Sink for GeoJson<'_> {
    fn push(&mut self, row: &Row) -> Result<bool> {
        let mut row = row.clone();
        row.round_as_logged();
        let Some(position) = row.position() else { return Ok(false) };
        let cell = |field: Field| match field {
            Field::Time => row.time.map(|time| time.to_string().into()),
            Field::Number(Column::Lat | Column::Lon) => None,
            Field::Number(column) => row.get(column).map(Value::from),
            text => Some(text_of(&row, text)).filter(|text| !text.is_empty()).map(Value::from),
        };
        let properties: Map<String, Value> =
            self.fields.iter().filter_map(|&field| Some((field.name().into(), cell(field)?))).collect();
        let geometry = json!({"type": "Point", "coordinates": [position.lon_deg, position.lat_deg]});
        let separator = std::mem::replace(&mut self.separator, ",\n");
        write!(
            self.out,
            r#"{separator}{{"type":"Feature","geometry":{geometry},"properties":{}}}"#,
            Value::from(properties)
        )?;
        Ok(true)
    }

    fn finish(&mut self) -> Result<()> {
        Ok(writeln!(self.out, "\n]}}")?)
    }
}
