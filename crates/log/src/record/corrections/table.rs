//! Reading corrections, as Notepad and Excel save them.

use std::ops::RangeInclusive;
use std::path::Path;

use super::{Action, Bound, Correction, Corrections};
use crate::record::cells::{self, has_open_quote, key, lone_number};
use crate::record::time_text::{self, DateOrder, DateOrderSearch, TimeText};
use crate::record::{ReadError, Surface, text};
use crate::text::wording::printable_line;

pub const COLUMNS: [&str; 6] = ["vehicle", "from", "to", "sensor", "action", "reason"];
/// What else a header may call them.
const OTHER_NAMES: [&str; 6] =
    ["car", "since start", "until end", "sensors surface side", "correction factor what", "why comment note"];
const FILE_LIMIT: u64 = 1 << 20;
const MOST_LINES: usize = 2000;
const FACTORS: RangeInclusive<f64> = 0.2..=5.0;
const REASON_LETTERS: usize = 300;

/// With the numbers of their first lines. A quoted reason may go on over several.
fn records(text: &str, delimiter: u8) -> Result<Vec<(u64, Vec<String>)>, u64> {
    let mut records = Vec::new();
    let mut lines = (1..).zip(text.lines());
    while let Some((number, line)) = lines.next() {
        if line.trim_start().starts_with('#') || line.trim().to_lowercase().starts_with("sep=") {
            continue;
        }
        let mut line = line.to_owned();
        while has_open_quote(line.as_bytes(), delimiter) {
            line.extend([" ", lines.next().ok_or(number)?.1]);
        }
        let mut cells = cells::texts(line.as_bytes(), delimiter);
        // An Excel that expects another delimiter shows each line in one cell, and saves that in quotes.
        if let [whole] = &cells[..] {
            cells = cells::texts(whole.as_bytes(), delimiter);
        }
        records.extend(cells.iter().any(|cell| !cell.is_empty()).then_some((number, cells)));
    }
    Ok(records)
}

/// The one that cuts the first line of the table most often.
fn delimiter(text: &str) -> u8 {
    let count = |line: &str, delimiter: u8| line.bytes().filter(|&byte| byte == delimiter).count();
    let of_line = |line: &str| {
        // A reason may hold any of them, and a factor a comma.
        b"\t;,".iter().copied().find(|&delimiter| count(line, delimiter) >= 4)
    };
    text.lines().filter(|line| !line.trim_start().starts_with('#')).find_map(of_line).unwrap_or(b',')
}

/// Where each of [`COLUMNS`] stands, if this is a header. Those with unknown names are taken in order.
fn layout(cells: &[String]) -> Option<[usize; 6]> {
    let named = |column: usize| {
        let is_it = |cell: &String| {
            OTHER_NAMES[column].split(' ').chain([COLUMNS[column]]).any(|name| name == key(cell))
        };
        cells.iter().position(is_it)
    };
    let found: [Option<usize>; 6] = std::array::from_fn(named);
    let mut others = (0..).filter(|at| !found.contains(&Some(*at)));
    (found.iter().flatten().count() >= 3).then(|| found.map(|at| at.or_else(|| others.next()).unwrap_or(0)))
}

fn with_clock(cell: &str) -> String {
    if cell.contains(':') || lone_number(cell).is_some() { cell.into() } else { format!("{cell} 00:00") }
}

fn bound(cell: &str, order: Option<DateOrder>) -> Result<Option<Bound>, String> {
    if cell.is_empty() {
        return Ok(None);
    }
    match time_text::parse(&with_clock(cell), order) {
        TimeText::Exact(time) | TimeText::ToTheMinute(time) => {
            // A spreadsheet may add 00:00 to a date.
            let is_date = time.millis() % 86_400_000 == 0 && !cell.ends_with('Z');
            Ok(Some(if is_date { Bound::Day(time.date()) } else { Bound::Time(time) }))
        }
        TimeText::Ambiguous => {
            Err(format!("{cell:?} may be day/month or month/day; write it like 2026-06-21"))
        }
        TimeText::Unreadable => Err(format!("{cell:?} is no date; write it like 2026-06-21")),
    }
}

fn sensors(words: &str) -> Result<Vec<Surface>, String> {
    let mut sensors = Vec::new();
    for word in words.to_lowercase().replace("_wm2", "").split(|letter: char| !letter.is_alphanumeric()) {
        match (word, Surface::ALL.into_iter().find(|surface| surface.name() == word)) {
            (_, Some(surface)) => sensors.push(surface),
            ("all", _) => sensors.extend(Surface::ALL),
            ("sides", _) => sensors.extend(&Surface::ALL[1..]),
            ("" | "and" | "with" | "sensor" | "sensors", _) => {}
            _ => return Err(format!("{word:?} is no sensor; use roof, left, right, back, sides or all")),
        }
    }
    sensors.sort();
    sensors.dedup();
    Ok(sensors)
}

