use super::*;

const JUNE_20: Utc = Utc::start_of_day(20_624);

fn read(text: &str) -> Weather {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), text).unwrap();
    Weather::read(&[file.path().into()], &Hints::default()).unwrap()
}

fn sky(weather: &Weather, time: Utc, place: Position) -> Result<Sky, NotCovered> {
    weather.at(time, place, &Sun::at(time, place).unwrap())
}

/// The mean over the hour that ends at `end`.
fn hour_mean(end: Utc, wm2: impl Fn(Utc) -> f64) -> f64 {
    (0..120).map(|step| wm2(end.plus_seconds(-15.0 - 30.0 * f64::from(step)))).sum::<f64>() / 120.0
}

fn clear_wm2(time: Utc, place: Position) -> f64 {
    Sun::at(time, place)
        .filter(|sun| sun.elevation_deg > 0.0)
        .map_or(0.0, |sun| vipv_log::sky::cloudy_sky_wm2(&sun, 0.0))
}

/// Two days of hourly means, each a share of the clear sky.
fn hourly(start: Utc, place: Position, share: impl Fn(u32) -> f64) -> (Weather, Vec<(Utc, f64)>) {
    let ends = (1..=48).map(|hour| (hour, start.plus_seconds(f64::from(3600 * hour))));
    let means: Vec<_> =
        ends.map(|(hour, end)| (end, share(hour) * hour_mean(end, |time| clear_wm2(time, place)))).collect();
    let rows: String = means.iter().map(|(end, wm2)| format!("{end},{wm2},{}\n", 0.3 * wm2)).collect();
    (read(&format!("period_end,ghi,dhi\n{rows}")), means)
}

#[test]
fn downscaling_keeps_each_hours_energy_anywhere() {
    for (lat, lon) in [(48.0, 11.0), (0.0, -78.0), (-33.9, 151.2), (64.0, -22.0), (78.0, 15.0)] {
        for start in [JUNE_20, JUNE_20.plus_seconds(183.0 * 86_400.0)] {
            let place = Position::new(lat, lon).unwrap();
            let (weather, means) = hourly(start, place, |hour| [1.0, 0.1, 0.7, 0.9, 0.3][hour as usize % 5]);
            for (end, mean) in means {
                let global = hour_mean(end, |time| sky(&weather, time, place).unwrap().global_wm2);
                let diffuse = hour_mean(end, |time| sky(&weather, time, place).unwrap().diffuse_wm2.unwrap());
                // The hour of sunrise is the least exact, since refraction is only estimated.
                let is_kept = |found: f64| (found - mean).abs() < 0.5 + 0.003 * mean;
                assert!(is_kept(global) && is_kept(diffuse / 0.3), "{lat}, {end}: {global} against {mean}");
            }
        }
    }
}

#[test]
fn hourly_means_of_a_clear_day_give_back_its_curve() {
    let place = Position::new(48.0, 11.0).unwrap();
    let (weather, _) = hourly(JUNE_20, place, |_| 1.0);
    let minutes = (0..1440).map(|minute| JUNE_20.plus_seconds(f64::from(60 * minute)));
    let errors = minutes.map(|time| sky(&weather, time, place).unwrap().global_wm2 - clear_wm2(time, place));
    let worst = errors.map(f64::abs).fold(0.0, f64::max);
    println!("at most {worst:.1} W/m2 off");
    // Steps would be 90 W/m2 off.
    assert!(worst < 10.0);
}

#[test]
fn instants_are_joined_by_lines_and_those_of_one_time_averaged() {
    let place = Position::new(48.0, 11.0).unwrap();
    let hour = |hour: f64| JUNE_20.plus_seconds(3600.0 * hour);
    let points = [(8.0, 500.0), (7.0, 200.0), (8.0, 700.0), (11.5, 900.0)];
    let weather = Weather::from_instants(points.map(|(at, wm2)| (hour(at), wm2)).into());
    let found = [1.0, 6.9, 7.0, 7.25, 8.0, 9.0, 11.5, 11.6]
        .map(|at| sky(&weather, hour(at), place).ok().map(|sky| sky.global_wm2));
    assert_eq!(found, [Some(0.0), None, Some(200.0), Some(300.0), Some(600.0), None, Some(900.0), None]);
    assert!(sky(&Weather::from_instants(Vec::new()), hour(12.0), place).is_err());
}

