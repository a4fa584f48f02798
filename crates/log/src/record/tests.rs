//! Logs as the logger writes them, as faults damage them, and as people save them again.

use std::io::Write;

use super::write::CsvStyle;
use super::*;
use crate::units::time::{Utc, at};

const START: &str = "2026-08-21T12:00:00Z";

fn row(seq: u32) -> Row {
    let time = at(START).plus_seconds(seq.into());
    let mut row = Row { time: Some(time), ..Row::default() };
    (row.vehicle, row.run, row.flags) = ("car-01".into(), "rabc123".into(), "left:timeout".into());
    row.set(Column::Seq, f64::from(seq));
    row.set(Column::Uptime, f64::from(seq) + 0.5);
    row.set(Column::Roof, 812.5 + f64::from(seq));
    row
}

fn log(style: CsvStyle, rows: impl IntoIterator<Item = Row>) -> String {
    style.header(&LAYOUT) + &rows.into_iter().map(|row| style.log_line(&row)).collect::<String>()
}

type Values = Vec<(Option<Utc>, Option<f64>)>;

fn read_files(files: &[&[u8]]) -> Result<(Values, ReadSummary), ReadError> {
    let folder = tempfile::tempdir().unwrap();
    for (index, bytes) in files.iter().enumerate() {
        std::fs::write(folder.path().join(format!("{index}.csv")), bytes).unwrap();
    }
    let mut values = Vec::new();
    let logs = Logs::find(&[folder.path()])?;
    let summary = logs.read(&[Column::Roof], |row| values.push((row.time, row.get(Column::Roof))))?;
    Ok((values, summary))
}

fn read(bytes: impl AsRef<[u8]>) -> Values {
    read_files(&[bytes.as_ref()]).unwrap().0
}

fn refusal(text: &str) -> String {
    read_files(&[text.as_bytes()]).unwrap_err().to_string()
}

fn expected(count: u32) -> Values {
    (0..count).map(row).map(|row| (row.time, row.get(Column::Roof))).collect()
}

#[test]
fn log_cut_at_every_byte_gives_only_whole_rows() {
    let plain = "time_utc,roof_wm2\n2026-08-21T12:00:00Z,812.5\n2026-08-21T12:00:01Z,813.5\n".to_owned();
    for text in [log(CsvStyle::Comma, (0..2).map(row)), log(CsvStyle::Semicolon, (0..2).map(row)), plain] {
        let header_len = text.find('\n').unwrap() + 1;
        for cut in header_len..=text.len() {
            let whole = text[header_len..text.len().min(cut + 1)].matches('\n').count();
            for padding in [0, 4096] {
                let (values, summary) =
                    read_files(&[&[&text.as_bytes()[..cut], &vec![0; padding]].concat()]).unwrap();
                assert_eq!(values, expected(whole as u32), "cut at {cut}");
                assert_eq!(
                    summary.skipped,
                    u64::from(!text[cut - 1..text.len().min(cut + 1)].contains('\n'))
                );
            }
        }
    }
}

#[test]
fn damaged_digit_is_never_believed_but_a_file_saved_again_is() {
    let damaged = log(CsvStyle::Comma, (0..5).map(row)).replace("816.5", "916.5");
    let (values, summary) = read_files(&[damaged.as_bytes()]).unwrap();
    assert_eq!((values, summary.skipped), (expected(4), 1));
    assert!(summary.notes[0].contains("line 6: the row does not match its checksum"));
    assert_eq!(read(damaged.replace('\n', "\r\n"))[4].1, Some(916.5));
    assert_eq!(read(damaged.replace(".500,", ".5,"))[4].1, Some(916.5));
}

#[test]
fn every_way_of_saving_gives_the_same_rows() {
    let text = log(CsvStyle::Comma, (0..3).map(row));
    let (header, body) = text.split_once('\n').unwrap();
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let each_line =
        |change: &dyn Fn(&str) -> String| text.lines().map(|line| change(line) + "\n").collect::<String>();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    let forms: Vec<Vec<u8>> = vec![
        format!("\u{FEFF}{text}").into(),
        utf16(&format!("\u{FEFF}{}", text.replace(',', "\t"))),
        utf16(&text),
        [b"Messfahrt M\xFCnchen\r\n\r\n", text.as_bytes()].concat(),
        text.replace('\n', "\r").into(),
        format!("sep=;\n{}", text.replace(',', ";")).into(),
        log(CsvStyle::Semicolon, (0..3).map(row)).replace('\n', "\r\n").into(),
        format!("{}\n,,,\n{body}", header.to_uppercase().replace('_', " ").replace(',', " , ")).into(),
        each_line(&|line| line.rsplit(',').collect::<Vec<_>>().join(",")).into(),
        each_line(&|line| format!("\"a, \"\"b\"\"\",{line}")).into(),
        format!("{header},note\n{}", body.replace('\n', ",\"two\nlines\"\n")).into(),
        text.replacen("timeout\n", &format!("timeout\n{header}\n"), 1).into(),
        gzip.finish().unwrap(),
    ];
    for form in forms {
        let (values, summary) = read_files(&[&form]).unwrap();
        assert_eq!((values, summary.warnings()), (expected(3), vec![]), "{}", String::from_utf8_lossy(&form));
    }
}

