//! A week that was never logged, from a short TOML file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use vipv_inputs::route::{self, Route};
use vipv_inputs::weather::parse_zone;
use vipv_log::record::text;
use vipv_log::record::zone::Zone;
use vipv_log::spells::Pose;
use vipv_log::units::angle::Bearing;
use vipv_log::units::durations::{DEGREE_OF_LONGITUDE_S, HOUR_S};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;
use vipv_model::caveat::Caveat;

use super::usage::{DAY_S, Day, DriveStep, Evidence, Place, Stop, Usage};

const DAY_IN_2026: i64 = 20_460;
const SIZE_LIMIT: u64 = 1 << 20;
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
/// 5 January 1970.
const A_MONDAY: i64 = 4;
/// No country's clocks are farther from its sun.
const FARTHEST_ZONE_H: f64 = 3.6;
/// For a route without times. It is then stretched to the plan's.
const ANY_SPEED_MPS: f64 = 10.0;
/// A faster drive is a slip in the plan.
const FASTEST_KMH: f64 = 200.0;
/// A step that begins farther from the end of the last one is told, and farther still is a slip.
const NOTABLE_JUMP_KM: f64 = 10.0;
const FARTHEST_JUMP_KM: f64 = 1000.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Plan {
    zone: String,
    places: BTreeMap<String, PlannedPlace>,
    day: Vec<PlannedDay>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PlannedPlace {
    at: [f64; 2],
    heading_deg: f64,
    #[serde(default)]
    garage: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PlannedDay {
    on: Vec<String>,
    steps: Vec<Step>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Step {
    from: String,
    to: String,
    park: Option<String>,
    drive: Option<PathBuf>,
    #[serde(default)]
    reverse: bool,
}

/// Where a step of the plan begins and ends.
#[derive(Clone)]
struct Leg {
    name: String,
    ends: [Position; 2],
}

/// The week's last leg is followed by its first.
fn jumps(legs: &[Leg]) -> Result<Vec<Caveat>> {
    let mut caveats = Vec::new();
    for (before, after) in legs.iter().zip(legs.iter().cycle().skip(1)) {
        let km = before.ends[1].metres_to(after.ends[0]) / 1000.0;
        let jump = Caveat::PlanJumps { from: before.name.clone(), to: after.name.clone(), km };
        ensure!(
            km < FARTHEST_JUMP_KM,
            "{jump}; check the route, and that each place is at = [latitude, longitude]"
        );
        caveats.extend((km > NOTABLE_JUMP_KM).then_some(jump));
    }
    Ok(caveats)
}

fn seconds(clock: &str) -> Result<f64> {
    let parts = clock
        .split_once(':')
        .and_then(|(hours, minutes)| hours.trim().parse::<u16>().ok().zip(minutes.parse::<u8>().ok()));
    let seconds = parts
        .filter(|(_, minutes)| *minutes < 60)
        .map(|(hours, minutes)| 3600.0 * f64::from(hours) + 60.0 * f64::from(minutes));
    seconds
        .filter(|seconds| *seconds <= DAY_S)
        .with_context(|| format!("{clock:?} is no time from 00:00 to 24:00"))
}

/// The route, driven evenly within these times.
fn drive_steps(
    path: &Path,
    [from_s, to_s]: [f64; 2],
    reverse: bool,
    caveats: &mut Vec<Caveat>,
) -> Result<Vec<DriveStep>> {
    let route = Route::read(path, route::Options::at(ANY_SPEED_MPS))?.without_pauses();
    Caveat::add_new(caveats, route.notes(path).map(Caveat::Route));
    let stretch = (to_s - from_s) / route.seconds();
    let kmh = 3.6 * route.metres() / (to_s - from_s);
    ensure!(kmh <= FASTEST_KMH, "it would have to be driven at {kmh:.0} km/h");
    let drive_step = |step: &route::Step| DriveStep {
        at_s: if reverse {
            to_s - stretch * step.since_start_s
        } else {
            from_s + stretch * step.since_start_s
        } as f32,
        seconds: (stretch * step.seconds) as f32,
        speed_mps: (step.speed_mps / stretch) as f32,
        pose: Pose {
            position: step.position,
            heading: step.heading.turned(if reverse { 180.0 } else { 0.0 }),
        },
    };
    Ok(route.steps.iter().map(drive_step).collect())
}

impl PlannedDay {
    fn day(
        &self,
        places: &BTreeMap<String, PlannedPlace>,
        folder: &Path,
        caveats: &mut Vec<Caveat>,
    ) -> Result<(Day, Vec<Leg>)> {
        let mut day = Day::default();
        let mut legs = Vec::new();
        let mut reached_s = 0.0;
        let mut reached_clock = "00:00";
        for Step { from, to, park, drive, reverse } in &self.steps {
            let [from_s, to_s] = [seconds(from)?, seconds(to)?];
            ensure!(from_s <= reached_s, "there is a hole from {reached_clock} to {from}");
            ensure!(from_s >= reached_s, "two steps overlap from {from} to {reached_clock}");
            ensure!(
                to_s > from_s,
                "the step from {from} must end later on that day, not at {to}; cut it at 24:00, and its route in two"
            );
            reached_s = to_s;
            reached_clock = to;
            match (park, drive) {
                (Some(name), None) => {
                    let found = places.iter().enumerate().find(|(_, (known, _))| *known == name);
                    let (place, (_, planned)) =
                        found.with_context(|| format!("{name:?} is not among the [places]"))?;
                    let position = Position { lat_deg: planned.at[0], lon_deg: planned.at[1] };
                    let pose = Pose { position, heading: Bearing::from_degrees(planned.heading_deg) };
                    day.stops.push(Stop { from_s, to_s, pose, place, evidence: Evidence::Logged });
                    legs.push(Leg { name: format!("place {name:?}"), ends: [position; 2] });
                }
                (None, Some(path)) => {
                    let name = format!("route {}", path.display());
                    let steps = drive_steps(&folder.join(path), [from_s, to_s], *reverse, caveats)
                        .context(name.clone())?;
                    if let Some((first, last)) = steps.first().zip(steps.last()) {
                        let ends = if *reverse { [last, first] } else { [first, last] };
                        legs.push(Leg { name, ends: ends.map(|step| step.pose.position) });
                    }
                    day.driving.extend(steps);
                }
                _ => bail!("the step from {from} needs either park or drive"),
            }
        }
        ensure!(reached_s == DAY_S, "there is a hole from {reached_clock} to 24:00");
        Ok((Day { driving: DriveStep::thinned(&day.driving), ..day }, legs))
    }
}

/// Seconds ahead of UTC. Of a named zone, those of one day.
fn zone(name: &str) -> Result<(f64, Option<Zone>)> {
    parse_zone(name).map(|zone_s| (zone_s, None)).or_else(|advice| {
        let zone =
            Zone::parse(name).map_err(|_| anyhow!("zone: {advice}, or a name such as Europe/Berlin"))?;
        let local = Utc::start_of_day(DAY_IN_2026);
        Ok((zone.to_utc(local, None).map_or(0.0, |utc| local.seconds_since(utc)), Some(zone)))
    })
}

/// Routes are found from the plan's own folder.
pub fn read(path: &Path) -> Result<Usage> {
    let plan: Plan = crate::toml_file::parse(&text::read_file(path, SIZE_LIMIT)?)?;
    let (zone_s, named_zone) = zone(&plan.zone)?;
    let place = |(name, place): (&String, &PlannedPlace)| {
        let position = Position::new(place.at[0], place.at[1]).filter(|_| place.heading_deg.is_finite());
        let position = position.with_context(|| {
            format!("place {name:?}: give at = [latitude, longitude] and heading_deg in degrees")
        })?;
        Ok(Place { name: Some(name.clone()), position, is_garage: place.garage })
    };
    for (name, PlannedPlace { at: [_, lon_deg], .. }) in &plan.places {
        let apart_h =
            (((zone_s - lon_deg * DEGREE_OF_LONGITUDE_S) / HOUR_S + 12.0).rem_euclid(24.0) - 12.0).abs();
        ensure!(
            zone_s == 0.0 || lon_deg.abs() > 180.0 || apart_h < FARTHEST_ZONE_H,
            "zone {} is {apart_h:.0} hours from the sun's time at {name:?}; check its sign and the longitude",
            plan.zone
        );
    }
    let places = plan.places.iter().map(place).collect::<Result<_>>()?;
    let mut caveats = Vec::new();
    let mut week = [const { None }; 7];
    for planned in &plan.day {
        let (day, legs) = planned
            .day(&plan.places, path.parent().unwrap_or(Path::new(".")), &mut caveats)
            .with_context(|| format!("on {}", planned.on.join(", ")))?;
        for name in &planned.on {
            let weekday = WEEKDAYS.iter().position(|known| name.to_lowercase().starts_with(known));
            let weekday = weekday.with_context(|| format!("{name:?} is none of {}", WEEKDAYS.join(", ")))?;
            let day = Day { number: A_MONDAY + weekday as i64, ..day.clone() };
            ensure!(
                week[weekday].replace((day, legs.clone())).is_none(),
                "two days overlap: {name} is planned twice"
            );
        }
    }
    let days = week
        .into_iter()
        .zip(WEEKDAYS)
        .map(|(day, name)| day.with_context(|| format!("there is a hole: no [[day]] is on {name}")));
    let (days, legs): (Vec<_>, Vec<_>) = days.collect::<Result<_>>()?;
    Caveat::add_new(&mut caveats, jumps(&legs.concat())?);
    Ok(Usage { vehicle: "plan".into(), zone_s, named_zone, is_plan: true, days, places, caveats })
}