#[test]
fn diffuse_light_follows_from_the_beam() {
    let place = Position::new(48.0, 11.0).unwrap();
    let time = JUNE_20.plus_seconds(9.0 * 3600.0);
    let weather = read("time_utc,ghi,dni\n2026-06-20T08:00Z,700,600\n2026-06-20T10:00Z,700,600\n");
    let expected = 700.0 - 600.0 * Sun::at(time, place).unwrap().cos_zenith;
    assert!((sky(&weather, time, place).unwrap().diffuse_wm2.unwrap() - expected).abs() < 1e-6);
}

#[test]
fn typical_year_covers_a_leap_day_and_the_turn_of_the_year() {
    // Its months come from 2009 and 2011 by turns, and the light is the day's number.
    let rows = (0..8760).map(|hour| {
        let time = Utc::start_of_day(14_245).plus_seconds(f64::from(3600 * hour + 1800));
        let year = if chrono::Datelike::month(&time.date()).is_multiple_of(2) { "2011" } else { "2009" };
        format!("{},{}\n", time.to_string().replace("2009", year), hour / 24 + 1)
    });
    let weather = read(&format!("time_utc,ghi\n{}", rows.collect::<String>()));
    let sydney = Position::new(-33.9, 151.2).unwrap();
    let found = ["2028-02-29T02:00Z", "2028-03-01T02:00Z", "2031-01-01T00:00Z"].map(|time| {
        sky(&weather, vipv_log::record::time_text::parse_lone(time).unwrap(), sydney).unwrap().global_wm2
    });
    assert!(weather.is_typical_year());
    assert_eq!(found, [59.0, 60.0, 183.0]);
}

#[test]
fn dwd_minutes_before_2000_are_an_hour_ahead_of_utc() {
    let weather = read("STATIONS_ID;MESS_DATUM;GS_10;eor\n1;199906201200;30.0;eor\n");
    assert_eq!(weather.period()[1].shortest(), "1999-06-20T11:00:00Z");
}

#[test]
fn printed_tables_of_two_sites_stay_apart_when_joined_or_sorted_by_time() {
    let sites = [(48.0, 1.0), (52.0, 0.5)].map(|(lat, share)| (Position::new(lat, 11.0).unwrap(), share));
    let noon = JUNE_20.plus_seconds(11.0 * 3600.0);
    let mut rows = Vec::new();
    for (site, share) in sites {
        for time in (0..144).map(|step| JUNE_20.plus_seconds(f64::from(600 * step))) {
            rows.push(format!("{time},{},0,{},11\n", share * clear_wm2(time, site), site.lat_deg));
        }
    }
    let joined = rows.concat();
    rows.sort();
    for (rows, site) in [
        (&joined, "site_lat_deg,site_lon_deg"),
        (&rows.concat(), "site_lat_deg,site_lon_deg"),
        (&joined, "lat,lon"),
        (&joined, "lat_deg,lon_deg"),
        (&rows.concat(), "lat,lon"),
    ] {
        let weather = read(&format!("time_utc,global_wm2,mean_of_past_s,{site}\n{rows}"));
        assert_eq!(weather.series.len(), 2);
        for (site, share) in sites {
            let found = sky(&weather, noon, site).unwrap().global_wm2;
            assert!((found - share * clear_wm2(noon, site)).abs() < 1.0, "{found}");
        }
    }
}

#[test]
fn sites_joined_without_their_places_are_told_from_one_repeated_time_and_from_cut_seconds() {
    // Under passing clouds, with a second value at the first so many times.
    let kind_of = |step_s: f64, repeated: usize, second: &dyn Fn(f64) -> f64| {
        let row = |step: f64, wm2: f64| format!("{},{wm2:.1}\n", JUNE_20.plus_seconds(step_s * step));
        let steps = || (0..144).map(f64::from);
        let firsts = steps().map(|step| row(step, clouds(step)));
        let seconds = steps().take(repeated).map(|step| row(step, second(step)));
        let weather = read(&format!("time_utc,ghi\n{}", String::from_iter(firsts.chain(seconds))));
        let averaged = weather.warnings().iter().find(|warning| warning.text.contains("are averaged"));
        averaged.map(|warning| warning.kind)
    };
    fn clouds(step: f64) -> f64 {
        400.0 + 200.0 * (step / 5.0).sin()
    }
    let half_a_step_later = |step: f64| clouds(step + 0.5);
    let elsewhere = |step: f64| clouds(step + 40.0);
    assert_eq!(kind_of(600.0, 144, &clouds), None);
    assert_eq!(kind_of(600.0, 1, &elsewhere), Some(WarningKind::Reading));
    assert_eq!(kind_of(600.0, 144, &half_a_step_later), Some(WarningKind::Averaged));
    assert_eq!(kind_of(60.0, 144, &half_a_step_later), Some(WarningKind::Reading));
    assert_eq!(kind_of(60.0, 144, &elsewhere), Some(WarningKind::Averaged));
}

