//! The sky between sites: their clearness, air and wind, weighted by the inverse square of their distance.
//! The limits are by judgement.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use vipv_log::sky::{GREATEST_WM2, Sun, clear_sky_wm2};
use vipv_log::units::durations::DEGREE_OF_LONGITUDE_S;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::series::{Lookup, Series};
use super::sky::Sky;

/// Files this near each other are of one site, and a car this near one has its weather alone.
const SAME_SITE_KM: f64 = 1.0;
/// So near, the sun stands alike, and a finer file makes the coarser ones needless.
const NEAR_KM: f64 = 25.0;
const MOST_SITES: usize = 4;
/// A site so many times as far as the nearest would have under 3 % of its weight.
const FARTHEST_RATIO: f64 = 6.0;
/// A typical year counts as so much farther off than a real one.
const TYPICAL_HANDICAP_KM: f64 = 100.0;
/// Under a lower sun a site's clearness says little, and it is taken in so many steps nearer to noon.
const LEAST_ELEVATION_DEG: f64 = 4.0;
const STEP_TO_NOON_S: f64 = 900.0;
const MOST_STEPS_TO_NOON: u8 = 24;
const EARTH_RADIUS_KM: f64 = 6371.0;

/// The real years of one place, or its typical ones.
pub struct Site {
    pub position: Position,
    is_typical: bool,
    from_centre: [f64; 3],
    /// Their numbers, in the order in which they are asked.
    pub series: Vec<usize>,
}

