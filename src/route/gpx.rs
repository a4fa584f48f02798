//! The points of a GPX file. Planners add all manner of elements, so only positions and times are read.

use anyhow::{Context, Result, anyhow, ensure};
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::record::time_text;
use crate::units::position::Position;
use crate::units::time::Utc;

pub type Points = Vec<(Position, Option<Utc>)>;

const INVALID: &str = "not a valid GPX file";

/// Those of the tracks or, if there are none, those of the routes.
pub fn points(text: &str) -> Result<Points> {
    ensure!(!text.trim().is_empty(), "the file is empty");
    let mut reader = Reader::from_str(text);
    let line_at = |offset: u64| text.bytes().take(offset as usize).filter(|&byte| byte == b'\n').count() + 1;
    let [track, route] =
        read(&mut reader).with_context(|| format!("line {}", line_at(reader.buffer_position())))?;
    Ok(if track.is_empty() { route } else { track })
}

fn read(reader: &mut Reader<&[u8]>) -> Result<[Points; 2]> {
    reader.config_mut().expand_empty_elements = true;
    let (mut lists, mut depth, mut has_root) = (<[Points; 2]>::default(), 0, false);
    // Which list the open point is in, and how deep it lies.
    let mut open: Option<(usize, u32)> = None;
    loop {
        match reader.read_event().map_err(|error| anyhow!("{INVALID}: {error}"))? {
            Event::Start(element) => {
                let name = element.local_name().as_ref().to_lowercase();
                ensure!(depth > 0 || name == "gpx", "{INVALID}: it holds another kind of XML");
                if let (Some((list, _)), "time") = (open.filter(|(_, at)| *at == depth), name.as_str()) {
                    let text = reader.read_text(element.name()).context(INVALID)?;
                    let time = Some(text.trim())
                        .filter(|text| !text.is_empty())
                        .map(time_text::parse_lone)
                        .transpose()
                        .map_err(|cause| anyhow!(cause))?;
                    lists[list].last_mut().into_iter().for_each(|point| point.1 = time);
                    continue;
                }
                (depth, has_root) = (depth + 1, true);
                if let Some(list) = ["trkpt", "rtept"].iter().position(|kind| *kind == name) {
                    lists[list].push((position(&element)?, None));
                    open = Some((list, depth));
                }
            }
            Event::End(_) => {
                open = open.filter(|(_, at)| *at != depth);
                depth -= 1;
            }
            Event::Eof => break,
            _ => {}
        }
    }
    ensure!(has_root, "{INVALID}: it has no <gpx> element");
    ensure!(depth == 0, "{INVALID}: it is cut short");
    Ok(lists)
}

fn position(point: &BytesStart) -> Result<Position> {
    let degrees = |name: &str| {
        let attribute = point
            .attributes()
            .flatten()
            .find(|attribute| attribute.key.local_name().as_ref().eq_ignore_ascii_case(name));
        attribute
            .and_then(|attribute| attribute.value.trim().replace(',', ".").parse().ok())
            .with_context(|| format!("a point has no number in its {name}"))
    };
    Position::new(degrees("lat")?, degrees("lon")?).context("a point is not on the Earth")
}
