//! A line cut into cells, and a cell read as a number under either decimal mark.

use std::ops::Range;

#[derive(Default)]
pub struct Cells {
    bytes: Vec<u8>,
    ranges: Vec<Range<usize>>,
    /// For quoted lines. It is costly to build, so it is kept with its delimiter.
    parser: Option<(u8, csv_core::Reader)>,
}

impl Cells {
    pub fn split(&mut self, line: &[u8], delimiter: u8) {
        self.bytes.clear();
        self.ranges.clear();
        if memchr::memchr(b'"', line).is_some() {
            return self.split_quoted(line, delimiter);
        }
        self.bytes.extend_from_slice(line);
        let mut start = 0;
        for (index, piece) in line.chunks(64).enumerate() {
            let mut marks = marks_of(piece, delimiter);
            while marks != 0 {
                let at = 64 * index + marks.trailing_zeros() as usize;
                self.ranges.push(start..at);
                (start, marks) = (at + 1, marks & (marks - 1));
            }
        }
        self.ranges.push(start..line.len());
    }

    fn split_quoted(&mut self, mut line: &[u8], delimiter: u8) {
        self.parser.take_if(|(built_for, _)| *built_for != delimiter);
        let build = || (delimiter, csv_core::ReaderBuilder::new().delimiter(delimiter).build());
        let (_, parser) = self.parser.get_or_insert_with(build);
        parser.reset();
        self.bytes.resize(line.len() + 1, 0);
        let (mut start, mut end) = (0, 0);
        loop {
            let (result, read, written) = parser.read_field(line, &mut self.bytes[end..]);
            (line, end) = (&line[read..], end + written);
            match result {
                csv_core::ReadFieldResult::InputEmpty => {}
                csv_core::ReadFieldResult::Field { record_end } => {
                    self.ranges.push(start..end);
                    start = end;
                    if record_end {
                        return;
                    }
                }
                _ => return,
            }
        }
    }

    pub fn len(&self) -> usize {
        self.ranges.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ranges.is_empty()
    }

    /// The cell without the spaces or quotes around it; empty beyond the line's end.
    #[inline(always)]
    pub fn get(&self, index: usize) -> &[u8] {
        let cell = self.ranges.get(index).map_or(&[][..], |range| &self.bytes[range.clone()]);
        // Every space and the quote come before `#` in ASCII.
        let is_bare = |end: Option<&u8>| end.is_none_or(|byte| *byte >= b'#');
        if is_bare(cell.first()) && is_bare(cell.last()) { cell } else { without_spaces_and_quotes(cell) }
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }
}

#[cold]
fn without_spaces_and_quotes(cell: &[u8]) -> &[u8] {
    match cell.trim_ascii() {
        [b'"', inside @ .., b'"'] | [b'=', b'"', inside @ .., b'"'] => inside,
        trimmed => trimmed,
    }
}

/// Bounds the work that a file of another kind can cause.
const MOST_NAMES: usize = 1000;

/// The cells of a header, or of another line that is read once.
pub fn texts(line: &[u8], delimiter: u8) -> Vec<String> {
    let mut cells = Cells::default();
    cells.split(line, delimiter);
    cells.iter().take(MOST_NAMES).map(|cell| super::text::to_text(cell).trim().into()).collect()
}

/// A name without its letter case, spaces and punctuation.
pub fn key(name: &str) -> String {
    name.to_lowercase().replace('²', "2").chars().filter(char::is_ascii_alphanumeric).collect()
}

/// The same, and without a unit in brackets.
pub fn key_without_unit(name: &str) -> String {
    key(name.split(['(', '[']).next().unwrap_or(name))
}

/// The first of these keys, with blanks between them, that a column has.
pub fn column_of(names: &[String], keys: &str) -> Option<usize> {
    keys.split_whitespace().find_map(|key| names.iter().position(|name| key_without_unit(name) == key))
}

/// A bit for each of up to 64 bytes that is the delimiter. Cells are too short for `memchr`, and a branch per byte is slow.
fn marks_of(piece: &[u8], delimiter: u8) -> u64 {
    let mut hits = [0u8; 64];
    hits.iter_mut().zip(piece).for_each(|(hit, &byte)| *hit = u8::from(byte == delimiter));
    // The product gathers the lowest bits of eight bytes in its top byte.
    let gathered = |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    hits.as_chunks().0.iter().rev().fold(0, |marks, eight| marks << 8 | gathered(eight))
}

/// Whether a quoted cell is still open at the end of the line.
pub fn has_open_quote(line: &[u8], delimiter: u8) -> bool {
    let opens_a_cell = |at: usize| at == 0 || line[at - 1] == delimiter;
    memchr::memchr_iter(b'"', line).any(opens_a_cell) && memchr::memchr_iter(b'"', line).count() % 2 == 1
}

#[derive(Debug, PartialEq)]
pub enum Number {
    Value(f64),
    Empty,
    /// Such as `1.234` among decimal commas.
    Ambiguous,
    Unreadable,
}

impl Number {
    pub fn value(self) -> Option<f64> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }
}

/// What loggers write for a value that they do not have. A height or a counter may be 9999.
pub fn is_missing_code(value: f64, may_be_large: bool) -> bool {
    const CODES: [f64; 8] = [999.0, 999.9, 999.99, 6999.0, 7999.0, 9999.0, 9999.9, 99_999.0];
    (value <= -999.0 || (value >= 6999.0 && !may_be_large)) && CODES.contains(&value.abs())
}

