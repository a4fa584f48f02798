//! Without a weather file, the roof itself tells the sky at two kinds of parking spot.
//!
//! A spot that has had full sun from every direction is open, so whatever dims its roof is cloud. And at a spot
//! that the sun never reaches, the roof follows the sky but for a factor, which only the usual climate can give.
//! Unless a constant says otherwise, it is by judgement.

use std::collections::{BTreeMap, BTreeSet};

use crate::shade::BeamSplit;
use crate::skyline::learn::{CLIMATE_ERROR, FINE_ERROR, Sample};
use crate::skyline::sky::{ClearSky, Posterior};

/// A stop's mean position is good to about this.
const SAME_SPOT_M: f64 = 3.0;
/// Fewer days at a spot may all have had one weather.
const LEAST_DAYS: usize = 5;

/// Clearness is the light over a clear sky's. Shade keeps a roof below this one, and a hazy sun lifts it above.
const SUNNY_CLEARNESS: f32 = 0.6;
/// The sun's directions are taken in cells of this size. A cell is open once it has had sun.
const DIRECTION_CELL_DEG: f32 = 6.0;
/// It is shaded if it had none on so many days of this clearness, on which the sun was surely out.
const SHADED_DAYS: usize = 3;
const FAIR_DAY_CLEARNESS: f32 = 0.55;
/// The shares of an open spot's clear-sky light that fall in open cells at least, and in shaded ones at most.
const LEAST_OPEN_SHARE: f32 = 0.7;
const MOST_SHADED_SHARE: f32 = 0.03;
/// Sunflecks reach every cell of a thin tree too, but no day under it is this clear.
const CLEAR_DAY_CLEARNESS: f32 = 0.8;

/// In town, a spot without shade still loses sky to the walls behind it. So the roof is taken at its word only
/// where this share of the time is spent in the open.
const LEAST_OPEN_TIME: f32 = 0.5;

/// Logs with sun for less of their time than this share say nothing of the sky.
const SUNLESS_SHARE: f32 = 0.02;
/// No open sky is as dull as the first for days on end, or as bright as the second.
const POSSIBLE_CLEARNESS: std::ops::Range<f32> = 0.2..1.2;
/// A darker spot is a garage, which needs no level.
const GARAGE_CLEARNESS: f32 = 0.005;
/// The geometric mean over a winter and a summer of the eight tuning skies in `docs/skyline.md`.
const USUAL_CLEARNESS: f32 = 0.69;
/// Leaves come and go, so the factor is found anew for about each so many days.
const SEASON_DAYS: usize = 30;
/// A sunfleck is not a brighter sky than this. What is cut off is made up for in so many steps.
const MOST_CLEARNESS: f32 = 1.1;
const SCALING_STEPS: usize = 5;

/// The samples without weather at one parking spot.
struct Spot {
    /// In the order of their days.
    rows: Vec<usize>,
}

pub struct RoofAsStation {
    /// Those whose sky is still to be inferred.
    spots: Vec<Spot>,
    /// Of the samples whose sky was scaled to the usual climate.
    guessed_s: f32,
}

impl RoofAsStation {
    /// Gives the samples their roof for a weather, wherever that holds.
    pub fn apply(samples: &mut [Sample]) -> Self {
        let (open, others): (Vec<_>, Vec<_>) =
            spots(samples).into_iter().partition(|spot| spot.is_open(samples));
        let open_rows = || open.iter().flat_map(|spot| &spot.rows);
        if open_rows().map(|&at| samples[at].seconds).sum::<f32>() >= LEAST_OPEN_TIME * seconds(samples) {
            open_rows().for_each(|&at| set_weather(&mut samples[at], |sample| sample.light_wm2[0]));
        }
        let mut this = Self { spots: Vec::new(), guessed_s: 0.0 };
        if is_sunless(samples) {
            others.iter().for_each(|spot| this.scale_to_climate(spot, samples));
        } else {
            this.spots = others;
        }
        this
    }

