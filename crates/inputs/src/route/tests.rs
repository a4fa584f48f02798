use super::*;

fn route(points: &str) -> Result<Route> {
    Route::from_text(
        &format!("<?xml version=\"1.0\" encoding=\"UTF-16\"?><gpx version=\"1.1\"><rte>{points}</rte></gpx>"),
        10.0,
    )
}

const SOUTH: &str = r#"<rtept lat="48" lon="11"/>"#;

#[test]
fn route_without_times_is_driven_at_the_given_speed() {
    let route = route(&format!(r#"{SOUTH}<rtept lat="48.01" lon="11"/>"#)).unwrap();
    assert!((route.seconds() - 111.195).abs() < 1e-6 && (route.metres() - 1111.95).abs() < 1e-6);
    assert_eq!(route.steps[50].heading.degrees(), 0.0);
}

#[test]
fn times_in_any_spelling_set_the_pace_across_the_date_line() {
    let points = r#"<rtept lat="0" lon="179.999"><time>2026-06-21 10:00:00</time></rtept><rtept lat="0" lon="-179.9995"/>
                        <rtept lat="0" lon="-179.999"><time>2026-06-21T12:00:40+02:00</time></rtept>"#;
    let route = route(points).unwrap();
    assert!((route.seconds() - 40.0).abs() < 1e-6 && (route.metres() - 222.39).abs() < 1e-3);
    assert!(route.steps.iter().all(|step| (step.heading.degrees() - 90.0).abs() < 1e-6));
}

#[test]
fn empty_one_point_and_broken_routes_name_their_fault() {
    let cause = |route: Result<Route>| format!("{:#}", route.unwrap_err());
    assert!(cause(Route::from_text(" ", 10.0)).contains("empty"));
    assert!(cause(route(SOUTH)).contains("at least two points"));
    assert!(cause(route(&SOUTH.repeat(2))).contains("never leaves"));
    assert!(cause(route("<rtept")).contains("not a valid GPX"));
}

#[test]
fn stale_first_point_without_times_is_named() {
    let near: String = (0..50).map(|step| format!(r#"<rtept lat="48.0{step:02}" lon="11"/>"#)).collect();
    let notes = |points: &str| route(points).unwrap().summary.unwrap().notes.concat();
    assert!(notes(&format!(r#"<rtept lat="52" lon="11"/>{near}"#)).contains("a leg of 445 km from 52.00000"));
    assert_eq!(notes(&near), "");
}
