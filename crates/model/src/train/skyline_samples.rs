//! The rows that a skyline is learnt from: every second of driving, and a row for every few minutes of
//! standing. Their number is capped, by thinning them at random.

use anyhow::{Result, ensure};
use vipv_inputs::weather::Weather;
use vipv_log::record::Row;
use vipv_log::sky::Sun;
use vipv_log::spells::{LEAST_STOP_S, Pose, Spells};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::selection::{DayFilter, is_drawn};
use crate::shade::SkySource;
use crate::shade::{BeamSplit, LONGEST_INSTANT_S};
use crate::skyline::Site;
use crate::skyline::learn::{FINE_ERROR, ROUGH_ERROR, Sample};
use crate::skyline::sky::{ClearSky, WeatherLight};
use crate::usable::{usable_roof, usable_sides};

/// Of driving, and of standing. Each takes about 500 bytes while the skyline is learnt.
const SAMPLE_LIMITS: [usize; 2] = [80_000, 30_000];
/// A list that is full keeps this share.
const THINNING: f64 = 0.9;
/// Farther away, it has other clouds.
const FARTHEST_WEATHER_M: f64 = 100_000.0;
const PARKED_SAMPLE_S: f64 = 300.0;

struct Kept {
    time: Utc,
    pose: Pose,
    vehicle: u32,
    /// For a standing car, the time since its sample before; otherwise the row's own.
    seconds: f32,
    light_wm2: [f32; 4],
}

#[derive(Clone, Copy, Default)]
struct Waiting {
    last: Utc,
    last_step_s: f64,
    /// Of standing, since the last sample.
    seconds: Option<f64>,
}

pub struct Daylight {
    spells: Spells,
    waiting: Vec<Waiting>,
    /// For driving and for standing: the share of the rows that is kept, and those rows.
    kept: [(f64, Vec<Kept>); 2],
}

impl Default for Daylight {
    fn default() -> Self {
        Self { spells: Spells::default(), waiting: Vec::new(), kept: [(); 2].map(|()| (1.0, Vec::new())) }
    }
}

impl Daylight {
    pub fn add(&mut self, row: &Row, is_sun_up: bool, filter: DayFilter) {
        let Some(fix) = row.fix() else { return };
        let (vehicle, stop) = self.spells.push(&row.vehicle, &fix);
        self.waiting.resize(self.waiting.len().max(vehicle + 1), Waiting::default());
        let waiting = &mut self.waiting[vehicle];
        let step_s = fix.time.seconds_since(std::mem::replace(&mut waiting.last, fix.time)).abs();
        let last_step_s = std::mem::replace(&mut waiting.last_step_s, step_s);
        let wanted = filter(fix.time.solar_day(fix.pose.position.lon_deg));
        let Some(roof) = usable_roof(row).filter(|_| is_sun_up && wanted.contains(&true)) else { return };
        let before = waiting
            .seconds
            .take()
            .filter(|_| stop.is_some() && step_s <= (3.0 * last_step_s).max(LEAST_STOP_S));
        let parked_s = before.map_or(0.0, |seconds| seconds + step_s);
        let is_due = before.is_none() || parked_s >= PARKED_SAMPLE_S;
        waiting.seconds = stop.map(|_| if is_due { 0.0 } else { parked_s });
        let ((share, kept), limit) =
            (&mut self.kept[usize::from(stop.is_some())], SAMPLE_LIMITS[usize::from(stop.is_some())]);
        if is_due && is_drawn(fix.time, vehicle as u32, *share) {
            let sides = usable_sides(row);
            let [left, right, back] =
                [0, 1, 2].map(|side| sides[side].filter(|_| wanted[side]).unwrap_or(f64::NAN));
            let light_wm2 = [roof, left, right, back].map(|wm2| wm2 as f32);
            kept.push(Kept {
                time: fix.time,
                pose: fix.pose,
                vehicle: vehicle as u32,
                seconds: if parked_s > 0.0 { parked_s } else { row.seconds } as f32,
                light_wm2,
            });
        }
        if kept.len() > limit {
            *share *= THINNING;
            kept.retain(|kept| is_drawn(kept.time, kept.vehicle, *share));
        }
    }

