//! `vipv simulate`

use std::io::Write;
use std::ops::{Range, RangeInclusive};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::signal::unix::{SignalKind, signal};
use vipv_log::record::time_text::parse_lone;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use crate::cli::arguments::{load_model, position, within};
use crate::cli::{Usage, print};
use crate::service::simulated_logs::LogWriter;
use crate::sim::logs;
use crate::sim::{Bench, DEFAULT_HOME, Fault, Rig, Schedule, World, test_pattern};

#[derive(Clone, PartialEq)]
enum When {
    Always,
    UtcHours(Range<f64>),
    Days(RangeInclusive<i64>),
}

#[derive(clap::Args)]
#[command(after_help = format!("{}\n\nWhile sensors are served, type +FAULT or -FAULT and Enter to switch one on or off.", Fault::HELP))]
pub struct Arguments {
    /// For the ports, spool and stick [default: a temporary folder], or for the logs of --days
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write this many days of logs, of six trips each, with the light in the open as open-sky.txt, and end
    #[arg(long, value_name = "N", requires = "out", value_parser = within(1..=3660i64))]
    days: Option<i64>,
    /// With --days: log around the clock, not only the trips
    #[arg(long, requires = "days")]
    all_day: bool,
    /// With --days: one log a day, which also has a row a minute while parked in daylight
    #[arg(long, requires = "days", conflicts_with = "all_day")]
    parked: bool,
    /// Drive and park among buildings and trees, in place of the plain street with its open car parks. With --days, their map is written as town.geojson
    #[arg(long, conflicts_with = "test_pattern")]
    town: bool,
    /// With --days: predict by this model
    #[arg(long, requires = "days")]
    model: Option<PathBuf>,
    /// Stop serving after this long [default: at SIGTERM or SIGINT]
    #[arg(long, value_name = "N", conflicts_with = "days", value_parser = within(0.0..=1e9f64))]
    seconds: Option<f64>,
    /// The simulated time at the start [default: now; with --days, 1 June 2026]
    #[arg(long, value_name = "TIME", value_parser = parse_lone)]
    start: Option<Utc>,
    /// Where the street begins
    #[arg(long, value_name = "LAT,LON", allow_hyphen_values = true, value_parser = position)]
    home: Option<Position>,
    /// Each seed has its own street and weather
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// The vehicle's name
    #[arg(long, value_name = "NAME", default_value = "simulated")]
    vehicle: String,
    /// Rows a second
    #[arg(long, value_name = "HZ", default_value_t = 1.0, value_parser = within(0.1..=5.0f64))]
    rate_hz: f64,
    /// Fixes a second
    #[arg(long, value_name = "HZ", default_value_t = 1, value_parser = within(1..=10u32))]
    gps_hz: u32,
    /// How long an irradiance sensor takes to reply
    #[arg(long, value_name = "MS", default_value_t = 5, value_parser = within(0..=5000u64))]
    reply_delay_ms: u64,
    /// In place of a drive: roof, left, right and back read 800, 200, 400 and 600 plus the seconds of UTC modulo 100
    #[arg(long, conflicts_with = "days")]
    test_pattern: bool,
    /// A fault from the list below. With --days it may end in UTC hours, a first day, or a first and a last: dead:left@9-12.5, dirty:left@2026-06-08, snow@2026-06-08..2026-06-10
    #[arg(long, value_name = "FAULT", value_parser = fault)]
    fault: Vec<(Fault, When)>,
}

fn fault(text: &str) -> Result<(Fault, When), String> {
    let Some((name, when)) = text.split_once('@') else { return Ok((text.parse()?, When::Always)) };
    let day = |date: &str| parse_lone(date).map(Utc::day);
    let when = match (when.split_once(".."), when.split('-').collect::<Vec<_>>().as_slice()) {
        (Some((first, last)), _) => When::Days(day(first)?..=day(last)?),
        (None, [from, to]) => When::UtcHours(within(0.0..=24.0)(from)?..within(0.0..=24.0)(to)?),
        (None, [_, _, _]) => When::Days(day(when)?..=i64::MAX),
        _ => return Err("give hours as FROM-TO, or days as DATE or DATE..DATE".into()),
    };
    Ok((name.parse()?, when))
}

