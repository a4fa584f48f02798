//! The real drivers and sampler against the virtual devices, on a paused clock.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use clap::ValueEnum;
use tokio::io::AsyncWriteExt;
use vipv_log::record::flag::Subject;
use vipv_log::record::{Column, Row, Surface, TimeSource};
use vipv_log::units::time::{Utc, at};

use super::magnetometer::Magnetometer;
use super::port::Line;
use super::*;
use crate::locked::Locked;
use crate::service::sampling::sampler::Sampler;
use crate::sim::chip::{Chip, Kind};
use crate::sim::{Bench, DEFAULT_HOME, Fault, PATTERN_BASES_WM2, in_memory_ports, logs, test_pattern};

const SENSORS: [Column; 7] =
    [Column::Roof, Column::Left, Column::Right, Column::Back, Column::WindSpeed, Column::Lat, Column::MagY];

pub fn bench() -> Arc<Bench> {
    Arc::new(Bench::new(at("2026-06-21T09:00:00.400Z"), test_pattern))
}

/// Every cell is empty or holds the test pattern, the light no older than `age_s`. An empty one has its reason.
pub fn assert_true(row: &Row, now: Utc, age_s: f64) {
    let truth = test_pattern(now);
    for (index, surface) in Surface::ALL.into_iter().enumerate() {
        let age = row
            .get(surface.irradiance())
            .map(|wm2| (now.seconds() - (wm2 - PATTERN_BASES_WM2[index])).rem_euclid(100.0));
        assert!(age.is_none_or(|age| age <= age_s + 0.1001), "{} is {age:?} s old: {row:?}", surface.name());
        assert!(
            row.get(surface.irradiance())
                .is_none_or(|wm2| (0.0..100.0).contains(&(wm2 - PATTERN_BASES_WM2[index]))),
            "{row:?}"
        );
        assert!(
            row.get(surface.temperature()).is_none_or(|celsius| celsius == truth.cell_c[index]),
            "{row:?}"
        );
    }
    let constants = [
        (Column::WindSpeed, 12.5, 0.0),
        (Column::AirTemp, 18.5, 0.0),
        (Column::Lat, DEFAULT_HOME.lat_deg, 1e-6),
        (Column::MagY, 20.0, 0.1),
    ];
    for (column, value, tolerance) in constants {
        assert!(
            row.get(column).is_none_or(|logged| (logged - value).abs() <= tolerance),
            "{}: {row:?}",
            column.name()
        );
    }
    assert!(row.time.is_none_or(|time| now.seconds_since(time).abs() < 0.4), "at {now}: {row:?}");
    for (column, name) in
        SENSORS.into_iter().zip(["roof:", "left:", "right:", "back:", "wind:", "gps:", "compass:"])
    {
        assert!(
            row.get(column).is_some() || row.flags().any(|flag| flag.starts_with(name)),
            "{name} {row:?}"
        );
    }
}

struct Trial {
    rate_hz: f64,
    bus_settings: &'static str,
    /// Each with the seconds in which it holds.
    faults: Vec<(Fault, Range<u32>)>,
    age_s: f64,
    bench: Arc<Bench>,
    ports: Ports,
}

impl Trial {
    fn with(faults: impl IntoIterator<Item = (Fault, Range<u32>)>) -> Self {
        let bench = bench();
        Self {
            rate_hz: 1.0,
            bus_settings: "",
            faults: faults.into_iter().collect(),
            age_s: 0.45,
            ports: in_memory_ports(&bench),
            bench,
        }
    }

    /// A minute's rows, all checked against the truth.
    async fn run(self) -> Vec<Row> {
        let config = logs::configuration("test", self.rate_hz, self.bus_settings).unwrap();
        let post = Post::new(Pace::starting_now(config.period()));
        let set_faults = || {
            self.faults.iter().for_each(|(fault, during)| {
                self.bench.set(*fault, during.contains(&(post.pace.now().as_secs() as u32)))
            })
        };
        set_faults();
        let _running: tokio::task::JoinSet<()> =
            tasks(&config, self.ports.clone(), &post).into_iter().map(|(_, task)| task).collect();
        let (mut sampler, mut rows) = (Sampler::new(&config, 1, "run", Default::default()), Vec::new());
        for seq in 0..(60.0 * self.rate_hz) as u64 {
            post.pace.sleep_until(post.pace.time_of(seq)).await;
            rows.push(
                sampler.row(Tick { seq, uptime: post.pace.now(), system: None }, &post.readings.locked()),
            );
            assert_true(&rows[seq as usize], self.bench.now(), self.age_s);
            set_faults();
        }
        rows
    }
}

