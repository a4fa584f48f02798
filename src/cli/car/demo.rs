//! `vipv demo`

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use vipv_inputs::route::{self, Route};
use vipv_inputs::weather::{Hints, Weather};
use vipv_log::record::{Column, Logs, Row, Side};
use vipv_log::spells::Pose;
use vipv_log::text::output;
use vipv_log::text::wording::{band, figure};
use vipv_log::units::time::Utc;
use vipv_model::chain::Chain;
use vipv_model::day_scores::by_day;
use vipv_model::score::Score;
use vipv_model::shade::MappedShade;
use vipv_model::train::{Options, train};
use vipv_model::{Model, Predictor};
use vipv_study::evaluate::open_sky;
use vipv_study::forecast::forecast;
use vipv_study::forecast::logged::spells_of;
use vipv_study::panels::{Array, Installation, Losses};
use vipv_study::{report, year};
use vipv_surroundings::{Map, Sources};

use crate::cli::arguments::within;
use crate::cli::print;
use crate::config::Config;
use crate::driver::Ports;
use crate::service;
use crate::service::simulated_logs::LogWriter;
use crate::sim::chip::{Chip, Kind};
use crate::sim::logs::{self, FIRST_DAY, MAP_FILE, OPEN_SKY_FILE};
use crate::sim::{Bench, DEFAULT_HOME, Rig, Schedule, World};

const VEHICLE: &str = "simulated";
const SEED: u64 = 0;
const TRAINING_DAYS: [i64; 3] = [2, 5, 10];
/// 1 January 2026.
const NEW_YEAR: i64 = 20_454;
/// On fewer, one new parking bay decides which model looks best.
const TEST_DAYS: i64 = 6;
const TODAY: i64 = FIRST_DAY + TRAINING_DAYS[2] + TEST_DAYS;
const NEW_STREET_AWAY_M: f64 = 8000.0;
const TOWN_SPEED_MPS: f64 = 10.0;

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to put what it makes
    #[arg(long, value_name = "DIR", default_value = "vipv-demo")]
    out: PathBuf,
    /// How long the service runs
    #[arg(long, value_name = "N", default_value_t = 15.0, value_parser = within(2.0..=3600.0f64))]
    seconds: f64,
}

pub fn run(Arguments { out, seconds }: &Arguments) -> Result<()> {
    fs::create_dir_all(out.join("stick")).with_context(|| format!("cannot create {}", out.display()))?;
    let (world, history) = (World::town(SEED, DEFAULT_HOME, Schedule::Commute), out.join("history"));
    let mut writer = log_writer(&world, &history)?;

    print(&format!(
        "1. Simulating {} days in a town: six trips of {:.1} km a day, and the parking between them",
        TODAY - FIRST_DAY,
        world.street.length_m / 1000.0
    ))?;
    let days = (FIRST_DAY..TODAY).map(|day| writer.write_day(day)).collect::<Result<Vec<_>>>()?;
    logs::write_open_sky(&world, FIRST_DAY..TODAY + 2, 1, &out.join(OPEN_SKY_FILE))?;

    print(&format!("\n2. Learning. Error of the sides on the last {TEST_DAYS} days, which no model sees:"))?;
    let model = learn(&days)?;
    output::write_with(&out.join("model.json"), |file| Ok(model.write(file)?))?;

    // Today's log runs up to the moment at which the service takes over, as the last trip begins.
    let live_from = world.drive.commutes(TODAY)[5].depart.plus_seconds(4.0);
    writer.model = Some(model.clone());
    let today = writer.write_run(world.drive.midnight(TODAY).plus_seconds(5.0 * 3600.0)..live_from)?;
    print("\n3. The service, on virtual sensors at their real line speed. W/m2, measured and (predicted):")?;
    let live_logs = serve(out, live_from, *seconds)?;

    print(
        "\n4. Tomorrow, forecast from a weather file and held against what then happened. Wh/m2 on the four surfaces:",
    )?;
    let tomorrow = writer.write_day(TODAY + 1)?;
    let (predictor, weather) =
        (Predictor::new(model), Weather::read(&[out.join(OPEN_SKY_FILE)], &Hints::default())?);
    plan(&predictor, weather, &Logs::of_spool([tomorrow]), out)?;
    print("\n5. A day in a street that it never drove, forecast from a map:")?;
    new_street(&predictor, &out.join("new-street"))?;
    print("\n6. A year of such use:")?;
    study_year(&predictor, &world, &Logs::of_spool(days), out)?;
    let (_, page) = report::of_logs(&Logs::of_spool([today].into_iter().chain(live_logs)))?;
    output::write(&out.join("report.html"), page.as_bytes())?;

    print("\nAll of these data are simulated.")?;
    let made = [
        ("log", "stick/logs"),
        ("status", "stick/STATUS.TXT"),
        ("other days", "history"),
        ("weather", OPEN_SKY_FILE),
        ("model", "model.json"),
        ("forecast", "forecast.html"),
        ("new street", "new-street/forecast.html"),
        ("report", "report.html"),
        ("year", "year.html"),
    ];
    made.iter().try_for_each(|(what, name)| print(&format!("   {what:<14}{}", out.join(name).display())))
}

