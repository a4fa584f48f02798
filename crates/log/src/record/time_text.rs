//! The many spellings of a time. One without a zone is UTC, as the column's name says.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};

use crate::units::time::Utc;

/// How to read `03/04/2026`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TimeText {
    Exact(Utc),
    /// The seconds are not written.
    ToTheMinute(Utc),
    /// It is a time under both date orders, and not the same one.
    Ambiguous,
    Unreadable,
}

impl TimeText {
    pub fn time(self) -> Option<Utc> {
        match self {
            Self::Exact(time) | Self::ToTheMinute(time) => Some(time),
            Self::Ambiguous | Self::Unreadable => None,
        }
    }
}

pub fn parse(text: &str, order: Option<DateOrder>) -> TimeText {
    if let Ok(time) = DateTime::parse_from_rfc3339(text) {
        return TimeText::Exact(time.to_utc().into());
    }
    let [day_first, month_first] = [DateOrder::DayFirst, DateOrder::MonthFirst];
    match order {
        Some(order) => spelled(text, order).unwrap_or(TimeText::Unreadable),
        None => match (spelled(text, day_first), spelled(text, month_first)) {
            (Some(one), Some(other)) if one != other => TimeText::Ambiguous,
            (one, other) => one.or(other).unwrap_or(TimeText::Unreadable),
        },
    }
}

/// The logger's own spelling, read without the cost of trying the others.
pub fn plain(text: &[u8]) -> Option<Utc> {
    let (&[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1, b'T', h0, h1, b':', n0, n1, b':', s0, s1], rest) =
        text.split_first_chunk()?
    else {
        return None;
    };
    let number = |digits: &[u8]| {
        digits
            .iter()
            .try_fold(0, |sum, digit| digit.is_ascii_digit().then(|| 10 * sum + u32::from(digit - b'0')))
    };
    let millis = match rest {
        b"Z" => 0,
        &[b'.', a, b, c, b'Z'] => number(&[a, b, c])?,
        _ => return None,
    };
    let date =
        NaiveDate::from_ymd_opt(number(&[y0, y1, y2, y3])? as i32, number(&[m0, m1])?, number(&[d0, d1])?)?;
    Some(date.and_hms_milli_opt(number(&[h0, h1])?, number(&[n0, n1])?, number(&[s0, s1])?, millis)?.into())
}

/// Whether the text says which zone it is in. Seconds since 1970 do, and a spreadsheet's days do not.
pub fn has_zone(text: &str) -> bool {
    match text.replace(',', ".").parse::<f64>() {
        Ok(number) => number > 1e8,
        Err(_) => {
            text.ends_with('Z')
                || text.split_once(':').is_some_and(|(_, clock)| clock.contains(['U', 'G', '+', '-']))
        }
    }
}

/// Finds a file's date order from its times, one after another.
#[derive(Default)]
pub struct DateOrderSearch {
    /// The time before, read day first and month first.
    last: Option<[Utc; 2]>,
    by_step: Option<DateOrder>,
}

impl DateOrderSearch {
    /// Rows this near follow each other across midnight.
    const LONGEST_STEP_S: f64 = 3.0 * 3600.0;

    /// The order, if this text proves it, as `21/08/2026` does.
    pub fn push(&mut self, text: &str) -> Option<DateOrder> {
        let orders = [DateOrder::DayFirst, DateOrder::MonthFirst];
        let times = match orders.map(|order| spelled(text, order).and_then(TimeText::time)) {
            [Some(_), None] => return Some(DateOrder::DayFirst),
            [None, Some(_)] => return Some(DateOrder::MonthFirst),
            [day_first, month_first] => [day_first?, month_first?],
        };
        let last = self.last.replace(times)?;
        let follows = [0, 1].map(|at| times[at].seconds_since(last[at]).abs() <= Self::LONGEST_STEP_S);
        if follows[0] != follows[1] {
            self.by_step = Some(orders[usize::from(follows[1])]);
        }
        None
    }

    /// Where nothing proved it: the order in which one day runs on into the next.
    pub fn finish(self) -> Option<DateOrder> {
        self.by_step
    }
}

/// A time as typed on a command line or found in a route. A date alone is its midnight.
pub fn parse_lone(text: &str) -> Result<Utc, String> {
    let text = text.trim();
    parse(text, None)
        .time()
        .or_else(|| parse(&format!("{text} 00:00"), None).time())
        .ok_or_else(|| format!("{text:?} is not a clear time; write it like 2026-06-21T07:30:00Z"))
}

