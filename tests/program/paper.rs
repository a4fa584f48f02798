//! The paper's analysis on one's own logs.

use std::fs;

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
    assert!(
        ends[0].parse::<f64>().unwrap() < ends[2].parse().unwrap()
            && ends[3] == "(side"
            && said.contains("wider than asked for"),
        "{said}"
    );

    let report = json(&train);
    let errors = report["draws"]["left"]["errors"].as_array().unwrap().iter().map(|z| z.as_f64().unwrap());
    let mean = errors.clone().sum::<f64>() / 5.0;
    // Student's t for five draws.
    let reach = 2.776 * (errors.map(|z| (z - mean).powi(2)).sum::<f64>() / 4.0 / 5.0).sqrt();
    assert!(
        (report["draws"]["left"]["interval"]["reached_half_width"].as_f64().unwrap() / reach - 1.0).abs()
            < 1e-3
    );
    let [fitted, low, high, held_out] = ["fitted", "trimmed_low", "trimmed_high", "held_out"]
        .map(|key| report["draws"]["left"]["rows"][key].as_u64().unwrap());
    assert_eq!(fitted + low + high + held_out, report["rows"]);
    assert!((fitted as f64 / (fitted + low + high) as f64 - 0.95).abs() < 0.001);
    assert!(said.contains(&format!("{fitted} rows were fitted, {low} low and {high} high")), "{said}");
}

/// The greatest `y`, and so the lowest point, of an SVG's curves of more than two points.
fn bottom_of_curves(svg: &str) -> u32 {
    let lists = svg.split("points=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
    let points = lists.filter(|list| list.split_whitespace().count() > 2).flat_map(str::split_whitespace);
    points.map(|point| point.split_once(',').unwrap().1.parse().unwrap()).max().unwrap()
}

fn height_of_label(svg: &str, label: &str) -> Option<u32> {
    let element = svg.split("<text").find(|element| element.contains(&format!(">\n{label}\n<")))?;
    element.split(" y=\"").nth(1)?.split('"').next()?.parse().ok()
}

#[test]
fn legends_lie_under_the_curves_and_the_presets_model_is_drawn_once() {
    let folder = tempfile::tempdir().unwrap();
    let [logs, model] = ["logs", "model.json"].map(|name| folder.path().join(name));
    simulate_town(&logs, "van", 2, &[]);
    vipv(&[&"train", &logs, &"--preset", &"paper", &"--out", &model]);
    vipv(&[&"evaluate", &logs, &"--model", &model, &"--figures", &folder.path()]);
    vipv(&[&"study", &"simulation", &"--draws", &"5", &"--figures", &folder.path()]);
    for (name, label) in [("cumulated-yield.svg", "paper_elm"), ("simulation.svg", "greatest")] {
        let svg = fs::read_to_string(folder.path().join(name)).unwrap();
        assert!(height_of_label(&svg, label).unwrap() > bottom_of_curves(&svg));
        assert_eq!(height_of_label(&svg, "model"), None);
    }
}

#[test]
fn validation_sample_is_chosen_by_file_or_by_rows_and_an_empty_choice_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    simulate_town(&folder.path().join("logs"), "van", 1, &[]);
    let trips = log_files(folder.path());
    let paper = |more: Arguments| json(&joined(&[&"paper", &trips[1], &"--draws", &"5"], more));

    let by_file = paper(&[&"--validation", &trips[2]]);
    let all_rows = format!("1-{}", by_file["validation_rows"]);
    assert_eq!(paper(&[&"--test", &trips[2], &"--validation-rows", &all_rows]), by_file);
    let winner = by_file["errors"][by_file["winner"].as_u64().unwrap() as usize].as_f64().unwrap();
    assert!((by_file["table"][2]["mspe"]["total"].as_f64().unwrap() / winner - 1.0).abs() < 1e-9);

    let untrimmed = paper(&[&"--validation-rows", &"11-30", &"--trim", &"0"]);
    let counts =
        ["held_out", "trimmed_low", "trimmed_high"].map(|key| untrimmed["rows"][key].as_u64().unwrap());
    assert_eq!(counts, [20, 0, 0]);
    assert_eq!(codes(&paper(&[&"--validation", &trips[1]])), ["scored_on_training_rows"]);

    assert!(
        refusal(1, &[&"paper", &trips[1], &"--validation-rows", &"1000-2250"])
            .contains("no rows 1000 to 2250")
    );
    assert!(refusal(1, &[&"paper", &trips[2], &"--validation-rows", &all_rows]).contains("none to train on"));
    assert!(
        refusal(2, &[&"paper", &trips[2], &"--validation-rows", &"30-11"]).contains("first row and the last")
    );
}
