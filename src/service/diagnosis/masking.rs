//! Taking the position out of what is sent home. Bytes keep their number and their times, so that they still replay.

use std::ops::Range;

use serde_json::Value;

use super::capture::Capture;
use crate::driver::Device;
use crate::driver::trace::{Entry, Event};
use crate::protocol::sentence::{self, Framer};

/// By kind of sentence: the fields that say nothing of the place. The sky's satellites, the course and the height do.
const HARMLESS_FIELDS: [(&str, &[usize]); 8] = [
    ("RMC", &[1, 2, 7, 9, 12, 13]),
    ("GGA", &[1, 6, 7, 8, 10, 12]),
    ("GLL", &[5, 6, 7]),
    ("GNS", &[1, 6, 7, 8]),
    ("VTG", &[2, 4, 5, 6, 7, 8, 9]),
    ("ZDA", &[1, 2, 3, 4]),
    ("GSA", &[1, 2, 15, 16, 17]),
    ("GSV", &[1, 2, 3]),
];
const FRAMING_LEN: usize = "$*hh".len();
/// Between the two numbers of a position, as in `50.78 N, 6.08`.
const LONGEST_SEPARATOR: usize = 6;
const WITHHELD: &str = "(position withheld)";

fn harmless_fields(body: &str) -> Option<&'static [usize]> {
    let kind = body.split(',').next().filter(|address| !address.starts_with('P'))?.get(2..)?;
    HARMLESS_FIELDS.into_iter().find(|(known, _)| *known == kind).map(|(_, fields)| fields)
}

/// Ones make a valid position, height and course, whatever the number of digits.
fn masked_field(field: &str) -> String {
    let masked = |letter| match letter {
        '0'..='9' | '-' => '1',
        '.' => '.',
        _ => 'x',
    };
    match field {
        "N" | "S" => "N".into(),
        "E" | "W" => "E".into(),
        _ => field.chars().map(masked).collect(),
    }
}

fn masked_sentence(body: &str) -> String {
    let harmless = harmless_fields(body).unwrap_or_default();
    let field = |(index, field): (usize, &str)| {
        let is_address = index == 0 && field.bytes().all(|byte| byte.is_ascii_uppercase());
        if is_address || harmless.contains(&index) { field.into() } else { masked_field(field) }
    };
    sentence::line(&body.split(',').enumerate().map(field).collect::<Vec<String>>().join(","))
}

/// What lies outside a sentence may be a position in binary, or a damaged one. Only its kind of byte stays.
fn masked_stream(stream: &[u8]) -> Vec<u8> {
    let (mut masked, mut framer) = (Vec::new(), Framer::default());
    for &byte in stream {
        masked.push(match byte {
            b'$' | b'\r' | b'\n' => byte,
            b' '..=b'~' => b'x',
            _ => 0xFF,
        });
        for body in framer.push(&[byte]) {
            let len = body.len() + FRAMING_LEN;
            masked.truncate(masked.len() - len);
            masked.extend(&masked_sentence(&body).as_bytes()[..len]);
        }
    }
    masked
}

fn mask_pieces(entries: &mut [Entry], piece: fn(&mut Event) -> Option<&mut Vec<u8>>, may_be_a_gps: bool) {
    let mut pieces: Vec<_> = entries.iter_mut().filter_map(|entry| piece(&mut entry.event)).collect();
    let stream: Vec<u8> = pieces.iter().flat_map(|piece| piece.iter().copied()).collect();
    if may_be_a_gps || Framer::default().push(&stream).iter().any(|body| harmless_fields(body).is_some()) {
        let bytes = pieces.iter_mut().flat_map(|piece| piece.iter_mut());
        bytes.zip(masked_stream(&stream)).for_each(|(byte, masked)| *byte = masked);
    }
}

/// A receiver may be on any port that is searched, and on another device's by mistake.
pub fn mask_capture(capture: &mut Capture) {
    let (entries, is_gps) = (&mut capture.excerpt.entries, capture.device == Device::Gps.name());
    mask_pieces(entries, |event| if let Event::Received(bytes) = event { Some(bytes) } else { None }, is_gps);
    mask_pieces(entries, |event| if let Event::Overheard(bytes) = event { Some(bytes) } else { None }, true);
}