fn spelled(text: &str, order: DateOrder) -> Option<TimeText> {
    let text = text.trim().trim_start_matches('\'').to_uppercase();
    if let Ok(number) = text.replace(',', ".").parse::<f64>() {
        return counted(number).map(TimeText::Exact);
    }
    let Some(colon) = text.find(':') else {
        let compact = NaiveDateTime::parse_from_str(text.trim_end_matches('Z'), "%Y%m%dT%H%M%S%.f");
        return compact.ok().map(|time| TimeText::Exact(time.into()));
    };
    let (date, clock) = text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let date = date_of(date.trim_end_matches(['T', ' ', ',', '_']), order)?;
    let (clock, zone) = clock.split_at(clock.find(['Z', 'U', 'G', '+', '-']).unwrap_or(clock.len()));
    let clock = clock.replace(',', ".").replace([' ', '\u{202F}', '\u{A0}'], "");
    let is_end_of_day =
        clock.strip_prefix("24:").is_some_and(|rest| rest.bytes().all(|byte| b"0:.".contains(&byte)));
    let clock = if is_end_of_day { clock.replacen("24", "00", 1) } else { clock };
    let date = if is_end_of_day { date.succ_opt()? } else { date };
    let (index, time) = ["%H:%M:%S%.f", "%I:%M:%S%.f%p", "%H:%M", "%I:%M%p"]
        .iter()
        .enumerate()
        .find_map(|(index, format)| Some((index, NaiveTime::parse_from_str(&clock, format).ok()?)))?;
    let time = Utc::from(date.and_time(time)).plus_seconds(-zone_offset_s(zone)?);
    Some(if index < 2 { TimeText::Exact(time) } else { TimeText::ToTheMinute(time) })
}

/// Excel's days since 1900, or anything from seconds to nanoseconds since 1970, for the years 1980 to 2100.
fn counted(number: f64) -> Option<Utc> {
    let seconds = match number {
        // Excel keeps a time to about a hundredth of a second.
        29_221.0..73_051.0 => ((number - 25_569.0) * 8_640_000.0).round() / 100.0,
        3.2e8..4.1e9 => number,
        3.2e11..4.1e12 => number / 1000.0,
        3.2e14..4.1e15 => number / 1e6,
        3.2e17..4.1e18 => number / 1e9,
        _ => return None,
    };
    Some(Utc::default().plus_seconds(seconds))
}

pub fn zone_offset_s(zone: &str) -> Option<f64> {
    let offset = zone.trim_start_matches(['Z', 'U', 'T', 'C', 'G', 'M', ' ']).replace(':', "");
    let Some((sign, digits)) = offset.split_at_checked(1) else { return offset.is_empty().then_some(0.0) };
    let number = f64::from(digits.trim().parse::<u16>().ok()?);
    let minutes =
        if digits.len() <= 2 { number * 60.0 } else { (number / 100.0).floor() * 60.0 + number % 100.0 };
    let sign = [("+", 60.0), ("-", -60.0)].iter().find(|(text, _)| *text == sign)?.1;
    (minutes <= 14.0 * 60.0).then_some(sign * minutes)
}

fn date_of(text: &str, order: DateOrder) -> Option<NaiveDate> {
    const MONTHS: [&str; 12] =
        ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];
    let named =
        |part: &str| MONTHS.iter().position(|month| part.starts_with(month)).map(|index| index as u32 + 1);
    let mut parts: Vec<&str> =
        text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
    let starts_with_weekday = parts.len() == 4;
    parts.drain(..usize::from(starts_with_weekday));
    let [first, second, third] = parts[..] else { return None };
    let [year, month, day] = if first.len() == 4 && named(first).is_none() {
        [first, second, third]
    } else if named(first).is_some() {
        [third, first, second]
    } else if named(second).is_some() || text.contains('.') || order == DateOrder::DayFirst {
        [third, second, first]
    } else {
        [third, first, second]
    };
    let year = match (year.len(), year.parse::<i32>().ok()?) {
        (2, year) => 2000 + year,
        (4, year) => year,
        _ => return None,
    };
    NaiveDate::from_ymd_opt(year, named(month).or(month.parse().ok())?, day.parse().ok()?)
}