/// The unit vector from the Earth's centre.
fn from_centre(position: Position) -> [f64; 3] {
    let (sin_lat, cos_lat) = position.lat_deg.to_radians().sin_cos();
    let (sin_lon, cos_lon) = position.lon_deg.to_radians().sin_cos();
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

/// In an order of their own, whatever that of the files.
pub fn sites(series: &[Series]) -> Vec<Site> {
    let mut placed: Vec<(Position, usize)> =
        series.iter().enumerate().filter_map(|(number, one)| Some((one.site?, number))).collect();
    placed.sort_by(|(a, _), (b, _)| a.lat_deg.total_cmp(&b.lat_deg).then(a.lon_deg.total_cmp(&b.lon_deg)));
    let mut sites: Vec<Site> = Vec::new();
    for (position, number) in placed {
        let is_typical = series[number].is_typical;
        let here = from_centre(position);
        match sites.iter_mut().find(|site| site.is_typical == is_typical && site.km_from(here) < SAME_SITE_KM)
        {
            Some(site) => site.series.push(number),
            None => sites.push(Site { position, is_typical, from_centre: here, series: vec![number] }),
        }
    }
    sites.iter_mut().for_each(|site| site.series.sort_unstable());
    sites
}

/// The first that covers the time. A coarser file's value is better than a bridge over a gap, and a typical year's is not.
pub fn first_of(
    all: &[Series],
    numbers: &[usize],
    time: Utc,
    place: Position,
    sun: &Sun,
) -> Option<(usize, Lookup)> {
    let mut bridged = None;
    for &number in numbers {
        if all[number].is_typical && bridged.is_some() {
            break;
        }
        match all[number].at(time, place, sun) {
            Some(found) if found.is_bridged => bridged = bridged.or(Some((number, found))),
            Some(found) => return Some((number, found)),
            None => {}
        }
    }
    bridged
}

impl Site {
    /// Along the chord, which is 0.1 % short at 1,000 km.
    fn km_from(&self, other: [f64; 3]) -> f64 {
        EARTH_RADIUS_KM
            * (0..3).map(|axis| (self.from_centre[axis] - other[axis]).powi(2)).sum::<f64>().sqrt()
    }

    fn handicap_km(&self) -> f64 {
        if self.is_typical { TYPICAL_HANDICAP_KM } else { 0.0 }
    }

    pub fn km_to(&self, place: Position) -> f64 {
        self.km_from(from_centre(place))
    }

    /// Its sky, as it would be under the car's sun.
    fn sky(&self, all: &[Series], km: f64, time: Utc, car: Position, sun: &Sun) -> Option<(usize, Lookup)> {
        if km < NEAR_KM {
            return first_of(all, &self.series, time, car, sun);
        }
        let east_deg = (car.lon_deg - self.position.lon_deg + 180.0).rem_euclid(360.0) - 180.0;
        let same_hour = time.plus_seconds(DEGREE_OF_LONGITUDE_S * east_deg);
        let to_noon_s = STEP_TO_NOON_S.copysign(sun.azimuth.east_north().0);
        let times =
            (0..=MOST_STEPS_TO_NOON).map(|steps| same_hour.plus_seconds(f64::from(steps) * to_noon_s));
        let (time, own_sun) = times
            .filter_map(|time| Some((time, Sun::at(time, self.position)?)))
            .find(|(_, own)| own.elevation_deg >= LEAST_ELEVATION_DEG.min(sun.elevation_deg))?;
        let (number, Lookup { sky, is_bridged }) =
            first_of(all, &self.series, time, self.position, &own_sun)?;
        let factor = (clear_sky_wm2(sun) / clear_sky_wm2(&own_sun).max(f64::MIN_POSITIVE))
            .min(GREATEST_WM2 / sky.global_wm2.max(1.0));
        let sky = Sky {
            global_wm2: factor * sky.global_wm2,
            diffuse_wm2: sky.diffuse_wm2.map(|wm2| factor * wm2),
            ..sky
        };
        Some((number, Lookup { sky, is_bridged }))
    }
}

/// What one site gives to the sky at the car.
#[derive(Clone, Copy)]
struct Part {
    km: f64,
    series: usize,
    found: Lookup,
}

/// With their distances. Few are ever asked for, so the rest are not sorted.
fn nearest_first(sites: &[Site], car: Position) -> impl Iterator<Item = (f64, &Site)> {
    let here = from_centre(car);
    // Distances are positive, so their bits are in their order.
    let rank =
        |(at, site): (usize, &Site)| Reverse(((site.km_from(here) + site.handicap_km()).to_bits(), at));
    let mut heap: BinaryHeap<_> = sites.iter().enumerate().map(rank).collect();
    std::iter::from_fn(move || heap.pop()).map(move |Reverse((_, at))| (sites[at].km_from(here), &sites[at]))
}

/// Also gives the number of the nearest series that has a part in it.
pub fn at(all: &[Series], sites: &[Site], time: Utc, car: Position, sun: &Sun) -> Option<(usize, Lookup)> {
    let part = |(km, site): (f64, &Site)| {
        site.sky(all, km, time, car, sun).map(|(series, found)| Part { km, series, found })
    };
    let mut rest = nearest_first(sites, car);
    let nearest = rest.find_map(part)?;
    let is_typical = all[nearest.series].is_typical;
    let farthest_km = (FARTHEST_RATIO * nearest.km).max(NEAR_KM);
    let alike =
        rest.filter(|(_, site)| site.is_typical == is_typical).take_while(|(km, _)| *km < farthest_km);
    let mut parts: Vec<Part> = [nearest].into_iter().chain(alike.filter_map(part)).take(MOST_SITES).collect();

    let step_s = |part: &Part| all[part.series].step_s;
    let finest_s = parts.iter().filter(|part| part.km < NEAR_KM).map(step_s).fold(f64::INFINITY, f64::min);
    parts.retain(|part| step_s(part) <= finest_s);
    if parts[0].km < SAME_SITE_KM {
        parts.truncate(1);
    }
    Some((parts[0].series, Lookup { sky: mean(&parts), ..parts[0].found }))
}

/// The nearest comes first.
fn mean(parts: &[Part]) -> Sky {
    let nearest = Sky { site_km: parts[0].km, ..parts[0].found.sky };
    if parts.len() == 1 {
        return nearest;
    }
    let of_those_with = |value: &dyn Fn(&Sky) -> Option<f64>| {
        let weighted = parts.iter().filter_map(|part| Some((part.km.powi(-2), value(&part.found.sky)?)));
        let (weights, sum) = weighted
            .fold((0.0, 0.0), |(weights, sum), (weight, value)| (weights + weight, sum + weight * value));
        (weights > 0.0).then(|| sum / weights)
    };
    let global_wm2 = of_those_with(&|sky| Some(sky.global_wm2)).unwrap_or(0.0);
    Sky {
        global_wm2,
        // A share of the light from some sites would not go with the others' clouds.
        diffuse_wm2: of_those_with(&|sky| sky.diffuse_wm2)
            .filter(|_| parts.iter().all(|part| part.found.sky.diffuse_wm2.is_some()))
            .map(|wm2| wm2.min(global_wm2)),
        air_c: of_those_with(&|sky| sky.air_c),
        wind_mps: of_those_with(&|sky| sky.wind_mps),
        ..nearest
    }
}