/// Where the numbers with two decimals or more stand.
fn fine_numbers(text: &str) -> Vec<Range<usize>> {
    let is_of_a_number = |byte: &u8| byte.is_ascii_digit() || matches!(byte, b'.' | b'-');
    let (mut numbers, mut start) = (Vec::new(), 0);
    for run in text.as_bytes().chunk_by(|a, b| is_of_a_number(a) == is_of_a_number(b)) {
        let has_decimals = |three: &[u8]| three[0] == b'.' && three[1..].iter().all(u8::is_ascii_digit);
        numbers.extend(run.windows(3).any(has_decimals).then_some(start..start + run.len()));
        start += run.len();
    }
    numbers
}

fn masked_text(text: &str) -> String {
    let is_separator = |between: &str| {
        between.len() <= LONGEST_SEPARATOR && between.chars().all(|letter| " ,;/_°NS".contains(letter))
    };
    let (mut masked, mut copied) = (String::new(), 0);
    for pair in fine_numbers(text).windows(2).filter(|pair| is_separator(&text[pair[0].end..pair[1].start])) {
        if let Some(before) = text.get(copied..pair[0].start) {
            masked += before;
            masked += WITHHELD;
        }
        copied = pair[1].end;
    }
    masked + &text[copied..]
}

/// Takes each pair of coordinates out of every text in it.
pub fn mask_texts(value: &mut Value) {
    match value {
        Value::String(text) => *text = masked_text(text),
        Value::Array(values) => values.iter_mut().for_each(mask_texts),
        Value::Object(values) => values.values_mut().for_each(mask_texts),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::gps::{self, DEFAULT_EARLIEST_DATE, Decoder};

    fn stream([lat, lon, sky, height]: [&str; 4]) -> Vec<u8> {
        let bodies = [
            format!("GNRMC,090000.00,A,{lat},{lon},12.0,{height},210626,,,A"),
            format!("GNGGA,090000.00,{lat},{lon},1,11,0.9,{height},M,{height},M,,"),
            format!("GNGLL,{lat},{lon},090000.00,A,A"),
            format!("GPGSV,1,1,01,{sky}"),
            format!("PUBX,00,090000.00,{lat},{lon}"),
        ];
        let damaged = format!("$GPRMC,090001.00,A,{lat},{lon}*00\r\n{lat}");
        [bodies.map(|body| sentence::line(&body)).concat().as_bytes(), damaged.as_bytes(), b"\xB5\x01"]
            .concat()
    }

    #[test]
    fn streams_of_two_places_become_the_same_and_still_give_their_fix() {
        let aachen = stream(["5046.8000,N", "00604.8000,E", "07,41,083,44", "175.0"]);
        let santiago = stream(["3326.9312,S", "07039.1187,W", "23,12,301,38", "-12.5"]);
        let masked = masked_stream(&aachen);
        assert_eq!((masked.len(), &masked), (aachen.len(), &masked_stream(&santiago)));

        let fix_and_noise = |stream: &[u8]| {
            let mut decoder = Decoder::new(DEFAULT_EARLIEST_DATE);
            let [gps::Event::Fix(fix), gps::Event::Quality(quality)] = decoder.push(stream)[..] else {
                panic!()
            };
            (fix.time, fix.speed_mps, quality.satellites, decoder.noise())
        };
        assert_eq!(fix_and_noise(&masked), fix_and_noise(&aachen));
    }

    #[test]
    fn pairs_of_coordinates_leave_a_text_and_other_numbers_stay() {
        for position in
            ["50.78000 6.08000", "-33.45, -70.65", "50.78° N, 6.08", "50.78_6.08", "50.781,6.082,175.00"]
        {
            assert_eq!(masked_text(&format!("at {position} now")), format!("at {WITHHELD} now"));
        }
        let harmless = "0.25 of 0.60 Ah, firmware 1.53, 12.5 m/s, 2026-06-21 09:00:00.40";
        assert_eq!(masked_text(harmless), harmless);
    }
}
