//! `vipv forecast`

use std::fmt::Write;
use std::io::{self, BufWriter, Write as _};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use vipv_inputs::route::{Options, Route};
use vipv_inputs::weather::Weather;
use vipv_log::record::Surface;
use vipv_log::record::time_text::parse_lone;
use vipv_log::text::output;
use vipv_log::text::wording::{band, figure, span};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;
use vipv_model::caveat::{Caveat, Coded};
use vipv_model::chain::{Chain, CloudCover, GivenLight};
use vipv_model::shade::MappedShade;
use vipv_study::forecast::compare::{self, Alternative};
use vipv_study::forecast::{Forecast, forecast};
use vipv_study::panels::{Array, DEFAULT_AIR_C, Installation, Losses};
use vipv_study::report;

use super::arguments::{ModelOrPhysics, position, within};
use super::panels::PanelOptions;
use super::private::{PrivateOptions, folder_of};
use super::surroundings::MapOptions;
use super::weather::WeatherOptions;
use super::{Usage, print, warn_of};

const LONGEST_PERIOD_S: f64 = 31.0 * 86_400.0;
const MOST_DEPARTURES: usize = 500;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelOrPhysics,
    /// GPX, KML, KMZ, GeoJSON, TCX, FIT, a planner's JSON, Google's Timeline or a CSV of points; or a log, for a trip in it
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
    open_sky: WeatherOptions,
    /// Light on the roof itself, shade included, as time_utc and roof_wm2
    #[arg(long, value_name = "CSV", group = "light", conflicts_with_all = ["open_sky", "surroundings", "ground", "canopy"])]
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
    #[command(flatten)]
    pub(super) private: PrivateOptions,
    #[command(flatten)]
    surroundings: MapOptions,
}

#[derive(Serialize)]
pub struct Outcome {
    #[serde(flatten)]
    forecast: Forecast,
    assumed_light: String,
    panels: Panels,
    alternatives: Vec<Alternative>,
    /// The warnings, with their codes.
    caveats: Vec<Coded>,
}

/// The panels as the JSON has them. Its arrays hold the roof, left, right and back.
#[derive(Serialize)]
struct Panels {
    area_m2: [f64; 4],
    efficiency: [f64; 4],
    consumption_wh_per_km: f64,
    /// Where the weather has none, or if it was given.
    air_c: f64,
    air_is_the_weathers: bool,
    /// If they were given one by one. Each counts for the surface that it is nearest to.
    #[serde(skip_serializing_if = "Option::is_none")]
    array: Option<Array>,
}

impl Panels {
    fn of(
        Installation { array, air_c, .. }: Installation,
        are_listed: bool,
        weather: Option<&Weather>,
    ) -> Self {
        let on = |surface| array.panels.iter().filter(move |panel| panel.plane().nearest_sensor == surface);
        Self {
            area_m2: Surface::ALL.map(|surface| on(surface).fold(0.0, |sum, panel| sum + panel.area_m2)),
            efficiency: Surface::ALL.map(|surface| on(surface).next().map_or(0.0, |panel| panel.efficiency)),
            consumption_wh_per_km: array.consumption_wh_per_km,
            air_c: air_c.unwrap_or(DEFAULT_AIR_C),
            air_is_the_weathers: air_c.is_none() && weather.is_some_and(Weather::has_air),
            array: are_listed.then_some(array),
        }
    }
}

enum AssumedLight {
    Clear,
    Cloud(CloudCover),
    OpenSky(Weather),
    Roof(Weather),
}

impl AssumedLight {
    fn given(&self) -> GivenLight<'_> {
        match self {
            Self::Clear => GivenLight::InTheOpen(&CloudCover(0.0)),
            Self::Cloud(cover) => GivenLight::InTheOpen(cover),
            Self::OpenSky(weather) => GivenLight::InTheOpen(weather),
            Self::Roof(series) => GivenLight::OnTheRoof(series),
        }
    }

    fn in_words(&self) -> String {
        match self {
            Self::Clear => "under a clear sky".into(),
            Self::Cloud(CloudCover(share)) => format!("under {:.0} % cloud", 100.0 * share),
            Self::OpenSky(_) => "under the given open sky".into(),
            Self::Roof(_) => "with the given light on the roof".into(),
        }
    }
}

