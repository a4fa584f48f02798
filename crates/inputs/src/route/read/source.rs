//! A route's bytes as a stream of UTF-8, with its lines counted and its size limited.

use std::cell::Cell;
use std::io::{self, BufRead, Read};
use std::rc::Rc;

use vipv_log::record::text::{decoded, invalid, to_text};

/// Unpacked. A day's track at 5 Hz is about 50 MB.
pub const SIZE_LIMIT: u64 = 256 << 20;
/// Of one text or tag, which a parser holds whole. KML writes a million points as one text of 30 MB.
pub const PIECE_LIMIT: usize = 64 << 20;
pub const LONG_PIECE: &str = "one text is longer than the limit of 64 MiB";
pub const DEPTH_LIMIT: usize = 64;
pub const TOO_DEEP: &str = "nested deeper than the limit of 64 levels";
const BLOCK: u64 = 1 << 16;

pub fn too_large() -> String {
    format!("larger than the limit of {} MiB", SIZE_LIMIT >> 20)
}

/// How far reading has come, for whoever has handed the source to a parser.
#[derive(Default)]
pub struct Progress {
    lines_ended: Cell<u64>,
    piece: Cell<usize>,
}

impl Progress {
    /// Tells that the parser has handed over what it held. Gives the line.
    pub fn end_piece(&self) -> u64 {
        self.piece.set(0);
        self.lines_ended.get() + 1
    }
}

pub struct Source<'a> {
    bytes: Box<dyn Read + 'a>,
    /// The start of a letter that the last block cut in two.
    rest: Vec<u8>,
    block: Vec<u8>,
    taken: usize,
    total: u64,
    pub progress: Rc<Progress>,
}

impl<'a> Source<'a> {
    pub fn new(bytes: impl Read + 'a) -> io::Result<Self> {
        let bytes = decoded(bytes)?.0;
        Ok(Self { bytes, rest: Vec::new(), block: Vec::new(), taken: 0, total: 0, progress: Rc::default() })
    }

    /// Passes over blanks, and leaves the letter to be read.
    pub fn first_letter(&mut self) -> io::Result<Option<u8>> {
        loop {
            let block = self.fill_buf()?;
            let (letter, blanks) =
                (block.trim_ascii_start().first().copied(), block.len() - block.trim_ascii_start().len());
            self.consume(blanks);
            if letter.is_some() || blanks == 0 {
                return Ok(letter);
            }
        }
    }

    /// False at the end.
    fn refill(&mut self) -> io::Result<bool> {
        let mut bytes = std::mem::take(&mut self.rest);
        let count = self.bytes.by_ref().take(BLOCK).read_to_end(&mut bytes)?;
        self.total += count as u64;
        if self.total > SIZE_LIMIT {
            return Err(invalid(too_large()));
        }
        if self.progress.piece.get() > PIECE_LIMIT {
            return Err(invalid(LONG_PIECE));
        }
        if let Err(error) = str::from_utf8(&bytes)
            && error.error_len().is_none()
            && count > 0
        {
            self.rest = bytes.split_off(error.valid_up_to());
        }
        // What a power cut or an old editor leaves at the end of a file.
        if memchr::memchr2(0, 0x1A, &bytes).is_some() {
            bytes.iter_mut().filter(|byte| matches!(byte, 0 | 0x1A)).for_each(|byte| *byte = b' ');
        }
        (self.block, self.taken) = (to_text(&bytes).into_owned().into_bytes(), 0);
        Ok(count > 0)
    }
}

impl BufRead for Source<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.taken == self.block.len() && self.refill()? {}
        Ok(&self.block[self.taken..])
    }

    fn consume(&mut self, count: usize) {
        let Progress { lines_ended, piece } = &*self.progress;
        let ends = memchr::memchr_iter(b'\n', &self.block[self.taken..][..count]).count();
        lines_ended.set(lines_ended.get() + ends as u64);
        piece.set(piece.get() + count);
        self.taken += count;
    }
}

impl Read for Source<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(into)?;
        self.consume(count);
        Ok(count)
    }
}
