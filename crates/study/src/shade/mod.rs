//! What a map says of places by themselves: a year's sky summed by direction, a list of points, and the streets.

pub mod points;
pub mod streets;

use anyhow::{Result, bail};
use vipv_inputs::weather::Weather;
use vipv_log::sky::{Light, Sun};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;
use vipv_model::caveat::Caveat;
use vipv_model::chain::WeatherTally;
use vipv_surroundings::survey::YearSky;

use crate::year::{MOST_BORROWED_PCT, check_weather, whole_years};

/// The sun moves by 1.5 degrees in a step, about one bin of the sky.
const STEP_S: f64 = 360.0;
const STEPS_A_DAY: u32 = 240;

/// The mean of the weather's whole years. Its gaps count as the rest of the year does.
pub fn year_sky(weather: &Weather, place: Position) -> Result<(YearSky, Vec<Caveat>)> {
    let mut caveats = check_weather(weather, &[place], "the map")?;
    caveats.extend(WeatherTally::of_one_place(weather.km_to(place)).caveat());
    let (years, left_out) = whole_years(weather);
    caveats.extend(left_out);
    let days = years.iter().cloned().flatten();
    let times = days.flat_map(|day| {
        (0..STEPS_A_DAY)
            .map(move |step| Utc::start_of_day(day).plus_seconds((f64::from(step) + 0.5) * STEP_S))
    });
    let daylight =
        times.filter_map(|time| Some((time, Sun::at(time, place).filter(|sun| sun.elevation_deg > 0.0)?)));
    let (covered, gaps): (Vec<_>, Vec<_>) = daylight
        .map(|(time, sun)| (time, sun, weather.at(time, place, &sun)))
        .partition(|(.., sky)| sky.is_ok());
    let steps = (covered.len() + gaps.len()) as f64;
    if let Some((.., Err(gap))) =
        gaps.first().filter(|_| 100.0 * gaps.len() as f64 > MOST_BORROWED_PCT * steps)
    {
        bail!("the weather must cover a whole year, or be a typical one: {gap}");
    }
    let hours = STEP_S / 3600.0 / years.len() as f64 * steps / covered.len() as f64;
    let mut year = YearSky::default();
    for (time, sun, sky) in covered {
        let sky = sky?;
        let light = Light::of(sky.global_wm2, sky.diffuse_wm2, &sun);
        let (beam_wm2, sky_wm2) = light.beam_and_sky(&sun);
        year.add_horizon_band(hours * light.horizon_wm2());
        year.add(time, place.lat_deg, &sun, hours * beam_wm2, hours * sky_wm2);
    }
    Ok((year, caveats))
}
