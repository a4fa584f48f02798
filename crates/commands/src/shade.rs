//! `vipv shade`

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result};
use indicatif::ProgressBar;
use rayon::prelude::*;
use vipv_inputs::weather::Weather;
use vipv_log::record::write::CsvStyle;
use vipv_log::text::{inputs, output};
use vipv_log::units::position::Position;
use vipv_model::Predictor;
use vipv_model::caveat::Caveat;
use vipv_model::chain::Shade;
use vipv_model::shade::MappedShade;
use vipv_study::shade::points::{self, Point};
use vipv_study::shade::{streets, year_sky};
use vipv_surroundings::survey::YearSky;
use vipv_surroundings::{Coverage, Map, MapKind, Placement, SENSOR_HEIGHT_M, write_geotiff};

use super::arguments::{position, within};
use super::surroundings::MapOptions;
use super::weather::WeatherOptions;
use super::{Usage, warn_of};

/// Within a square of this side, the sun stands alike to within a step of the summed sky.
const SKY_SQUARE_DEG: f64 = 0.5;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("what").args(["at", "points", "out"]).required(true).multiple(true))]
pub struct Arguments {
    /// Print this place's skyline, as azimuth_deg,elevation_deg from true north
    #[arg(long, value_name = "LAT,LON", allow_hyphen_values = true, conflicts_with_all = ["points", "open_sky"], value_parser = position)]
    at: Option<Position>,
    /// The same for each lat_deg,lon_deg of a CSV, with its sky view; with --open-sky, also its light in a year
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    /// Of the eye above the ground
    #[arg(long, value_name = "M", default_value_t = SENSOR_HEIGHT_M, value_parser = within(0.0..=500.0f32))]
    height: f32,
    /// Between the skyline's directions [default: 1 for --at, 5 for --points]
    #[arg(long, value_name = "DEG", value_parser = within(0.1..=360.0f64))]
    step: Option<f64>,
    /// With --open-sky, the year's light: FILE.tif on the map's grid, or FILE.geojson by street. Or the CSV of --at or --points
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    open_sky: WeatherOptions,
    #[command(flatten)]
    surroundings: MapOptions,
}

/// Returns the CSV, unless `--out` has taken it. The caveats so far may tell why it has failed.
pub fn work(arguments: &Arguments, caveats: &mut Vec<Caveat>) -> Result<Vec<u8>> {
    let out = arguments.out.as_deref().unwrap_or(Path::new("-"));
    let is_table = arguments.at.is_some() || arguments.points.is_some();
    if is_table && is_map_file(out) {
        return Err(Usage("--at and --points write CSV, so --out should end in .csv".into()).into());
    }
    let weather = arguments.open_sky.read()?;
    let map = arguments.surroundings.read(weather.as_ref())?;
    inputs::refuse(out)?;
    let map = map.ok_or_else(|| Usage("give a map with --surroundings or --ground".into()))?;
    caveats.extend(MappedShade::new(&map, &Predictor::physics()).caveats());
    let bytes = match (arguments.at, &arguments.points) {
        (Some(position), _) => one_skyline(arguments, &map, position, caveats)?.into_bytes(),
        (_, Some(path)) => {
            many_skylines(arguments, &map, &points::read(path)?, weather.as_ref(), caveats)?.into_bytes()
        }
        _ => whole_map(arguments, &map, weather.as_ref(), out, caveats)?,
    };
    if out == "-" { Ok(bytes) } else { output::write(out, &bytes).map(|()| Vec::new()) }
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut caveats = Vec::new();
    let csv = work(arguments, &mut caveats);
    warn_of(&caveats);
    output::write(Path::new("-"), &csv?)
}

/// Each azimuth as it is printed, and as a unit vector east and north.
fn directions(step_deg: f64) -> (Vec<String>, Vec<[f32; 2]>) {
    let azimuths = (0..)
        .map(|number| (f64::from(number) * step_deg * 1000.0).round() / 1000.0)
        .take_while(|degrees| *degrees < 360.0);
    azimuths
        .map(|degrees| (degrees.to_string(), <[f32; 2]>::from((degrees as f32).to_radians().sin_cos())))
        .unzip()
}

