//! A row's time as weather services write it: all that a log may have, and `24:00`, `2026062013`,
//! `20260620:1310`, a period, or a column to each part.

use chrono::NaiveDate;
use vipv_log::record::cells::Cells;
use vipv_log::record::text::to_text;
use vipv_log::record::time_text::{self, DateOrder, TimeText};
use vipv_log::units::time::Utc;

use super::header::TimeColumns;

/// 1900 to 2200.
const PLAUSIBLE_DAYS: std::ops::Range<i64> = -25_567..84_006;

#[derive(Clone, Copy)]
pub struct Timestamp {
    /// UTC if `has_zone`, else what the clock read. Of a period, its end.
    pub time: Utc,
    pub has_zone: bool,
    pub period_s: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum TimeError {
    /// It is a time under both date orders.
    Ambiguous,
    NoTime,
}

#[derive(Clone, Copy)]
pub struct TimeFormat {
    pub columns: TimeColumns,
    pub order: Option<DateOrder>,
    /// Ten digits are a date and an hour, not seconds since 1970.
    pub is_compact: bool,
}

impl TimeFormat {
    pub fn read(&self, cells: &Cells) -> Result<Timestamp, TimeError> {
        let timestamp = match self.columns {
            TimeColumns::One(at) => iso(cells.get(at)).map_or_else(|| self.period(&self.text(cells)), Ok)?,
            TimeColumns::DateAndClock(_, clock) => {
                // The column of the time may hold the date as well.
                let whole = || self.instant(&to_text(cells.get(clock)));
                self.instant(&self.text(cells))
                    .or_else(|unread| if cells.get(clock).len() > 12 { whole() } else { Err(unread) })?
            }
            TimeColumns::Parts(places, minute) => {
                let whole = |at: usize| {
                    let cell = cells.get(at);
                    digits(cell.strip_suffix(b".0").or(cell.strip_suffix(b",0")).unwrap_or(cell))
                };
                let [year, month, day, hour] = places.map(whole);
                let time = || civil([year?, month?, day?, hour?, minute.map_or(Some(0), whole)?, 0]);
                local(time().ok_or(TimeError::NoTime)?)
            }
        };
        if PLAUSIBLE_DAYS.contains(&timestamp.time.day()) { Ok(timestamp) } else { Err(TimeError::NoTime) }
    }

    pub fn text(&self, cells: &Cells) -> String {
        let joined =
            |places: &[usize]| places.iter().map(|&at| to_text(cells.get(at))).collect::<Vec<_>>().join(" ");
        match self.columns {
            TimeColumns::One(at) => joined(&[at]),
            TimeColumns::DateAndClock(date, clock) => joined(&[date, clock]),
            TimeColumns::Parts(places, _) => joined(&places),
        }
    }

    fn period(&self, text: &str) -> Result<Timestamp, TimeError> {
        match text.split_once('/').map(|(start, end)| (iso(start.as_bytes()), iso(end.as_bytes()))) {
            Some((Some(start), Some(end))) if start.time < end.time => {
                Ok(Timestamp { period_s: Some(end.time.seconds_since(start.time)), ..end })
            }
            _ => self.instant(text),
        }
    }

    fn instant(&self, text: &str) -> Result<Timestamp, TimeError> {
        let text = text.trim().trim_start_matches('\'');
        if let Some(time) = compact(text).filter(|_| self.is_compact || text.len() != 10) {
            return Ok(local(time));
        }
        let midnight = [" 24:00", "T24:00"].iter().find(|midnight| text.contains(**midnight));
        let respelled = match midnight {
            Some(midnight) => text.replacen(midnight, " 00:00", 1),
            None if text.len() == 7 && text.as_bytes()[4] == b'-' => format!("{text}-01 00:00"),
            None => text.into(),
        };
        let parsed = match time_text::parse(&respelled, self.order) {
            // Spreadsheets write midnight as the date alone.
            TimeText::Unreadable if !text.contains(':') => {
                time_text::parse(&format!("{text} 00:00"), self.order)
            }
            parsed => parsed,
        };
        let time = parsed.time().ok_or(if parsed == TimeText::Ambiguous {
            TimeError::Ambiguous
        } else {
            TimeError::NoTime
        })?;
        let has_zone = match text.split_once(':') {
            Some((_, clock)) => clock.contains(['Z', 'z', 'U', 'G', '+', '-']),
            // Seconds since 1970 are UTC; a spreadsheet's days are not.
            None => {
                text.ends_with('Z') || text.replace(',', ".").parse::<f64>().is_ok_and(|count| count > 1e8)
            }
        };
        let time = time.plus_seconds(if midnight.is_some() { 86_400.0 } else { 0.0 });
        Ok(Timestamp { time, has_zone, period_s: None })
    }
}

fn local(time: Utc) -> Timestamp {
    Timestamp { time, has_zone: false, period_s: None }
}

fn digits(text: &[u8]) -> Option<u32> {
    let is_number = (1..=4).contains(&text.len()) && text.iter().all(u8::is_ascii_digit);
    is_number.then(|| text.iter().fold(0, |number, digit| number * 10 + u32::from(digit - b'0')))
}

/// Hour 24 and minute 60 are allowed, as EPW has them.
fn civil([year, month, day, hour, minute, second]: [u32; 6]) -> Option<Utc> {
    let day = NaiveDate::from_ymd_opt(year as i32, month, day)?.to_epoch_days();
    let seconds = i64::from(day) * 86_400 + i64::from(hour * 3600 + minute * 60 + second);
    (hour <= 24 && minute <= 60 && second < 60).then(|| Utc::from_millis(seconds * 1000))
}

/// The usual spelling, read without allocating: a year of minutes is half a million of them.
fn iso(text: &[u8]) -> Option<Timestamp> {
    let (text, has_zone) = text.strip_suffix(b"Z").map_or((text, false), |text| (text, true));
    let (start, rest) = text.split_first_chunk::<16>()?;
    let second = match rest {
        [] => 0,
        [b':', tens, ones] | [b':', tens, ones, b'.', b'0'] | [b':', tens, ones, b'.', b'0', b'0', b'0'] => {
            digits(&[*tens, *ones])?
        }
        _ => return None,
    };
    if !matches!([start[4], start[7], start[10], start[13]], [b'-', b'-', b'T' | b' ', b':']) {
        return None;
    }
    let pair = |at: usize| digits(&start[at..at + 2]);
    let time = civil([digits(&start[..4])?, pair(5)?, pair(8)?, pair(11)?, pair(14)?, second])?;
    Some(Timestamp { time, has_zone, period_s: None })
}

/// `YYYYMMDD[hh[mm[ss]]]`, with PVGIS's colon after the day or DWD's after the hour.
pub fn compact(text: &str) -> Option<Utc> {
    let text = match text.find(':') {
        None => text.into(),
        Some(8 | 10) if text.len() == 13 => text.replacen(':', "", 1),
        Some(_) => return None,
    };
    let text = Some(text.as_bytes()).filter(|text| [8, 10, 12, 14].contains(&text.len()))?;
    let pair = |at: usize| text.get(at..at + 2).map_or(Some(0), digits);
    let year = digits(&text[..4]).filter(|year| (1900..2100).contains(year))?;
    civil([year, pair(4)?, pair(6)?, pair(8)?, pair(10)?, pair(12)?])
}
