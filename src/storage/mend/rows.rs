//! The whole rows of one copy of a log, whatever lies between them. No copy is ever held in memory at once.

use std::collections::VecDeque;
use std::io;

use vipv_log::record::write::{is_header, is_intact};

use crate::storage::safeguard::Safeguard;

/// No row or header is longer.
const LONGEST_LINE: usize = 16 << 10;

/// One copy of a log. `read` gives exactly the bytes that are asked for.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub len: u64,
    pub chunk: usize,
    pub read: &'a dyn Fn(u64, usize) -> io::Result<Vec<u8>>,
}

pub struct WholeRow {
    pub seq: u64,
    /// With its newline.
    pub line: Vec<u8>,
    pub offset: u64,
    /// The copy has it as a line of its own, and not only between damage.
    pub is_in_place: bool,
    /// Something else lies between it and the row before.
    pub follows_gap: bool,
    /// How many headers have come between rows before it.
    pub section: u32,
}

pub struct Rows<'a> {
    source: Source<'a>,
    read: u64,
    unfinished: Vec<u8>,
    found: VecDeque<WholeRow>,
    /// The newest row's number, and where it ends.
    newest: Option<(u64, u64)>,
    /// Rows of any other run are someone's addition.
    pub run: Option<Vec<u8>>,
    /// What follows a second header may be another log.
    section: u32,
    any_order: bool,
    /// Rows of this run were passed over, for their place.
    pub has_strays: bool,
    pub first_line: Vec<u8>,
    /// It holds text that failing flash or a power cut would hardly leave.
    pub is_edited: bool,
    /// Such lines behind the last whole row.
    pub bad_lines_at_end: u64,
}

/// Failing flash and torn writes leave bytes that no editor would.
fn is_damage(byte: u8) -> bool {
    byte == 0xFF || (byte < b' ' && !b"\t\r\n".contains(&byte))
}

/// The delimiter before the flags, which hold none.
pub fn delimiter(row: &[u8]) -> Option<u8> {
    memchr::memrchr2(b',', b';', row).map(|at| row[at])
}

/// The run and number of a row that is exactly as the logger wrote it. Every layout has them in these cells.
pub fn identity(text: &[u8]) -> Option<(&[u8], u64)> {
    let delimiter = delimiter(text).filter(|_| is_intact(text))?;
    let mut cells = text.split(|&byte| byte == delimiter);
    // One flipped bit turns a digit of the checksum into a capital of the same value.
    cells.nth_back(1).filter(|check| !check.iter().any(u8::is_ascii_uppercase))?;
    Some((cells.nth(4)?, str::from_utf8(cells.next()?).ok()?.parse().ok()?))
}

/// The length of the whole lines with which these bytes from `offset` of a log begin.
pub fn whole_len(bytes: &[u8], offset: u64) -> usize {
    let mut len = 0;
    for end in memchr::memchr_iter(b'\n', bytes) {
        let text = &bytes[len..end];
        if !(if offset == 0 && len == 0 { is_header(text) } else { identity(text).is_some() }) {
            break;
        }
        len = end + 1;
    }
    len
}

impl<'a> Rows<'a> {
    pub fn of(source: Source<'a>) -> Self {
        Self {
            source,
            read: 0,
            unfinished: Vec::new(),
            found: VecDeque::new(),
            newest: None,
            run: None,
            section: 0,
            any_order: false,
            has_strays: false,
            first_line: Vec::new(),
            is_edited: false,
            bad_lines_at_end: 0,
        }
    }

    pub fn in_any_order(source: Source<'a>, run: Option<Vec<u8>>) -> Self {
        Self { any_order: true, run, ..Self::of(source) }
    }

    /// Their numbers only rise, unless any order was asked for.
    pub fn peek(&mut self) -> io::Result<Option<&WholeRow>> {
        while self.found.is_empty() && self.read < self.source.len {
            self.read_on()?;
        }
        Ok(self.found.front())
    }

