//! A log, a configuration and a route in the forms that people save them in.

use std::fs;
use std::io::Write;

use flate2::write::GzEncoder;

use crate::harness::*;

/// The forms that any text file can take.
fn encodings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 =
        |bytes: fn(u16) -> [u8; 2]| format!("\u{FEFF}{text}").encode_utf16().flat_map(bytes).collect();
    let mut packed = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(text.as_bytes()).unwrap();
    vec![
        ("byte-order mark", format!("\u{FEFF}{text}").into()),
        ("UTF-16 LE", utf16(u16::to_le_bytes)),
        ("UTF-16 BE", utf16(u16::to_be_bytes)),
        ("Windows-1252", encoding_rs::WINDOWS_1252.encode(text).0.into()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("NULs", [text.as_bytes(), &[0; 4096]].concat()),
        ("gzip", packed.finish().unwrap()),
    ]
}

pub fn assert_read_alike(
    original: &str,
    edited: &[(&'static str, String)],
    read: impl Fn(&std::path::Path) -> String,
) {
    let folder = tempfile::tempdir().unwrap();
    let result = |bytes: &[u8]| {
        fs::write(folder.path().join("file"), bytes).map(|()| read(&folder.path().join("file"))).unwrap()
    };
    let expected = result(original.as_bytes());
    assert!(edited.iter().all(|(_, text)| text != original));
    for (form, bytes) in
        encodings(original).into_iter().chain(edited.iter().map(|(form, text)| (*form, text.clone().into())))
    {
        assert!(result(&bytes) == expected, "{form}");
    }
}

#[test]
fn log_gives_the_same_export_report_and_predictions() {
    let folder = tempfile::tempdir().unwrap();
    vipv(&[&"simulate", &"--days", &"1", &"--start", &"2026-06-21", &"--out", &folder.path().join("logs")]);
    let log = fs::read_to_string(log_files(folder.path()).remove(0)).unwrap();
    let (header, body) = log.split_once('\n').unwrap();
    let each_line =
        |change: &dyn Fn(&str) -> String| log.lines().map(|line| change(line) + "\n").collect::<String>();
    let edited = [
        ("semicolons and decimal commas", log.replace(',', ";").replace(".000Z", "Z").replace('.', ",")),
        ("tabs", log.replace(',', "\t")),
        ("header in capitals with spaces", format!("{}\n{body}", header.to_uppercase().replace(',', " , "))),
        ("columns reversed", each_line(&|line| line.rsplit(',').collect::<Vec<_>>().join(","))),
        ("extra column", each_line(&|line| format!("Größe,{line}"))),
        ("title and empty rows", format!("Fahrt nach Köln\n\n{}", log.replace('\n', "\n\n"))),
        ("header midway", format!("{header}\n{}", body.replacen('\n', &format!("\n{header}\n"), 1))),
        ("German times", log.replace("2026-06-21T", "21.06.2026 ").replace(".000Z", "")),
        ("American times", log.replace("2026-06-21T", "6/21/2026 ").replace(".000Z", " AM")),
    ];
    let read = |path: &std::path::Path| {
        vipv(&[&"export", &path, &"--format", &"csv", &"--out", &"-"])
            + &vipv(&[&"predict", &path])
            + &vipv(&[&"report", &path, &"--out", &"-"])
    };
    assert_read_alike(&log, &edited, read);

    let torn = folder.path().join("torn.csv");
    fs::write(&torn, &log[..log.len() - 150]).unwrap();
    let output = attempt(&[&"predict", &torn]);
    assert!(
        text(&output.stderr).contains("skipped: 1")
            && table(&text(&output.stdout)).len() == body.lines().count() - 1
    );
}

#[test]
fn configuration_gives_the_same_settings() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!(
        "# Größe\nvehicle = \"van\"\nrate_hz = 2.5\n[storage]\nspool = {:?}\nstick = {:?}\n",
        folder.path().join("spool"),
        folder.path().join("none")
    );
    let edited = [
        ("decimal comma and capitals", config.replace("rate_hz = 2.5", "Rate_Hz = 2,5")),
        ("curly quotes", config.replace("\"van\"", "“van”")),
    ];
    assert_read_alike(&config, &edited, |path| {
        let sidecar = wait_for("a log", || {
            vipv(&[&"run", &"--config", &path, &"--seconds", &"0.6"]);
            log_files(&folder.path().join("spool")).pop()
        });
        let settings =
            serde_json::from_slice::<serde_json::Value>(&fs::read(sidecar.with_extension("json")).unwrap())
                .unwrap();
        fs::remove_dir_all(folder.path().join("spool")).unwrap();
        settings["configuration"].to_string()
    });
}

#[test]
fn route_gives_the_same_forecast() {
    let point = |(lat, time): (f64, &str)| {
        format!("<trkpt lat=\"{lat}\" lon=\"6.5\"><time>2026-06-21T{time}Z</time></trkpt>\n")
    };
    let points = [(50.5, "08:00:00"), (50.51, "08:01:30"), (50.52, "08:04:00")].map(point).concat();
    let gpx = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<gpx version=\"1.1\" creator=\"Köln\"><trk><trkseg>\n{points}</trkseg></trk></gpx>\n"
    );
    let edited = [
        ("a zone", gpx.replace("T08", "T10").replace("Z<", "+02:00<")),
        ("times without T", gpx.replace("21T", "21 ")),
        ("decimal commas", gpx.replace("50.5", "50,5").replace("6.5", "6,5")),
        ("empty lines first", format!("\n\n{gpx}")),
        ("version 1.0", gpx.replace("1.1", "1.0")),
        ("no version", gpx.replace(" version=\"1.1\"", "")),
        (
            "a planner's own elements",
            gpx.replace("<trk>", "<metadata><copyright/></metadata><trk><color>red</color>").replace(
                "</trkpt>",
                "<speed>3</speed><extensions><x:hr xmlns:x=\"x\">9</x:hr></extensions></trkpt>",
            ),
        ),
    ];
    assert_read_alike(&gpx, &edited, |path| vipv(&[&"forecast", &path, &"--json"]));
    let [zoned, bare] = [&gpx, &gpx.replace("Z<", "<")].map(|gpx| json(&[&"forecast", &file_of(gpx).path()]));
    assert!(bare["total_wh"] == zoned["total_wh"] && bare["caveats"].to_string().contains("name no zone"));
}
