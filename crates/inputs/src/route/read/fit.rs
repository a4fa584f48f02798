//! The positions and times in Garmin's FIT activities and courses.
//! The crates for it hold its whole profile of messages, for which the Pi's program has no room.

use std::io::{self, BufReader, Read, Seek};

use anyhow::{Context, Result, ensure};
use vipv_log::record::text::unpacked;
use vipv_log::units::time::Utc;

use super::found::{Found, Kind};
use super::source::SIZE_LIMIT;

const LEAST_HEADER_BYTES: usize = 12;
/// 31 December 1989.
const EPOCH: Utc = Utc::start_of_day(7304);
const DEGREES_A_SEMICIRCLE: f64 = 180.0 / (1u64 << 31) as f64;
const RECORD_MESSAGE: u16 = 20;
const LAT_FIELD: u8 = 0;
const LON_FIELD: u8 = 1;
const TIME_FIELD: u8 = 253;
const NO_POSITION: u32 = i32::MAX as u32;
const NO_TIME: u32 = u32::MAX;
// The bits of a message's first byte.
const HAS_SHORT_TIME: u8 = 0x80;
const IS_DEFINITION: u8 = 0x40;
const HAS_DEVELOPER_FIELDS: u8 = 0x20;
const SHORT_TIME: u8 = 0x1F;
const LOCAL_NUMBER: u8 = 0x0F;

fn bytes<const COUNT: usize>(source: &mut impl Read) -> io::Result<[u8; COUNT]> {
    let mut bytes = [0; COUNT];
    source.read_exact(&mut bytes).map(|()| bytes)
}

pub fn is_fit(source: &mut (impl Read + Seek)) -> io::Result<bool> {
    let header = unpacked(&mut *source).and_then(|mut source| bytes::<LEAST_HEADER_BYTES>(&mut source));
    source.rewind()?;
    Ok(header.is_ok_and(|header| header.ends_with(b".FIT")))
}

struct Definition {
    message: u16,
    is_big_endian: bool,
    /// Each with its size. A developer's have no number.
    fields: Vec<(Option<u8>, u8)>,
}

impl Definition {
    fn read(source: &mut impl Read, has_developer_fields: bool) -> io::Result<Self> {
        let [_, architecture, first, second] = bytes(source)?;
        let is_big_endian = architecture == 1;
        let message = u16::from_be_bytes(if is_big_endian { [first, second] } else { [second, first] });
        let mut fields = Vec::new();
        for is_standard in [true, false].into_iter().take(1 + usize::from(has_developer_fields)) {
            for _ in 0..bytes::<1>(source)?[0] {
                let [number, size, _] = bytes(source)?;
                fields.push((is_standard.then_some(number), size));
            }
        }
        Ok(Self { message, is_big_endian, fields })
    }

    /// A message's latitude, longitude and time.
    fn values(&self, source: &mut impl Read) -> io::Result<[Option<u32>; 3]> {
        let mut values = [None; 3];
        let mut buffer = [0; u8::MAX as usize];
        for &(number, size) in &self.fields {
            let field = &mut buffer[..size.into()];
            source.read_exact(field)?;
            let wanted = [LAT_FIELD, LON_FIELD, TIME_FIELD].iter().position(|wanted| Some(*wanted) == number);
            if let (Some(at), Ok(word)) = (wanted, <[u8; 4]>::try_from(&*field)) {
                values[at] = Some(if self.is_big_endian {
                    u32::from_be_bytes(word)
                } else {
                    u32::from_le_bytes(word)
                });
            }
        }
        Ok(values)
    }
}

#[derive(Default)]
struct Messages {
    definitions: [Option<Definition>; LOCAL_NUMBER as usize + 1],
    last_time: Option<u32>,
}

impl Messages {
    fn take(&mut self, source: &mut impl Read, found: &mut Found) -> Result<()> {
        let [head] = bytes(source)?;
        let has_short_time = head & HAS_SHORT_TIME != 0;
        let local = usize::from(if has_short_time {
            (head & !HAS_SHORT_TIME) >> SHORT_TIME.count_ones()
        } else {
            head & LOCAL_NUMBER
        });
        if !has_short_time && head & IS_DEFINITION != 0 {
            self.definitions[local] = Some(Definition::read(source, head & HAS_DEVELOPER_FIELDS != 0)?);
            return Ok(());
        }
        let definition = self.definitions[local].as_ref().context("a message comes before its definition")?;
        let [lat, lon, time] = definition.values(source)?;
        // A short time gives the lowest bits, which may have rolled over.
        let short = |last: u32| last.wrapping_add(u32::from(head.wrapping_sub(last as u8) & SHORT_TIME));
        let time =
            if has_short_time { self.last_time.map(short) } else { time.filter(|time| *time != NO_TIME) };
        self.last_time = time.or(self.last_time);
        if let (RECORD_MESSAGE, Some(lat), Some(lon)) = (definition.message, lat, lon)
            && lat != NO_POSITION
        {
            let lat_lon = [lat, lon].map(|semicircles| f64::from(semicircles as i32) * DEGREES_A_SEMICIRCLE);
            found.push(lat_lon, time.map(|seconds| EPOCH.plus_seconds(seconds.into())))?;
        }
        Ok(())
    }
}

pub fn read(source: impl Read, found: &mut Found) -> Result<()> {
    let mut source = BufReader::new(unpacked(source)?);
    let [header_bytes, _, _, _, a, b, c, d, ..] = bytes::<LEAST_HEADER_BYTES>(&mut source)?;
    let rest =
        usize::from(header_bytes).checked_sub(LEAST_HEADER_BYTES).context("its header is too short")?;
    source.read_exact(&mut vec![0; rest])?;
    let size = u64::from(u32::from_le_bytes([a, b, c, d]));
    ensure!(size <= SIZE_LIMIT, super::source::too_large());
    let mut source = source.take(size);
    let mut messages = Messages::default();
    while source.limit() > 0 {
        match messages.take(&mut source, found) {
            Err(error) if error.is::<io::Error>() => {
                found.notes.push("the file stops short; the points before that were read".into());
                break;
            }
            taken => taken?,
        }
    }
    found.track.kind = Kind::Track;
    found.end_track()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn big_endian_records_with_short_times_and_a_developers_field_are_read() {
        let whole = [0x40, 0, 1, 0, 20, 3, 0, 4, 0x85, 1, 4, 0x85, 253, 4, 0x86];
        let first = [0, 0x20, 0, 0, 0, 0xF0, 0, 0, 0, 0, 0, 0, 62];
        let short = [0x61, 0, 0, 20, 0, 2, 0, 4, 0x85, 1, 4, 0x85, 1, 0, 4, 0];
        let second = [0xA0 + 3, 0, 0, 0, 0x10, 0, 0, 0, 0x10, 9, 9, 9, 9];
        let file = [&[12, 0, 0, 0, 57, 0, 0, 0][..], b".FIT", &whole, &first, &short, &second].concat();
        let mut found = Found::default();
        read(&file[..], &mut found).unwrap();
        let points = &found.finish("FIT").tracks[0].segments[0];
        let told = points
            .iter()
            .map(|point| (point.position.lat_deg, point.position.lon_deg, point.time.unwrap().shortest()));
        assert!(
            told.eq([
                (45.0, -22.5, "1989-12-31T00:01:02Z".into()),
                (22.5, 22.5, "1989-12-31T00:01:07Z".into())
            ])
        );
    }
}
