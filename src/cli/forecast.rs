//! `vipv forecast`

use std::fmt::Write;
use std::io::{self, BufWriter, Write as _};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Serialize;
use vipv_inputs::route::{Options, Route};
use vipv_log::record::Surface;
use vipv_log::record::time_text::parse_lone;
use vipv_log::text::output;
use vipv_log::text::wording::{band, figure, span};
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;
use vipv_model::Predictor;
use vipv_study::forecast::{Alternative, Expected, Forecast, Panels, forecast};
use vipv_study::report;

use super::arguments::{ModelOrPhysics, position, within};
use super::panels::PanelOptions;
use super::weather::OpenSky;
use super::{Usage, print, warn_of};

const LONGEST_PERIOD_S: f64 = 31.0 * 86_400.0;
const MOST_DEPARTURES: usize = 500;
const HEADINGS: u32 = 12;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelOrPhysics,
    /// GPX, KML, KMZ, GeoJSON or TCX, with or without times; or a log, for a trip in it
    #[arg(value_name = "ROUTE", required_unless_present = "park")]
    route: Option<PathBuf>,
    /// Such as 2027-06-21T07:30:00+02:00; UTC if it names no zone [default: the track's first time]
    #[arg(long, value_name = "TIME", value_parser = parse_lone)]
    depart: Option<Utc>,
    /// For a route: also compare departures up to this time. For --park: the end of parking
    #[arg(long, value_name = "TIME", value_parser = parse_lone)]
    until: Option<Utc>,
    /// Minutes between the departures compared
    #[arg(long, value_name = "MINUTES", default_value_t = 60.0, requires = "until", value_parser = within(1.0..=1e5f64))]
    every: f64,
    /// Compare headings for a car parked here from --depart to --until
    #[arg(long, value_name = "LAT,LON", conflicts_with = "route", requires_all = ["depart", "until"], allow_hyphen_values = true, value_parser = position)]
    park: Option<Position>,
    /// The share of the sky under cloud, from 0 to 1 [default: a clear sky]
    #[arg(long, value_name = "SHARE", group = "light", conflicts_with = "open_sky", value_parser = within(0.0..=1.0f64))]
    cloud: Option<f64>,
    #[command(flatten)]
    open_sky: OpenSky,
    /// Light on the roof itself, shade included, as time_utc and roof_wm2
    #[arg(long, value_name = "CSV", group = "light", conflicts_with = "open_sky")]
    roof: Option<PathBuf>,
    /// For a route without times
    #[arg(long, value_name = "KM/H", default_value_t = 40.0, value_parser = within(1.0..=400.0f64))]
    speed_kmh: f64,
    /// Drive at --speed-kmh, whatever times the route has
    #[arg(long, conflicts_with = "park")]
    ignore_times: bool,
    /// Which of the file's tracks, routes or trips [default: the first, with the stages that follow it]
    #[arg(long, value_name = "NUMBER|NAME", conflicts_with = "park")]
    track: Option<String>,
    #[command(flatten)]
    panels: PanelOptions,
    /// Also write the forecast as a page
    #[arg(long, value_name = "FILE.html", visible_alias = "html")]
    out: Option<PathBuf>,
    /// Print JSON, with the light at every point
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Outcome {
    #[serde(flatten)]
    forecast: Forecast,
    assumed_light: String,
    panels: Panels,
    alternatives: Vec<Alternative>,
}

fn alternative(label: String, heading_deg: Option<f64>, of: &Forecast) -> Alternative {
    Alternative {
        label,
        depart: of.depart,
        heading_deg,
        total_wh: of.total_wh,
        total_band_wh: of.total_band_wh,
    }
}

impl Arguments {
    fn light(&self) -> Result<(Expected, String)> {
        let series = |path| self.open_sky.read_from(std::slice::from_ref(path));
        Ok(match (self.open_sky.read()?, &self.roof, self.cloud) {
            (Some(weather), ..) => (Expected::OpenSky(weather), "under the given open sky".into()),
            (_, Some(path), _) => (Expected::Roof(series(path)?), "with the given light on the roof".into()),
            (.., Some(cover)) => (Expected::Cloud(cover), format!("under {:.0} % cloud", 100.0 * cover)),
            _ => (Expected::Cloud(0.0), "under a clear sky".into()),
        })
    }

