//! What `--private` leaves out. `tests/peers/test_private.py` tries to find the places again.

use std::fs;
use std::path::Path;

use crate::harness::*;

const NAME: &str = "anna-van";

fn assert_private(text: &str, folder: &Path) {
    let [run, serial] = [rows(folder)[0]["run"].clone(), "Serial".into()];
    for secret in
        [NAME, &run, &serial, "Elm Street", "aachen", "class=\"map", "class=\"skyline\"", "lat_deg\":"]
    {
        assert!(!text.contains(secret), "{secret}");
    }
    assert!(!text.contains("50.78") && !text.contains(",6.08"));
}

#[test]
fn no_page_and_no_json_has_a_name_a_note_or_a_place() {
    let stick = tempfile::tempdir().unwrap();
    let logs = stick.path().join("logs");
    simulate_town(&logs, NAME, 4, &["exchanged:left:right"]);
    fs::write(stick.path().join("NOTES.TXT"), "washed in Elm Street").unwrap();
    let torn = &log_files(stick.path())[1];
    fs::write(torn, fs::read_to_string(torn).unwrap() + "2026-06-01T07:").unwrap();
    let [key, page] = ["key", "page.html"].map(|name| stick.path().join(name));
    let sky = cases().join("year/sky-aachen.csv.gz");
    let parked: Arguments =
        &[&"--park", &"50.78,6.08", &"--depart", &"2023-06-20T07:00Z", &"--until", &"2023-06-20T12:00Z"];
    let forecast: Arguments = &[&"forecast", &"--open-sky", &sky];
    let commands: [Arguments; 4] = [
        &[&"report", &stick.path()],
        &[&"stats", &stick.path()],
        &[&"year", &stick.path(), &"--open-sky", &sky],
        &joined(forecast, parked),
    ];
    for (fleet, command) in commands
        .iter()
        .map(|command| (false, command))
        .chain(commands[..3].iter().map(|command| (true, command)))
    {
        if fleet && !logs.join("second").exists() {
            simulate_town(&logs.join("second"), &format!("{NAME}-2"), 4, &[]);
        }
        let said = vipv(&joined(
            command,
            &[&"--private", &"--private-key", &key, &"--new-key", &"--out", &page, &"--json"],
        ));
        assert_private(&said, stick.path());
        assert_private(&fs::read_to_string(&page).unwrap(), stick.path());
    }
    vipv(&[&"report", &stick.path(), &"--private", &"--private-key", &key, &"--out", &page]);
    assert!(fs::read_to_string(&page).unwrap().contains("each other"));
}

#[test]
fn export_keeps_times_and_light_repeats_itself_and_is_not_mixed_with_a_plain_one() {
    let folder = tempfile::tempdir().unwrap();
    let [logs, csv, plain] = ["logs", "private.csv", "plain.csv"].map(|name| folder.path().join(name));
    simulate_town(&logs, NAME, 1, &[]);
    let export = |out: &Path, more: Arguments| {
        command(&joined(&[&"export", &logs, &"--format", &"csv", &"--out", &out], more))
            .env("HOME", folder.path())
            .output()
            .unwrap()
    };
    assert!(export(&plain, &[]).status.success());
    assert!(text(&export(&csv, &[&"--private"]).stderr).contains(".vipv/private-key"));
    let first = fs::read_to_string(&csv).unwrap();
    assert!(export(&csv, &[&"--private"]).status.success());
    assert_eq!(fs::read_to_string(&csv).unwrap(), first);
    assert!(!first.contains(NAME) && !folder.path().join("private.csv.provenance.json").exists());

    let [private, plain_rows] = [first, fs::read_to_string(&plain).unwrap()].map(|text| table(&text));
    assert_eq!(private.len(), plain_rows.len());
    let kept = ["time_utc", "roof_wm2", "left_wm2", "roof_temp_c"];
    assert!(
        private.iter().zip(&plain_rows).all(|(one, other)| kept.iter().all(|key| one[*key] == other[*key]))
    );
    let gone = [
        "lat_deg",
        "alt_m",
        "speed_mps",
        "heading_deg",
        "mag_x_ut",
        "wind_speed_mps",
        "sun_azimuth_deg",
        "left_pred_wm2",
    ];
    assert!(gone.iter().all(|key| private[20][*key].is_empty() && !plain_rows[20][*key].is_empty()));

    assert!(text(&export(&plain, &[&"--private"]).stderr).contains("not private"));
    assert!(text(&export(&csv, &[]).stderr).contains("is a private export"));
    assert!(text(&export(&csv, &[&"--private", &"--private-key", &plain]).stderr).contains("private key"));
    let mistyped = folder.path().join("privat-key");
    assert!(text(&export(&csv, &[&"--private", &"--private-key", &mistyped]).stderr).contains("--new-key"));
    assert!(!mistyped.exists());
    let at = |name: &str| folder.path().join(name);
    let warns_of_key = |key: &str, words: Arguments| {
        let output =
            attempt(&joined(words, &[&logs, &"--private", &"--private-key", &at(key), &"--new-key"]));
        assert!(output.status.success(), "{}", text(&output.stderr));
        text(&output.stderr).contains("The private key lies in the result's folder")
    };
    assert!(warns_of_key("open/keys/key", &[&"export", &"--format", &"csv", &"--out", &at("open/rows.csv")]));
    assert!(warns_of_key("open/key", &[&"stats", &"--figures", &at("open")]));
    assert!(warns_of_key("open/key", &[&"report", &"--csv", &at("open/fleet.csv")]));
    assert!(!warns_of_key("secret/key", &[&"report", &"--csv", &at("open/fleet.csv")]));
}