#[test]
fn noisy_seconds_of_a_steady_sky_that_were_cut_to_the_minute_are_one_site() {
    let kind_of = |deviation_wm2: f64| {
        let row = |second: u32| {
            let minute = JUNE_20.plus_seconds(f64::from(36_000 + second / 60 * 60));
            format!("{minute},{}\n", 600.0 + deviation_wm2 * (f64::from(second % 2) * 2.0 - 1.0))
        };
        let weather = read(&format!("time_utc,ghi\n{}", String::from_iter((0..7200).map(row))));
        weather.warnings().iter().find(|warning| warning.text.contains("are averaged")).unwrap().kind
    };
    assert_eq!(kind_of(5.0), WarningKind::Reading);
    assert_eq!(kind_of(50.0), WarningKind::Averaged);
}

#[test]
fn warning_that_many_files_or_the_sites_of_one_share_is_given_once() {
    let averaged = |weather: &Weather| {
        Vec::from_iter(
            weather.warnings().iter().filter(|warning| warning.text.contains("are averaged")).cloned(),
        )
    };
    let day_twice = |day: u32, place: &str| {
        let time = |step: u32| JUNE_20.plus_seconds(f64::from(86_400 * day + 600 * step));
        String::from_iter((0..288).map(|row| format!("{},{}{place}\n", time(row % 144), 100 + row / 144)))
    };
    let folder = tempfile::tempdir().unwrap();
    for day in 0..5 {
        let text = format!("time_utc,ghi\n{}", day_twice(day, ""));
        std::fs::write(folder.path().join(format!("{day}.csv")), text).unwrap();
    }
    let of_files = averaged(&Weather::read(&[folder.path().into()], &Hints::default()).unwrap());
    assert!(of_files.len() == 1 && of_files[0].text.contains("0.csv and 4 more files: "), "{of_files:?}");
    assert_eq!(of_files[0].kind, WarningKind::Averaged);

    let sites = String::from_iter((0..5).map(|site| day_twice(0, &format!(",{},11", 45 + site))));
    let of_sites = averaged(&read(&format!("time_utc,ghi,lat,lon\n{sites}")));
    assert!(of_sites.len() == 1 && !of_sites[0].text.contains("more files"), "{of_sites:?}");
}

#[test]
fn stations_without_places_get_one_warning_that_names_the_one_in_use() {
    let folder = tempfile::tempdir().unwrap();
    for station in 1..=5 {
        let row = |hour: u32| {
            format!("{},{}\n", JUNE_20.plus_seconds(f64::from(3600 * hour)), 100 * station + hour)
        };
        let text = format!("time_utc,ghi\n{}", String::from_iter((0..24).map(row)));
        std::fs::write(folder.path().join(format!("{station}.csv")), text).unwrap();
    }
    let weather = Weather::read(&[folder.path().into()], &Hints::default()).unwrap();
    let told = Vec::from_iter(weather.warnings().iter().filter(|warning| warning.text.contains("overlap")));
    let parts = ["1.csv: where this and", "2.csv and 3 more", "lat and lon"];
    assert!(told.len() == 1 && parts.iter().all(|part| told[0].text.contains(part)), "{told:?}");
}

#[test]
fn table_whose_place_drifts_from_row_to_row_stays_one_series() {
    for (column, cell) in [("", ""), (",mean_of_past_s", ",600")] {
        let row = |step: u32| {
            let time = JUNE_20.plus_seconds(f64::from(600 * step));
            format!("{time},100,{},11{cell}\n", 48.0 + 1e-5 * f64::from(step))
        };
        let rows: String = (0..144).map(row).collect();
        let weather = read(&format!("time_utc,global_wm2,lat,lon{column}\n{rows}"));
        assert_eq!(weather.series.len(), 1, "{column}");
    }
}

#[test]
fn printed_period_with_a_thousands_mark_is_read_or_refused_and_never_cut() {
    let table = |period: &str| {
        format!(
            "time_utc,global_wm2,mean_of_past_s\n2026-06-20T10:00Z,500.5,{period}\n2026-06-20T11:00Z,600.5,{period}\n"
        )
    };
    assert_eq!(read(&table("3 600")).series[0].mean_s(), 3600.0);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), table("\"3,600\"")).unwrap();
    let error = Weather::read(&[file.path().into()], &Hints::default()).err().unwrap();
    assert!(error.to_string().contains("no thousands mark"), "{error}");
}
