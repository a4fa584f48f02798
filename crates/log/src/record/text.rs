//! From stored bytes to text, for every file that we read: gzip, byte-order marks,
//! UTF-16, Windows-1252, any line end, and the NULs that a power cut leaves.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

/// With it, Excel and Notepad take a file for UTF-8.
pub const BYTE_ORDER_MARK: char = '\u{FEFF}';
/// A logger's row is about 300 bytes.
pub const LINE_LIMIT: usize = 1 << 20;
/// Of one log, unpacked: ten years at 1 Hz.
const FILE_LIMIT: u64 = 100 << 30;
/// Of line ends and NULs in a row. It stops an endless source such as `/dev/zero`.
const BLANK_LIMIT: usize = 64 << 20;
const BLOCK: usize = 1 << 16;

pub fn invalid(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.into())
}

pub fn too_large(limit: u64) -> io::Error {
    let size = if limit < 1 << 20 { format!("{} KiB", limit >> 10) } else { format!("{} MiB", limit >> 20) };
    invalid(format!("larger than the limit of {size}"))
}

/// The first bytes of a stream, and the stream again from its start.
fn peek<'a>(mut source: Box<dyn Read + 'a>) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    source.by_ref().take(4).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(source))))
}

/// Gzipped or not.
pub fn unpacked<'a>(source: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (start, source) = peek(Box::new(source))?;
    Ok(if start.starts_with(&[0x1F, 0x8B]) { Box::new(MultiGzDecoder::new(source)) } else { source })
}

/// The bytes unpacked and in an ASCII-compatible encoding, and whether that took transcoding.
pub fn decoded<'a>(source: impl Read + 'a) -> io::Result<(Box<dyn Read + 'a>, bool)> {
    let (start, source) = peek(unpacked(source)?)?;
    let utf16 = match start[..] {
        [b'P', b'K', 3, 4] | [0xD0, 0xCF, 0x11, 0xE0] => {
            return Err(invalid("this is a workbook or a zip archive; save or unpack it as plain text"));
        }
        [1..=127, 0, 1..=127, 0] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127] => Some(UTF_16BE),
        _ if Encoding::for_bom(&start).is_some() => None,
        _ => return Ok((source, false)),
    };
    let mut transcoder = DecodeReaderBytesBuilder::new();
    Ok((Box::new(transcoder.encoding(utf16).utf8_passthru(true).strip_bom(true).build(source)), true))
}

/// UTF-8 where the bytes are that, else Windows-1252.
pub fn to_text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// A whole document, such as a configuration or a route, with `\n` for line ends.
pub fn read_document(source: impl Read, limit: u64) -> io::Result<String> {
    let mut bytes = Vec::new();
    decoded(source)?.0.take(limit + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        return Err(too_large(limit));
    }
    Ok(to_text(&bytes).trim_end_matches(['\0', '\x1A']).replace("\r\n", "\n").replace('\r', "\n"))
}

pub fn read_file(path: &Path, limit: u64) -> io::Result<String> {
    crate::text::inputs::add(path);
    read_document(std::fs::File::open(path)?, limit)
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Ending {
    #[default]
    LineFeed,
    CarriageReturn,
    /// The file ended, or turned to NULs, before the line did.
    None,
}

#[derive(Clone, Default)]
pub struct Line {
    pub bytes: Vec<u8>,
    pub number: u64,
    pub ending: Ending,
}

/// The lines of a stream that are not empty.
pub struct Lines<'a> {
    source: Box<dyn Read + 'a>,
    block: Vec<u8>,
    taken: usize,
    total: u64,
    ended: u64,
    after_return: bool,
    pub transcoded: bool,
    /// The packed stream stopped short; what came before it is good.
    pub cut_short: bool,
    /// The first line after NUL bytes that stand in place of whole lines.
    pub hole_before: Option<u64>,
}

impl<'a> Lines<'a> {
    pub fn new(source: impl Read + 'a) -> io::Result<Self> {
        let (source, transcoded) = decoded(source)?;
        let (block, after_return, cut_short) = (Vec::new(), false, false);
        Ok(Self {
            source,
            block,
            taken: 0,
            total: 0,
            ended: 0,
            after_return,
            transcoded,
            cut_short,
            hole_before: None,
        })
    }

    /// Fills `line` and returns true, or returns false at the end.
    pub fn next(&mut self, line: &mut Line) -> io::Result<bool> {
        line.bytes.clear();
        let mut is_after_nul = false;
        for _ in 0..BLANK_LIMIT {
            line.number = self.ended + 1;
            line.ending = Ending::None;
            if self.taken == self.block.len() && !self.refill()? {
                return Ok(!line.bytes.is_empty());
            }
            let rest = &self.block[self.taken..];
            let end = memchr::memchr3(b'\n', b'\r', 0, rest);
            line.bytes.extend_from_slice(&rest[..end.unwrap_or(rest.len())]);
            if line.bytes.len() > LINE_LIMIT {
                return Err(invalid(format!("line {} is longer than the limit of 1 MiB", line.number)));
            }
            self.taken += end.map_or(rest.len(), |end| end + 1);
            let Some(byte) = end.map(|end| rest[end]) else { continue };
            let second_half_of_crlf = byte == b'\n' && self.after_return && line.bytes.is_empty();
            self.after_return = byte == b'\r';
            if byte != 0 && !second_half_of_crlf {
                self.ended += 1;
                line.ending = if byte == b'\n' { Ending::LineFeed } else { Ending::CarriageReturn };
            }
            if !line.bytes.is_empty() {
                self.hole_before = self.hole_before.or(is_after_nul.then_some(line.number));
                return Ok(true);
            }
            is_after_nul |= byte == 0;
        }
        Err(invalid("more than 64 MiB of empty lines or NUL bytes in a row"))
    }

    fn refill(&mut self) -> io::Result<bool> {
        self.block.clear();
        self.taken = 0;
        if self.cut_short {
            return Ok(false);
        }
        match self.source.by_ref().take(BLOCK as u64).read_to_end(&mut self.block) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => self.cut_short = true,
            other => drop(other?),
        }
        self.total += self.block.len() as u64;
        if self.total > FILE_LIMIT {
            return Err(invalid("larger than the limit of 100 GiB"));
        }
        Ok(!self.block.is_empty())
    }
}
