//! What the commands give for eight simulated days, mostly with the model of release cf036ea.
//! A figure in `tests/pinned` changes only with the method, in a commit that says why.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use serde::Deserialize;
use serde_json::Value;

use crate::harness::*;

const TESTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests");

#[derive(Deserialize)]
struct Case {
    command: String,
    /// By JSON pointer. Of a CSV, they are the sums of its columns.
    figures: BTreeMap<String, f64>,
}

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("pinned-{}", std::process::id()));
    vipv(&[&"simulate", &"--town", &"--parked", &"--days", &"8", &"--out", &folder.join("town")]);
    folder
});

fn figure(printed: &str, pointer: &str) -> f64 {
    match serde_json::from_str::<Value>(printed) {
        Ok(json) => json.pointer(pointer).and_then(Value::as_f64).unwrap(),
        Err(_) => table(printed).iter().filter_map(|row| number(row, &pointer[1..])).sum(),
    }
}

fn check(name: &str, relative_tolerance: f64) {
    let text = fs::read_to_string(format!("{TESTS}/pinned/{name}.json")).unwrap();
    let mut changed = Vec::new();
    for case in serde_json::from_str::<Vec<Case>>(&text).unwrap() {
        let words = case.command.split(' ').map(|word| word.replace("TESTS", TESTS));
        let output = command(&[]).args(words).current_dir(&*FOLDER).output().unwrap();
        assert!(output.status.success(), "{}: {}", case.command, crate::harness::text(&output.stderr));
        let printed = String::from_utf8(output.stdout).unwrap();
        for (pointer, pinned) in case.figures {
            let found = figure(&printed, &pointer);
            if (found - pinned).abs() > relative_tolerance * pinned.abs() {
                changed.push(format!("{}: {pointer} is {found}, not {pinned}", case.command));
            }
        }
    }
    assert!(changed.is_empty(), "{}", changed.join("\n"));
}

/// Training carries the last digits of each machine's `exp` and `sin` a long way.
#[test]
fn training_gives_its_pinned_errors() {
    check("train", 5e-3);
}

#[test]
fn predictions_are_as_pinned() {
    check("predict", 1e-4);
}

#[test]
fn forecasts_are_as_pinned() {
    check("forecast", 1e-4);
}

#[test]
fn years_are_as_pinned() {
    check("year", 1e-4);
}
