//! Whatever a command warns of is in its JSON, and on its page.

use std::fs;

use serde_json::Value;

use crate::harness::*;

const STOP: &str = "--park 50.78,6.08 --depart 2025-06-20T06:00Z --until 2025-06-20T09:00Z";

/// Pages spell the other characters as entities.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(['/', '\'', '"', '<', '>', '&'])
}

#[test]
fn warnings_of_the_terminal_are_in_the_json_and_on_the_page() {
    let commands = [
        "forecast STOP --open-sky weather/w05-wrong-zone-for-json.csv --out PAGE",
        "forecast STOP --open-sky weather/w06-epw-quarter-hour-sums.epw --surroundings maps/town.osm --out PAGE",
        "forecast routes/r02-pieces-out-of-order.kml --depart 2023-06-20T08:00Z --open-sky year/sky-madrid.csv.gz --out PAGE",
        "forecast routes/r06-points.csv --depart 2023-06-20T08:00Z --roof year/sky-late.csv.gz --out PAGE",
        "year --plan weather/w03-plan.toml --open-sky weather/w03-epw-34-min-early.epw.gz --out PAGE",
        "year year/log-moved.csv.gz year/log-moved.csv.gz --open-sky year/sky-late.csv.gz --out PAGE",
        "report logs/l06-probe-error-codes.csv --map time=time,roof_wm2=G,air_temp_c=T --out PAGE",
        "weather year/sky-zeros.csv.gz --at 48,11",
        "train year/log-garage0.csv.gz --open-sky weather/w03-epw-34-min-early.epw.gz --hidden 4 --draws 1 --out MODEL",
        "evaluate --model MODEL year/log-garage0.csv.gz --open-sky year/sky-late.csv.gz",
    ];
    let folder = tempfile::tempdir().unwrap();
    let [page, model] = ["page.html", "model.json"].map(|name| folder.path().join(name));
    for line in commands {
        let filled = line
            .replace("STOP", STOP)
            .replace("PAGE", page.to_str().unwrap())
            .replace("MODEL", model.to_str().unwrap());
        let output =
            command(&[]).args(filled.split(' ')).arg("--json").current_dir(cases()).output().unwrap();
        let said = text(&output.stderr);
        assert!(output.status.success() && said.contains("warning: "), "{line}: {said}");
        let result: Value = serde_json::from_slice(&output.stdout).unwrap();
        let shown = line.contains("PAGE").then(|| fs::read_to_string(&page).unwrap());
        for warning in said.lines().filter_map(|line| line.strip_prefix("warning: ")) {
            assert!(
                result["caveats"].as_array().unwrap().iter().any(|caveat| caveat["text"] == warning),
                "{line}: {warning}"
            );
            assert!(
                shown.iter().all(|page| words(warning).all(|part| page.contains(part))),
                "{line}: {warning}"
            );
        }
    }
}
