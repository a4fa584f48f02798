//! Sentences that real receivers send, and what must come of them.

use vipv_log::units::time::at;

use super::*;

fn events(bodies: &[&str]) -> Vec<Event> {
    let mut decoder = Decoder::new(NaiveDate::from_ymd_opt(2022, 1, 1).unwrap());
    bodies.iter().flat_map(|body| decoder.push(sentence::line(body).as_bytes())).collect()
}

fn fix(body: &str) -> Fix {
    let [Event::Fix(fix)] = events(&[body])[..] else { panic!("no fix from {body}") };
    fix
}

#[test]
fn dates_one_and_two_roll_overs_old_are_corrected_and_marked() {
    for (date, corrected) in [("211222", false), ("070503", true), ("210983", true)] {
        let fix = fix(&format!("GNRMC,120000.00,A,4752.44,N,01143.68,E,0.0,,{date},,,A,V"));
        assert_eq!((fix.time, fix.date_corrected), (at("2022-12-21T12:00:00Z"), corrected));
        assert_eq!(fix.course, None);
    }
}

#[test]
fn void_estimated_cold_and_impossible_sentences_are_no_fix() {
    for body in [
        "GPRMC,,V,,,,,,,,,,N",
        "GPRMC,120000,V,4752.44,N,01143.68,E,0.0,0.0,010113,,",
        "GPRMC,120000,A,4752.44,N,01143.68,E,0.0,0.0,211222,,,E",
        "GPRMC,120000,A,4752.44,N,01143.68,E,0.0,0.0,060180,,,A",
        "GPRMC,120000,A,9952.44,N,19943.68,E,0.0,0.0,211222,,,A",
        "GPRMC,120000,A,0000.00,N,00000.00,E,0.0,0.0,211222,,,A",
    ] {
        assert_eq!(events(&[body]), [Event::NoFix], "{body}");
    }
    assert_eq!(events(&["PGRMC,120000,A,4752.44,N,01143.68,E,0.0,0.0,211222,,,A"]), []);
}

#[test]
fn speed_and_course_that_are_not_numbers_stay_empty() {
    let fix = fix("GPRMC,120000,A,4752.44,N,01143.68,E,nan,inf,211222,,,A");
    assert_eq!((fix.speed_mps, fix.course), (None, None));
}

#[test]
fn leap_second_and_overlong_sentence_give_a_fix() {
    let long = "GPRMC,235960.000,A,4752.440000000000000000000,S,01143.680000000000000000000,W,0.000000,0.000000,311222,,,A";
    assert_eq!(fix(long).time, at("2022-12-31T23:59:59.999Z"));
    assert!((fix(long).position.lon_deg + 11.728).abs() < 1e-9);
}

#[test]
fn gga_joins_the_rmc_of_its_own_time_in_either_order_and_across_midnight() {
    let before = "GPRMC,235959.9,A,4752.44,N,01143.68,E,0.0,,211222,,,A";
    let gga = "GPGGA,000000.0,4752.44,N,01143.68,E,9,64,0.5,680.0,M,47.0,M,,";
    let after = "GPRMC,000000.0,A,4752.44,N,01143.68,E,0.0,,221222,,,A";
    let quality = Quality { alt_m: Some(680.0), satellites: Some(64), hdop: Some(0.5) };
    let [Event::Fix(first), Event::Fix(second)] = events(&[before, gga, after, after])[..] else { panic!() };
    assert_eq!((first.time, first.quality), (at("2022-12-21T23:59:59.9Z"), None));
    assert_eq!((second.time, second.quality), (at("2022-12-22T00:00:00Z"), Some(quality)));
    assert_eq!(events(&[after, gga])[1], Event::Quality(quality));
}

/// GGA, VTG and ZDA of three seconds across midnight, in this order. The course counts the epochs.
fn without_rmc(order: &str) -> Vec<String> {
    let epoch = |(course, (time, day))| {
        order.chars().map(move |kind| match kind {
            'G' => format!("GPGGA,{time},4752.44,N,01143.68,E,1,08,0.9,680.0,M,47.0,M,,"),
            'V' => format!("GPVTG,{course}.0,T,,M,10.0,N,18.5,K,A"),
            _ => format!("GPZDA,{time},{day},12,2022,00,00"),
        })
    };
    [("235959.00", 21), ("000000.00", 22), ("000001.00", 22)]
        .into_iter()
        .enumerate()
        .flat_map(epoch)
        .collect()
}

/// Of each fix, the seconds since the first of those epochs, and its course.
fn epochs_and_courses(events: Vec<Event>) -> Vec<(f64, f64)> {
    let of = |fix: Fix| (fix.time.seconds_since(at("2022-12-21T23:59:59Z")), fix.course.unwrap().degrees());
    events
        .into_iter()
        .filter_map(|event| if let Event::Fix(fix) = event { Some(of(fix)) } else { None })
        .collect()
}

fn decoded(bodies: &[String]) -> Vec<(f64, f64)> {
    epochs_and_courses(events(&bodies.iter().map(String::as_str).collect::<Vec<_>>()))
}

#[test]
fn gga_vtg_and_zda_in_any_order_give_each_epoch_its_own_date_and_course() {
    for order in ["GVZ", "GZV", "VGZ", "VZG", "ZGV", "ZVG"] {
        let mut bodies = without_rmc(order);
        assert_eq!(decoded(&bodies), [(0.0, 0.0), (1.0, 1.0), (2.0, 2.0)], "{order}");
        bodies.retain(|body| !body.starts_with("GPVTG,1"));
        assert_eq!(decoded(&bodies), [(0.0, 0.0), (2.0, 2.0)], "{order}, with a VTG lost");
    }
    assert_eq!(
        [decoded(&without_rmc("G")), decoded(&without_rmc("GV")), decoded(&without_rmc("GZ"))],
        [[]; 3]
    );
}

#[test]
fn stream_that_is_joined_within_an_epoch_gives_no_epoch_anothers_course() {
    assert_eq!(decoded(&without_rmc("GVZ")[1..]).last(), Some(&(2.0, 2.0)));
    for order in ["GVZ", "GZV", "VGZ", "VZG", "ZGV", "ZVG"] {
        for missed in 1..3 {
            let (mut decoder, mut events) = (Decoder::new(NaiveDate::MIN), Vec::new());
            for (index, body) in without_rmc(order).iter().enumerate().skip(missed) {
                if index % 3 == 0 {
                    decoder.pause();
                }
                events.extend(decoder.push(sentence::line(body).as_bytes()));
            }
            let fixes = epochs_and_courses(events);
            assert!(
                fixes.len() >= 2 && fixes.iter().all(|(epoch, course)| epoch == course),
                "{order}: {fixes:?}"
            );
        }
    }
}

#[test]
fn date_from_before_the_fix_is_not_given_to_the_first_valid_gga() {
    let cold = ["GPGGA,235958.00,,,,,0,00,,,,,,,", "GPZDA,235958.00,01,01,2013,00,00"].map(String::from);
    assert_eq!(decoded(&[&cold[..], &without_rmc("GVZ")].concat())[0], (0.0, 0.0));
}

#[test]
fn gga_does_not_overrule_a_void_rmc() {
    let void = ["GPRMC,235959.00,V,,,,,,,211222,,,N".to_owned()];
    assert_eq!(decoded(&[&void[..], &without_rmc("GVZ")].concat()), []);
}
