//! Where the year's light is lost, and what parking in another way would gain.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::Serialize;
use vipv_log::spells::Pose;
use vipv_model::skyline::Site;

use super::Setup;
use super::power::{Moment, STAGES, Yield, delivered_share};
use super::simulate::{DEFAULT_AIR_C, Played, Probe};
use super::usage::Usage;

/// A place with less of the daylight is not listed.
const FREQUENT: f64 = 0.02;
const MOST_LISTED: usize = 4;
const NEARBY_M: f64 = 150.0;
/// Bays closer than this cannot be told apart.
const SAME_BAY_M: f64 = 7.0;
const MOST_BAYS: usize = 6;
const MOST_PROBES: usize = 250;
const STREET_CELL_M: f64 = 20.0;

#[derive(Clone, Debug, Serialize)]
pub struct Bay {
    pub lat_deg: f64,
    pub lon_deg: f64,
    pub heading_deg: f64,
    pub distance_m: f64,
    pub gain_kwh: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct ParkingPlace {
    pub vehicle: String,
    pub name: Option<String>,
    pub lat_deg: f64,
    pub lon_deg: f64,
    pub heading_deg: f64,
    pub is_garage: bool,
    pub daylight_pct: f64,
    pub energy_kwh: f64,
    pub light_lost_pct: f64,
    pub known_pct: f64,
    pub turned_gain_kwh: f64,
    /// The best of the spots nearby at which the car has stood, if it is better.
    pub best_nearby: Option<Bay>,
    #[serde(skip)]
    pub pose: Pose,
}

/// A parking place or a piece of street.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spot {
    pub pose: Pose,
    pub hours: f64,
    pub is_stop: bool,
    open_wh: f64,
    shaded_wh: f64,
    wh: f64,
    known_hours: f64,
}

impl Spot {
    pub fn light_lost_pct(&self) -> f64 {
        (100.0 * (1.0 - self.shaded_wh / self.open_wh.max(1e-9))).clamp(0.0, 100.0)
    }
}

/// The energy of these instants with the car moved, and the share of them that is known.
fn tried(setup: &Setup, probes: &[&Probe], moved: impl Fn(Pose) -> Pose) -> (f64, f64) {
    let (mut yields, mut watts, mut known) = (vec![Yield::default(); setup.array.panels.len()], 0.0, 0.0);
    for Probe { time, pose, sun, sky, .. } in probes {
        let (site, air_c) =
            (Site::new(*time, moved(*pose), sun, true), setup.air_c.or(sky.air_c).unwrap_or(DEFAULT_AIR_C));
        known += Moment { site, sun, sky, air_c, speed_mps: 0.0 }.shine(
            &setup.array.panels,
            setup.outlook,
            &setup.thermal,
            &mut yields,
        );
        watts += delivered_share(setup.array, &yields, true)
            * yields.iter().map(|one| one.watts[STAGES - 1]).sum::<f64>();
    }
    (watts, known / probes.len().max(1) as f64)
}

/// The bays near a position, the most used first.
fn bays(usage: &Usage, near: Pose, place: Option<usize>) -> Vec<Pose> {
    let mut bays: Vec<(Pose, f64)> = Vec::new();
    for stand in usage
        .days
        .iter()
        .flat_map(|day| &day.stands)
        .filter(|stand| place.is_none_or(|place| stand.place == place))
    {
        if stand.pose.position.metres_to(near.position) < NEARBY_M
            && (place.is_some() || !usage.places[stand.place].is_garage)
        {
            match bays.iter_mut().find(|(bay, _)| bay.position.metres_to(stand.pose.position) < SAME_BAY_M) {
                Some((_, seconds)) => *seconds += stand.to_s - stand.from_s,
                None => bays.push((stand.pose, stand.to_s - stand.from_s)),
            }
        }
    }
    bays.sort_by(|a, b| b.1.total_cmp(&a.1));
    bays.into_iter().take(MOST_BAYS).map(|(pose, _)| pose).collect()
}

