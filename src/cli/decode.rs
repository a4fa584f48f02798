//! `vipv decode`

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use chrono::NaiveDate;
use vipv_log::record::advice::advice;
use vipv_log::record::flag::{NoData, Subject};
use vipv_log::record::text::decoded;
use vipv_log::record::write::CsvStyle;
use vipv_log::record::{Column, Field, Row};
use vipv_log::text::output;

use crate::protocol::gps::{DEFAULT_EARLIEST_DATE, Decoder, Event, Fix};
use crate::protocol::sentence::Framer;

const COLUMNS: [Column; 5] = [Column::Lat, Column::Lon, Column::Alt, Column::Speed, Column::Course];
const SNIFFED_BYTES: u64 = 16 << 10;
/// Of gzip and of UTF-8: too long to begin a capture by chance.
const SURE_MARKS: [[u8; 3]; 2] = [[0x1F, 0x8B, 8], [0xEF, 0xBB, 0xBF]];

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the valid fixes in a receiver's output as CSV, one per epoch
    Gps {
        /// The capture, which may be gzip or UTF-16, or - for standard input. Lines that start with # are comments
        file: PathBuf,
        /// An earlier date is taken for a week roll-over, and moved on by 1024 weeks
        #[arg(long, value_name = "YYYY-MM-DD", default_value_t = DEFAULT_EARLIEST_DATE)]
        earliest_date: NaiveDate,
    },
    /// Replay a bundle's captured bytes through the drivers, and compare with what the logger had
    #[cfg(target_os = "linux")]
    Bundle {
        /// A vipv-bundle-*.json from a stick
        file: PathBuf,
        /// Print JSON, with every reading
        #[arg(long)]
        json: bool,
    },
}

fn line(fix: &Fix) -> String {
    let (mut row, mut line) = (Row::default(), fix.time.to_string() + ",");
    let (alt_m, course_deg) =
        (fix.quality.and_then(|quality| quality.alt_m), fix.course.map(|course| course.degrees()));
    let values = [Some(fix.position.lat_deg), Some(fix.position.lon_deg), alt_m, fix.speed_mps, course_deg];
    COLUMNS.into_iter().zip(values).for_each(|(column, value)| row.set(column, value));
    CsvStyle::Comma.push_line(&mut line, &row, &COLUMNS.map(Field::Number));
    line
}

/// The capture's bytes, unpacked and in ASCII.
fn opened(file: &Path) -> io::Result<Box<dyn Read>> {
    let mut source: Box<dyn Read> =
        if file == "-" { Box::new(io::stdin()) } else { Box::new(File::open(file)?) };
    let mut start = Vec::new();
    source.by_ref().take(SNIFFED_BYTES).read_to_end(&mut start)?;
    // A capture may begin within a binary message, whose bytes can pass for UTF-16.
    let is_plain =
        !SURE_MARKS.iter().any(|mark| start.starts_with(mark)) && !Framer::default().push(&start).is_empty();
    let source = Cursor::new(start).chain(source);
    Ok(if is_plain { Box::new(source) } else { decoded(source)?.0 })
}

/// What a capture held, to say why it gave no fix.
#[derive(Default)]
struct Contents {
    bytes: usize,
    binary_bytes: usize,
    has_said_no_fix: bool,
    has_rmc: bool,
    has_valid_rmc: bool,
}

impl Contents {
    fn add(&mut self, bytes: &[u8]) {
        let is_text = |byte: &&u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
        let rmc = memchr::memmem::find(bytes, b"RMC,").map(|at| &bytes[at..]);
        self.has_rmc |= rmc.is_some();
        self.has_valid_rmc |= rmc.is_some_and(|rmc| rmc.split(|byte| *byte == b',').nth(2) == Some(b"A"));
        self.bytes += bytes.len();
        self.binary_bytes += bytes.len() - bytes.iter().filter(is_text).count();
    }

    fn why_no_fix(&self, decoder: &Decoder) -> &'static str {
        let advice = |reason| advice(Subject::Gps, reason).unwrap_or_default();
        match decoder.sentences() {
            0 if self.bytes == 0 => {
                "It is empty. Check the receiver's power, and that its TX goes to the port's RX."
            }
            0 if self.binary_bytes > self.bytes / 10 => {
                "It holds no NMEA sentences, only binary bytes. Either it was captured at the wrong baud rate \
                 (try 9600, 38400, 115200 and 4800), or the receiver must be set to NMEA."
            }
            0 if self.has_rmc => "Its sentences have no checksum or a wrong one. Each must end in *hh.",
            0 => {
                "It holds no NMEA sentences of a GPS. Each runs from $ to a right checksum, as in $GPRMC,...*hh."
            }
            _ if self.has_valid_rmc => {
                "Its RMC sentences claim a fix, but lack the date, or a position in degrees and minutes."
            }
            _ if self.has_said_no_fix && !decoder.lacks_rmc() => advice(NoData::NoFix),
            _ => advice(NoData::NoRmc),
        }
    }
}

pub fn run(command: &Command) -> Result<()> {
    match command {
        Command::Gps { file, earliest_date } => gps(file, earliest_date),
        #[cfg(target_os = "linux")]
        Command::Bundle { file, json } => super::car::replay::run(file, *json),
    }
}

fn gps(file: &Path, earliest_date: &NaiveDate) -> Result<()> {
    let failed = || format!("cannot read {}", file.display());
    let (mut source, mut decoder, mut bytes) =
        (BufReader::new(opened(file).with_context(failed)?), Decoder::new(*earliest_date), Vec::new());
    let (mut pending, mut fixes, mut corrected, mut contents) = (None::<Fix>, 0, 0, Contents::default());
    output::write_with(Path::new("-"), |out| {
        write!(out, "time_utc,{}", CsvStyle::Comma.header(&COLUMNS.map(Field::Number)))?;
        let mut has_more = true;
        while has_more {
            has_more = match source.by_ref().take(4096).read_until(b'\n', &mut bytes) {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    log::warn!("{} is cut short; what came before the cut is read", file.display());
                    false
                }
                read => read.with_context(failed)? > 0,
            };
            contents.add(&bytes);
            let is_comment = |line: &[u8]| line.starts_with(b"#") && !line.contains(&0) && line.is_ascii();
            let lines = bytes.split_inclusive(|byte| *byte == b'\r').filter(|line| !is_comment(line));
            for event in lines.flat_map(|line| decoder.push(line)) {
                match event {
                    // A fix waits for the next, since its GGA may still come.
                    Event::Fix(fix) => {
                        (fixes, corrected) = (fixes + 1, corrected + u64::from(fix.date_corrected));
                        pending.replace(fix).map(|last| out.write_all(line(&last).as_bytes())).transpose()?;
                    }
                    Event::Quality(quality) => pending.iter_mut().for_each(|fix| fix.quality = Some(quality)),
                    Event::NoFix => contents.has_said_no_fix = true,
                }
            }
            bytes.clear();
        }
        Ok(out.write_all(pending.as_ref().map(line).unwrap_or_default().as_bytes())?)
    })?;
    ensure!(fixes > 0, "{} holds no fix. {}", file.display(), contents.why_no_fix(&decoder));
    if corrected > 0 {
        log::warn!(
            "{corrected} dates lay before {earliest_date} and were moved on; give --earliest-date for an old capture"
        );
    }
    log::info!("{fixes} fixes; {} bytes belonged to no intact sentence", decoder.noise());
    Ok(())
}