fn world(arguments: &Arguments, schedule: Schedule) -> World {
    let build = if arguments.town { World::town } else { World::new };
    build(arguments.seed, arguments.home.unwrap_or(DEFAULT_HOME), schedule)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let unfit = |_| {
        Usage("--vehicle takes up to 40 letters, digits, - and _, starting with a letter or digit".into())
    };
    let config = logs::configuration(&arguments.vehicle, arguments.rate_hz, "").map_err(unfit)?;
    let (Some(days), Some(folder)) = (arguments.days, &arguments.out) else { return serve(arguments) };
    if !arguments.fault.iter().all(|(fault, _)| logs::shows(*fault)) {
        return Err(Usage("--days has no bytes on a line, so it knows only the faults of a sensor's light, and dead, unplugged, silent, garbled, wind-error and no-fix".into()).into());
    }
    let world = world(arguments, Schedule::Commute);
    let model = arguments.model.as_deref().map(load_model).transpose()?.map(Arc::new);
    let (mut faults, mut dated_faults) = (Vec::new(), Vec::new());
    for (fault, when) in arguments.fault.iter().cloned() {
        match when {
            When::Always => faults.push((fault, 0.0..24.0)),
            When::UtcHours(hours) => faults.push((fault, hours)),
            When::Days(days) => dated_faults.push((fault, days)),
        }
    }
    let mut writer = LogWriter {
        model,
        faults: &faults,
        dated_faults: &dated_faults,
        ..LogWriter::new(&world, config, folder)
    };
    let first = arguments.start.map_or(logs::FIRST_DAY, Utc::day);
    for day in first..first + days {
        if arguments.parked {
            writer.write_day(day)?;
        } else if arguments.all_day {
            writer.write_run(Utc::start_of_day(day)..Utc::start_of_day(day + 1))?;
        } else {
            writer.write_trips([day])?;
        }
    }
    logs::write_open_sky(&world, first..first + days, 1, &folder.join(logs::OPEN_SKY_FILE))?;
    logs::write_map(&world, &folder.join(logs::MAP_FILE))?;
    log::info!("{} simulated logs are in {}", writer.boot, folder.display());
    Ok(())
}

fn serve(arguments: &Arguments) -> Result<()> {
    if arguments.fault.iter().any(|(fault, when)| *when != When::Always || fault.changes_facing()) {
        return Err(
            Usage("a fault's hours and days, turned and tilted go with --days; while serving, type +FAULT or -FAULT".into()).into()
        );
    }
    let start = arguments.start.unwrap_or_else(Utc::now);
    let world = world(arguments, Schedule::Shuttle(start.plus_seconds(-20.0)));
    let mut bench = if arguments.test_pattern {
        Bench::new(start, test_pattern)
    } else {
        Bench::new(start, move |time| world.at(time))
    };
    (bench.reply_delay, bench.gps_hz) = (Duration::from_millis(arguments.reply_delay_ms), arguments.gps_hz);
    bench.vehicle.clone_from(&arguments.vehicle);
    let (bench, temporary) = (Arc::new(bench), tempfile::Builder::new().prefix("vipv-").tempdir()?);
    arguments.fault.iter().for_each(|(fault, _)| bench.set(*fault, true));
    let folder = std::path::absolute(arguments.out.as_deref().unwrap_or(temporary.path()))?;
    super::block_on(async {
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let rig = Rig::start(&bench, &folder.join("ports"))?;
        std::fs::create_dir_all(folder.join("stick"))?;
        let (configuration, path) = (
            rig.configuration(&arguments.vehicle, arguments.rate_hz, &folder),
            folder.join("simulated.toml"),
        );
        vipv_log::text::output::write(&path, configuration.as_bytes())?;
        print(&configuration)?;
        std::io::stdout().flush()?;
        log::info!("Serving simulated sensors. In another terminal: vipv run --config {}", path.display());
        std::thread::spawn(move || switch_faults(&bench));
        tokio::select! {
            _ = terminate.recv() => Ok(()),
            _ = interrupt.recv() => Ok(()),
            () = tokio::time::sleep(Duration::from_secs_f64(arguments.seconds.unwrap_or(1e9))) => Ok(()),
        }
    })
}

fn switch_faults(bench: &Bench) {
    // A background job that read its terminal would be stopped.
    let foreground = rustix::termios::tcgetpgrp(std::io::stdin());
    if foreground.is_ok_and(|group| group != rustix::process::getpgrp()) {
        return;
    }
    for word in std::io::stdin().lines().map_while(Result::ok).filter(|line| !line.trim().is_empty()) {
        match word.trim().trim_start_matches(['+', '-']).parse::<Fault>() {
            Ok(fault) if fault.changes_facing() => log::warn!("turned and tilted go with --days"),
            Ok(fault) => bench.set(fault, !word.trim().starts_with('-')),
            Err(error) => log::warn!("{error}"),
        }
    }
}