    fn period_s(&self, depart: Utc) -> Result<f64> {
        let Some(until) = self.until else { return Ok(0.0) };
        let seconds =
            Some(until.seconds_since(depart)).filter(|seconds| (1.0..=LONGEST_PERIOD_S).contains(seconds));
        Ok(seconds.ok_or_else(|| Usage("--until must lie after the departure, by at most 31 days".into()))?)
    }

    fn depart(&self, route_start: Option<Utc>) -> Result<Utc> {
        Ok(self.depart.or(route_start).ok_or_else(|| {
            Usage("the route has no times that tell when it is driven, so give --depart".into())
        })?)
    }

    /// The forecast for the best heading, and every heading's total.
    fn parked(
        &self,
        place: Position,
        along: &dyn Fn(&Route, Utc) -> Result<Forecast>,
    ) -> Result<(Forecast, Vec<Alternative>)> {
        let depart = self.depart(None)?;
        let facing = |degrees: f64| {
            along(&Route::parked(place, Bearing::from_degrees(degrees), self.period_s(depart)?), depart)
        };
        let compared = |degrees: f64| {
            Ok(alternative(format!("nose to {degrees} deg"), Some(degrees), &facing(degrees)?))
        };
        let alternatives: Vec<_> =
            (0..HEADINGS).map(|index| compared(f64::from(index * 360 / HEADINGS))).collect::<Result<_>>()?;
        let best = alternatives
            .iter()
            .rev()
            .max_by(|a, b| a.total_wh.total_cmp(&b.total_wh))
            .and_then(|best| best.heading_deg);
        Ok((facing(best.unwrap_or(0.0))?, alternatives))
    }

    fn driven(
        &self,
        path: &Path,
        along: &dyn Fn(&Route, Utc) -> Result<Forecast>,
    ) -> Result<(Forecast, Vec<Alternative>)> {
        let options = Options {
            ignores_times: self.ignore_times,
            track: self.track.as_deref(),
            ..Options::at(self.speed_kmh / 3.6)
        };
        let route = Route::read(path, options).with_context(|| format!("route {}", path.display()))?;
        route.warn(path);
        let depart = self.depart(route.start)?;
        let count = self.until.map_or(Ok(0), |_| {
            self.period_s(depart).map(|seconds| (seconds / 60.0 / self.every) as usize + 1)
        })?;
        if count > MOST_DEPARTURES {
            return Err(
                Usage(format!("that is more than {MOST_DEPARTURES} departures; raise --every")).into()
            );
        }
        let times = (0..count).map(|index| depart.plus_seconds(index as f64 * 60.0 * self.every));
        let alternatives =
            times.map(|time| Ok(alternative(time.format("%m-%d %H:%M UTC"), None, &along(&route, time)?)));
        Ok((along(&route, depart)?, alternatives.collect::<Result<_>>()?))
    }
}

