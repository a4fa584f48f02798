//! Other people's light on sound sensors, which must raise no alarm. The figures are printed.

use std::collections::BTreeMap;
use std::path::Path;

use vipv_log::record::{Column, Logs, Query, ReadError, Row};
use vipv_model::health::RoofWatch;

const CITIES: [&str; 2] = ["cities-simulated/mixed/train.csv.gz", "cities-simulated/dense/train.csv.gz"];
const MASTS: [&str; 2] = ["parked-holzkirchen/train.csv", "parked-golden/train.csv"];

fn field_logs(name: &str) -> Logs {
    let folder = std::env::var_os("VIPV_FIELD_DATA").expect("VIPV_FIELD_DATA is not set");
    Logs::of_spool([Path::new(&folder).join(name)])
}

fn each_row(logs: &Logs, mut take: impl FnMut(&Row)) {
    let query = Query { needs: &[Column::Roof], wants: Column::ALL, keep_repeats: false };
    let take = |row: &Row| {
        take(row);
        Ok::<_, ReadError>(())
    };
    assert!(logs.scan(&query, take).unwrap().rows > 1000);
}

#[test]
#[ignore = "needs the scanned cities and measured sky, through VIPV_FIELD_DATA"]
fn roof_in_the_shade_is_never_taken_for_covered_and_snow_on_it_is() {
    for name in CITIES.into_iter().chain(MASTS) {
        let mut watches = BTreeMap::<String, [RoofWatch; 2]>::new();
        let (mut false_alarms, mut found, mut lit) = (0, 0, 0);
        each_row(&field_logs(name), |row| {
            let [clear, snowed] = watches.entry(row.vehicle.clone()).or_default();
            false_alarms += u32::from(clear.finds_covered(row));
            // Snow lies for three days in every twelve.
            let (mut row, roof_wm2) = (row.clone(), row.get(Column::Roof).unwrap_or(0.0));
            let has_snow = row.time.unwrap().day() % 12 < 3;
            row.set(Column::Roof, roof_wm2 * if has_snow { 0.05 } else { 1.0 });
            let is_found = snowed.finds_covered(&row);
            if has_snow && roof_wm2 >= 20.0 {
                (found, lit) = (found + u32::from(is_found), lit + 1);
            }
        });
        println!("{name}: {false_alarms} clear rows flagged, and {found} of {lit} under snow");
        assert_eq!(false_alarms, 0);
        assert!(watches.values().all(|[clear, _]| !clear.is_undecided()));
        // In a deep street the sides may get less than the snow lets through.
        assert!(3 * found > lit);
    }
}