    pub fn take_if(&mut self, seq: u64) -> Option<WholeRow> {
        self.found.pop_front_if(|row| row.seq == seq)
    }

    fn read_on(&mut self) -> io::Result<()> {
        let (mut bytes, len) = (std::mem::take(&mut self.unfinished), self.source.len - self.read);
        let offset = self.read - bytes.len() as u64;
        let len = len.min(self.source.chunk as u64);
        bytes.extend((self.source.read)(self.read, len as usize)?);
        self.read += len;
        self.is_edited |= offset == 0 && encoding_rs::Encoding::for_bom(&bytes).is_some();
        let mut done = 0;
        for end in memchr::memchr_iter(b'\n', &bytes) {
            self.line(offset + done as u64, &bytes[done..=end]);
            done = end + 1;
        }
        let rest = &bytes[done..];
        let taken = match rest.len() {
            len if self.read == self.source.len => len,
            ..=LONGEST_LINE => 0,
            len => rest.iter().rposition(|&byte| is_damage(byte)).map_or(len, |at| at + 1),
        };
        if taken > 0 {
            self.line(offset + done as u64, &rest[..taken]);
        }
        self.unfinished = rest[taken..].into();
        Ok(())
    }

    fn line(&mut self, offset: u64, line: &[u8]) {
        let ended = line.strip_suffix(b"\n");
        if offset == 0 {
            self.first_line = line.into();
        }
        if ended.is_some_and(|text| self.row(offset, text, true)) {
            return;
        }
        let text = ended.unwrap_or(line);
        if is_header(text.trim_ascii_end()) && ended.is_some() {
            self.section += u32::from(self.newest.is_some());
            self.is_edited |= offset > 0 || !is_header(text);
            return;
        }
        let is_cut_short = ended.is_none()
            && !text.contains(&b'\r')
            && text.first().is_some_and(|first| first.is_ascii_digit() || b",;t".contains(first));
        let is_text = !is_cut_short && !text.iter().any(|&byte| is_damage(byte));
        self.is_edited |= is_text;
        self.bad_lines_at_end += u64::from(is_text && ended.is_some() && offset > 0);
        if Safeguard::SalvageRowsBesideDamage.is_on() {
            let mut at = offset;
            for piece in text.split(|&byte| is_damage(byte) || byte == b'\r') {
                self.salvage(at, piece);
                at += piece.len() as u64 + 1;
            }
        }
    }

    /// A damaged newline leaves the rows on both sides of it whole.
    fn salvage(&mut self, offset: u64, piece: &[u8]) {
        if piece.is_empty() || self.row(offset, piece, false) {
            return;
        }
        let can_begin_row = |&at: &usize| b",;".contains(&piece[at]) || piece.get(at + 10) == Some(&b'T');
        let second = (1..piece.len()).filter(can_begin_row).find(|&at| identity(&piece[at..]).is_some());
        self.row(offset, &piece[..second.unwrap_or(piece.len()) - 1], false);
        if let Some(at) = second {
            self.row(offset + at as u64, &piece[at..], false);
        }
    }

    /// Returns whether the text is a whole row, of this log or not.
    fn row(&mut self, offset: u64, text: &[u8], is_in_place: bool) -> bool {
        let Some((run, seq)) = identity(text) else { return false };
        let is_of_this_run = self.run.get_or_insert_with(|| run.into()) == run;
        let is_stray =
            !self.any_order && (self.section > 0 || self.newest.is_some_and(|(newest, _)| seq <= newest));
        if is_stray || !is_of_this_run {
            self.has_strays |= is_of_this_run;
            self.is_edited = true;
            return true;
        }
        let (line, follows_gap) = ([text, b"\n"].concat(), self.newest.is_some_and(|(_, end)| end != offset));
        (self.newest, self.bad_lines_at_end) = (Some((seq, offset + line.len() as u64)), 0);
        self.found.push_back(WholeRow { seq, line, offset, is_in_place, follows_gap, section: self.section });
        true
    }
}