fn remark(coverage: Coverage) -> String {
    let placement = match coverage.placement {
        Placement::InTheOpen => None,
        Placement::Moved { metres } => Some(format!("in a building, so moved by {metres:.1} m")),
        Placement::OnDeck => Some("on a bridge or deck".into()),
        Placement::InTunnel => Some("in a tunnel".into()),
        Placement::Indoors => Some("deep in a building".into()),
    };
    let gap = (coverage.gap_share > 0.0).then(|| {
        format!(
            "near a gap with no data or the map's edge, in {:.0} % of the directions",
            100.0 * coverage.gap_share
        )
    });
    let terrain = (coverage.kind == MapKind::Terrain).then(|| "on a map that shows no houses".into());
    [placement, gap, terrain].into_iter().flatten().collect::<Vec<_>>().join("; ")
}

fn one_skyline(
    arguments: &Arguments,
    map: &Map,
    position: Position,
    caveats: &mut Vec<Caveat>,
) -> Result<String> {
    let (azimuths, directions) = directions(arguments.step.unwrap_or(1.0));
    let skyline = map.skyline(position, arguments.height, &directions);
    map.check()?;
    let skyline = skyline.ok_or_else(|| map.not_covered(position))?;
    let remark = remark(skyline.coverage);
    if !remark.is_empty() {
        caveats.push(Caveat::Place(format!("this place is {remark}")));
    }
    let mut text = String::from("azimuth_deg,elevation_deg\n");
    for (azimuth, elevation_deg) in azimuths.iter().zip(skyline.elevations_deg) {
        writeln!(text, "{azimuth},{elevation_deg:.2}")?;
    }
    Ok(text)
}

fn sky_at(weather: &Weather, place: Position, caveats: &mut Vec<Caveat>) -> Result<YearSky> {
    let (sky, of_sky) = year_sky(weather, place)?;
    Caveat::add_new(caveats, of_sky);
    Ok(sky)
}

fn sky_square(position: Position) -> [i32; 2] {
    [position.lat_deg, position.lon_deg].map(|degrees| (degrees / SKY_SQUARE_DEG).round() as i32)
}

/// One for each square that has a place on the map.
fn skies_at(
    weather: &Weather,
    map: &Map,
    points: &[Point],
    caveats: &mut Vec<Caveat>,
) -> Result<BTreeMap<[i32; 2], YearSky>> {
    let on_map = points.iter().map(|point| point.position).filter(|position| map.holds(*position));
    let squares: BTreeMap<_, _> = on_map.map(|position| (sky_square(position), position)).collect();
    squares.into_iter().map(|(square, position)| Ok((square, sky_at(weather, position, caveats)?))).collect()
}

