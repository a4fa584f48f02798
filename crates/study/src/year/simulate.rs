//! Takes a car's days through the chain, one day of the year after another.

use std::ops::Range;

use anyhow::{Result, anyhow, bail};
use rayon::prelude::*;
use vipv_inputs::weather::{NotCovered, Sky};
use vipv_log::sky::Sun;
use vipv_log::spells::Pose;
use vipv_log::units::durations::HOUR_S;
use vipv_log::units::time::Utc;
use vipv_model::caveat::Caveat;
use vipv_model::chain::{CarState, Scene};

use super::day::{PanelSums, ParkedSample, Parking, SimulatedDay, Step};
use super::setup::Setup;
use super::usage::{DAY_S, Day, DriveStep, Stop, Usage};
use crate::panels::PowerModel;

// The sampling is by judgement, between speed and the noise of a year's figure.
const STOP_STEP_S: f64 = 450.0;
const DRIVE_STEPS_A_DAY: usize = 16;
/// Each day's instants lie this much further into their steps. The golden ratio spreads them evenly over any run of days.
const DAILY_SHIFT: f64 = 0.618_034;
/// One step of parking in so many is kept as a sample. It is a prime, so that the samples meet every hour.
const SAMPLE_EVERY: usize = 11;
/// A gap in the weather takes the light of the nearest day within so many, for at most this share of the daylight.
const BORROWED_DAYS: i32 = 7;
pub const MOST_BORROWED_PCT: f64 = 5.0;

/// With all that the panels offer, as if the battery had room. Also tells of any gap in the weather.
pub fn simulate(
    setup: &Setup,
    usage: &Usage,
    days: Range<i64>,
) -> Result<(Vec<SimulatedDay>, Option<Caveat>)> {
    let array = &setup.installation.array;
    let one_day = |(at, source): (usize, usize)| {
        let day = SimulatedDay::new(days.start + at as i64, source, array.panels.len());
        let midnight = usage.midnight(day.number);
        let simulator =
            Simulator { setup, usage, power: setup.power_model(), day, midnight, gaps: Gaps::default() };
        simulator.run(&usage.days[source])
    };
    let outcomes: Vec<_> = usage.source_days(days.clone()).into_par_iter().enumerate().map(one_day).collect();
    let (days, gaps): (Vec<_>, Vec<_>) = outcomes
        .into_iter()
        .collect::<Result<_, _>>()
        .map_err(|gap| anyhow!("the weather must cover a whole year, or be a typical one: {gap}"))?;
    let caveat = borrowed_weather(&days, &gaps)?;
    Ok((days, caveat))
}

/// Of one day's weather.
#[derive(Default)]
struct Gaps {
    hours: f64,
    first: Option<NotCovered>,
}

fn borrowed_weather(days: &[SimulatedDay], gaps: &[Gaps]) -> Result<Option<Caveat>> {
    let Some(first) = gaps.iter().find_map(|gaps| gaps.first.as_ref()) else { return Ok(None) };
    let daylight_hours: f64 = days.iter().flat_map(|day| &day.steps).map(|step| step.hours).sum();
    let daylight_pct = 100.0 * gaps.iter().map(|gaps| gaps.hours).sum::<f64>() / daylight_hours;
    let caveat = Caveat::WeatherBorrowed { daylight_pct, first_gap: first.to_string() };
    if daylight_pct > MOST_BORROWED_PCT {
        bail!("too many gaps: {caveat}");
    }
    Ok(Some(caveat))
}

/// One instant, which stands for some seconds of the day.
struct Instant {
    at_s: f64,
    seconds: f64,
    pose: Pose,
    speed_mps: f64,
    parking: Option<Parking>,
}

/// `shift` says how far into each step its instant lies, from 0 to 1.
fn instants_of_stop(stop: &Stop, shift: f64) -> impl Iterator<Item = Instant> {
    let slots = (stop.from_s / STOP_STEP_S) as u32..(stop.to_s / STOP_STEP_S).ceil() as u32;
    slots.map(move |slot| {
        let [from_s, to_s] =
            [slot, slot + 1].map(|slot| (f64::from(slot) * STOP_STEP_S).clamp(stop.from_s, stop.to_s));
        let seconds = to_s - from_s;
        // Mirrored in every other step, so that the errors of a rising or falling light cancel within the hour.
        let share = if slot.is_multiple_of(2) { shift } else { 1.0 - shift };
        let parking = Some(Parking { place: stop.place, evidence: stop.evidence });
        Instant { at_s: from_s + share * seconds, seconds, pose: stop.pose, speed_mps: 0.0, parking }
    })
}

