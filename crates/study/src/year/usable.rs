//! How much of the sun's energy the vehicle can use: with the first panel, the first two, and so on.
//! A full battery bends that, so it is worked out for weaker and stronger panels too, which gives ageing and the band.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::battery::Charge;
use super::day::{Hour, SimulatedDay};
use crate::panels::{Array, Battery, Engine, Prices};

/// The panels' output is scaled from 0 to 3 in these steps.
const SCALE_STEP: f64 = 0.05;
const SCALES: usize = 61;

#[derive(Clone, Default, Serialize, Deserialize, Debug)]
pub struct Usable {
    /// By the number of panels, from 1, and by scale.
    kwh: Vec<Vec<f64>>,
    pub charging_stops_without_panels: f64,
    pub charging_stops: f64,
    /// Its mean output while driving, without the panels.
    pub alternator_w: f64,
}

/// One hour, with some of the panels.
#[derive(Clone, Copy)]
struct Flow {
    km: f64,
    driving_hours: f64,
    driving_wh: f64,
    /// Before the standby draw, which fewer panels bear alone.
    parked_wh: f64,
    standby_wh: f64,
}

struct FlowDay {
    month: usize,
    hours: Vec<Flow>,
}

impl Flow {
    fn of(hour: &Hour, panels: usize) -> Self {
        let all_wh = hour.wh();
        let chosen_wh: f64 = hour.panels[..panels].iter().map(|panel| panel.energy).sum();
        let share = if all_wh > 0.0 { chosen_wh / all_wh } else { 0.0 };
        Self {
            km: hour.km,
            driving_hours: hour.driving_hours.min(1.0),
            driving_wh: share * (all_wh - hour.parked_wh).max(0.0),
            parked_wh: share * (hour.parked_wh + hour.standby_wh),
            standby_wh: hour.standby_wh,
        }
    }

    fn parked_wh(&self, scale: f64) -> f64 {
        (scale * self.parked_wh - self.standby_wh).max(0.0)
    }

    fn wh(&self, scale: f64) -> f64 {
        self.parked_wh(scale) + scale * self.driving_wh
    }
}

#[derive(Default)]
struct Outcome {
    usable_wh: f64,
    charging_stops: f64,
}

/// The second of two such years counts, since filling an idle battery once saves nothing.
fn with_battery(days: &[FlowDay], scale: f64, battery: Battery, wh_per_km: f64) -> Outcome {
    let mut charge = Charge::new(battery);
    let mut year = || {
        let mut outcome = Outcome::default();
        for day in days {
            outcome.charging_stops += f64::from(charge.pass_midnight());
            let mut shortfall_wh = 0.0;
            for flow in &day.hours {
                let hour = charge.pass_hour(flow.wh(scale), flow.km * wh_per_km);
                outcome.usable_wh += hour.kept_share * flow.wh(scale);
                shortfall_wh += hour.shortfall_wh;
            }
            outcome.charging_stops += (shortfall_wh / charge.charged_wh).ceil();
        }
        outcome
    };
    year();
    year()
}

/// No month can use more than it drives.
fn without_battery(days: &[FlowDay], scale: f64, wh_per_km: f64) -> f64 {
    let mut offered_wh = [0.0; 12];
    let mut needed_wh = [0.0; 12];
    for day in days {
        offered_wh[day.month] += day.hours.iter().map(|flow| flow.wh(scale)).sum::<f64>();
        needed_wh[day.month] += day.hours.iter().map(|flow| flow.km * wh_per_km).sum::<f64>();
    }
    offered_wh.into_iter().zip(needed_wh).map(|(offered, needed): (f64, f64)| offered.min(needed)).sum()
}