#[test]
fn page_says_that_it_is_corrected_and_not_how() {
    let folder = tempfile::tempdir().unwrap();
    let [logs, table, key] = ["logs", "fixes.csv", "key"].map(|name| folder.path().join(name));
    simulate_town(&logs, NAME, 1, &[]);
    fs::write(&table, format!("vehicle,from,to,sensor,action,reason\n{NAME},,,left,1.1,Elm Street\n"))
        .unwrap();
    for command in ["report", "stats"] {
        let private: Arguments = &[&"--private", &"--private-key", &key, &"--new-key", &"--out", &"-"];
        let page = vipv(&joined(&[&command, &logs, &"--corrections", &table], private));
        assert!(
            page.contains("read with a table of corrections") && !page.contains("fixes.csv"),
            "{command}"
        );
        assert_private(&page, folder.path());
    }
}

#[test]
fn passing_car_loses_its_place_at_anothers_stop_also_when_exported_alone() {
    let folder = tempfile::tempdir().unwrap();
    // One drives 10 km north, past the other's home at 5 km.
    let mut log = String::from(
        "time_utc,vehicle,lat_deg,lon_deg,roof_wm2,flags\n2026-06-02T12:00:00Z,other,50.045,6,1,\n",
    );
    for step in 0..100 {
        let time = format!("2026-06-01T12:{:02}:{}0Z", step / 6, step % 6);
        log += &format!(
            "{time},passing,{},6,500,note:Elm-Street left:timeout\n",
            50.0 + 0.0009 * f64::from(step)
        );
    }
    let [log_path, key] = ["log.csv", "key"].map(|name| folder.path().join(name));
    fs::write(&log_path, log).unwrap();
    let private: Arguments = &[&"--private", &"--private-key", &key, &"--new-key", &"--vehicle", &"passing"];
    let rows = table(&vipv(&joined(&[&"export", &log_path, &"--format", &"csv", &"--out", &"-"], private)));
    let flags = [25, 48, 52, 75].map(|row| rows[row]["flags"].as_str());
    assert_eq!(
        flags,
        ["left:timeout", "left:timeout gps:private", "left:timeout gps:private", "left:timeout"]
    );
}

#[test]
fn vehicles_come_in_the_order_of_their_pseudonyms_and_not_of_their_names() {
    let stick = tempfile::tempdir().unwrap();
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let [key, sky] =
        ["tests/formats/3/private-key", "tests/cases/year/sky-aachen.csv.gz"].map(|name| root.join(name));
    let names = ["anna", "bernd", "clara"];
    let pseudonyms = names.map(|name| vipv_study::privacy::Key::read(&key).unwrap().pseudonym("car", name));
    assert!(!pseudonyms.is_sorted());
    for (days, name) in (3..).zip(names) {
        let out = stick.path().join(name);
        vipv(&[
            &"simulate",
            &"--vehicle",
            &name,
            &format!("--days={days}"),
            &"--rate-hz=0.1",
            &"--out",
            &out,
        ]);
    }
    let commands: [Arguments; 5] = [
        &[&"year", &"--open-sky", &sky, &"--json"],
        &[&"stats", &"--json"],
        &[&"report", &"--out", &"-"],
        &[&"export", &"--format=csv", &"--out", &"-"],
        &[&"export", &"--format=csv", &"--out", &"-", &"--step=600"],
    ];
    for (number, command) in commands.into_iter().enumerate() {
        let said = vipv(&joined(command, &[&stick.path(), &"--private", &"--private-key", &key]));
        let mut found = pseudonyms.clone();
        found.sort_by_key(|pseudonym| said.find(pseudonym).unwrap());
        assert!(found.is_sorted(), "command {number}: {found:?}");
    }
}