/// The rows from the third on in which the cell is empty.
fn blanks(rows: &[Row], column: Column) -> Vec<usize> {
    (2..rows.len()).filter(|&index| rows[index].get(column).is_none()).collect()
}

fn assert_complete(rows: &[Row], except: &[Column]) {
    for column in SENSORS.into_iter().filter(|column| !except.contains(column)) {
        assert_eq!(blanks(rows, column), [0; 0], "{}", column.name());
    }
}

/// Whether the column is that of a plain sensor which the virtual car lacks.
fn is_not_simulated(column: Column) -> bool {
    let config = logs::configuration("test", 1.0, "").unwrap();
    column == Column::StandsFor
        || Device::ALL.iter().any(|device| {
            device.sensors(&config).is_empty() && device.description().columns.contains(&column)
        })
}

#[tokio::test(start_paused = true)]
async fn every_cell_is_filled_at_every_rate_of_logger_and_receiver() {
    for (rate_hz, gps_hz, age_s) in [(0.1, 1, 0.45), (1.0, 10, 0.45), (2.0, 5, 0.35), (5.0, 1, 0.2)] {
        let mut bench = Bench::new(at("2026-06-21T09:00:00.400Z"), test_pattern);
        bench.gps_hz = gps_hz;
        let bench = Arc::new(bench);
        let rows =
            Trial { rate_hz, age_s, ports: in_memory_ports(&bench), bench, ..Trial::with([]) }.run().await;
        assert!(
            rows.iter().all(|row| Surface::ALL.iter().all(|surface| row.get(surface.irradiance()).is_some())),
            "{rate_hz} Hz"
        );
        for row in &rows[(2.0 * rate_hz).ceil() as usize..] {
            assert!(
                row.flags.is_empty()
                    && Column::ALL
                        .iter()
                        .all(|&column| row.get(column).is_some() || is_not_simulated(column)),
                "{rate_hz} Hz: {row:?}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn dead_sensor_costs_the_others_nothing_and_returns_by_itself() {
    for surface in Surface::ALL {
        let rows = Trial::with([(Fault::Dead(surface), 10..40)]).run().await;
        assert_complete(&rows, &[surface.irradiance()]);
        assert_eq!(blanks(&rows, surface.irradiance()), Vec::from_iter(11..42));
        assert!(
            rows[30].has_flag(&format!("{}:timeout", surface.name()))
                && rows[30].get(surface.temperature()).is_none()
        );
    }
    let three = [Surface::Roof, Surface::Left, Surface::Right];
    assert_complete(
        &Trial::with(three.map(|surface| (Fault::Dead(surface), 10..40))).run().await,
        &three.map(Surface::irradiance),
    );
}

#[tokio::test(start_paused = true)]
async fn late_reply_is_not_taken_for_the_next_sensor_or_the_next_tick() {
    for (rate_hz, age_s) in [(1.0, 0.45), (5.0, 0.2)] {
        let rows =
            Trial { rate_hz, age_s, ..Trial::with([(Fault::Late(Surface::Left), 10..40)]) }.run().await;
        assert!(blanks(&rows, Column::Left).len() > 20);
        assert_complete(&rows[(44.0 * rate_hz) as usize..], &[]);
    }
}

#[tokio::test(start_paused = true)]
async fn echo_zeros_pieces_and_old_firmware_cost_nothing_alone_or_together() {
    let faults = [
        Fault::Echo,
        Fault::StrayZeros,
        Fault::Pieces,
        Fault::OldFirmware,
        Fault::WindCombined,
        Fault::RollOver,
    ];
    for chosen in faults.iter().map(std::slice::from_ref).chain([&faults[..]]) {
        let rows = Trial::with(chosen.iter().map(|&fault| (fault, 0..99))).run().await;
        assert_complete(&rows, &[]);
        assert_eq!(rows[59].get(Column::BackTemp), Some(-30.1));
        assert_eq!(rows[59].flags, if chosen.contains(&Fault::RollOver) { "gps:week-roll-over" } else { "" });
    }
    let rows = Trial::with([(Fault::Echo, 0..99), (Fault::Dead(Surface::Back), 0..99)]).run().await;
    assert_eq!(rows[59].flags, "back:timeout");
}

#[tokio::test(start_paused = true)]
async fn gap_cures_sensors_that_need_one_and_slow_sensors_are_learnt() {
    let needy = || Trial::with([(Fault::NeedsGap, 0..99)]);
    assert!(
        Trial { age_s: 1.0, ..needy() }.run().await[10..].iter().any(|row| row.flags.contains("timeout"))
    );
    assert_complete(&Trial { bus_settings: "gap_ms = 105", age_s: 0.8, ..needy() }.run().await, &[]);

    let mut bench = Bench::new(at("2026-06-21T09:00:00Z"), test_pattern);
    bench.reply_delay = Duration::from_millis(150);
    let bench = Arc::new(bench);
    assert_complete(
        &Trial { age_s: 1.0, ports: in_memory_ports(&bench), bench, ..Trial::with([]) }.run().await[15..],
        &[],
    );
}

#[tokio::test(start_paused = true)]
async fn gap_between_frames_is_kept_whenever_the_replies_come() {
    for delay_ms in [0, 6, 8, 9, 10, 11, 12, 20] {
        let mut bench = Bench::new(at("2026-06-21T09:00:00Z"), test_pattern);
        bench.reply_delay = Duration::from_millis(delay_ms);
        let bench = Arc::new(bench);
        assert_complete(&Trial { ports: in_memory_ports(&bench), bench, ..Trial::with([]) }.run().await, &[]);
    }
}

#[tokio::test(start_paused = true)]
async fn lost_port_disturbs_no_other_and_logs_again_within_five_seconds() {
    let columns =
        [(Device::Irradiance, &SENSORS[..4]), (Device::Wind, &SENSORS[4..5]), (Device::Gps, &SENSORS[5..6])];
    let kinds = |device| {
        [
            (Fault::Unplugged(device), "no-port"),
            (Fault::Silent(device), "timeout"),
            (Fault::Garbled(device), "garbled"),
        ]
    };
    let cases = columns.into_iter().flat_map(|(device, columns)| kinds(device).map(|kind| (kind, columns)));
    for ((fault, reason), columns) in
        cases.chain([((Fault::Unplugged(Device::Compass), "no-chip"), &SENSORS[6..])])
    {
        for until in 30..34 {
            let rows = Trial::with([(fault, 10..until)]).run().await;
            assert_complete(&rows, columns);
            let blank = blanks(&rows, columns[0]);
            assert!(blank[0] <= 13 && blank[blank.len() - 1] < until as usize + 5, "{fault:?}: {blank:?}");
            assert!(rows[25].flags.contains(reason), "{fault:?}: {}", rows[25].flags);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn swapped_cables_are_named() {
    let rows = Trial::with([(Fault::Swapped, 10..40)]).run().await;
    assert!(
        rows[20..40]
            .iter()
            .all(|row| row.has_flag("roof:cables-swapped") && row.has_flag("wind:cables-swapped")),
        "{:?}",
        rows[20]
    );
    assert_complete(&rows[43..], &[]);
}

#[tokio::test(start_paused = true)]
async fn cold_date_is_never_trusted_and_a_tunnel_blanks_the_position() {
    let rows = Trial::with([(Fault::NoFix, 0..16)]).run().await;
    assert!(rows[..17].iter().all(|row| row.time.is_none()) && rows[18].time_source == Some(TimeSource::Gps));
    let rows = Trial::with([(Fault::NoFix, 20..99)]).run().await;
    assert!(rows[23..].iter().all(|row| row.position().is_none()
        && row.get(Column::Course).is_none()
        && row.time_source == Some(TimeSource::Holdover)));
}

#[tokio::test(start_paused = true)]
async fn wind_is_logged_unprompted_and_with_its_compass_on() {
    let rows = Trial::with([(Fault::WindContinuous, 0..99)]).run().await;
    assert_complete(&rows, &[]);
    assert_eq!((rows[30].get(Column::WindDir), rows[30].get(Column::TrueWindSpeed)), (Some(20.0), None));

    // The virtual sensor's compass knows no declination, which is about 3 degrees there.
    let rows = Trial::with([(Fault::WindCompass, 0..99), (Fault::WindError, 40..99)]).run().await;
    assert!(
        rows[30].get(Column::WindDir).is_some_and(|degrees| (degrees - 23.0).abs() < 1.0)
            && rows[30].has_flag("wind:compass-on")
    );
    assert!(rows[41].has_flag("wind:sensor-error") && rows[41].get(Column::WindSpeed).is_none());
}

#[tokio::test(start_paused = true)]
async fn port_that_ends_floods_or_panics_is_retried_without_spinning() {
    static OPENED: [AtomicU32; 3] = [const { AtomicU32::new(0) }; 3];
    let mut trial = Trial::with([]);
    let working = trial.ports.serial.clone();
    trial.ports.serial = Arc::new(move |path, baud, rts_direction| {
        if path == "irradiance" {
            assert!(OPENED[0].fetch_add(1, Ordering::Relaxed) > 1, "this panic is part of the test");
            return working(path, baud, rts_direction);
        } else if path == "wind" {
            OPENED[1].fetch_add(1, Ordering::Relaxed);
            return Ok(Line::new(tokio::io::duplex(64).0));
        }
        OPENED[2].fetch_add(1, Ordering::Relaxed);
        let (ours, mut theirs) = tokio::io::duplex(64);
        tokio::spawn(async move {
            while theirs.write_all(&[b'$'; 100]).await.is_ok() {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        });
        Ok(Line::new(ours))
    });
    assert_complete(&trial.run().await, &[Column::WindSpeed, Column::Lat]);
    let opened = OPENED.each_ref().map(|count| count.load(Ordering::Relaxed));
    assert!(opened[0] == 3 && opened[1..].iter().all(|count| (15..=35).contains(count)), "{opened:?}");
}

#[tokio::test(start_paused = true)]
async fn each_chip_is_identified_and_read_and_a_brown_out_is_noticed() {
    for &kind in Kind::value_variants() {
        let chip = Chip::new(kind, bench());
        let mut magnetometer = Magnetometer::start(Box::new(chip.clone())).await.unwrap();
        assert!(magnetometer.identity().starts_with(&format!("{kind:?}").to_uppercase()));
        let [x, y, z] = magnetometer.field_ut().await.unwrap();
        assert!(x.abs() < 0.5 && (y - 20.0).abs() < 0.2 && (z + 45.0).abs() < 0.2, "{kind:?}: {x} {y} {z}");
        chip.lose_power();
        assert_eq!(magnetometer.field_ut().await, Err(NoData::SensorError));
    }
}

#[tokio::test(start_paused = true)]
async fn unknown_chip_is_named_and_never_written_to_and_overflow_is_no_value() {
    let chip = Chip::new(Kind::Hmc5883l, bench());
    chip.registers.locked()[0x0A] = b'X';
    assert_eq!(Magnetometer::start(Box::new(chip.clone())).await.err(), Some(NoData::UnknownChip));
    assert_eq!(chip.registers.locked()[..3], [0, 0x20, 1]);

    let magnet = Bench::new(Utc::default(), |time| crate::sim::Truth {
        field_ut: [0.0, 900.0, 0.0],
        ..test_pattern(time)
    });
    let mut magnetometer =
        Magnetometer::start(Box::new(Chip::new(Kind::Hmc5883l, Arc::new(magnet)))).await.unwrap();
    assert_eq!(magnetometer.field_ut().await, Err(NoData::Overflow));
}

#[tokio::test(start_paused = true)]
async fn ist8310_with_a_corrupt_id_is_reset_and_read() {
    let chip = Chip::new(Kind::Ist8310, bench());
    chip.registers.locked()[0] = 0x5A;
    let mut magnetometer = Magnetometer::start(Box::new(chip)).await.unwrap();
    assert_eq!(magnetometer.identity(), "IST8310 at 0x0e");
    assert!((magnetometer.field_ut().await.unwrap()[1] - 20.0).abs() < 0.2);
}

#[tokio::test(start_paused = true)]
async fn receiver_is_found_at_any_baud_rate_and_again_when_it_forgets_it() {
    for baud in [4800, 38_400, 115_200, 230_400] {
        assert_complete(&Trial::with([(Fault::GpsBaud(baud), 0..99)]).run().await[9..], &[]);
    }
    let rows = Trial::with([(Fault::GpsBaud(38_400), 0..20)]).run().await;
    assert_complete(&rows[5..20], &[]);
    assert_complete(&rows[27..], &[]);
}

#[tokio::test(start_paused = true)]
async fn gga_with_zda_and_vtg_is_a_fix_and_gga_alone_asks_for_rmc() {
    let rows =
        Trial::with([(Fault::NoRmc, 0..99), (Fault::RollOver, 0..99), (Fault::NoFix, 0..16)]).run().await;
    assert!(rows[2..17].iter().all(|row| row.time.is_none() && row.flags.contains("gps:no-fix")));
    assert_complete(&rows[18..], &[]);
    assert!(
        [Column::Speed, Column::Course, Column::Alt].iter().all(|&column| rows[30].get(column).is_some())
    );
    assert_eq!(rows[30].flags, "gps:week-roll-over");

    let rows = Trial::with([(Fault::GgaOnly, 0..99)]).run().await;
    assert!(rows[4..].iter().all(|row| row.flags.contains("gps:no-rmc")), "{}", rows[30].flags);
}

#[tokio::test(start_paused = true)]
async fn wind_sensor_that_is_set_upside_down_never_gives_a_mirrored_direction() {
    for delay in [1, 20] {
        let rows = Trial::with([(Fault::WindInverted, 0..99), (Fault::WindDelay(delay), 0..99)]).run().await;
        let directions: Vec<f64> = rows.iter().filter_map(|row| row.get(Column::WindDir)).collect();
        assert!(directions.len() > 40 && directions.iter().all(|&degrees| degrees == 20.0), "{directions:?}");
        assert!(
            rows.iter().all(|row| row.has_flag("wind:mirror-undone") == row.get(Column::WindDir).is_some())
        );
    }
}

#[tokio::test(start_paused = true)]
async fn wind_sensor_that_delays_its_replies_is_waited_for() {
    // The second one has no power yet when the port is opened.
    for (steps, off_until, most_blanks) in [(4, 0, 0), (4, 2, 0), (10, 0, 0), (20, 0, 8), (20, 2, 8)] {
        let faults = [(Fault::WindDelay(steps), 0..99), (Fault::WindOff, 0..off_until)];
        let rows = &Trial::with(faults).run().await[15..];
        assert!(
            blanks(rows, Column::TrueWindSpeed).len() <= most_blanks,
            "{steps}: {:?}",
            blanks(rows, Column::TrueWindSpeed)
        );
        assert!(
            rows.iter().all(|row| row.get(Column::AirTemp).is_some() && !row.flags.contains("timeout")),
            "{steps}"
        );
    }
}

#[test]
fn plain_sensor_gets_its_cells_for_as_long_as_they_last_and_then_a_flag() {
    let config = logs::configuration("test", 1.0, "").unwrap();
    let plain: Vec<Device> = Device::fitted(&config).filter(|device| device.is_plain()).collect();
    assert!(plain.contains(&Device::Compass));
    for device in plain {
        let (mut readings, description) = (Readings::default(), device.description());
        readings[device].put([10.0, 20.0, 30.0], Duration::ZERO);
        readings.fail(device, NoData::Garbled);
        let row_at = |uptime, config: &Config| {
            Sampler::new(config, 1, "run", Default::default())
                .row(Tick { seq: 0, uptime, system: None }, &readings)
        };
        let (fresh, old) = (row_at(device.lasts(), &config), row_at(2 * device.lasts(), &config));
        for (&column, value) in description.columns.iter().zip([10.0, 20.0, 30.0]) {
            assert_eq!((fresh.get(column), old.get(column)), (Some(value), None));
        }
        let flag = format!("{}:garbled", device.name());
        assert_eq!((fresh.has_flag(&flag), old.has_flag(&flag)), (false, true));
        assert!(!row_at(2 * device.lasts(), &Config::parse("none fitted", "").unwrap()).has_flag(&flag));
    }
}

#[test]
fn every_description_has_a_word_that_reads_back_and_room_for_its_values() {
    for device in Device::ALL {
        assert_eq!(Subject::parse(device.name()), Some(device.description().subject));
        assert!(device.description().columns.len() <= readings::Values::default().len());
    }
    assert_eq!(Subject::parse("back_temp"), Some(Subject::of(Column::BackTemp)));
}

#[test]
fn what_the_drivers_hold_is_free_once_they_are_dropped() {
    let port = Arc::new(());
    let held = port.clone();
    let task = Box::pin(async move {
        wait::sleep(Duration::from_secs(1_000_000)).await;
        drop(held);
    });
    drop(start(vec![(Device::Wind, task)]).unwrap());
    assert_eq!(Arc::strong_count(&port), 1);
}