fn action(cell: &str, sensor_cell: &str) -> Result<(Action, Vec<Surface>), String> {
    let word = cell.to_lowercase();
    if let Some(partner) = word.strip_prefix("swap") {
        return match sensors(&format!("{sensor_cell} {partner}"))?[..] {
            [Surface::Left | Surface::Right] => Ok((Action::Swap, vec![Surface::Left, Surface::Right])),
            [one, other] => Ok((Action::Swap, vec![one, other])),
            _ => Err("a swap needs two sensors, such as \"left and back\"".into()),
        };
    }
    let sensors = sensors(sensor_cell)?;
    if word == "exclude" {
        return Ok((Action::Exclude, if sensors.is_empty() { Surface::ALL.into() } else { sensors }));
    }
    let number = word.trim_start_matches(['x', '*', '×', '\'']);
    match lone_number(number) {
        Some(_) if sensors.is_empty() => Err("a factor needs a sensor".into()),
        Some(factor) if FACTORS.contains(&factor) => Ok((Action::Factor(factor), sensors)),
        Some(_) => Err(format!(
            "the factor {cell} does not lie between {} and {}; exclude such days",
            FACTORS.start(),
            FACTORS.end()
        )),
        None => Err(format!("{cell:?} is no action; use exclude, swap or a factor such as 1.25")),
    }
}

fn correction(cells: [&str; 6], order: Option<DateOrder>) -> Result<Correction, String> {
    let [vehicle, from, to, sensor, what, reason] = cells;
    // The guard against formulas, which our own tables have.
    let vehicle = vehicle.strip_prefix('\'').unwrap_or(vehicle);
    let (from, to) = (bound(from, order)?, bound(to, order)?);
    let (action, sensors) = action(what, sensor)?;
    let correction = Correction {
        vehicle: (!["", "*", "all"].contains(&vehicle.to_lowercase().as_str())).then(|| vehicle.into()),
        from,
        to,
        sensors,
        action,
        reason: printable_line(reason, REASON_LETTERS),
    };
    if correction.times(0.0).is_empty() { Err("it ends before it begins".into()) } else { Ok(correction) }
}

impl Corrections {
    pub fn read(path: &Path) -> Result<Self, ReadError> {
        let text =
            text::read_file(path, FILE_LIMIT).map_err(|error| ReadError::new(path.display(), error))?;
        Self::parse(&path.display().to_string(), &text)
    }

    pub fn parse(file: &str, text: &str) -> Result<Self, ReadError> {
        let failed = |line: u64, cause: &str| {
            ReadError::new(file, printable_line(cause, REASON_LETTERS)).on_line(line)
        };
        let mut records =
            records(text, delimiter(text)).map_err(|line| failed(line, "a quote is never closed"))?;
        if records.is_empty() || records.len() > MOST_LINES {
            let cause =
                format!("it must have the header {}, and at most {MOST_LINES} lines", COLUMNS.join(","));
            return Err(ReadError::new(file, cause));
        }
        let is_title = |(_, cells): &&(u64, Vec<String>)| {
            layout(cells).is_none() && cells.iter().filter(|cell| !cell.is_empty()).count() <= 2
        };
        let titles = records.iter().take_while(is_title).count();
        if records.get(titles).is_some_and(|(_, cells)| layout(cells).is_some()) {
            records.drain(..titles);
        }
        let header = layout(&records[0].1);
        let width = header.map_or(COLUMNS.len(), |_| records.remove(0).1.len().max(COLUMNS.len()));
        let layout = header.unwrap_or([0, 1, 2, 3, 4, 5]);
        let cell =
            |cells: &'_ [String], column: usize| cells.get(layout[column]).cloned().unwrap_or_default();
        let dates = records.iter().flat_map(|(_, cells)| [cell(cells, 1), cell(cells, 2)]);
        let order = dates
            .filter(|date| date.contains('/'))
            .find_map(|date| DateOrderSearch::default().push(&with_clock(&date)));
        let mut lines: Vec<(u64, Correction)> = Vec::new();
        for (line, cells) in records.iter().filter(|(_, cells)| self::layout(cells).is_none()) {
            let mut texts: [String; 6] = std::array::from_fn(|column| cell(cells, column));
            let is_cut_factor = lone_number(&texts[4]).is_some()
                && !texts[4].contains(['.', ','])
                && lone_number(&texts[5]).is_some();
            if is_cut_factor {
                return Err(failed(
                    *line,
                    "a decimal comma has cut the factor in two; write it with a point",
                ));
            } else if cells.len() <= layout[4] {
                return Err(failed(*line, &format!("it has too few cells; give {}", COLUMNS.join(", "))));
            }
            // Nobody quotes a comma in Notepad.
            texts[5].extend(
                cells.iter().skip(width).filter(|cell| !cell.is_empty()).flat_map(|cell| [", ", cell]),
            );
            let new = correction(texts.each_ref().map(String::as_str), order)
                .map_err(|cause| failed(*line, &cause))?;
            if let Some((earlier, other)) = lines.iter().find(|(_, other)| other.contradicts(&new)) {
                return Err(failed(
                    *line,
                    &format!(
                        "it contradicts line {earlier}, which has {other}; give each day of a sensor one correction"
                    ),
                ));
            }
            lines.push((*line, new));
        }
        Ok(Self { file: file.into(), lines })
    }
}
