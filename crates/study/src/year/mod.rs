//! What panels would yield in a year: a car's use, played through a year of weather under the learnt skyline.

mod band;
pub mod logged;
pub mod places;
pub mod plan;
mod power;
mod simulate;
pub mod totals;
mod usage;

use std::io::Write;

use anyhow::{Result, bail, ensure};
use serde::Serialize;
use vipv_inputs::weather::Weather;
use vipv_log::record::write::CsvStyle;
use vipv_log::units::time::Utc;
use vipv_model::Predictor;
use vipv_model::caveat::Caveat;
use vipv_model::shade::ShadeModel;
use vipv_model::shade::SkySource;
use vipv_model::thermal::Thermal;

use self::band::Parts;
use self::places::{ParkingPlace, Spot};
use self::simulate::Played;
use self::totals::{MONTHS, Totals, Year};
use self::usage::{Usage, is_weekend};
use crate::panels::{Array, Installation, Losses};

/// Weather from farther away has another sun.
const FARTHEST_WEATHER_KM: f64 = 1000.0;
const FAR_WEATHER_KM: f64 = 100.0;
const ENOUGH_DAYS: usize = 14;

pub struct Setup<'a> {
    pub weather: &'a Weather,
    pub array: &'a Array,
    /// `None` for an open field.
    pub outlook: Option<&'a ShadeModel>,
    model: &'a str,
    thermal: Thermal,
    /// In place of the weather's.
    air_c: Option<f64>,
}

impl<'a> Setup<'a> {
    pub fn new(
        predictor: &'a Predictor,
        weather: &'a Weather,
        installation: &'a Installation,
    ) -> Result<Self> {
        let &Installation { ref array, losses, air_c } = installation;
        ensure!(losses == Losses::All, "a year counts all losses");
        ensure!(
            predictor.parameters().is_none() || predictor.shade_model().is_some(),
            "this model knows no skyline; train it again with `vipv train`"
        );
        let thermal = predictor.parameters().map(|learnt| learnt.thermal).unwrap_or_default();
        Ok(Self { weather, array, outlook: predictor.shade_model(), model: predictor.name(), thermal, air_c })
    }
}

#[derive(Debug, Serialize)]
pub struct VehicleYear {
    pub vehicle: String,
    /// Logged, or 7 for a plan.
    pub days: usize,
    #[serde(flatten)]
    pub year: Year,
    /// The month whose logs would narrow the band most.
    pub log_next: Option<&'static str>,
}

/// With several cars, the figures are those of the mean car.
#[derive(Debug, Serialize)]
pub struct Study {
    #[serde(flatten)]
    pub year: Year,
    pub rests_on_too_little: bool,
    /// Why the band is wide, or the figure weak.
    pub reasons: Vec<String>,
    pub log_next: Option<&'static str>,
    pub fleet_total_kwh: f64,
    pub vehicles: Vec<VehicleYear>,
    pub places: Vec<ParkingPlace>,
    pub model: String,
    pub learnt_with: Option<SkySource>,
    pub is_plan: bool,
    pub weather: String,
    pub weather_years: usize,
    pub weather_has_air: bool,
    pub thermal: Thermal,
    #[serde(flatten)]
    pub array: Array,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub spots: Vec<Spot>,
}

fn write_hours(out: &mut dyn Write, usage: &Usage, played: &[Played]) -> Result<()> {
    let vehicle = CsvStyle::Comma.text_cell(&usage.vehicle);
    for (day, (number, hour)) in
        played.iter().flat_map(|day| day.hours.iter().enumerate().map(move |hour| (day, hour)))
    {
        let start = Utc::start_of_day(day.number).plus_seconds(3600.0 * number as f64 - usage.zone_s);
        write!(
            out,
            "{},{vehicle},{:.2},{:.3},{:.3}",
            start.shortest(),
            hour.open_sky_wh_m2,
            hour.km,
            hour.wh()
        )?;
        hour.panels.iter().try_for_each(|[_, light, wh]| write!(out, ",{light:.2},{wh:.3}"))?;
        writeln!(out)?;
    }
    Ok(())
}

