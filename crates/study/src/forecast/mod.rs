//! Light and energy along a planned route, or on a parked car.

pub mod compare;
pub mod logged;
mod result;
mod sums;

#[cfg(test)]
mod tests;

use anyhow::{Context, Result};
use vipv_inputs::route::Route;
use vipv_log::spells::Pose;
use vipv_log::units::durations::HOUR_S;
use vipv_log::units::time::Utc;
use vipv_model::caveat::Caveat;
use vipv_model::chain::{CarState, Chain, Course, LightTally, MapTally, Plane, Scene, WeatherTally};
use vipv_surroundings::Map;

pub use self::result::{Forecast, PerSurface, Point};
use self::sums::Sums;
use crate::panels::{Installation, PowerModel};

/// With a smaller share of its daylight in known places, a forecast says so.
const MOSTLY_KNOWN: f64 = 0.5;

pub fn forecast(chain: Chain, installation: &Installation, route: &Route, depart: Utc) -> Result<Forecast> {
    let sensors = Plane::of_sensors();
    let mut course = Course::new(chain);
    let mut power = PowerModel::new(installation, chain.thermal());
    let mut sums = Sums::new(&installation.array);
    let mut tally = MapTally::default();
    let mut distances = WeatherTally::default();
    let mut light = LightTally::default();
    let mut points = Vec::with_capacity(route.steps.len());
    for (step, parked) in route.steps.iter().zip(route.stops()) {
        let time = depart.plus_seconds(step.since_start_s);
        let pose = Pose { position: step.position, heading: step.heading };
        let car = CarState { time, pose, speed_mps: Some(step.speed_mps), parked };
        let sun = car.sun().context("the departure time is out of range")?;
        let scene = course.scene(car, sun).context("the light does not cover the trip")?;

        let lights = sensors.each_ref().map(|plane| scene.light_on(plane));
        sums.add_light(&lights, step.seconds);
        sums.add_energy(power.powers(&scene), parked, step.seconds);
        // A skyline is known only by day.
        if sun.elevation_deg > 0.0 || !chain.has_shade() {
            sums.add_time(scene.is_known(), step.seconds);
        }
        if sun.elevation_deg > 0.0 {
            sums.daylight_s += step.seconds;
            distances.add(scene.sky.site_km, step.seconds);
            light.add(scene.sky.global_wm2, &sun, step.seconds / HOUR_S);
        }
        tally.add(scene.mapped(), step.position, step.seconds);
        points.push(point(&scene, lights.map(|light| light.wm2.value)));
    }

    let known = sums.known_share();
    let is_mostly_unseen =
        chain.has_shade() && chain.map().is_none() && !chain.is_roof_given() && known < MOSTLY_KNOWN;
    let in_the_dark = route.steps.first().filter(|_| sums.daylight_s == 0.0);
    let total_wh = sums.total_wh();
    Ok(Forecast {
        model: chain.model_name().into(),
        depart,
        duration_s: route.seconds(),
        distance_km: route.metres() / 1000.0,
        route: route.summary.clone(),
        known_place_pct: 100.0 * known,
        map: chain.map().map(Map::description),
        mapped_pct: tally.mapped_pct(),
        light_wh_m2: sums.light_wh_m2.into(),
        open_field_wh_m2: (!chain.is_roof_given()).then(|| sums.open_field_wh_m2.into()),
        energy_wh: sums.surface_wh().into(),
        total_wh,
        total_band_wh: sums.band_wh(&chain),
        panel_energy_wh: sums.panel_wh,
        losses: installation.losses,
        range_km: installation.array.range_km(total_wh / 1000.0),
        thermal: chain.thermal(),
        warnings: is_mostly_unseen
            .then_some(Caveat::MostlyUnseen)
            .into_iter()
            .chain(tally.caveats(chain.map())?)
            .chain(distances.caveat())
            .chain(light.caveat())
            .chain(in_the_dark.map(|first| Caveat::NoDaylight(first.position)))
            .chain(installation.array.caveats())
            .chain(chain.caveats())
            .collect(),
        points,
    })
}

fn point(Scene { car, sky, .. }: &Scene, light_wm2: [f64; 4]) -> Point {
    Point {
        time_utc: car.time,
        lat_deg: car.pose.position.lat_deg,
        lon_deg: car.pose.position.lon_deg,
        heading_deg: car.pose.heading.degrees(),
        light_wm2: light_wm2.into(),
        open_sky_wm2: sky.global_wm2,
    }
}
