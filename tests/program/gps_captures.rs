//! Captures as people save them give their fixes, or the reason why there are none.

use std::fs;
use std::path::PathBuf;

use tempfile::NamedTempFile;

use crate::harness::*;

fn case(name: &str) -> PathBuf {
    cases().join("gps").join(name)
}

fn read(name: &str) -> Vec<u8> {
    fs::read(case(name)).unwrap()
}

fn saved(bytes: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    file
}

fn decoded(bytes: &[u8]) -> String {
    vipv(&[&"decode", &"gps", &saved(bytes).path()])
}

fn sentence(body: &str) -> Vec<u8> {
    format!("${body}*{:02X}\r\n", body.bytes().fold(0, |sum, byte| sum ^ byte)).into()
}

#[test]
fn capture_gives_the_same_fixes_in_every_encoding() {
    let plain = read("n0-plain.nmea");
    let expected = decoded(&plain);
    let times: Vec<_> = table(&expected).iter().map(|row| row["time_utc"].clone()).collect();
    assert_eq!(times, [0, 1, 2].map(|second| format!("2026-06-20T08:00:0{second}.000Z")));
    let forms = [
        read("n-utf16.nmea"),
        read("n-gz.nmea.gz"),
        plain.iter().flat_map(|byte| [0, *byte]).collect(),
        [b"\xEF\xBB\xBF", &plain[..]].concat(),
        format!("# A comment\n{}", text(&plain)).replace('\n', "\r").into(),
    ];
    forms.iter().for_each(|form| assert_eq!(decoded(form), expected));
}

#[test]
fn binary_messages_pass_even_where_they_begin_like_an_encoding() {
    let plain = read("n0-plain.nmea");
    for binary in [&b"\xB5\x62\x01\x07\0\xFF"[..], b"\x05\0\x07\0", b"\xFF\xFE\x01", b"\x1F\x8B\0"] {
        let lines = plain.split_inclusive(|byte| *byte == b'\n');
        let mixed: Vec<u8> = lines.flat_map(|line| [binary, line].concat()).collect();
        assert_eq!(decoded(&mixed), decoded(&plain), "{binary:?}");
    }
}

#[test]
fn packed_capture_that_is_cut_short_keeps_its_fixes_and_says_so() {
    let packed = read("n-gz.nmea.gz");
    let output = attempt(&[&"decode", &"gps", &saved(&packed[..packed.len() - 4]).path()]);
    assert!(output.status.success() && text(&output.stderr).contains("cut short"), "{output:?}");
    assert_eq!(text(&output.stdout), decoded(&packed));
}

#[test]
fn capture_without_a_fix_fails_and_names_the_cause() {
    let searching = sentence("GPGGA,075959.00,,,,,0,00,99.9,,,,,,");
    let cases = [
        (read("n-gga-only.nmea"), "RMC is needed"),
        (read("n-gga-zda.nmea"), "RMC is needed"),
        ([searching.clone(), read("n-gga-only.nmea")].concat(), "RMC is needed"),
        (searching, "works and has no fix"),
        (sentence("GPRMC,075959.00,V,,,,,,,200626,,,N"), "works and has no fix"),
        (sentence("GPRMC,075959.00,A,4806.0,N,01130.0,E,1.0,90.0,,,,A"), "lack the date"),
        (b"$GPRMC,075959.00,A,4806.0,N,01130.0,E,1.0,90.0,200626,,,A\r\n".into(), "no checksum"),
        (Vec::new(), "It is empty"),
        (b"time,lat,lon\n08:00,48,11\n".into(), "no NMEA sentences of a GPS"),
        (b"\x80\xF8\0\x78\xFE\x9E\x06\x98".repeat(50), "wrong baud rate"),
    ];
    for (bytes, cause) in cases {
        let said = refusal(1, &[&"decode", &"gps", &saved(&bytes).path()]);
        assert!(said.contains(cause), "{cause}: {said}");
    }
}

#[test]
fn degrees_need_no_leading_zeros() {
    for (name, expected) in
        [("g01-longitude-unpadded.nmea", [48.14, 11.58]), ("g02-west-unpadded.nmea", [41.88, -87.63])]
    {
        let rows = table(&decoded(&read(name)));
        assert_eq!(["lat_deg", "lon_deg"].map(|column| number(&rows[0], column).unwrap()), expected);
    }
}
