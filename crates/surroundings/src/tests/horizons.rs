use serde_json::json;

use super::*;

/// Of a hill due east, by the azimuth from north.
fn hill_deg(azimuth_deg: i32) -> f64 {
    if azimuth_deg.rem_euclid(360) == 90 { 20.5 } else { 1.0 }
}

#[test]
fn eastern_hill_is_at_90_degrees_in_every_convention() {
    let lines = |first_deg: i32, line: &dyn Fn(i32) -> String| {
        (0..24).map(|step| line(first_deg + 15 * step) + "\r\n").collect::<String>()
    };
    let from_south =
        lines(-180, &|degrees| format!("{degrees}.0\t\t{}\t\t0.0\t\t0.0", hill_deg(degrees + 180)));
    let records: Vec<_> =
        (-12..=12).map(|step| json!({"A": 15 * step, "H_hor": hill_deg(15 * step + 180)})).collect();
    let texts = [
        format!(
            "Latitude (deg.): 50.78\r\nLongitude (deg.): 6.08\r\n\r\nA\t\tH_hor\t\tA_sun(w)\t\tH_sun(w)\r\n{from_south}\r\nA: Azimuth (0 = S)"
        ),
        from_south,
        json!({"outputs": {"horizon_profile": records}}).to_string(),
        lines(0, &|degrees| hill_deg(degrees).to_string()),
        "azimuth_deg;elevation_deg\n".to_owned()
            + &lines(0, &|degrees| format!("{degrees};{}", hill_deg(degrees)).replace('.', ",")),
        "azimuth,horizon_height\n".to_owned()
            + &lines(0, &|degrees| format!("{degrees},{}", hill_deg(90 - degrees))),
    ];
    for text in texts {
        let skyline = Files::of("horizon.txt", &text).skyline().elevations_deg;
        assert!((skyline[90] - 20.5).abs() < 0.01 && (skyline[270] - 1.0).abs() < 0.01, "{text}");
    }
}

#[test]
fn horizon_that_is_cut_short_or_of_another_place_is_refused() {
    assert!(
        Files::of("horizon.csv", "0,1\n10,2\n20,3\n30,4\n")
            .error()
            .contains("330 degrees of it have no height")
    );
    assert!(Files::of("town.json", "// Houses\n{\"nodes\": [\n1,\n2,\n3,\n4\n]}").error().contains("JSON"));
    let elsewhere = "Latitude (deg.): 47\nLongitude (deg.): 11\nA\tH_hor\n-180\t1\n-90\t1\n0\t1\n90\t1\n";
    assert!(Files::of("horizon.csv", elsewhere).error().contains("does not cover"));
}
