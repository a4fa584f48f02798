//! A row's time as weather services write it: all that a log may have, and `2026062013`,
//! `20260620:1310`, a period, or a column to each part.

use std::ops::Range;

use chrono::{NaiveDate, TimeDelta};
use vipv_log::record::cells::Cells;
use vipv_log::record::text::to_text;
use vipv_log::record::time_text::{self, DateOrder, TimeText};
use vipv_log::units::time::Utc;

use super::header::{PartColumns, TimeColumns};

/// 1900 to 2200 in days since 1970, by judgement.
const PLAUSIBLE_DAYS: Range<i64> = -25_567..84_006;
/// Digits that begin with another year are some other number. By judgement.
const COMPACT_YEARS: Range<u32> = 1900..2100;
/// Seconds since 1970 have as many digits.
pub const COMPACT_HOUR_LEN: usize = "YYYYMMDDhh".len();
const LONGEST_CLOCK_LEN: usize = "hh:mm:ss.sss".len();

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
            TimeColumns::DateAndClock { clock, .. } => self.date_and_clock(cells, cells.get(clock))?,
            TimeColumns::Parts(columns) => local(of_parts(cells, columns).ok_or(TimeError::NoTime)?),
        };
        if PLAUSIBLE_DAYS.contains(&timestamp.time.day()) { Ok(timestamp) } else { Err(TimeError::NoTime) }
    }

    pub fn text(&self, cells: &Cells) -> String {
        let joined =
            |places: &[usize]| places.iter().map(|&at| to_text(cells.get(at))).collect::<Vec<_>>().join(" ");
        match self.columns {
            TimeColumns::One(at) => joined(&[at]),
            TimeColumns::DateAndClock { date, clock } => {
                format!("{} {}", spelled_date(&joined(&[date])), spelled_clock(&joined(&[clock])))
            }
            TimeColumns::Parts(PartColumns { year, month, day, hour, .. }) => {
                joined(&[year, month, day, hour])
            }
        }
    }

    fn date_and_clock(&self, cells: &Cells, clock: &[u8]) -> Result<Timestamp, TimeError> {
        match self.instant(&self.text(cells)) {
            // The column of the time may hold the date as well.
            Err(_) if clock.len() > LONGEST_CLOCK_LEN => self.instant(&to_text(clock)),
            read => read,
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
        if let Some(time) = compact(text).filter(|_| self.is_compact || text.len() != COMPACT_HOUR_LEN) {
            return Ok(local(time));
        }
        let normalised = if is_month(text) { format!("{text}-01 00:00") } else { text.into() };
        let parsed = match time_text::parse(&normalised, self.order) {
            // Spreadsheets write midnight as the date alone.
            TimeText::Unreadable if !text.contains(':') => {
                time_text::parse(&format!("{text} 00:00"), self.order)
            }
            parsed => parsed,
        };
        let error = if parsed == TimeText::Ambiguous { TimeError::Ambiguous } else { TimeError::NoTime };
        let time = parsed.time().ok_or(error)?;
        Ok(Timestamp { time, has_zone: time_text::has_zone(&text.to_uppercase()), period_s: None })
    }
}

/// `20260620` as `2026-06-20`, and any other as it is.
fn spelled_date(text: &str) -> String {
    let is_compact = text.len() == "YYYYMMDD".len() && text.bytes().all(|byte| byte.is_ascii_digit());
    if is_compact { format!("{}-{}-{}", &text[..4], &text[4..6], &text[6..]) } else { text.into() }
}

/// `7` and `0700 UTC` as `07:00`, and any other as it is.
fn spelled_clock(text: &str) -> String {
    let number = text.trim_end_matches(" UTC");
    match digits(number.as_bytes()) {
        Some(hour) if number.len() <= "hh".len() => format!("{hour:02}:00"),
        Some(hhmm) => format!("{:02}:{:02}", hhmm / 100, hhmm % 100),
        None => text.into(),
    }
}

/// `YYYY-MM`.
fn is_month(text: &str) -> bool {
    matches!(text.as_bytes(), [_, _, _, _, b'-', _, _])
}

fn local(time: Utc) -> Timestamp {
    Timestamp { time, has_zone: false, period_s: None }
}

