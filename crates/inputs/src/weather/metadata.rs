//! The lines above a table, where services state the place and the time zone.

use vipv_log::record::cells::lone_number;
use vipv_log::record::text::{Line, to_text};
use vipv_log::units::position::Position;

use super::header::{key, split};

/// CAMS writes about 70, and Open-Meteo one for each of up to 1,000 places.
const MOST_LINES: usize = 1100;

pub struct Metadata {
    rows: Vec<Vec<String>>,
    /// By their names' keys.
    fields: Vec<(String, String)>,
    /// All of it, in lower case.
    words: String,
}

/// One of several in a file.
#[derive(Clone)]
pub struct Station {
    /// As its rows have it.
    pub id: String,
    pub site: Position,
    pub zone_s: Option<f64>,
}

pub fn number(text: &str) -> Option<f64> {
    lone_number(text.split_whitespace().next()?)
}

impl Metadata {
    /// Understands `name: value`, and a row of names above a row of values.
    pub fn new(lines: &[Line], delimiter: u8) -> Self {
        let lines = &lines[..lines.len().min(MOST_LINES)];
        let mut rows: Vec<_> = lines.iter().map(|line| split(&line.bytes, delimiter)).collect();
        rows.retain(|row| row.iter().any(|cell| !cell.is_empty()));
        let mut fields = Vec::new();
        let has = |row: &[String], wanted: &str| row.iter().any(|name| key(name) == wanted);
        for pair in rows.windows(2).filter(|pair| has(&pair[0], "latitude") && has(&pair[0], "longitude")) {
            fields.extend(pair[0].iter().map(|name| key(name)).zip(pair[1].iter().cloned()));
        }
        for line in lines {
            let text = to_text(&line.bytes);
            // A remark in brackets may hold a colon, and EPW puts a keyword before the name.
            let Some((name, value)) = text.rsplit_once(':') else { continue };
            let name = name.split('(').next().unwrap_or(name).rsplit([',', ';', '\t', '|']).next();
            let value = value.trim_matches(|c: char| c.is_whitespace() || ",;|\"".contains(c));
            fields.push((key(name.unwrap_or_default()), value.into()));
        }
        let words = lines.iter().map(|line| to_text(&line.bytes).to_lowercase() + "\n").collect();
        Self { rows, fields, words }
    }

    pub fn mentions(&self, lower_case: &str) -> bool {
        self.words.contains(lower_case)
    }

    pub fn number_after(&self, lower_case: &str) -> Option<f64> {
        let word = self.words.split_once(lower_case)?.1.trim_start_matches(':').split_whitespace().next()?;
        number(word.trim_end_matches([',', ';', '"']))
    }

    /// From Open-Meteo's table of places, or KNMI's of stations.
    pub fn stations(&self) -> Vec<Station> {
        let names = self.row("locationid").unwrap_or_default();
        let of_row = |row: &Vec<String>| {
            let cell = |name: &str| number(row.get(names.iter().position(|own| key(own) == name)?)?);
            let site = Position::new(cell("latitude")?, cell("longitude")?)?;
            Some(Station { id: row[0].clone(), site, zone_s: cell("utcoffsetseconds") })
        };
        let of_line = |line: &str| {
            let mut words = line.split([' ', '#', ':', '\t', '"']).filter(|word| !word.is_empty());
            let id = words.next().filter(|id| id.bytes().all(|byte| byte.is_ascii_digit()))?.into();
            let [lon_deg, lat_deg] = [number(words.next()?)?, number(words.next()?)?];
            Some(Station { id, site: Position::new(lat_deg, lon_deg)?, zone_s: None })
        };
        let below_knmis_heading = self.words.lines().skip_while(|line| !line.contains("lon(east)"));
        self.rows.iter().filter_map(of_row).chain(below_knmis_heading.filter_map(of_line)).collect()
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.fields.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }

    pub fn number(&self, key: &str) -> Option<f64> {
        number(self.text(key)?)
    }

    pub fn site(&self) -> Option<Position> {
        Position::new(self.number("latitude")?, self.number("longitude")?)
    }

    /// The row whose first cell has this key.
    pub fn row(&self, first: &str) -> Option<&[String]> {
        self.rows.iter().find(|row| row.first().is_some_and(|cell| key(cell) == first)).map(Vec::as_slice)
    }

    pub fn rows(&self) -> impl Iterator<Item = &[String]> {
        self.rows.iter().map(Vec::as_slice)
    }
}