fn log_writer<'a>(world: &'a World, folder: &'a Path) -> Result<LogWriter<'a>> {
    let config = logs::configuration(VEHICLE, 1.0, "")?;
    Ok(LogWriter::new(world, config, folder))
}

fn learn(logs: &[PathBuf]) -> Result<Arc<Model>> {
    let unseen = Logs::find(&logs[TRAINING_DAYS[2] as usize..])?;
    let show = |name: &str, predictor: Predictor| {
        let mut score = Score::default();
        by_day(predictor, &unseen)?.values().flat_map(|day| &day.scores).for_each(|side| score.merge(side));
        print(&format!("   {name:<22}{:>5} %", figure(score.rmse_pct(), 1)))
    };
    show("the physics alone", Predictor::physics())?;
    let after = |days: i64| {
        let model = Arc::new(
            train(
                &Logs::find(&logs[..days as usize])?,
                &Options { on_device: true, ..Options::default() },
                &|_| {},
            )?
            .0,
        );
        show(&format!("the ELM after {days} days"), Predictor::new(model.clone())).map(|()| model)
    };
    TRAINING_DAYS.into_iter().map(after).collect::<Result<Vec<_>>>()?.pop().context("no model was trained")
}

/// Returns the logs that the run made.
fn serve(out: &Path, start: Utc, seconds: f64) -> Result<Vec<PathBuf>> {
    let world = World::town(SEED, DEFAULT_HOME, Schedule::Commute);
    let (bench, ports_folder) =
        (Arc::new(Bench::new(start, move |time| world.at(time))), tempfile::tempdir()?);
    let rig = Rig::start(&bench, ports_folder.path())?;
    let model_file = toml::Value::from(out.join("model.json").to_string_lossy().into_owned());
    let config = Config::parse(
        "the demo",
        &format!(
            "{}[compass]\n[model]\nfile = {model_file}\nretrain = false",
            rig.configuration(VEHICLE, 1.0, out)
        ),
    )?;
    let ports = Ports { i2c: Chip::new(Kind::Qmc5883l, bench.clone()).opener(), ..Ports::real() };
    let run = std::cell::RefCell::new(String::new());
    let on_row = |row: &Row| {
        run.replace(format!("_{}.csv", row.run));
        let _ = print(&live_line(row));
    };
    log::set_max_level(log::max_level().min(log::LevelFilter::Warn));
    service::run(
        &config,
        &service::Options {
            ports,
            duration: Some(Duration::from_secs_f64(seconds)),
            ignore_system_clock: true,
            on_row: &on_row,
        },
    )?;
    let (files, ending) =
        (fs::read_dir(out.join("stick/logs"))?.flatten().map(|file| file.path()), run.take());
    let mut made: Vec<PathBuf> = files.filter(|path| path.to_string_lossy().ends_with(&ending)).collect();
    made.sort();
    Ok(made)
}

fn live_line(row: &Row) -> String {
    let cell = |column| figure(row.get(column), 0);
    let sides = Side::ALL.map(|side| {
        format!(
            "  {} {:>4} ({:>4})",
            side.name(),
            cell(side.surface().irradiance()),
            cell(side.prediction_columns()[0])
        )
    });
    let time = row.time.map_or("no fix".into(), |time| time.format("%H:%M:%S"));
    format!(
        "   {time:<8}  heading {:>3}  roof {:>4}{}",
        cell(Column::Heading),
        cell(Column::Roof),
        sides.concat()
    )
}

