//! Plays a car's days through the weather, one day of the year after another.

use anyhow::{Result, bail};
use chrono::{Datelike, Months};
use rayon::prelude::*;
use vipv_inputs::weather::{NotCovered, Sky};
use vipv_log::sky::Sun;
use vipv_log::spells::Pose;
use vipv_log::units::time::Utc;
use vipv_model::skyline::Site;

use super::Setup;
use super::power::{Moment, STAGES, Yield, delivered_share};
use super::usage::{Day, Evidence, Usage};

/// Each day's steps are shifted, so that over some days every minute is met.
const STAND_STEP_S: f64 = 900.0;
const PASSAGES_PLAYED: usize = 16;
/// One step of standing in so many is kept, to try other ways to park.
const PROBE_EVERY: usize = 11;
/// A gap in the weather takes the light of the nearest day within so many, for at most this share of the daylight.
const BORROWED_DAYS: i32 = 7;
const MOST_BORROWED: f64 = 0.05;
pub const DEFAULT_AIR_C: f64 = 20.0;

/// The energy of one step of the car's day.
#[derive(Clone, Copy)]
pub struct Step {
    pub pose: Pose,
    /// The place and how it is known; `None` while driving.
    pub stand: Option<(usize, Evidence)>,
    pub hours: f64,
    /// Wh in an open field, with shade, and at the battery's door.
    pub open_wh: f64,
    pub shaded_wh: f64,
    pub wh: f64,
    pub doubt_wh: f64,
    /// How far the band reaches for the panels whose side was never measured.
    pub unchecked_wh: f64,
    /// How well its site is known, from 0 to 1.
    pub known: f64,
}

#[derive(Clone, Default)]
pub struct Hour {
    pub open_sky_wh_m2: f64,
    /// For each panel: Wh/m2 in an open field, Wh/m2, and Wh.
    pub panels: Vec<[f64; 3]>,
    pub km: f64,
    pub parked_wh: f64,
}

impl Hour {
    pub fn wh(&self) -> f64 {
        self.panels.iter().map(|[.., wh]| wh).sum()
    }
}

pub struct Probe {
    pub place: usize,
    pub time: Utc,
    pub pose: Pose,
    pub sun: Sun,
    pub sky: Sky,
}

#[derive(Default)]
pub struct Played {
    pub number: i64,
    /// The logged or planned day that stood for it.
    pub source: usize,
    pub hours: Vec<Hour>,
    pub stages_wh: [f64; STAGES],
    /// Lost because the battery was full.
    pub spilled_wh: f64,
    pub steps: Vec<Step>,
    pub probes: Vec<Probe>,
    borrowed_hours: f64,
    gap: Option<NotCovered>,
}

impl Played {
    pub fn month(&self) -> usize {
        Utc::start_of_day(self.number).date().month0() as usize
    }

    pub fn wh(&self) -> f64 {
        self.hours.iter().map(Hour::wh).sum()
    }
}

/// The days of each whole year of weather. Less than one is tried as one, so that its gap is named.
pub fn years(setup: &Setup) -> Vec<std::ops::Range<i64>> {
    let [first, last] = setup.weather.period().map(|time| time.plus_seconds(43_200.0));
    let start = |year: u32| {
        first
            .date()
            .checked_add_months(Months::new(12 * year))
            .map_or(i64::MAX, |date| Utc::from(date.and_time(Default::default())).day())
    };
    (0..)
        .take_while(|&year| year == 0 || start(year + 1) <= last.day() + 3)
        .map(|year| start(year)..start(year + 1))
        .collect()
}

struct Player<'a> {
    setup: &'a Setup<'a>,
    usage: &'a Usage,
    yields: Vec<Yield>,
    played: Played,
}