fn instants_of_driving(driving: &[DriveStep], shift: f64) -> impl Iterator<Item = Instant> {
    DriveStep::runs(driving, DRIVE_STEPS_A_DAY).map(move |run| {
        let DriveStep { at_s, seconds, speed_mps, pose } =
            DriveStep::merged(run, (shift * run.len() as f64) as usize);
        Instant {
            at_s: at_s.into(),
            seconds: seconds.into(),
            pose,
            speed_mps: speed_mps.into(),
            parking: None,
        }
    })
}

struct Simulator<'a> {
    setup: &'a Setup<'a>,
    usage: &'a Usage,
    power: PowerModel<'a>,
    day: SimulatedDay,
    midnight: Utc,
    gaps: Gaps,
}

impl Simulator<'_> {
    fn run(mut self, source: &Day) -> Result<(SimulatedDay, Gaps), NotCovered> {
        let shift = (self.day.number as f64 * DAILY_SHIFT).rem_euclid(1.0);
        let parked = source.stops.iter().flat_map(|stop| instants_of_stop(stop, shift));
        for instant in parked.chain(instants_of_driving(&source.driving, shift)) {
            self.step(instant)?;
        }
        Ok((self.day, self.gaps))
    }

    fn step(
        &mut self,
        Instant { at_s, seconds, pose, speed_mps, parking }: Instant,
    ) -> Result<(), NotCovered> {
        let hour = ((at_s / HOUR_S) as usize).min(self.day.hours.len() - 1);
        let hours = seconds / HOUR_S;
        self.day.hours[hour].km += speed_mps * seconds / 1000.0;
        self.day.hours[hour].driving_hours += if parking.is_none() { hours } else { 0.0 };

        let time = self.midnight.plus_seconds(at_s);
        let car = CarState { time, pose, speed_mps: Some(speed_mps), parked: parking.is_some() };
        let Some(sun) = car.sun().filter(|sun| sun.elevation_deg > 0.0) else { return Ok(()) };
        let sky = self.sky(&car, &sun, hours)?;
        self.day.light.add(sky.global_wm2, &sun, hours);
        let mut scene = self.setup.chain.scene_under(car, sun, sky);
        if let Some(Parking { place, .. }) = parking {
            if self.usage.places[place].is_garage {
                scene = scene.in_garage();
            } else if (self.day.steps.len() + self.day.number as usize).is_multiple_of(SAMPLE_EVERY) {
                self.day.samples.push(ParkedSample { place, car, sun, sky });
            }
        }
        self.record(&scene, parking, hour, hours);
        Ok(())
    }

    fn sky(&mut self, car: &CarState, sun: &Sun, hours: f64) -> Result<Sky, NotCovered> {
        let chain = &self.setup.chain;
        chain.sky(car, sun).or_else(|gap| {
            self.gaps.hours += hours;
            let first_gap = self.gaps.first.get_or_insert(gap);
            let days_later =
                |days: i32| CarState { time: car.time.plus_seconds(DAY_S * f64::from(days)), ..*car };
            let mut nearest_first = (1..=BORROWED_DAYS).flat_map(|days| [-days, days]);
            nearest_first
                .find_map(|days| chain.sky(&days_later(days), sun).ok())
                .ok_or_else(|| first_gap.clone())
        })
    }

    fn record(&mut self, scene: &Scene, parking: Option<Parking>, hour: usize, hours: f64) {
        // An open field holds nothing to be unsure of.
        let familiarity = scene.familiarity().unwrap_or(1.0);
        let mut step = Step {
            pose: scene.car.pose,
            parking,
            hours,
            familiarity,
            mapped: scene.mapped(),
            site_km: scene.sky.site_km,
            ..Step::default()
        };
        let hour = &mut self.day.hours[hour];
        for (power, sums) in self.power.powers(scene).iter().zip(&mut hour.panels) {
            let per_hour = PanelSums {
                open_field_per_m2: power.light.wm2.open_field,
                light_per_m2: power.light.wm2.value,
                energy: power.delivered_w.value,
            };
            sums.add(per_hour, hours);
            self.day.stages_wh.add(power.stages_w, hours);
            step.open_field_wh += hours * power.stages_w.open_field;
            step.shaded_wh += hours * power.stages_w.after_shade;
            step.delivered_wh += power.delivered_w.scaled(hours);
        }
        hour.open_sky_wh_m2 += hours * scene.sky.global_wm2;
        if parking.is_some() {
            hour.parked_wh += step.delivered_wh.value;
            hour.standby_wh += step.delivered_wh.standby_draw;
        }
        self.day.steps.push(step);
    }
}
