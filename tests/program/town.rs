//! The simulated town, as the command line writes it.

use std::collections::BTreeMap;
use std::fs;

use crate::harness::*;

#[test]
fn days_in_town_come_with_their_open_sky_and_the_parked_car_is_shaded_from_it() {
    let folder = tempfile::tempdir().unwrap();
    vipv(&[&"simulate", &"--town", &"--parked", &"--days", &"2", &"--out", &folder.path()]);
    let sky: BTreeMap<i64, f64> = table(&fs::read_to_string(folder.path().join("open-sky.txt")).unwrap())
        .iter()
        .map(|row| (seconds(&row["time_utc"]) as i64, number(row, "roof_wm2").unwrap()))
        .collect();
    let logs: Vec<_> = fs::read_dir(folder.path())
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "csv"))
        .collect();
    assert_eq!(logs.len(), 2);
    let (mut minutes, mut on_the_roof, mut in_the_open) = (0, 0.0, 0.0);
    for row in logs.iter().flat_map(|log| table(&fs::read_to_string(log).unwrap())) {
        let time = seconds(&row["time_utc"]);
        if time % 60.0 == 0.0 {
            minutes += 1;
            on_the_roof += number(&row, "roof_wm2").unwrap();
            in_the_open += sky[&(time as i64)];
        }
    }
    assert!(minutes > 2 * 15 * 60, "{minutes}");
    assert!((0.3..0.95).contains(&(on_the_roof / in_the_open)), "{on_the_roof} of {in_the_open}");
}