fn panels(options: &PanelOptions) -> Result<Panels> {
    let array = options.array()?;
    let on = |surface: usize| array.panels.iter().filter(move |panel| panel.nearest_surface() == surface);
    let area_m2 = std::array::from_fn(|surface| on(surface).fold(0.0, |sum, panel| sum + panel.area_m2));
    Ok(Panels {
        area_m2,
        efficiency: std::array::from_fn(|surface| on(surface).next().map_or(0.0, |panel| panel.efficiency)),
        consumption_wh_per_km: array.consumption_wh_per_km,
        air_c: options.air_temp.unwrap_or(Panels::default().air_c),
        air_from_weather: options.air_temp.is_none(),
        array: options.panels.is_some().then_some(array),
    })
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { route, open_sky, roof, out, model, .. } = arguments;
    let mut inputs =
        [route, roof, &model.model, &arguments.panels.panels].into_iter().flatten().chain(open_sky.paths());
    if out.as_ref().is_some_and(|out| inputs.any(|input| output::is_same_file(input, out))) {
        return Err(Usage("--out names a file that the forecast reads; give it another path".into()).into());
    }
    let (predictor, (expected, mut assumed_light)): (Predictor, _) =
        (arguments.model.predictor()?, arguments.light()?);
    let panels = panels(&arguments.panels)?;
    // Before the first forecast, since a misfit may be why that fails.
    let checked = std::sync::Once::new();
    let along = |route: &Route, depart| {
        if let (Expected::OpenSky(weather), Some(start)) = (&expected, route.steps.first()) {
            checked.call_once(|| warn_of(&weather.misfits(start.position)));
        }
        forecast(&predictor, route, depart, &expected, &panels)
    };
    let (forecast, alternatives) = match (arguments.park, &arguments.route) {
        (Some(place), _) => arguments.parked(place, &along)?,
        (None, path) => arguments.driven(path.as_ref().context("give a route or --park")?, &along)?,
    };
    if let Some(point) = forecast.points.first().filter(|_| arguments.park.is_some()) {
        assumed_light += &format!(", parked with the nose to {} deg", point.heading_deg);
    }
    match predictor.parameters() {
        Some(_) => warn_of(&forecast.warnings),
        None if arguments.roof.is_none() => assumed_light += ", in an open field",
        None => {}
    }
    if let Some(path) = &arguments.out {
        let page = report::forecast::page(&forecast, &assumed_light, &alternatives, predictor.shade_model())?;
        output::write(path, page.as_bytes())?;
    }
    let outcome = Outcome { forecast, assumed_light, panels, alternatives };
    if !arguments.json {
        return print(&table(&outcome));
    }
    // A week's points are 200 MB of text, so they are not gathered first.
    let mut out = BufWriter::new(io::stdout().lock());
    serde_json::to_writer_pretty(&mut out, &outcome).map_err(io::Error::from)?;
    Ok(writeln!(out).and_then(|()| out.flush())?)
}

fn table(Outcome { forecast, assumed_light, panels, alternatives }: &Outcome) -> String {
    let Forecast { model, distance_km, known_place_pct, total_wh, range_km, .. } = forecast;
    let mut text = format!(
        "{distance_km:.1} km in {}, from {}, {assumed_light}\n",
        span(forecast.duration_s),
        forecast.depart.plain()
    );
    if let Some(route) = &forecast.route {
        let _ = writeln!(text, "{route}");
    }
    text += &format!(
        "Predicted by {model}; {known_place_pct:.0} % of the time is in places that it has learnt\n\nsurface  light Wh/m2  area m2  energy Wh  open field Wh/m2\n"
    );
    for (index, surface) in Surface::ALL.into_iter().enumerate() {
        let (light, energy) = (forecast.light_wh_m2.values()[index], forecast.energy_wh.values()[index]);
        let open = figure(forecast.open_field_wh_m2.map(|open| open.values()[index]), 1);
        let _ = writeln!(
            text,
            "{:<8}{light:12.1}{:9.2}{energy:11.1}{open:>18}",
            surface.name(),
            panels.area_m2[index]
        );
    }
    let _ = writeln!(
        text,
        "total{total_wh:35.1}{}\n\nRange gained: {range_km:.2} km\n",
        band(forecast.total_band_wh)
    );
    for (panel, wh) in panels.array.iter().flat_map(|array| &array.panels).zip(&forecast.panel_energy_wh) {
        let _ = writeln!(text, "{:<18}{wh:9.1} Wh", panel.name);
    }
    text += if panels.array.is_some() {
        "Each counts for the surface that faces most nearly its way.\n\n"
    } else {
        ""
    };
    let best_wh = alternatives.iter().map(|one| one.total_wh).fold(f64::MIN_POSITIVE, f64::max);
    for one in alternatives {
        let _ = writeln!(
            text,
            "{:<18}{:9.1} Wh{}{}",
            one.label,
            one.total_wh,
            band(one.total_band_wh),
            if one.total_wh == best_wh { "  best" } else { "" }
        );
    }
    text
}
