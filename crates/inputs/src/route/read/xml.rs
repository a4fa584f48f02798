//! Walks the elements of GPX, KML and TCX as they stream by.
//!
//! The `gpx` crate would not do: it drops extensions, where Garmin keeps the road, refuses a whole file for one
//! bad point or unknown element, and holds some hundred bytes for each point.

use anyhow::{Context, Result, anyhow, bail, ensure};
use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::Event;

use super::found::Found;
use super::source::{DEPTH_LIMIT, LONG_PIECE, PIECE_LIMIT, Source, TOO_DEEP};
use super::xml_format::Format;
use super::{gpx::Gpx, kml::Kml, tcx::Tcx};

const TAG_LIMIT: usize = 1 << 20;

/// Gives the name of the format.
pub fn read(source: Source, found: &mut Found) -> Result<&'static str> {
    walk(source, found).with_context(|| format!("line {}", found.line))
}

fn format_of(root: &str) -> Result<(&'static str, Box<dyn Format>)> {
    Ok(match root.to_lowercase().as_str() {
        "gpx" => ("GPX", Box::new(Gpx::default())),
        "kml" | "document" | "folder" | "placemark" => ("KML", Box::new(Kml::default())),
        "trainingcenterdatabase" => ("TCX", Box::new(Tcx::default())),
        _ => bail!("not a valid GPX, KML or TCX file: it holds another kind of XML, <{root:.40}>"),
    })
}

fn walk(source: Source, found: &mut Found) -> Result<&'static str> {
    let progress = source.progress.clone();
    let mut reader = Reader::from_reader(source);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    let (mut buffer, mut text, mut path) = (Vec::new(), String::new(), Vec::new());
    let (mut name, mut format) = ("GPX, KML or TCX", None);
    loop {
        buffer.clear();
        let event = reader.read_event_into(&mut buffer);
        found.line = progress.end_piece();
        match event.map_err(|error| anyhow!("not a valid {name} file: {:.200}", error.to_string()))? {
            Event::Start(element) => {
                ensure!(element.len() <= TAG_LIMIT, "a tag is longer than the limit of 1 MiB");
                ensure!(path.len() < DEPTH_LIMIT, TOO_DEEP);
                let local = element.local_name();
                let local: &str = local.as_ref();
                if path.is_empty() {
                    let root = format_of(local)?;
                    (name, format) = (root.0, Some(root.1));
                }
                if let Some(format) = &mut format {
                    let known = format.known().iter().find(|known| known.eq_ignore_ascii_case(local));
                    path.push(known.copied().unwrap_or_default());
                    format.open(&path, &element, found)?;
                }
                text.clear();
            }
            Event::End(_) => {
                if let Some(format) = &mut format {
                    format.close(&path, &text, found)?;
                }
                path.pop();
                text.clear();
            }
            Event::Eof => break,
            _ if path.last().is_none_or(|open| open.is_empty()) => {}
            Event::Text(piece) => text.push_str(&piece),
            Event::CData(piece) => text.push_str(&piece),
            Event::GeneralRef(entity) => {
                let written = format!("&{:.40};", &*entity);
                text.push_str(unescape(&written).as_deref().unwrap_or(&written));
            }
            _ => {}
        }
        ensure!(text.len() <= PIECE_LIMIT, LONG_PIECE);
    }
    ensure!(format.is_some(), "not a valid {name} file: it has no element");
    ensure!(path.is_empty(), "not a valid {name} file: it is cut short");
    found.end_track()?;
    Ok(name)
}