impl Arguments {
    pub(super) fn result_folders(&self) -> Vec<PathBuf> {
        Vec::from_iter(self.out.as_deref().and_then(folder_of))
    }

    fn light(&self) -> Result<AssumedLight> {
        Ok(match (self.open_sky.read()?, &self.roof, self.cloud) {
            (Some(weather), ..) => AssumedLight::OpenSky(weather),
            (_, Some(path), _) => AssumedLight::Roof(self.open_sky.read_from(std::slice::from_ref(path))?),
            (.., Some(share)) => AssumedLight::Cloud(CloudCover(share)),
            _ => AssumedLight::Clear,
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

    fn route(&self) -> Result<(Route, Vec<Caveat>)> {
        let path = self.route.as_ref().context("give a route or --park")?;
        let options = Options {
            ignores_times: self.ignore_times,
            track: self.track.as_deref(),
            ..Options::at(self.speed_kmh / 3.6)
        };
        let route = Route::read(path, options).with_context(|| format!("route {}", path.display()))?;
        let notes: Vec<Caveat> = route.notes(path).map(Caveat::Route).collect();
        warn_of(&notes);
        Ok((route, notes))
    }

    /// Those to compare; none without --until.
    fn departures(&self, first: Utc) -> Result<Vec<Utc>> {
        let count = match self.until {
            Some(_) => (self.period_s(first)? / 60.0 / self.every) as usize + 1,
            None => 0,
        };
        if count > MOST_DEPARTURES {
            return Err(
                Usage(format!("that is more than {MOST_DEPARTURES} departures; raise --every")).into()
            );
        }
        Ok((0..count).map(|index| first.plus_seconds(index as f64 * 60.0 * self.every)).collect())
    }

    fn forecast(&self, chain: Chain, installation: &Installation) -> Result<(Forecast, Vec<Alternative>)> {
        // They are told before the forecast, since they may tell why that fails.
        let caveats_at = |start: Option<Position>| {
            let caveats = start.map(|start| chain.light_caveats(start)).unwrap_or_default();
            warn_of(&caveats);
            ensure!(
                self.panels.panels.is_none() || chain.lights_any_plane(),
                "--panels needs the open sky, and a model that knows a skyline or none"
            );
            Ok(caveats)
        };
        if let Some(place) = self.park {
            let from = self.depart(None)?;
            let seconds = self.period_s(from)?;
            let caveats = caveats_at(Some(place))?;
            let (mut forecast, alternatives) = compare::headings(chain, installation, place, from, seconds)?;
            forecast.warnings.extend(caveats);
            return Ok((forecast, alternatives));
        }
        let (route, notes) = self.route()?;
        let depart = self.depart(route.start)?;
        let departures = self.departures(depart)?;
        let caveats = caveats_at(route.steps.first().map(|step| step.position))?;
        let mut forecast = forecast(chain, installation, &route, depart)?;
        forecast.warnings.extend(caveats.into_iter().chain(notes));
        Ok((forecast, compare::departures(chain, installation, &route, departures.into_iter())?))
    }
}

/// Writes the page, if one is asked for.
pub fn work(arguments: &Arguments) -> Result<Outcome> {
    let Arguments { out, model, panels, .. } = arguments;
    let predictor = model.predictor()?;
    let light = arguments.light()?;
    let installation = panels.installation_with_default(Losses::Heat)?;
    let weather = if let AssumedLight::OpenSky(weather) = &light { Some(weather) } else { None };
    let map = arguments.surroundings.read(weather)?;
    let shade = map.as_ref().map(|map| MappedShade::new(map, &predictor));
    let chain = Chain::new(&predictor, light.given()).with_map(shade.as_ref());
    let (mut forecast, alternatives) = arguments.forecast(chain, &installation)?;
    // The table's first line says that it is an open field.
    warn_of(&Vec::from_iter(forecast.warnings.iter().filter(|caveat| **caveat != Caveat::OpenField)));

    let mut assumed_light = light.in_words();
    if let Some(point) = forecast.points.first().filter(|_| arguments.park.is_some()) {
        assumed_light += &format!(", {}", compare::heading_in_words(point.heading_deg, &alternatives));
    }
    if forecast.warnings.contains(&Caveat::OpenField) {
        assumed_light += ", in an open field";
    }
    arguments.private.key(&arguments.result_folders())?.iter().for_each(|key| forecast.make_private(key));
    if let Some(path) = out {
        let listed = if panels.panels.is_some() { &installation.array.panels[..] } else { &[] };
        let page = report::forecast::page(&forecast, &assumed_light, &alternatives, listed, chain)?;
        output::write(path, page.as_bytes())?;
    }
    let panels = Panels::of(installation, panels.panels.is_some(), weather);
    if panels.array.is_none() {
        // They would repeat the surfaces.
        forecast.panel_energy_wh.clear();
    }
    Ok(Outcome { caveats: Coded::all(&forecast.warnings), forecast, assumed_light, panels, alternatives })
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let outcome = work(arguments)?;
    if !arguments.json {
        return print(&table(&outcome));
    }
    // A week's points are 200 MB of text, so they are not gathered first.
    let mut out = BufWriter::new(io::stdout().lock());
    serde_json::to_writer_pretty(&mut out, &outcome).map_err(io::Error::from)?;
    Ok(writeln!(out).and_then(|()| out.flush())?)
}

fn table(Outcome { forecast, assumed_light, panels, alternatives, .. }: &Outcome) -> String {
    let Forecast { model, distance_km, known_place_pct, total_wh, range_km, .. } = forecast;
    let mut text = format!(
        "{distance_km:.1} km in {}, from {}, {assumed_light}\n",
        span(forecast.duration_s),
        forecast.depart.plain()
    );
    if let Some(route) = &forecast.route {
        let _ = writeln!(text, "{route}");
    }
    if let Some((map, mapped_pct)) = forecast.map.as_ref().zip(forecast.mapped_pct) {
        let _ = writeln!(text, "The map covers {mapped_pct:.0} % of the daylight: {map}");
    }
    text += &format!(
        "Predicted by {model}; {known_place_pct:.0} % of the time is in places that it has seen under such a sun\n\nsurface  light Wh/m2  area m2  energy Wh  open field Wh/m2\n"
    );
    for (index, surface) in Surface::ALL.into_iter().enumerate() {
        let light = forecast.light_wh_m2.values()[index];
        let energy = forecast.energy_wh.values()[index];
        let open = figure(forecast.open_field_wh_m2.map(|open| open.values()[index]), 1);
        let _ = writeln!(
            text,
            "{:<8}{light:12.1}{:9.2}{energy:11.1}{open:>18}",
            surface.name(),
            panels.area_m2[index]
        );
    }
    let _ = writeln!(text, "total{total_wh:35.1}{}\n", band(forecast.total_band_wh));
    text.extend(range_km.map(|km| format!("Range gained: {km:.2} km\n")));
    let _ = writeln!(text, "{}\n", forecast.losses);
    for (panel, wh) in panels.array.iter().flat_map(|array| &array.panels).zip(&forecast.panel_energy_wh) {
        let _ = writeln!(text, "{:<18}{wh:9.1} Wh", panel.name);
    }
    text += if panels.array.is_some() {
        "Each counts for the surface that faces most nearly its way.\n\n"
    } else {
        ""
    };
    if panels.array.as_ref().is_some_and(|array| array.battery.is_some()) {
        text += "The battery is taken to have room; only `vipv year` fills it.\n\n";
    }
    for one in alternatives {
        let _ = writeln!(
            text,
            "{:<18}{:9.1} Wh{}{}",
            one.label,
            one.total_wh,
            band(one.total_band_wh),
            if one.is_best { "  best" } else { "" }
        );
    }
    text
}
