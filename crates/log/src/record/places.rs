//! A table with a latitude and a longitude in each row: a list of places, or the points of a route.

use std::io::{self, Read};

use super::cells::{Cells, column_of, lone_number, texts};
use super::text::{Line, Lines, to_text};
use super::zone::Zone;

const HEADER_DELIMITERS: [u8; 5] = *b"\t;,| ";
/// Those that cannot be a decimal mark come first.
const ROW_DELIMITERS: [u8; 4] = *b"\t; ,";
const MOST_TITLE_LINES: usize = 200;
const LATITUDES: &str = "latdeg lat latitude gpslat gpslatitude breite breitengrad y";
const LONGITUDES: &str = "londeg lon lng long longitude gpslon gpslongitude lnge lngengrad laenge x";
const DATES: &str = "date datum";
const TIMES: &str = "timeutc timestamp datetime time zeit uhrzeit zeitstempel localtime";
const VEHICLES: &str = "vehicle vehicleid vin device deviceid fahrzeug plate licenseplate registration kennzeichen car truck imei \
                        vehiclename devicename asset assetid assetname unitid unitname";

#[derive(Default)]
struct Columns {
    lat: usize,
    lon: usize,
    /// Of the latitude and the longitude.
    hemispheres: [Option<usize>; 2],
    name: Option<usize>,
    vehicle: Option<usize>,
    date: Option<usize>,
    time: Option<usize>,
}

impl Columns {
    fn of(names: &[String]) -> Option<Self> {
        let column = |keys| column_of(names, keys);
        Some(Self {
            lat: column(LATITUDES)?,
            lon: column(LONGITUDES)?,
            hemispheres: [column("ns"), column("ew")],
            name: column("name id label"),
            vehicle: column(VEHICLES),
            date: column(DATES),
            time: column(TIMES),
        })
    }
}

/// Its cells, as they are written.
pub struct PlaceRow {
    pub line: u64,
    pub lat: String,
    pub lon: String,
    pub name: Option<String>,
    pub vehicle: Option<String>,
    /// With the date, where that has a column of its own.
    pub time: String,
}

pub struct PlaceTable<'a> {
    /// Empty if it has no header. The latitude then comes first.
    pub names: Vec<String>,
    lines: Lines<'a>,
    line: Line,
    is_line_taken: bool,
    cells: Cells,
    delimiter: u8,
    columns: Columns,
}

fn is_blank(line: &Line) -> bool {
    line.bytes.iter().all(|byte| HEADER_DELIMITERS.contains(byte) || *byte == b'"')
}

fn header(line: &Line) -> Option<(u8, Columns, Vec<String>)> {
    HEADER_DELIMITERS.into_iter().find_map(|delimiter| {
        let names = texts(&line.bytes, delimiter);
        Some((delimiter, Columns::of(&names)?, names))
    })
}

fn first_row(line: &Line) -> Option<(u8, Columns, Vec<String>)> {
    let parts_two_numbers = |delimiter: &u8| {
        texts(&line.bytes, *delimiter)
            .get(..2)
            .is_some_and(|two| two.iter().all(|cell| lone_number(cell).is_some()))
    };
    let delimiter = ROW_DELIMITERS.into_iter().find(parts_two_numbers)?;
    Some((delimiter, Columns { lat: 0, lon: 1, ..Columns::default() }, Vec::new()))
}

impl<'a> PlaceTable<'a> {
    /// `None` if it has no such columns. Title rows may precede a header.
    pub fn open(source: impl Read + 'a) -> io::Result<Option<Self>> {
        let mut lines = Lines::new(source)?;
        let mut line = Line::default();
        let mut titles = 0;
        while titles < MOST_TITLE_LINES && lines.next(&mut line)? {
            // Under a header that is not known, the order of the columns would be a guess.
            let found = header(&line).or_else(|| first_row(&line).filter(|_| titles == 0));
            if let Some((delimiter, columns, names)) = found {
                let is_line_taken = !names.is_empty();
                return Ok(Some(Self {
                    names,
                    lines,
                    line,
                    is_line_taken,
                    cells: Cells::default(),
                    delimiter,
                    columns,
                }));
            }
            titles += usize::from(!is_blank(&line));
        }
        Ok(None)
    }

    /// That which the name of the time's column states.
    pub fn zone(&self) -> Option<Zone> {
        Zone::in_name(self.names.get(self.columns.time?)?)
    }

    pub fn next_row(&mut self) -> io::Result<Option<PlaceRow>> {
        while std::mem::replace(&mut self.is_line_taken, true) || is_blank(&self.line) {
            if !self.lines.next(&mut self.line)? {
                return Ok(None);
            }
            self.is_line_taken = false;
        }
        self.cells.split(&self.line.bytes, self.delimiter);
        let cell = |at: usize| to_text(self.cells.get(at)).into_owned();
        let Columns { lat, lon, hemispheres: [north_south, east_west], name, vehicle, date, time } =
            self.columns;
        let time = match [date, time].map(|at| at.map(cell).unwrap_or_default()) {
            [_, time] if time.len() > "hh:mm:ss.sss AM".len() => time,
            [date, time] => format!("{date} {time}").trim().into(),
        };
        // Without a column of its own name, the hemisphere may follow its coordinate, as in NMEA.
        let coordinate = |at: usize, hemisphere: Option<usize>, negative: &[u8]| match self
            .cells
            .get(hemisphere.unwrap_or(at + 1))
            .eq_ignore_ascii_case(negative)
        {
            true => format!("-{}", cell(at).trim_start_matches('-')),
            false => cell(at),
        };
        let line = self.line.number;
        Ok(Some(PlaceRow {
            line,
            lat: coordinate(lat, north_south, b"S"),
            lon: coordinate(lon, east_west, b"W"),
            name: name.map(cell),
            vehicle: vehicle.map(cell),
            time,
        }))
    }
}