/// No part of a time is longer than its year.
fn digits(text: &[u8]) -> Option<u32> {
    let is_number = (1..="YYYY".len()).contains(&text.len()) && text.iter().all(u8::is_ascii_digit);
    is_number.then(|| text.iter().fold(0, |number, digit| number * 10 + u32::from(digit - b'0')))
}

struct CalendarTime {
    year: u32,
    month: u32,
    day: u32,
    hour: u32,
    minute: u32,
    second: u32,
}

impl CalendarTime {
    /// Hour 24 and minute 60 are allowed, as EPW has them.
    fn time(self) -> Option<Utc> {
        let Self { year, month, day, hour, minute, second } = self;
        let date = NaiveDate::from_ymd_opt(year as i32, month, day)?;
        let midnight = Utc::start_of_day(date.to_epoch_days().into());
        let clock = TimeDelta::hours(hour.into())
            + TimeDelta::minutes(minute.into())
            + TimeDelta::seconds(second.into());
        let is_on_the_clock = hour <= 24 && minute <= 60 && second < 60;
        is_on_the_clock.then(|| Utc::from_millis(midnight.millis() + clock.num_milliseconds()))
    }
}

fn of_parts(cells: &Cells, columns: PartColumns) -> Option<Utc> {
    let whole = |at: usize| {
        let cell = cells.get(at);
        digits(cell.strip_suffix(b".0").or(cell.strip_suffix(b",0")).unwrap_or(cell))
    };
    let parts = CalendarTime {
        year: whole(columns.year)?,
        month: whole(columns.month)?,
        day: whole(columns.day)?,
        hour: whole(columns.hour)?,
        minute: columns.minute.map_or(Some(0), whole)?,
        second: 0,
    };
    parts.time()
}

/// The usual format, read without allocating: a year of minutes is half a million of them.
fn iso(text: &[u8]) -> Option<Timestamp> {
    let has_zone = text.ends_with(b"Z");
    let text = text.strip_suffix(b"Z").unwrap_or(text);
    let (date, clock) = text.split_at_checked("YYYY-MM-DD".len())?;
    let &[y1, y2, y3, y4, b'-', month1, month2, b'-', day1, day2] = date else { return None };
    let &[b'T' | b' ', hour1, hour2, b':', minute1, minute2, ref rest @ ..] = clock else { return None };
    let second = match rest {
        [] => 0,
        [b':', tens, ones] | [b':', tens, ones, b'.', b'0'] | [b':', tens, ones, b'.', b'0', b'0', b'0'] => {
            digits(&[*tens, *ones])?
        }
        _ => return None,
    };
    let parts = CalendarTime {
        year: digits(&[y1, y2, y3, y4])?,
        month: digits(&[month1, month2])?,
        day: digits(&[day1, day2])?,
        hour: digits(&[hour1, hour2])?,
        minute: digits(&[minute1, minute2])?,
        second,
    };
    Some(Timestamp { time: parts.time()?, has_zone, period_s: None })
}

/// `YYYYMMDD[hh[mm[ss]]]`, with PVGIS's colon after the day or DWD's after the hour.
pub fn compact(text: &str) -> Option<Utc> {
    let text = match text.split_once(':') {
        None => text.into(),
        Some((start, end)) => {
            let is_like = |shape: &str| text.len() == shape.len() && Some(start.len()) == shape.find(':');
            (is_like("YYYYMMDD:hhmm") || is_like("YYYYMMDDhh:mm")).then(|| format!("{start}{end}"))?
        }
    };
    if !("YYYYMMDD".len()..="YYYYMMDDhhmmss".len()).contains(&text.len()) || text.len() % 2 != 0 {
        return None;
    }
    let (year, rest) = text.as_bytes().split_at("YYYY".len());
    let mut pairs = rest.chunks(2);
    let mut next_pair = || pairs.next().map_or(Some(0), digits);
    let parts = CalendarTime {
        year: digits(year).filter(|year| COMPACT_YEARS.contains(year))?,
        month: next_pair()?,
        day: next_pair()?,
        hour: next_pair()?,
        minute: next_pair()?,
        second: next_pair()?,
    };
    parts.time()
}