/// The decimal mark that this cell proves, if it proves one. `1,234` could be either.
pub fn decimal_mark(cell: &[u8]) -> Option<u8> {
    let at = cell.iter().rposition(|byte| b".,".contains(byte))?;
    let other = if cell[at] == b'.' { b',' } else { b'.' };
    let numeric = cell.iter().all(|byte| byte.is_ascii_digit() || b".,-+".contains(byte));
    (numeric && (cell.contains(&other) || !is_grouped(cell, cell[at]))).then_some(cell[at])
}

/// Whether this is a whole number in groups of three, such as `-1,234,567`.
fn is_grouped(whole: &[u8], mark: u8) -> bool {
    let mut groups = whole.strip_prefix(b"-").unwrap_or(whole).split(|&byte| byte == mark);
    let digits = |group: &[u8]| group.iter().all(u8::is_ascii_digit);
    groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && first[0] != b'0' && digits(first))
        && groups.all(|group| group.len() == 3 && digits(group))
}

/// A finite number that stands by itself, so that a comma in it can only be the decimal mark.
pub fn lone_number(text: &str) -> Option<f64> {
    let text = text.trim();
    let number: f64 =
        fast_float2::parse(text).or_else(|_| fast_float2::parse(text.replacen(',', ".", 1))).ok()?;
    number.is_finite().then_some(number)
}

/// As loggers write numbers, and quicker than `fast_float2`, which reads no comma.
/// Up to 15 digits and their power of ten are exact, so one division rounds correctly.
#[inline(always)]
fn short_decimal(cell: &[u8], mark: u8) -> Option<f64> {
    const POWERS: [f64; 15] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
    let (sign, text) = cell.strip_prefix(b"-").map_or((1.0, cell), |rest| (-1.0, rest));
    if text.len() > POWERS.len() || !text.last()?.is_ascii_digit() {
        return None;
    }
    let mut digits = 0;
    let fraction = match append_digits(&mut digits, text) {
        [] => &[],
        [first, fraction @ ..] if *first == mark => fraction,
        _ => return None,
    };
    append_digits(&mut digits, fraction).is_empty().then(|| sign * digits as f64 / POWERS[fraction.len()])
}

/// Returns what follows the digits.
#[inline(always)]
fn append_digits<'a>(number: &mut i64, mut text: &'a [u8]) -> &'a [u8] {
    while let [digit @ b'0'..=b'9', rest @ ..] = text {
        *number = 10 * *number + i64::from(digit - b'0');
        text = rest;
    }
    text
}

#[inline(always)]
pub fn number(cell: &[u8], mark: u8) -> Number {
    if cell.is_empty() {
        return Number::Empty;
    }
    short_decimal(cell, mark).map_or_else(|| other_number(cell, mark), Number::Value)
}

fn other_number(cell: &[u8], mark: u8) -> Number {
    if mark == b'.'
        && let Ok(value) = fast_float2::parse::<f64, _>(cell)
    {
        return if value.is_finite() { Number::Value(value) } else { Number::Empty };
    }
    spelled_number(cell, mark)
}

fn spelled_number(cell: &[u8], mark: u8) -> Number {
    let text = super::text::to_text(cell).replace('\u{2212}', "-");
    let text = text.trim().trim_start_matches('\'');
    if ["", "-", "na", "n/a", "#n/a", "#nv", "nan", "null", "none"].contains(&text.to_lowercase().as_str()) {
        return Number::Empty;
    }
    let other = if mark == b'.' { ',' } else { '.' };
    let text = text.replace([' ', '\u{A0}', '\u{202F}', '\''], "_");
    let (whole, fraction) =
        text.split_once(char::from(mark)).map_or((&text[..], None), |(a, b)| (a, Some(b)));
    let plain = if whole.contains('_') && is_grouped(whole.as_bytes(), b'_') {
        text.replace('_', "")
    } else if whole.contains(other) && is_grouped(whole.as_bytes(), other as u8) {
        if fraction.is_none() {
            return Number::Ambiguous;
        }
        text.replace(other, "")
    } else {
        text.clone()
    };
    match plain.replace(',', ".").parse::<f64>() {
        Ok(value) if value.is_finite() => Number::Value(value),
        _ => Number::Unreadable,
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn short_decimals_are_those_of_the_standard_library_to_the_bit() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let letters = b"01234567890123456789..-e";
        let mut taken = 0;
        for _ in 0..300_000 {
            let length = rng.random_range(0..18);
            let text: String =
                (0..length).map(|_| char::from(letters[rng.random_range(0..letters.len())])).collect();
            if let Some(value) = short_decimal(text.as_bytes(), b'.') {
                assert_eq!(text.parse().map(f64::to_bits), Ok(value.to_bits()), "{text}");
                let with_comma = text.replace('.', ",");
                assert_eq!(short_decimal(with_comma.as_bytes(), b','), Some(value), "{text}");
                assert_eq!(spelled_number(with_comma.as_bytes(), b',').value(), Some(value), "{text}");
                taken += 1;
            }
        }
        assert!(taken > 100_000);
    }

    #[test]
    fn line_is_cut_at_every_delimiter_wherever_it_stands() {
        let mut cells = Cells::default();
        for cell_len in 0..140 {
            let line = [&"7".repeat(cell_len)[..], "", "\u{AC}-", &"8".repeat(cell_len), ""].join(",");
            cells.split(line.as_bytes(), b',');
            assert!(cells.iter().eq(line.split(',').map(str::as_bytes)), "{line}");
        }
    }
}