    /// `fold` takes a time and its solar day.
    pub fn finish(mut self, weather: Option<&Weather>, fold: impl Fn(Utc, i64) -> usize) -> Result<Taught> {
        self.spells.finish();
        let mut kept: Vec<(f32, Kept)> = self
            .kept
            .into_iter()
            .flat_map(|(share, kept)| kept.into_iter().map(move |kept| (share as f32, kept)))
            .collect();
        kept.sort_unstable_by_key(|(_, kept)| (kept.vehicle, kept.time));
        let mut warnings = Vec::new();
        if weather.is_some_and(Weather::is_typical_year) {
            warnings.push("a typical year says nothing of the days that were logged, so the skyline is learnt from the logs alone".into());
        }
        let weather = weather.filter(|weather| !weather.is_typical_year());
        let at_car = weather.zip(kept.get(kept.len() / 2).map(|(_, kept)| kept.pose.position));
        warnings.extend(at_car.into_iter().flat_map(|(weather, car)| weather.misfits(car)));
        // Light of another hour or place misleads more than none.
        let is_wrong = at_car.is_some_and(|(weather, car)| {
            weather.contradiction(car).is_some()
                || weather.site().is_some_and(|site| site.metres_to(car) > FARTHEST_WEATHER_M)
        });
        warnings.extend(
            is_wrong.then(|| "the weather does not fit, so the skyline is learnt from the logs alone".into()),
        );
        let weather = weather.filter(|_| !is_wrong);
        let (mut samples, mut uncovered) = (Vec::with_capacity(kept.len()), None);
        for (share, Kept { time, pose, vehicle, seconds, light_wm2 }) in kept {
            let Some((number, spell)) = self.spells.at(vehicle as usize, time) else { continue };
            let pose = spell.stop.unwrap_or(pose);
            let Some(sun) = Sun::at(time, pose.position).filter(|sun| sun.elevation_deg > 0.0) else {
                continue;
            };
            let given = weather.map(|weather| given(weather, time, pose.position, &sun));
            let day = time.solar_day(pose.position.lon_deg);
            samples.push(Sample {
                site: Site::new(time, pose, &sun, spell.stop.is_some()),
                time,
                day: day as i32,
                vehicle,
                spell: number as u32,
                fold: fold(time, day) as u8,
                seconds: seconds / share,
                light_wm2,
                weather: given
                    .and_then(|given| given.map_err(|error| uncovered.get_or_insert(error).to_string()).ok()),
            });
        }
        if let Some(uncovered) = uncovered {
            let lacking = 100.0 - share_pct(&samples, |sample| sample.weather.is_some());
            ensure!(
                samples.iter().any(|sample| sample.weather.is_some()),
                "the weather covers none of the logs: {uncovered}"
            );
            warnings.push(format!(
                "for {lacking:.1} % of the daylight, the skyline is learnt from the logs alone: {uncovered}"
            ));
        }
        if !follows_the_roof(&samples) {
            samples
                .iter_mut()
                .filter_map(|sample| sample.weather.as_mut())
                .for_each(|weather| weather.relative_error = ROUGH_ERROR);
            warnings.push("the weather does not follow the sunlit roof from minute to minute, so it is taken as a rough guide".into());
        }
        let teacher = if share_pct(&samples, Sample::has_fine_weather) > 60.0 {
            SkySource::FineWeather
        } else if share_pct(&samples, |sample| sample.weather.is_some()) > 60.0 {
            SkySource::RoughWeather
        } else {
            SkySource::LogsAlone
        };
        Ok(Taught { samples, teacher, warnings })
    }
}

pub struct Taught {
    /// In the order of vehicle and time.
    pub samples: Vec<Sample>,
    pub teacher: SkySource,
    pub warnings: Vec<String>,
}

fn given(weather: &Weather, time: Utc, position: Position, sun: &Sun) -> Result<WeatherLight> {
    let sky = weather.at(time, position, sun)?;
    let open = BeamSplit::new(sky.global_wm2, sky.diffuse_wm2, sky.step_s, sun);
    let relative_error = if sky.step_s <= LONGEST_INSTANT_S { FINE_ERROR } else { ROUGH_ERROR };
    Ok(WeatherLight {
        global_wm2: open.global_wm2,
        sky_wm2: open.global_wm2 * (1.0 - open.beam_share),
        relative_error,
    })
}

fn share_pct(samples: &[Sample], counts: impl Fn(&Sample) -> bool) -> f64 {
    let seconds = |sample: &Sample| f64::from(sample.seconds);
    100.0 * samples.iter().filter(|sample| counts(sample)).map(seconds).sum::<f64>()
        / samples.iter().map(seconds).sum::<f64>()
}

/// A station across town, or a satellite, has a fine step and other clouds. It often reports cloud while the
/// roof is in full sun, which no shade can explain.
fn follows_the_roof(samples: &[Sample]) -> bool {
    let is_bright = |sample: &&Sample| {
        let height = sample.site.incidences()[0];
        sample.has_fine_weather()
            && height > 0.2
            && sample.light_wm2[0] > 0.7 * ClearSky::at(height).global_wm2
    };
    let bright: Vec<&Sample> = samples.iter().filter(is_bright).collect();
    bright
        .iter()
        .filter(|sample| {
            sample.weather.is_some_and(|weather| sample.light_wm2[0] > 1.25 * weather.global_wm2)
        })
        .count()
        <= bright.len() / 12
}