    /// Leaves pass a share of the beam itself, which passes for a sky that is always dull. This does the same as
    /// [`Self::apply`] for such spots, and returns whether there was one.
    pub fn mend_impossible_skies(&mut self, samples: &mut [Sample], posteriors: &[Posterior]) -> bool {
        let guessed_before_s = self.guessed_s;
        for spot in std::mem::take(&mut self.spots) {
            let inferred_wm2 = |at: usize| posteriors[at].light.global_wm2(samples[at].site.cos_zenith());
            if !POSSIBLE_CLEARNESS.contains(&clearness(samples, &spot.rows, inferred_wm2)) {
                self.scale_to_climate(&spot, samples);
            }
        }
        self.guessed_s > guessed_before_s
    }

    /// The standard deviation of the logarithm of the level, as far as it rests on the usual climate.
    pub fn level_error(&self, samples: &[Sample]) -> f32 {
        CLIMATE_ERROR * self.guessed_s / seconds(samples).max(f32::MIN_POSITIVE)
    }

    fn scale_to_climate(&mut self, spot: &Spot, samples: &mut [Sample]) {
        if roof_clearness(samples, &spot.rows) < GARAGE_CLEARNESS {
            return;
        }
        let days = spot.days(samples);
        let seasons = (days.len() / SEASON_DAYS).max(1);
        for season in days.chunks(days.len().div_ceil(seasons)) {
            let rows = season.concat();
            let scaled_wm2 = |sample: &Sample, factor: f32| {
                (factor * sample.light_wm2[0]).min(MOST_CLEARNESS * clear_wm2(sample))
            };
            let mut factor = 1.0;
            for _ in 0..SCALING_STEPS {
                factor *= USUAL_CLEARNESS
                    / clearness(samples, &rows, |at| scaled_wm2(&samples[at], factor)).max(GARAGE_CLEARNESS);
            }
            for at in rows {
                set_weather(&mut samples[at], |sample| scaled_wm2(sample, factor));
                self.guessed_s += samples[at].seconds;
            }
        }
    }
}

/// Those that were seen on enough days.
fn spots(samples: &[Sample]) -> Vec<Spot> {
    let parked: Vec<usize> =
        (0..samples.len()).filter(|&at| samples[at].site.parked && samples[at].weather.is_none()).collect();
    let stop_of = |at: &usize| (samples[*at].vehicle, samples[*at].spell);
    let mut spots: Vec<Spot> = Vec::new();
    for stop in parked.chunk_by(|a, b| stop_of(a) == stop_of(b)) {
        let site = &samples[stop[0]].site;
        match spots.iter_mut().find(|spot| samples[spot.rows[0]].site.is_within(site, SAME_SPOT_M)) {
            Some(spot) => spot.rows.extend(stop),
            None => spots.push(Spot { rows: stop.into() }),
        }
    }
    spots.iter_mut().for_each(|spot| spot.rows.sort_by_key(|&at| samples[at].day));
    spots.retain(|spot| spot.days(samples).len() >= LEAST_DAYS);
    spots
}

/// What one cell of the sun's directions has shown.
#[derive(Default)]
struct DirectionCell {
    fair_days: BTreeSet<i32>,
    had_sun: bool,
    /// In Ws/m2.
    clear_sky_light: f32,
}

impl Spot {
    fn days(&self, samples: &[Sample]) -> Vec<&[usize]> {
        self.rows.chunk_by(|&a, &b| samples[a].day == samples[b].day).collect()
    }

    fn is_open(&self, samples: &[Sample]) -> bool {
        let mut cells = BTreeMap::<_, DirectionCell>::new();
        let mut had_clear_day = false;
        for day in self.days(samples) {
            let day_clearness = roof_clearness(samples, day);
            had_clear_day |= day_clearness >= CLEAR_DAY_CLEARNESS;
            for sample in day.iter().map(|&at| &samples[at]) {
                let key = [sample.site.azimuth_deg, sample.site.elevation_deg]
                    .map(|deg| (deg / DIRECTION_CELL_DEG) as i32);
                let cell = cells.entry(key).or_default();
                cell.fair_days.extend((day_clearness >= FAIR_DAY_CLEARNESS).then_some(sample.day));
                cell.had_sun |= is_sunny(sample);
                cell.clear_sky_light += sample.seconds * clear_wm2(sample);
            }
        }
        let light = |counts: fn(&DirectionCell) -> bool| -> f32 {
            cells.values().filter(|cell| counts(cell)).map(|cell| cell.clear_sky_light).sum()
        };
        let all = light(|_| true);
        let open = light(|cell| cell.had_sun);
        let shaded = light(|cell| !cell.had_sun && cell.fair_days.len() >= SHADED_DAYS);
        had_clear_day && open >= LEAST_OPEN_SHARE * all && shaded <= MOST_SHADED_SHARE * all
    }
}

