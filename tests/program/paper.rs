//! The paper's analysis on one's own logs.

use crate::harness::*;

#[test]
fn preset_tells_its_interval_with_digits_and_unit_and_what_became_of_the_rows() {
    let folder = tempfile::tempdir().unwrap();
    simulate_town(folder.path(), "van", 2, &[]);
    let model = folder.path().join("model.json");
    let train: Arguments = &[&"train", &folder.path(), &"--preset", &"paper", &"--out", &model];
    let train = joined(train, &[&"--precision", &"0.01", &"--max-draws", &"5"]);
    let said = vipv(&train);
    let ends: Vec<&str> = said.split("lies between ").nth(1).unwrap().split(' ').collect();
    assert!(ends[0].parse::<f64>().unwrap() < ends[2].parse().unwrap() && ends[3] == "(side", "{said}");

    let report = json(&train);
    let [fitted, low, high, held_out] = ["fitted", "trimmed_low", "trimmed_high", "held_out"]
        .map(|key| report["draws"]["left"]["rows"][key].as_u64().unwrap());
    assert_eq!(fitted + low + high + held_out, report["rows"]);
    assert!((fitted as f64 / (fitted + low + high) as f64 - 0.95).abs() < 0.001);
    assert!(said.contains(&format!("{fitted} rows were fitted, {low} low and {high} high")), "{said}");
}
