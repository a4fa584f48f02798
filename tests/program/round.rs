//! The technician's round at a desk: which car needs a hand, on which sensor, and since when.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::harness::*;

fn report(logs: &Path, more: Arguments) -> Value {
    json(&joined(&[&"report", &logs, &"--out", &logs.join("page.html")], more))
}

fn week_with(faults: &[&str]) -> Value {
    let folder = tempfile::tempdir().unwrap();
    simulate_town(folder.path(), "van", 7, faults);
    report(folder.path(), &[])
}

#[test]
fn week_with_a_turned_side_or_a_tilted_roof_is_misaligned() {
    assert_eq!(findings(&week_with(&["turned:left:60"])), ["van misaligned left 2026-06-01"]);
    assert_eq!(findings(&week_with(&["tilted:roof:20"])), ["van misaligned roof 2026-06-01"]);
    assert_eq!(week_with(&[])["verdict"], "ok");
}

#[test]
fn side_that_droops_is_not_just_to_be_cleaned() {
    for fault in ["tilted:left:40", "tilted:left:40@2026-06-05"] {
        let finding = &week_with(&[fault])["findings"][0];
        assert!(finding["sensor"] == "left" && finding.to_string().contains("tilted down"), "{finding}");
    }
}

#[test]
fn fault_on_the_last_days_of_a_week_is_found_and_dated() {
    assert_eq!(findings(&week_with(&["exchanged:left:right@2026-06-06"])), ["van swapped left 2026-06-06"]);
    assert_eq!(findings(&week_with(&["dirty:right:70@2026-06-05"])), ["van dirty right 2026-06-05"]);
}

#[test]
fn factor_the_wrong_way_round_is_blamed_and_the_file_with_it_is_not_replaced() {
    let folder = tempfile::tempdir().unwrap();
    simulate_town(folder.path(), "van", 7, &["dirty:back"]);
    let given = file_of("van,,,back,0.9,");
    let finding = &report(folder.path(), &[&"--corrections", &given.path()])["findings"][0];
    let factor = finding["correction"]["action"]["factor"].as_f64().unwrap();
    assert!(
        finding["what"].as_str().unwrap().ends_with("after its correction") && (1.2..1.6).contains(&factor),
        "{finding}"
    );
    let link = folder.path().join("proposed");
    std::os::unix::fs::symlink(given.path(), &link).unwrap();
    for path in [given.path(), &link] {
        assert!(
            refusal(2, &[&"report", &folder.path(), &"--out", &"-", &"--propose", &path])
                .contains("of your own")
        );
    }
}

#[test]
fn week_in_a_northern_winter_is_not_called_ok() {
    let folder = tempfile::tempdir().unwrap();
    vipv(&[
        &"simulate",
        &"--days",
        &"7",
        &"--start",
        &"2026-12-10",
        &"--home",
        &"59,18",
        &"--rate-hz",
        &"0.2",
        &"--out",
        &folder.path(),
    ]);
    let report = report(folder.path(), &[]);
    assert_eq!(
        (report["verdict"].as_str(), findings(&report)),
        (Some("unjudged"), vec!["simulated too-dull - 2026-12-10".into()])
    );
}

#[test]
fn note_on_one_cars_stick_goes_to_the_car_that_it_names() {
    let folder = tempfile::tempdir().unwrap();
    let [anna, bert] = ["anna", "bert"].map(|name| folder.path().join(name));
    simulate_town(&anna, "anna", 1, &[]);
    simulate_town(&bert, "bert", 1, &[]);
    fs::write(bert.join("NOTES.TXT"), "2026-06-01 washed\n2026-06-02 anna: hail\n").unwrap();
    let csv = vipv(&[&"report", &anna, &bert, &"--csv", &"-"]);
    let notes_of = |name: &str| csv.lines().find(|line| line.starts_with(name)).unwrap();
    assert!(notes_of("anna").contains("hail") && notes_of("bert").contains("washed"), "{csv}");
}

#[test]
fn five_cars_get_a_line_each_with_the_worst_first_and_notes_stay_text() {
    let stick = tempfile::tempdir().unwrap();
    let logs = stick.path().join("logs");
    simulate_town(&logs, "a", 7, &["replaced:back@2026-06-03"]);
    simulate_town(&logs, "b", 7, &["exchanged:left:right"]);
    simulate_town(&logs, "c", 4, &[]);
    simulate_town(&logs, "d", 7, &["dirty:back@2026-06-04"]);
    simulate_town(&logs, "e", 7, &["dead:roof@2026-06-02..2026-06-03"]);
    let notes = "7.6.2026 a: =1+1 <script>gewaschen, süß</script>\r\nhail\r\n";
    let as_utf16: Vec<u8> =
        "\u{FEFF}".encode_utf16().chain(notes.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    fs::write(stick.path().join("Notes.txt"), as_utf16).unwrap();
    let [csv, proposed] = ["fleet.csv", "corrections-proposed.csv"].map(|name| stick.path().join(name));

    // The second report finds the first one's tables among the logs.
    for _ in 0..2 {
        let report = report(stick.path(), &[&"--csv", &csv, &"--propose", &proposed]);
        let expected = [
            "e silent roof 2026-06-02",
            "b swapped left 2026-06-01",
            "c no-logs - 2026-06-05",
            "d dirty back 2026-06-04",
        ];
        assert_eq!(
            (findings(&report), &report["warnings"]),
            (expected.map(String::from).into(), &serde_json::json!([]))
        );
    }
    let csv = fs::read_to_string(csv).unwrap();
    let starts: Vec<_> = csv.lines().skip(1).map(|line| &line[..4]).collect();
    assert_eq!(starts, ["e,fa", "b,wa", "c,wa", "d,wa", "a,ok"]);
    assert!(csv.contains("\"2026-06-07 =1+1 <script>gewaschen, süß"), "{csv}");
    let page = fs::read_to_string(stick.path().join("page.html")).unwrap();
    assert!(
        page.contains("&lt;script&gt;gewaschen, süß") && !page.contains("<script") && page.contains("hail")
    );
    assert!(page.contains("The back sensor is now serial"));
    assert!(
        findings(&report(stick.path(), &[&"--corrections", &proposed]))
            .iter()
            .all(|line| line.starts_with(['c', 'e']))
    );
}

#[test]
fn one_car_is_read_from_a_folder_or_an_export_of_several() {
    let folder = tempfile::tempdir().unwrap();
    let [logs, export, page] = ["logs", "both.csv", "page.html"].map(|name| folder.path().join(name));
    simulate_town(&logs, "a", 2, &[]);
    let alone = report(&logs, &[]);
    simulate_town(&logs, "b", 1, &[]);
    vipv(&[&"export", &logs, &"--format", &"csv", &"--out", &export]);
    for source in [&logs, &export] {
        let chosen = json(&[&"report", source, &"--vehicle", &"A", &"--out", &page]);
        assert_eq!((&chosen["rows"], &chosen["vehicles"]), (&alone["rows"], &alone["vehicles"]));
    }
    assert!(
        refusal(1, &[&"report", &logs, &"--vehicle", &"c", &"--out", &page])
            .contains(r#"they have "a", "b""#)
    );
}