fn seconds(samples: &[Sample]) -> f32 {
    samples.iter().map(|sample| sample.seconds).sum()
}

fn clear_wm2(sample: &Sample) -> f32 {
    ClearSky::at(sample.site.cos_zenith()).global_wm2
}

fn is_sunny(sample: &Sample) -> bool {
    sample.light_wm2[0] > SUNNY_CLEARNESS * clear_wm2(sample)
}

fn is_sunless(samples: &[Sample]) -> bool {
    let sunny_s: f32 = samples.iter().filter(|sample| is_sunny(sample)).map(|sample| sample.seconds).sum();
    sunny_s < SUNLESS_SHARE * seconds(samples)
}

/// Of the sums over these rows.
fn clearness(samples: &[Sample], rows: &[usize], wm2: impl Fn(usize) -> f32) -> f32 {
    let light: f32 = rows.iter().map(|&at| samples[at].seconds * wm2(at)).sum();
    light / rows.iter().map(|&at| samples[at].seconds * clear_wm2(&samples[at])).sum::<f32>()
}

fn roof_clearness(samples: &[Sample], rows: &[usize]) -> f32 {
    clearness(samples, rows, |at| samples[at].light_wm2[0])
}

fn set_weather(sample: &mut Sample, global_wm2: impl Fn(&Sample) -> f32) {
    let split = BeamSplit::new(global_wm2(sample).into(), None, 0.0, &sample.sun());
    sample.weather = Some(split.as_weather(FINE_ERROR));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::skyline::OpenLight;
    use crate::testing::*;

    fn with_station(surroundings: Surroundings) -> (RoofAsStation, Vec<Sample>) {
        let mut samples = without_weather(parked(0, pose(0.0, 0.0), surroundings));
        (RoofAsStation::apply(&mut samples), samples)
    }

    fn weather_clearness(samples: &[Sample]) -> f32 {
        clearness(samples, &Vec::from_iter(0..samples.len()), |at| samples[at].weather.unwrap().global_wm2)
    }

    #[test]
    fn roof_is_the_station_in_the_open_and_not_where_anything_shades_it() {
        let (station, samples) = with_station(OPEN);
        assert!(samples.iter().all(|sample| sample.weather.unwrap().global_wm2 == sample.light_wm2[0]));
        assert_eq!(station.level_error(&samples), 0.0);
        let shaded: [Surroundings; 3] = [
            // A tower, sunflecks under a thin tree, and a garage.
            |sun| (f64::from(!(170.0..195.0).contains(&sun.azimuth.degrees())), 0.95),
            |sun| (f64::from(((sun.azimuth.degrees() * 7.3) as u32).is_multiple_of(2)), 0.6),
            |_| (0.0, 0.0),
        ];
        assert!(
            shaded.into_iter().all(|one| with_station(one).1.iter().all(|sample| sample.weather.is_none()))
        );
    }

    #[test]
    fn sunless_spot_gets_the_usual_climate_and_its_error() {
        let (station, samples) = with_station(CANOPY);
        assert_near(weather_clearness(&samples), USUAL_CLEARNESS.into(), 0.01);
        assert_near(station.level_error(&samples), CLIMATE_ERROR.into(), 1e-4);
    }

    #[test]
    fn spot_whose_inferred_sky_is_impossible_gets_it_too() {
        let mut samples =
            without_weather([parked(0, pose(0.0, 0.0), CANOPY), parked(1, pose(50.0, 0.0), WALL)].concat());
        samples.retain(|sample| sample.vehicle == 0 || sample.day < 6);
        let mut station = RoofAsStation::apply(&mut samples);
        let roof_as_sky = |sample: &Sample| Posterior {
            light: OpenLight { beam_wm2: 0.0, sky_wm2: sample.light_wm2[0] },
            ..Posterior::default()
        };
        let posteriors: Vec<_> = samples.iter().map(roof_as_sky).collect();
        assert!(station.mend_impossible_skies(&mut samples, &posteriors));
        assert!(samples.iter().all(|sample| sample.weather.is_some() == (sample.vehicle == 0)));
        assert_near(station.level_error(&samples), 0.2, 0.005);
    }
}