/// What the alternator must make. While the engine runs, it brings the battery back to its usual level, and no higher.
fn alternator_wh(days: &[FlowDay], scale: f64, engine: &Engine) -> f64 {
    let room_wh = 1000.0 * engine.storage_kwh;
    let mut above_usual_wh: f64 = 0.0;
    let mut made_wh = 0.0;
    for flow in days.iter().flat_map(|day| &day.hours) {
        let parked_wh = flow.parked_wh(scale) - engine.parked_load_w * (1.0 - flow.driving_hours);
        above_usual_wh = (above_usual_wh + parked_wh).min(room_wh);
        if flow.driving_hours > 0.0 {
            let balance_wh = above_usual_wh + scale * flow.driving_wh - engine.load_w * flow.driving_hours;
            made_wh += (-balance_wh).max(0.0);
            above_usual_wh = balance_wh.clamp(0.0, room_wh);
        }
    }
    made_wh
}

impl Usable {
    /// `days` have all that the panels offer.
    pub fn of(array: &Array, prices: &Prices, days: &[SimulatedDay]) -> Self {
        let with_panels = |count: usize| {
            let flows = |day: &SimulatedDay| FlowDay {
                month: day.month(),
                hours: day.hours.iter().map(|hour| Flow::of(hour, count)).collect(),
            };
            // 1 kWh for 100 kg and 100 km is 0.1 Wh for a kg and a km.
            let for_mass = 0.1 * prices.mass_kwh_per_100kg_100km * array.mass_kg(count);
            (days.iter().map(flows).collect::<Vec<_>>(), array.consumption_wh_per_km + for_mass)
        };
        let curve = |count: usize| {
            let (days, wh_per_km) = with_panels(count);
            let without_sun_wh = array.engine.map_or(0.0, |engine| alternator_wh(&days, 0.0, &engine));
            let usable_wh = |scale: f64| match (&array.engine, array.battery) {
                (Some(engine), _) => without_sun_wh - alternator_wh(&days, scale, engine),
                (_, Some(battery)) => with_battery(&days, scale, battery, wh_per_km).usable_wh,
                _ => without_battery(&days, scale, wh_per_km),
            };
            (0..SCALES).map(|step| usable_wh(step as f64 * SCALE_STEP) / 1000.0).collect()
        };
        let charging_stops = |count: usize| {
            let (days, wh_per_km) = with_panels(count);
            array.battery.map_or(0.0, |battery| with_battery(&days, 1.0, battery, wh_per_km).charging_stops)
        };
        let alternator_w = |engine: Engine| {
            let (days, _) = with_panels(0);
            let driving_hours: f64 =
                days.iter().flat_map(|day| &day.hours).map(|flow| flow.driving_hours).sum();
            alternator_wh(&days, 0.0, &engine) / driving_hours.max(1.0)
        };
        Self {
            alternator_w: array.engine.map_or(0.0, alternator_w),
            kwh: (1..=array.panels.len()).into_par_iter().map(curve).collect(),
            charging_stops_without_panels: charging_stops(0),
            charging_stops: charging_stops(array.panels.len()),
        }
    }

    pub fn add(&mut self, other: &Self, weight: f64) {
        self.kwh.resize(other.kwh.len(), vec![0.0; SCALES]);
        self.kwh
            .iter_mut()
            .flatten()
            .zip(other.kwh.iter().flatten())
            .for_each(|(sum, kwh)| *sum += weight * kwh);
        self.charging_stops_without_panels += weight * other.charging_stops_without_panels;
        self.charging_stops += weight * other.charging_stops;
        self.alternator_w += weight * other.alternator_w;
    }

    /// In a year, with the first panels giving this multiple of their output.
    pub fn kwh(&self, panels: usize, scale: f64) -> f64 {
        let Some(curve) = panels.checked_sub(1).and_then(|last| self.kwh.get(last)) else { return 0.0 };
        let place = (scale / SCALE_STEP).clamp(0.0, (SCALES - 1) as f64);
        let [below, above] = [place.floor(), place.ceil()].map(|step| curve[step as usize]);
        below + (above - below) * place.fract()
    }
}
