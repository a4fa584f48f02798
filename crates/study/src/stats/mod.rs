//! A campaign's statistics. A first pass learns of each `vehicle`, a second `pass` fills each day's `sums`,
//! and `figures` and their bands come from those. `tables` lays them out.

mod changes;
mod coverage;
mod figures;
mod histogram;
mod pass;
mod sums;
pub mod tables;
mod vehicle;

use anyhow::{Result, bail, ensure};
use chrono::NaiveDate;
use serde::Serialize;
use serde_json::{Map, Value, json};
use vipv_inputs::weather::Weather;
use vipv_log::record::{Column, Logs, Query, ReadError, ReadSummary, Surface};
use vipv_log::units::time::Utc;
use vipv_model::caveat::Caveat;
use vipv_model::health::Survey;

pub use self::coverage::Coverage;
pub use self::figures::Figure;
use self::figures::LEAST_DAYS;
use self::pass::{Pass, Track, WeatherUse};
use self::sums::{Ratio, Sums};
use self::vehicle::{FirstPass, Vehicle};
use crate::by_vehicle;
use crate::year::check_weather;

/// By judgement: the right weather seldom leaves a day's roof so far above the open sky, on fewer than one day in so many.
const MUCH_BRIGHTER: f64 = 1.3;
const DAYS_PER_BRIGHTER_DAY: usize = 10;

/// Values, each with the share that is at least as great.
pub type Exceedance = Vec<(f64, f64)>;

#[derive(Serialize)]
pub struct Stats {
    pub vehicles: Vec<String>,
    pub first_day: NaiveDate,
    pub last_day: NaiveDate,
    pub days: usize,
    pub rows: u64,
    /// Each figure's value under its key, and its band under `bands`.
    #[serde(flatten)]
    by_key: Map<String, Value>,
    pub figures: Vec<Figure>,
    pub coverage: Vec<Coverage>,
    pub warnings: Vec<Caveat>,
    #[serde(skip)]
    pub shadows_m: Exceedance,
    /// While driving, by surface.
    #[serde(skip)]
    pub ramps_wm2_s: [Exceedance; 4],
}

fn by_key(figures: &[Figure]) -> Map<String, Value> {
    let mut tree = json!({ "bands": {} });
    let mut put =
        |key: &str, value: Value| *key.split('.').fold(&mut tree, |branch, name| &mut branch[name]) = value;
    for figure in figures {
        put(&figure.key, json!(figure.value));
        if let Some(band) = figure.low.zip(figure.high) {
            put(&format!("bands.{}", figure.key), json!(band));
        }
    }
    tree.as_object_mut().map(std::mem::take).unwrap_or_default()
}

fn vehicles(logs: &Logs) -> Result<Vec<(String, Vehicle)>, ReadError> {
    let query = Query { needs: &[Column::Roof], wants: &Survey::COLUMNS, keep_repeats: false };
    let finish = |name: String, pass: FirstPass, _: &ReadSummary| (name.clone(), pass.finish(&name));
    Ok(by_vehicle::fold(logs, &query, FirstPass::add, finish)?.0)
}

fn caveats_of_weather(weather: &Weather, used: WeatherUse) -> Result<Vec<Caveat>> {
    let WeatherUse { gaps, distances } = used;
    match gaps.caveat() {
        Some(caveat) if gaps.rows_without == gaps.daylight_rows => bail!(caveat),
        of_gaps => {
            Ok([of_gaps, distances.caveat(), weather.is_typical_year().then_some(Caveat::TypicalWeather)]
                .into_iter()
                .flatten()
                .collect())
        }
    }
}

fn brighter_than_weather(days: &[Sums]) -> Option<Caveat> {
    let ratio = |day: &Sums| Ratio::of_all(day.states.iter().flat_map(|state| state.roof_to_open_sky));
    let ratios: Vec<f64> = days.iter().filter_map(ratio).collect();
    let brighter = ratios.iter().filter(|ratio| **ratio > MUCH_BRIGHTER).count();
    (brighter * DAYS_PER_BRIGHTER_DAY > ratios.len())
        .then_some(Caveat::BrighterThanWeather { days: brighter, all_days: ratios.len() })
}

pub fn stats(logs: &Logs, weather: Option<&Weather>, seed: u64) -> Result<Stats> {
    let mut warnings = Vec::new();
    let mut pass = Pass { weather, ..Pass::default() };
    for (name, vehicle) in vehicles(logs)? {
        let of_vehicle = |caveat| match name.is_empty() {
            true => caveat,
            false => Caveat::OfVehicle { vehicle: name.clone(), caveat: Box::new(caveat) },
        };
        warnings
            .extend(vehicle.faults.iter().map(|fault| of_vehicle(Caveat::FaultCounted(fault.to_string()))));
        if let Some((weather, place)) = weather.zip(vehicle.first_position) {
            Caveat::add_new(&mut warnings, check_weather(weather, &[place], &format!("{name:?}"))?);
        }
        pass.tracks.insert(name, Track::new(vehicle));
    }
    let read = logs.scan_ahead(
        &Query { needs: &[Column::Roof], wants: &pass::COLUMNS, keep_repeats: false },
        |row| {
            pass.add(row);
            Ok::<_, ReadError>(())
        },
    )?;
    let Pass { tracks, days, rows_counted, private_rows, weather_use, .. } = pass;
    ensure!(rows_counted > 0, "none of the {} rows has a time, and a position or a speed", read.rows);

    warnings.extend(Caveat::of_read(&read));
    warnings.extend((private_rows > 0).then_some(Caveat::PrivateRows(private_rows)));
    if rows_counted < read.rows {
        let cause =
            "rows left out, which are empty, or lack a time or anything that tells parking from driving";
        warnings.push(Caveat::Logs(format!("{cause}: {}", read.rows - rows_counted)));
    }
    warnings.extend(
        weather.map(|weather| caveats_of_weather(weather, weather_use)).transpose()?.into_iter().flatten(),
    );
    warnings.extend(
        (days.len() < LEAST_DAYS)
            .then_some(Caveat::TooFewDaysForBands { days: days.len(), needed: LEAST_DAYS }),
    );

    let (numbers, days): (Vec<i64>, Vec<Sums>) = days.into_iter().unzip();
    warnings.extend(brighter_than_weather(&days));
    let figures = figures::with_bands(&days, seed);
    let all = Sums::of_all(&days);
    let [_, driving] = &all.states;
    Ok(Stats {
        first_day: Utc::date_of(numbers[0]),
        last_day: Utc::date_of(numbers[numbers.len() - 1]),
        days: days.len(),
        rows: rows_counted,
        by_key: by_key(&figures),
        figures,
        coverage: tracks.iter().flat_map(|(name, track)| coverage::by_month(name, &track.days)).collect(),
        vehicles: tracks.into_keys().collect(),
        warnings,
        shadows_m: all.shadows_m.exceedance(),
        ramps_wm2_s: Surface::ALL.map(|surface| driving.ramps_wm2_s[surface as usize].exceedance()),
    })
}