impl Player<'_> {
    fn sky(&mut self, time: Utc, pose: Pose, sun: &Sun, hours: f64) -> Result<Sky, NotCovered> {
        let weather = self.setup.weather;
        weather.at(time, pose.position, sun).or_else(|gap| {
            self.played.borrowed_hours += hours;
            let others = (1..=BORROWED_DAYS)
                .flat_map(|days| [-days, days])
                .map(|days| time.plus_seconds(86_400.0 * f64::from(days)));
            let borrowed = others.filter_map(|time| weather.at(time, pose.position, sun).ok()).next();
            borrowed
                .ok_or_else(|| self.played.gap.get_or_insert(gap.clone()).clone())
                .inspect(|_| _ = self.played.gap.get_or_insert(gap))
        })
    }

    fn step(
        &mut self,
        at_s: f64,
        seconds: f64,
        pose: Pose,
        speed_mps: f64,
        stand: Option<(usize, Evidence)>,
    ) -> Result<(), NotCovered> {
        let (Setup { array, outlook, thermal, air_c, .. }, hours) = (self.setup, seconds / 3600.0);
        let (time, hour) = (
            Utc::start_of_day(self.played.number).plus_seconds(at_s - self.usage.zone_s),
            ((at_s / 3600.0) as usize).min(23),
        );
        self.played.hours[hour].km += speed_mps * seconds / 1000.0;
        let Some(sun) = Sun::at(time, pose.position).filter(|sun| sun.elevation_deg > 0.0) else {
            return Ok(());
        };
        let sky = self.sky(time, pose, &sun, hours)?;
        let (site, air_c) =
            (Site::new(time, pose, &sun, stand.is_some()), air_c.or(sky.air_c).unwrap_or(DEFAULT_AIR_C));
        let mut known = Moment { site, sun: &sun, sky: &sky, air_c, speed_mps }.shine(
            &array.panels,
            *outlook,
            thermal,
            &mut self.yields,
        );
        if stand.is_some_and(|(place, _)| self.usage.places[place].is_garage) {
            known = 1.0;
            for one in &mut self.yields {
                *one = Yield {
                    open_field_wm2: one.open_field_wm2,
                    watts: std::array::from_fn(|stage| if stage == 0 { one.watts[0] } else { 0.0 }),
                    ..Yield::default()
                };
            }
        } else if let Some((place, _)) = stand
            .filter(|_| (self.played.steps.len() + self.played.number as usize).is_multiple_of(PROBE_EVERY))
        {
            self.played.probes.push(Probe { place, time, pose, sun, sky });
        }
        let (delivered, hour) =
            (hours * delivered_share(array, &self.yields, stand.is_some()), &mut self.played.hours[hour]);
        let mut step = Step {
            pose,
            stand,
            hours,
            open_wh: 0.0,
            shaded_wh: 0.0,
            wh: 0.0,
            doubt_wh: 0.0,
            unchecked_wh: 0.0,
            known,
        };
        for (one, sums) in self.yields.iter().zip(&mut hour.panels) {
            let wh = delivered * one.watts[STAGES - 1];
            *sums = [sums[0] + hours * one.open_field_wm2, sums[1] + hours * one.wm2, sums[2] + wh];
            self.played.stages_wh.iter_mut().zip(one.watts).for_each(|(sum, watts)| *sum += hours * watts);
            step.open_wh += hours * one.watts[0];
            step.shaded_wh += hours * one.watts[1];
            step.wh += wh;
            step.unchecked_wh += wh * one.unchecked_wm2 / one.wm2.max(1e-6);
            step.doubt_wh += hours * array.converter_efficiency * one.watts[STAGES - 1] * one.doubt_wm2
                / one.wm2.max(1e-6);
        }
        hour.open_sky_wh_m2 += hours * sky.global_wm2;
        hour.parked_wh += if stand.is_some() { step.wh } else { 0.0 };
        self.played.steps.push(step);
        Ok(())
    }

    fn play(mut self, day: &Day) -> Result<Played, NotCovered> {
        // The golden ratio spreads the shifts evenly over any run of days.
        let shift = (self.played.number as f64 * 0.618_034).rem_euclid(1.0);
        for stand in &day.stands {
            for slot in (stand.from_s / STAND_STEP_S) as u32..(stand.to_s / STAND_STEP_S).ceil() as u32 {
                let [from_s, to_s] = [slot, slot + 1]
                    .map(|slot| (f64::from(slot) * STAND_STEP_S).clamp(stand.from_s, stand.to_s));
                self.step(
                    from_s + shift * (to_s - from_s),
                    to_s - from_s,
                    stand.pose,
                    0.0,
                    Some((stand.place, stand.evidence)),
                )?;
            }
        }
        for some in day.passages.chunks(day.passages.len().div_ceil(PASSAGES_PLAYED).max(1)) {
            let seconds: f64 = some.iter().map(|one| f64::from(one.seconds)).sum();
            let metres: f64 = some.iter().map(|one| f64::from(one.seconds * one.speed_mps)).sum();
            let one = some[(shift * some.len() as f64) as usize];
            self.step(one.at_s.into(), seconds, one.pose, metres / seconds.max(1e-6), None)?;
        }
        Ok(self.played)
    }
}