/// Prints a day's light in an open field, by each chain, and as it was measured.
fn score(chains: &[(&str, Chain)], day: &Logs) -> Result<()> {
    let mut lines = Vec::new();
    let mut around = [0.0; 2];
    for (name, chain) in chains {
        let scored = open_sky::evaluate(*chain, day)?;
        let [open_field, .., model] = &scored.table[..] else { anyhow::bail!("nothing was scored") };
        around = [open_field.light_wh_m2, scored.measured_wh_m2];
        let band = band(scored.in_all_band_wh_m2.map(|ends| ends.map(f64::round)));
        lines.push(format!("   {name:<22}{:>5.0}{band}\n", model.light_wh_m2));
    }
    let [open_field, measured] = around;
    print(&format!(
        "   {:<22}{open_field:>5.0}\n{}   {:<22}{measured:>5.0}",
        "in an open field",
        lines.concat(),
        "measured"
    ))
}

fn installation() -> Installation {
    Installation { array: Array::at_sensors(None, None, None), losses: Losses::All, air_c: None }
}

/// Scores a day in another town, and draws its first drive.
fn new_street(predictor: &Predictor, out: &Path) -> Result<()> {
    let world = World::town(SEED + 1, DEFAULT_HOME.moved(0.0, NEW_STREET_AWAY_M), Schedule::Commute);
    let [sky_file, map_file] = [OPEN_SKY_FILE, MAP_FILE].map(|name| out.join(name));
    let day = TODAY + 2;
    logs::write_open_sky(&world, day..day + 1, 1, &sky_file)?;
    logs::write_map(&world, &map_file)?;
    let log = log_writer(&world, out)?.write_day(day)?;

    let weather = Weather::read(&[sky_file], &Hints::default())?;
    let map = Map::read(&Sources { surroundings: vec![map_file], ..Sources::default() })?
        .context("no map was written")?;
    let shade = MappedShade::new(&map, predictor);
    let by_logs = Chain::under(&weather, predictor);
    let by_map = by_logs.with_shade(&shade);
    score(&[("by the logs alone", by_logs), ("with the map", by_map)], &Logs::of_spool([log.clone()]))?;

    let route = Route::read(&log, route::Options { track: Some("1"), ..route::Options::at(TOWN_SPEED_MPS) })?;
    let drive = forecast(by_map, &installation(), &route, route.start.context("the drive has no time")?)?;
    let page =
        report::forecast::page(&drive, "in a simulated street that was never driven", &[], &[], by_map)?;
    output::write(&out.join("forecast.html"), page.as_bytes())
}

/// Scores the whole day, and draws its longest stop.
fn plan(predictor: &Predictor, weather: Weather, day: &Logs, out: &Path) -> Result<()> {
    let chain = Chain::under(&weather, predictor);
    score(&[("with the skyline", chain)], day)?;

    let spells = spells_of(day)?;
    let stops = spells
        .of(0)
        .iter()
        .filter_map(|spell| Some((spell.last.seconds_since(spell.first), spell.first, spell.stop?)));
    let (seconds, depart, Pose { position, heading }) =
        stops.max_by(|a, b| a.0.total_cmp(&b.0)).context("the car never parked")?;
    let stop = forecast(chain, &installation(), &Route::parked(position, heading, seconds), depart)?;
    let page = report::forecast::page(&stop, "parked in the simulated town", &[], &[], chain)?;
    output::write(&out.join("forecast.html"), page.as_bytes())
}

fn study_year(predictor: &Predictor, world: &World, logs: &Logs, out: &Path) -> Result<()> {
    let file = out.join("weather-year.txt");
    logs::write_open_sky(world, NEW_YEAR..NEW_YEAR + 365, 10, &file)?;
    let (weather, array) = (Weather::read(&[file], &Hints::default())?, Array::read(Path::new("car"))?);
    let installation = Installation { array, losses: Losses::All, air_c: None };
    let chain = Chain::under(&weather, predictor);
    let setup = year::Setup::new(chain, &weather, &installation)?;
    let study = year::study(&setup, &year::logged::usages(logs)?.0, None)?;
    print(&format!("   {}", report::year::answer(&study)))?;
    study.reasons.iter().try_for_each(|reason| print(&format!("   But {reason}.")))?;
    output::write(&out.join("year.html"), report::year::page(&study, chain)?.as_bytes())
}