#[test]
fn times_are_read_in_other_spellings() {
    for time in [
        "2026-08-21 12:00:00",
        "2026-08-21 14:00:00+02:00",
        "2026-08-21T07:00:00.000-0500",
        "2026/08/21 12:00:00 UTC",
        "21.08.2026 12:00:00",
        "21/08/26 12:00",
        "8/21/2026 12:00:00 PM",
        "21-Aug-2026 12:00:00",
        "Fri, 21 Aug 2026 12:00:00 GMT",
        "20260821T120000Z",
        "1787313600",
        "46255,5",
    ] {
        assert_eq!(read(format!("time_utc;roof_wm2\n{time};812,5\n")), expected(1), "{time}");
    }
}

#[test]
fn later_date_settles_the_order_of_day_and_month() {
    let values = read("time_utc,roof_wm2\n08/09/2026 12:00:00,1\n08/13/2026 12:00:00,1\n");
    assert_eq!(values[0].0, Some(at("2026-08-09T12:00:00Z")));
}

#[test]
fn ambiguous_file_is_refused_with_line_column_and_cause() {
    let message = refusal("time_utc,roof_wm2\n08/09/2026 12:00:00,1\n");
    assert!(message.contains("0.csv, line 2, column time_utc") && message.contains("day/month"), "{message}");
    let message = refusal("time_utc,roof_wm2\r\n21.08.2026 12:00,1\r\n21.08.2026 12:00,2\r\n");
    assert!(
        message.contains("line 3, column time_utc") && message.contains("cut to the minute"),
        "{message}"
    );
    let message = refusal("time_utc;roof_wm2\n2026-08-21 12:00:00;812,5\n2026-08-21 12:00:01;1.012\n");
    assert!(message.contains("line 3, column roof_wm2") && message.contains("thousands"), "{message}");
    assert!(refusal("time_utc,left_wm2\n").contains("lacks roof_wm2"));
    assert!(refusal(&"x".repeat(2 << 20)).contains("limit of 1 MiB"));
}

#[test]
fn cell_that_excel_made_a_date_is_named_and_left_empty() {
    let (values, summary) = read_files(&[b"time_utc;roof_wm2\n2026-08-21 12:00:00;09. Okt\n"]).unwrap();
    assert_eq!(values, [(Some(at(START)), None)]);
    assert!(summary.notes[0].contains("line 2, column roof_wm2: \"09. Okt\" is not a number"));
}

#[test]
fn rows_before_the_first_fix_get_their_time_from_a_later_file() {
    let early = log(CsvStyle::Comma, (0..2).map(|seq| Row { time: None, ..row(seq) }));
    let late = log(CsvStyle::Comma, (2..4).map(row));
    assert_eq!(read_files(&[early.as_bytes(), late.as_bytes()]).unwrap().0, expected(4));
}

#[test]
fn row_met_twice_counts_once() {
    let logged = [log(CsvStyle::Comma, (0..3).map(row)), log(CsvStyle::Semicolon, (1..4).map(row))];
    let (values, summary) = read_files(&[logged[0].as_bytes(), logged[1].as_bytes()]).unwrap();
    assert_eq!((values, summary.repeated), (expected(4), 2));
    let plain = b"time_utc,roof_wm2\n2026-08-21T12:00:00Z,812.5\n";
    assert_eq!(read_files(&[plain, plain]).unwrap().0, expected(1));
}

#[test]
fn foreign_text_stays_text_in_a_spreadsheet() {
    let mut line = String::new();
    let row = Row { vehicle: "=cmd|\"x\",1".into(), ..Row::default() };
    CsvStyle::Comma.push_line(&mut line, &row, &[Field::Vehicle]);
    assert_eq!(line, "\"'=cmd|\"\"x\"\",1\"\n");
}

#[test]
fn nuls_in_place_of_whole_rows_are_told() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(
        file.path(),
        "time_utc,roof_wm2\n2026-06-20T10:00:00Z,1.0\n\0\0\0\0\n2026-06-20T10:00:02Z,1.0\n",
    )
    .unwrap();
    let read = Logs::find(&[file.path()]).unwrap().read(&[], |_| {}).unwrap();
    assert!(read.rows == 2 && read.warnings()[0].contains("line 4: NUL bytes"), "{read:?}");
}