/// A row for each place and direction. One outside the map has a single row, with empty cells.
fn many_skylines(
    arguments: &Arguments,
    map: &Map,
    points: &[Point],
    weather: Option<&Weather>,
    caveats: &mut Vec<Caveat>,
) -> Result<String> {
    let (azimuths, directions) = directions(arguments.step.unwrap_or(5.0));
    let skies = weather.map(|weather| skies_at(weather, map, points, caveats)).transpose()?;
    let progress = Progress::new(points.len());
    let rows = |Point { name, position }: &Point| {
        progress.add(1);
        let place = format!("{},{},{}", CsvStyle::Comma.text_cell(name), position.lat_deg, position.lon_deg);
        let sky = skies.as_ref().and_then(|skies| skies.get(&sky_square(*position)));
        let Some((site, elevations_deg)) =
            map.site_with_skyline(*position, arguments.height, sky, &directions)
        else {
            return Err(format!(
                "{place},,,,{}outside the map\n",
                if skies.is_some() { ",,,,," } else { "" }
            ));
        };
        let mut rest = format!(",{:.3},", site.sky_view);
        for kwh_m2 in site.year.iter().flat_map(|year| {
            [year.on_roof(), year.on_side(0.0), year.on_side(90.0), year.on_side(180.0), year.on_side(270.0)]
        }) {
            rest += &format!("{kwh_m2:.1},");
        }
        rest += &CsvStyle::Comma.text_cell(&remark(site.coverage));
        let mut text = String::new();
        for (azimuth, elevation_deg) in azimuths.iter().zip(elevations_deg) {
            // Printing a float takes as long as tracing its ray.
            let hundredths = (100.0 * elevation_deg).round() as u32;
            text.extend([&place, ",", azimuth, ","]);
            let _ = writeln!(text, "{}.{:02}{rest}", hundredths / 100, hundredths % 100);
        }
        Ok(text)
    };
    let rows: Vec<_> =
        points.par_iter().map(|point| map.check().map(|()| rows(point))).collect::<Result<_>>()?;
    map.check()?;
    match rows.iter().filter(|rows| rows.is_err()).count() {
        0 => {}
        outside if outside == points.len() => return Err(map.not_covered(points[0].position)),
        outside => caveats.push(Caveat::Place(format!(
            "{outside} of {} places lie outside the map, and have empty cells",
            points.len()
        ))),
    }
    let light =
        if skies.is_some() { "roof_kwh_m2,north_kwh_m2,east_kwh_m2,south_kwh_m2,west_kwh_m2," } else { "" };
    let header = format!("name,lat_deg,lon_deg,azimuth_deg,elevation_deg,sky_view,{light}remark\n");
    Ok([header].into_iter().chain(rows.into_iter().map(|(Ok(rows) | Err(rows))| rows)).collect())
}

fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn is_map_file(path: &Path) -> bool {
    ["tif", "tiff", "geojson", "json"].contains(&ending(path).as_str())
}

fn whole_map(
    arguments: &Arguments,
    map: &Map,
    weather: Option<&Weather>,
    out: &Path,
    caveats: &mut Vec<Caveat>,
) -> Result<Vec<u8>> {
    if !is_map_file(out) {
        return Err(Usage("without --at or --points, --out must end in .tif or .geojson".into()).into());
    }
    let weather = weather.ok_or_else(|| Usage("give a year of weather with --open-sky".into()))?;
    let sky =
        sky_at(weather, map.middle().context("a horizon alone has no grid or streets to write")?, caveats)?;
    log::info!("the open sky gives {:.0} kWh/m2 a year", sky.kwh_m2());
    if ending(out).ends_with("json") {
        let progress = Progress::new(map.streets().len());
        return Ok(serde_json::to_vec(&streets::geojson(map, arguments.height, &sky, &|| progress.add(1))?)?);
    }
    let layout = map.layout()?;
    let progress = Progress::new(layout.size[0] * layout.size[1]);
    let [roof, sides] = map.light_grid(&layout, arguments.height, &sky, &|cells| progress.add(cells))?;
    write_geotiff(&layout, &[("roof", roof), ("side, mean of all bearings", sides)], "kWh/m2")
}

/// A bar on a terminal. Elsewhere, a line for each tenth of a long run.
struct Progress {
    bar: ProgressBar,
    total: u64,
    done: AtomicU64,
}

impl Progress {
    fn new(total: usize) -> Self {
        Self { bar: ProgressBar::new(total as u64), total: total.max(1) as u64, done: AtomicU64::new(0) }
    }

    fn add(&self, count: usize) {
        self.bar.inc(count as u64);
        let before = self.done.fetch_add(count as u64, Ordering::Relaxed);
        let tenths = |done: u64| 10 * done / self.total;
        if tenths(before) < tenths(before + count as u64)
            && self.bar.is_hidden()
            && self.bar.elapsed().as_secs() > 0
        {
            log::info!("{} % done", 10 * tenths(before + count as u64));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
