//! `NOTES.TXT`: a note to a line, which may begin with a date and with a car's name.

use chrono::{Datelike, NaiveDate};

use super::{Entry, Topic};
use crate::record::time_text::{self, DateOrder};
use crate::text::wording::printable_line;

/// Notepad adds `.txt` unless it is told not to.
pub const FILE_NAMES: [&str; 2] = ["NOTES.TXT", "NOTES.TXT.txt"];
pub const FILE_LIMIT: u64 = 256 << 10;
const NOTE_LETTERS: usize = 1000;
const SEPARATORS: [char; 7] = [' ', '\t', ':', ',', ';', '-', '–'];

/// What a line is read against.
pub struct Context<'a> {
    /// Those that a note may name.
    pub vehicles: &'a [String],
    /// Those of them that have used this stick. A note that names none is for the only one.
    pub of_the_stick: &'a [String],
    /// Of two readings of `3/4/2026`, the nearer counts.
    pub near: NaiveDate,
}

struct Note<'a> {
    date: Option<NaiveDate>,
    addressee: Option<String>,
    text: &'a str,
}

fn is_clock(word: &str) -> bool {
    let is_digits =
        |part: &str| (1..=2).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit());
    let word = word.trim_end_matches(SEPARATORS);
    (word.contains(':') && word.split(':').all(is_digits)) || ["AM", "PM"].contains(&word)
}

/// The first so many words, and the rest.
fn split_words(line: &str, count: usize) -> (&str, &str) {
    let rest = (0..count)
        .fold(line, |rest, _| rest.trim_start().trim_start_matches(|letter: char| !letter.is_whitespace()));
    (&line[..line.len() - rest.len()], rest.trim_start())
}

impl<'v> Context<'v> {
    /// Where no other cars are known than the stick's.
    pub fn of_one_stick(vehicles: &'v [String], near: NaiveDate) -> Self {
        Self { vehicles, of_the_stick: vehicles, near }
    }

    fn only_car(&self) -> Option<&String> {
        self.of_the_stick.first().filter(|_| self.of_the_stick.len() == 1)
    }

    /// Notepad's F5 writes the time before the date.
    fn leading_date<'a>(&self, line: &'a str) -> Option<(NaiveDate, &'a str)> {
        let clock_words = line.split_whitespace().take_while(|word| is_clock(word)).count();
        let (_, line) = split_words(line, clock_words);
        [1, 3].into_iter().find_map(|count| {
            let (words, rest) = split_words(line, count);
            let words = words.trim_end_matches(SEPARATORS);
            // As in `13.6.`
            let year = (words.ends_with('.') && words.matches('.').count() == 2).then(|| self.near.year());
            let stamp = format!("{words}{} 00:00", year.map(|year| year.to_string()).unwrap_or_default());
            let readings = [DateOrder::DayFirst, DateOrder::MonthFirst]
                .map(|order| time_text::parse(&stamp, Some(order)).time());
            let date = readings
                .into_iter()
                .flatten()
                .map(|time| time.date())
                .min_by_key(|date| (*date - self.near).abs())?;
            Some((date, rest.trim_start_matches(SEPARATORS)))
        })
    }

    fn known(&self, word: &str) -> Option<&String> {
        // As in `Van 5` for `van-5`.
        let letters = |name: &str| name.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
        let alike = || self.vehicles.iter().find(|name| !name.is_empty() && letters(name) == letters(word));
        self.vehicles.iter().find(|name| !name.is_empty() && name.eq_ignore_ascii_case(word)).or_else(alike)
    }

    fn note<'a>(&self, line: &'a str) -> Option<Note<'a>> {
        let line = line.trim();
        if line.is_empty() || line == "#" || line.starts_with("# ") || line == ".LOG" {
            return None;
        }
        let (date, text) = self.leading_date(line).map_or((None, line), |(date, rest)| (Some(date), rest));
        let addressed =
            text.split_once(':').filter(|(_, rest)| !rest.trim().is_empty()).and_then(|(name, rest)| {
                // A car that this stick has not met yet is known by a number in its name.
                let is_name = name.starts_with(char::is_alphabetic)
                    && name.contains(char::is_numeric)
                    && name.chars().all(is_of_a_name);
                Some((
                    self.known(name.trim()).cloned().or_else(|| is_name.then(|| name.into()))?,
                    rest.trim(),
                ))
            });
        let (addressee, text) = addressed.map_or((None, text), |(name, rest)| (Some(name), rest));
        let after_the_name = self.leading_date(text).filter(|(_, rest)| date.is_none() && !rest.is_empty());
        let (date, text) = after_the_name.map_or((date, text), |(date, rest)| (Some(date), rest));
        Some(Note { date, addressee, text })
    }

    fn vehicles_of(&self, note: &Note) -> Vec<Option<String>> {
        let mut named: Vec<&String> =
            note.text.split(|letter| !is_of_a_name(letter)).filter_map(|word| self.known(word)).collect();
        named.sort();
        named.dedup();
        match &note.addressee {
            Some(name) => vec![Some(name.clone())],
            None if named.is_empty() => vec![self.only_car().cloned()],
            None => named.into_iter().cloned().map(Some).collect(),
        }
    }

    /// Each line, with its note. A line that holds only a date gives it to the next.
    fn lines<'a>(&self, text: &'a str) -> impl Iterator<Item = (&'a str, Option<Note<'a>>)> {
        text.lines().scan(None, |carried: &mut Option<NaiveDate>, line| {
            let note = self.note(line).map(|note| Note { date: note.date.or(*carried), ..note });
            *carried = note.as_ref().filter(|note| note.text.is_empty()).and_then(|note| note.date);
            Some((line, note.filter(|note| !note.text.is_empty())))
        })
    }

    pub fn read(&self, text: &str) -> Vec<Entry> {
        let entries = |note: Note| {
            let text = printable_line(note.text, NOTE_LETTERS);
            let entry = |vehicle| Entry { date: note.date, vehicle, topic: Topic::Note, text: text.clone() };
            self.vehicles_of(&note).into_iter().map(entry).collect::<Vec<_>>()
        };
        self.lines(text).filter_map(|(_, note)| note).flat_map(entries).collect()
    }

    /// The text with today's date on each note that has none, and with the car's name where only one car can be meant.
    /// It then reads the same on any day and in any car. `None` if it does already.
    pub fn dated(&self, text: &str, today: NaiveDate) -> Option<String> {
        let line = |(line, note): (&str, Option<Note>)| {
            let lacks_name = |note: &Note| note.addressee.is_none() && self.only_car().is_some();
            let Some(note) = note.filter(|note| note.date.is_none() || lacks_name(note)) else {
                return line.to_owned();
            };
            let vehicle = note.addressee.or_else(|| self.only_car().cloned());
            Entry { date: note.date.or(Some(today)), vehicle, topic: Topic::Note, text: note.text.into() }
                .to_string()
        };
        let lines: Vec<String> = self.lines(text).map(line).collect();
        (!lines.iter().eq(text.lines())).then(|| lines.join("\n") + "\n")
    }
}

fn is_of_a_name(letter: char) -> bool {
    letter.is_alphanumeric() || "-_".contains(letter)
}
