use std::fmt::Write;

use vipv_log::record::Logs;
use vipv_log::units::time::Utc;

use super::*;
use crate::year::logged::usages;

/// A log of the second week of June, by the car's own clock.
struct Log(String);

impl Log {
    fn new() -> Self {
        Self("time_utc,lat_deg,lon_deg,speed_mps,heading_deg,roof_wm2\n".into())
    }

    fn row(&mut self, day: i64, at_s: f64, north_m: f64, speed_mps: f64, roof_wm2: f64) {
        let time = Utc::start_of_day(MONDAY + 154 + day).plus_seconds(at_s - 3600.0);
        let lat_deg = pose(north_m, 0.0).position.lat_deg;
        writeln!(self.0, "{},{lat_deg:.7},15,{speed_mps},0,{roof_wm2}", time.shortest()).unwrap();
    }

    /// 1,000 m in 100 s.
    fn drive(&mut self, day: i64, hour: f64, from_m: f64, speed_mps: f64) {
        for second in (0..=100).map(f64::from) {
            self.row(
                day,
                3600.0 * hour + second,
                from_m + speed_mps * second,
                speed_mps.abs(),
                300.0 + second,
            );
        }
    }

    fn stand(&mut self, day: i64, from_h: f64, minutes: u32, north_m: f64, roof_wm2: f64) {
        (0..=minutes).for_each(|minute| {
            self.row(day, 3600.0 * from_h + 60.0 * f64::from(minute), north_m, 0.0, roof_wm2)
        });
    }

    fn usage(self) -> Usage {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, self.0).unwrap();
        usages(&Logs::find(&[file.path()]).unwrap()).unwrap().0.remove(0)
    }
}

/// Each stop's hours, its metres north of home, and how it is known.
fn stops(day: &Day) -> Vec<(f64, f64, f64, Evidence)> {
    let hours = |seconds: f64| (seconds / 360.0).round() / 10.0;
    let north_m = |stop: &Stop| (HOME.offset_to(stop.pose.position).1 / 100.0).round() * 100.0;
    day.stops
        .iter()
        .map(|stop| (hours(stop.from_s), hours(stop.to_s), north_m(stop), stop.evidence))
        .collect()
}

#[test]
fn silences_become_stops_where_the_logger_woke_and_are_shared_where_it_woke_elsewhere() {
    let mut log = Log::new();
    log.drive(0, 8.0, 0.0, 10.0);
    log.drive(0, 17.0, 1100.0, -10.0);
    log.drive(2, 8.0, 100.0, 10.0);
    log.drive(2, 12.0, 5000.0, 10.0);
    let usage = log.usage();
    use Evidence::*;
    assert_eq!(usage.zone_s, 3600.0);
    assert_eq!(
        stops(&usage.days[0]),
        [(0.0, 8.0, 0.0, Unknown), (8.0, 17.0, 1000.0, LoggerOff), (17.0, 24.0, 100.0, LoggerOff)]
    );
    assert_eq!(stops(&usage.days[1]), [(0.0, 24.0, 100.0, LoggerOff)]);
    let last = [
        (0.0, 8.0, 100.0, LoggerOff),
        (8.0, 10.0, 1100.0, Unknown),
        (10.0, 12.0, 5000.0, Unknown),
        (12.0, 24.0, 6000.0, Unknown),
    ];
    assert_eq!(stops(&usage.days[2]), last);
    let driving = &usage.days[0].driving;
    assert_near(driving.iter().map(|step| f64::from(step.seconds * step.speed_mps)).sum(), 2020.0, 1e-6);
    assert_eq!((driving.len(), driving[0].at_s, usage.days[0].number), (68, 28_800.0, MONDAY + 154));
}

#[test]
fn logger_that_logs_its_stops_has_missing_days_and_darkness_makes_a_garage() {
    let mut log = Log::new();
    for day in [0, 1, 3] {
        log.stand(day, 6.0, 179, 0.0, 200.0);
        log.drive(day, 9.0, 0.0, 10.0);
        log.stand(day, 9.1, 350, 1000.0, 0.0);
        log.drive(day, 15.0, 1000.0, -10.0);
    }
    let usage = log.usage();
    assert_eq!(Vec::from_iter(usage.days.iter().map(|day| day.number - MONDAY - 154)), [0, 1, 3]);
    assert_eq!(Vec::from_iter(usage.places.iter().map(|place| place.is_garage)), [false, true]);
    let logged_s: f64 = usage.days[1]
        .stops
        .iter()
        .filter(|stop| stop.evidence == Evidence::Logged)
        .map(|stop| stop.to_s - stop.from_s)
        .sum();
    assert_near(logged_s, 9.0 * 3600.0 - 100.0, 1e-9);
}

#[test]
fn plans_drive_is_stretched_to_its_times_and_can_be_reversed() {
    let folder = tempfile::tempdir().unwrap();
    let gpx =
        r#"<gpx version="1.1"><rte><rtept lat="48" lon="15"/><rtept lat="48.0045" lon="15"/></rte></gpx>"#;
    std::fs::write(folder.path().join("way.gpx"), gpx).unwrap();
    let read = |zone: &str, end: &str| {
        let text = format!(
            "zone = '{zone}'\nplaces.home = {{ at = [48, 15], heading_deg = 0 }}\n[[day]]\n\
             on = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun']\nsteps = [\n\
             {{ from = '00:00', to = '08:30', park = 'home' }},\n\
             {{ from = '08:30', to = '08:35', drive = 'way.gpx' }},\n\
             {{ from = '08:35', to = '{end}', drive = 'way.gpx', reverse = true }},\n\
             {{ from = '{end}', to = '24:00', park = 'home' }}]"
        );
        std::fs::write(folder.path().join("plan.toml"), text).unwrap();
        crate::year::plan::read(&folder.path().join("plan.toml"))
    };
    let plan = read("+4", "08:45").unwrap();
    assert!(plan.days.iter().enumerate().all(|(at, day)| crate::year::usage::weekday(day.number) == at));
    let (out, back): (Vec<DriveStep>, Vec<_>) =
        plan.days[0].driving.iter().partition(|step| step.pose.heading.degrees() < 90.0);
    for (steps, from_s, seconds, start_m, heading_deg) in
        [(out, 30_600.0, 300.0, 0.0, 0.0), (back, 30_900.0, 600.0, 500.4, 180.0)]
    {
        assert_near(steps.iter().map(|step| f64::from(step.seconds)).sum(), seconds, 1e-5);
        for step in steps {
            let driven_m = (HOME.metres_to(step.pose.position) - start_m).abs();
            assert!((driven_m - 500.4 * (f64::from(step.at_s) - from_s) / seconds).abs() < 1.0);
            assert_near(step.speed_mps.into(), 500.4 / seconds, 1e-3);
            assert_near(step.pose.heading.degrees(), heading_deg, 1e-6);
        }
    }
    assert!(read("+5", "08:45").err().unwrap().to_string().contains("is 4 hours from"));
}