/// What weakens a car's figure. Those marked true mean that it rests on too little.
fn reasons(usage: &Usage, year: &Year, setup: &Setup, is_far: bool) -> Vec<(bool, String)> {
    let (has_skyline, has_battery) = (setup.outlook.is_some(), setup.array.battery.is_some());
    let (days, daylight, unseen_pct) = (usage.days.len(), year.daylight_pct, 100.0 - year.known_pct);
    let has_both = [false, true]
        .into_iter()
        .all(|weekend| usage.days.iter().any(|day| is_weekend(day.number) == weekend));
    let all = [
        (is_far, true, "the weather is from more than 100 km away".into()),
        (
            daylight.garage > 10.0,
            false,
            format!("the car stands in a dark garage for {:.0} % of the daylight", daylight.garage),
        ),
        (
            !has_battery && year.solar_km > year.driven_km,
            false,
            format!(
                "the car drives only {:.0} km a year, so its battery would often be full; give one in --panels",
                year.driven_km
            ),
        ),
        (
            !has_skyline,
            false,
            "without a model this figure is for an open field; a town takes half of it or more".into(),
        ),
        (
            !usage.is_plan && days < ENOUGH_DAYS,
            true,
            format!("only {days} days were logged, and a year needs {ENOUGH_DAYS} or more"),
        ),
        (!has_both, true, "weekdays or weekends were never logged, so the others stand for them".into()),
        (
            daylight.logger_off > 30.0,
            false,
            format!(
                "the logger was off for {:.0} % of the daylight, so the shade of those stops was hardly measured",
                daylight.logger_off
            ),
        ),
        (
            unseen_pct > 25.0,
            unseen_pct > 60.0,
            format!(
                "for {unseen_pct:.0} % of the daylight, the place was never seen with the sun in that direction"
            ),
        ),
        (
            daylight.unknown > 5.0,
            daylight.unknown > 25.0,
            format!("for {:.0} % of the daylight it is not known where the car was", daylight.unknown),
        ),
    ];
    let of_sides = setup
        .outlook
        .filter(|shade| shade.is_roof_only)
        .map(|_| (false, Caveat::SidesNotMeasured.to_string()));
    all.into_iter()
        .filter(|(holds, ..)| *holds)
        .map(|(_, is_grave, text)| (is_grave, text))
        .chain(of_sides)
        .collect()
}

/// Refuses weather that cannot be the car's. Returns lesser misfits, and whether its site is far.
fn checked_weather(weather: &Weather, usage: &Usage) -> Result<(Vec<String>, bool)> {
    let (home, car) = (usage.home().unwrap_or_default(), format!("{:?}", usage.vehicle));
    let (away_km, place) = (
        weather.site().map_or(0.0, |site| site.metres_to(home) / 1000.0),
        format!("{:.2},{:.2}", home.lat_deg, home.lon_deg),
    );
    ensure!(
        away_km < FARTHEST_WEATHER_KM,
        "the weather is from {away_km:.0} km away from {car}; study that car with a file for {place}"
    );
    if let Some(contradiction) = weather.contradiction(home) {
        bail!("the weather does not fit {car} at {place}: {contradiction}");
    }
    Ok((weather.misfits(home), away_km > FAR_WEATHER_KM))
}