/// Also returns a warning of any gap in the weather.
pub fn play(
    setup: &Setup,
    usage: &Usage,
    days: std::ops::Range<i64>,
) -> Result<(Vec<Played>, Option<String>)> {
    let day = |(at, source): (usize, usize)| {
        let hours = vec![Hour { panels: vec![[0.0; 3]; setup.array.panels.len()], ..Hour::default() }; 24];
        let played = Played { number: days.start + at as i64, source, hours, ..Played::default() };
        Player { setup, usage, yields: vec![Yield::default(); setup.array.panels.len()], played }
            .play(&usage.days[source])
    };
    let played: Vec<_> = usage.assign(days.clone()).into_par_iter().enumerate().map(day).collect();
    let mut played = match played.into_iter().collect::<Result<Vec<_>, _>>() {
        Ok(played) => played,
        Err(gap) => bail!("the weather must cover a whole year, or be a typical one: {gap}"),
    };
    let daylight_hours: f64 = played.iter().flat_map(|day| &day.steps).map(|step| step.hours).sum();
    let borrowed = played.iter().map(|day| day.borrowed_hours).sum::<f64>() / daylight_hours;
    let warning = played.iter().find_map(|day| day.gap.as_ref()).map(|gap| {
        format!(
            "{:.1} % of the daylight has no weather, and takes that of the days around it: {gap}",
            100.0 * borrowed
        )
    });
    if let Some(warning) = warning.as_ref().filter(|_| borrowed > MOST_BORROWED) {
        bail!("too many gaps: {warning}");
    }
    spill(setup, &mut played);
    Ok((played, warning))
}

/// Takes away what comes while the battery is full.
fn spill(setup: &Setup, played: &mut [Played]) {
    let Some(battery) = setup.array.battery else { return };
    let [full_wh, low_wh, charged_wh] = [100.0, battery.plug_in_below_pct, battery.charge_to_pct]
        .map(|pct| 10.0 * pct * battery.capacity_kwh);
    let mut stored_wh = charged_wh;
    for day in played {
        stored_wh = if stored_wh < low_wh { charged_wh } else { stored_wh };
        let offered_wh = day.wh();
        for hour in &mut day.hours {
            let (wh, used_wh) = (hour.wh(), hour.km * setup.array.consumption_wh_per_km);
            let kept = ((full_wh - stored_wh + used_wh) / wh.max(1e-9)).clamp(0.0, 1.0);
            stored_wh = (stored_wh + kept * wh - used_wh).max(0.0);
            hour.panels.iter_mut().for_each(|[.., wh]| *wh *= kept);
            hour.parked_wh *= kept;
        }
        day.spilled_wh = offered_wh - day.wh();
        let kept = 1.0 - day.spilled_wh / offered_wh.max(1e-9);
        day.steps.iter_mut().for_each(|step| {
            [step.wh, step.doubt_wh, step.unchecked_wh] =
                [step.wh, step.doubt_wh, step.unchecked_wh].map(|wh| kept * wh)
        });
    }
}