pub fn of_year(setup: &Setup, usage: &Usage, played: &[Played]) -> (Vec<ParkingPlace>, Vec<Spot>) {
    let (mut spots, origin) =
        (BTreeMap::<(Option<usize>, [i64; 2]), Spot>::new(), usage.home().unwrap_or_default());
    for step in played.iter().flat_map(|day| &day.steps) {
        let (place, (east_m, north_m)) =
            (step.stand.map(|(place, _)| place), origin.offset_to(step.pose.position));
        let cell = [east_m, north_m]
            .map(|metres| if place.is_some() { 0 } else { (metres / STREET_CELL_M).floor() as i64 });
        let spot = spots.entry((place, cell)).or_insert(Spot {
            pose: step.pose,
            is_stop: place.is_some(),
            ..Spot::default()
        });
        (spot.open_wh, spot.shaded_wh, spot.wh) =
            (spot.open_wh + step.open_wh, spot.shaded_wh + step.shaded_wh, spot.wh + step.wh);
        (spot.hours, spot.known_hours) =
            (spot.hours + step.hours, spot.known_hours + step.hours * step.known);
    }
    let daylight_hours: f64 = spots.values().map(|spot| spot.hours).sum();
    let mut frequent: Vec<_> = spots
        .iter()
        .filter_map(|((place, _), spot)| Some(((*place)?, spot)))
        .filter(|(_, spot)| spot.hours > FREQUENT * daylight_hours)
        .collect();
    frequent.sort_by(|a, b| b.1.hours.total_cmp(&a.1.hours));
    frequent.truncate(MOST_LISTED);
    let listed = |(place, spot): (usize, &Spot)| {
        let probes: Vec<&Probe> =
            played.iter().flat_map(|day| &day.probes).filter(|probe| probe.place == place).collect();
        let probes: Vec<&Probe> =
            probes.iter().copied().step_by(probes.len().div_ceil(MOST_PROBES).max(1)).collect();
        let (pose, as_it_is) = (
            bays(usage, spot.pose, Some(place)).first().copied().unwrap_or(spot.pose),
            tried(setup, &probes, |pose| pose).0,
        );
        let gain_kwh =
            |watts: f64| if as_it_is > 0.0 { spot.wh / 1000.0 * (watts / as_it_is - 1.0) } else { 0.0 };
        let others = bays(usage, pose, None).into_iter().map(|bay| (bay, tried(setup, &probes, |_| bay)));
        let best = others
            .filter(|(_, (watts, known))| *known >= 0.5 && *watts > 1.03 * as_it_is)
            .max_by(|a, b| a.1.0.total_cmp(&b.1.0));
        ParkingPlace {
            vehicle: usage.vehicle.clone(),
            name: usage.places[place].name.clone(),
            lat_deg: pose.position.lat_deg,
            lon_deg: pose.position.lon_deg,
            heading_deg: pose.heading.degrees(),
            is_garage: usage.places[place].is_garage,
            daylight_pct: 100.0 * spot.hours / daylight_hours,
            energy_kwh: spot.wh / 1000.0,
            light_lost_pct: spot.light_lost_pct(),
            known_pct: 100.0 * spot.known_hours / spot.hours,
            turned_gain_kwh: gain_kwh(
                tried(setup, &probes, |pose| Pose { heading: pose.heading.turned(180.0), ..pose }).0,
            ),
            best_nearby: best.map(|(Pose { position, heading }, (watts, _))| Bay {
                lat_deg: position.lat_deg,
                lon_deg: position.lon_deg,
                heading_deg: heading.degrees(),
                distance_m: pose.position.metres_to(position),
                gain_kwh: gain_kwh(watts),
            }),
            pose,
        }
    };
    (frequent.into_par_iter().map(listed).collect(), spots.into_values().collect())
}