/// Writes each hour to `hourly` as CSV, if that is given.
pub fn study(setup: &Setup, usages: &[Usage], mut hourly: Option<&mut dyn Write>) -> Result<Study> {
    let (years, cars) = (simulate::years(setup), usages.len() as f64);
    if let Some(out) = &mut hourly {
        let names = setup.array.panels.iter().flat_map(|panel| {
            ["wh_m2", "wh"].map(|unit| CsvStyle::Comma.text_cell(&format!("{}_{unit}", panel.name)))
        });
        writeln!(
            out,
            "start_utc,vehicle,open_sky_wh_m2,km,total_wh,{}",
            names.collect::<Vec<_>>().join(",")
        )?;
    }
    let (mut fleet, mut vehicles, mut weak) = (Totals::default(), Vec::new(), Vec::new());
    let (mut places, mut spots, mut warnings) = (Vec::new(), Vec::new(), Vec::<String>::new());
    for usage in usages {
        let (notes, is_far) = checked_weather(setup.weather, usage)?;
        warnings.extend(notes.into_iter().filter(|note| !warnings.contains(note)).collect::<Vec<_>>());
        let (mut totals, mut by_year, mut doubts) = (Totals::default(), Vec::new(), None);
        for days in &years {
            let (played, gap) = simulate::play(setup, usage, days.clone())?;
            for (totals, weight) in [(&mut totals, 1.0), (&mut fleet, 1.0 / cars)] {
                totals.add(&played, |place| usage.places[place].is_garage, weight / years.len() as f64);
            }
            by_year.push(played.iter().map(Played::wh).sum());
            warnings.extend(gap.filter(|_| vehicles.is_empty()));
            hourly.as_deref_mut().map(|out| write_hours(out, usage, &played)).transpose()?;
            if doubts.is_none() {
                doubts = Some(band::of_year(usage, &played, setup.outlook.map(|outlook| &outlook.interval)));
                let (listed, all) = places::of_year(setup, usage, &played);
                (places, spots) = ([places, listed].concat(), [spots, all].concat());
            }
        }
        let (parts, month) = doubts.unwrap_or_default();
        let year = totals.year(setup.array, Parts { weather_pct: band::weather_pct(&by_year), ..parts });
        let of_car = |(is_grave, text)| {
            (
                is_grave,
                if usages.len() > 1 && setup.outlook.is_some() {
                    format!("{}: {text}", usage.vehicle)
                } else {
                    text
                },
            )
        };
        for reason in reasons(usage, &year, setup, is_far).into_iter().map(of_car) {
            weak.extend((!weak.contains(&reason)).then_some(reason));
        }
        vehicles.push(VehicleYear {
            vehicle: usage.vehicle.clone(),
            days: usage.days.len(),
            year,
            log_next: month.map(|month| MONTHS[month]),
        });
    }
    weak.sort_by_key(|(is_grave, _)| !is_grave);
    // The cars share their weather and their model, so their errors are taken not to cancel.
    let fleet_total_kwh: f64 = vehicles.iter().map(|one| one.year.total_kwh).sum();
    let share = |one: &VehicleYear| {
        if fleet_total_kwh > 0.0 { one.year.total_kwh / fleet_total_kwh } else { 1.0 / cars }
    };
    let mean = |of: fn(&Parts) -> f64| vehicles.iter().map(|one| share(one) * of(&one.year.band_parts)).sum();
    let parts = Parts {
        weather_pct: mean(|parts| parts.weather_pct),
        skyline_pct: mean(|parts| parts.skyline_pct),
        unseen_pct: mean(|parts| parts.unseen_pct),
    };
    let unseen = |one: &VehicleYear| share(one) * one.year.band_parts.unseen_pct;
    Ok(Study {
        year: fleet.year(setup.array, parts),
        rests_on_too_little: weak.iter().any(|(is_grave, _)| *is_grave),
        reasons: weak.into_iter().map(|(_, text)| text).collect(),
        log_next: vehicles.iter().max_by(|a, b| unseen(a).total_cmp(&unseen(b))).and_then(|one| one.log_next),
        fleet_total_kwh,
        vehicles,
        places,
        model: setup.model.into(),
        learnt_with: setup.outlook.map(|outlook| outlook.interval.sky_source),
        is_plan: usages.iter().any(|usage| usage.is_plan),
        weather: setup.weather.describe(),
        weather_years: years.len(),
        weather_has_air: setup.weather.has_air() && setup.air_c.is_none(),
        thermal: setup.thermal,
        array: setup.array.clone(),
        warnings,
        spots,
    })
}
