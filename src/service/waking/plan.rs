//! When to wake next: in daylight, at the set interval, or less often where the day's budget would not last until dusk.

use vipv_log::sky::Sun;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use crate::config::Wake;

/// A receiver that has lost its almanac needs about a minute.
pub const FIX_WAIT_S: f64 = 90.0;
/// The board's firmware, the shutdown, and the latch's delay.
const OVERHEAD_S: f64 = 40.0;
const SUN_STEP_S: f64 = 180.0;
/// Many clocks cannot set an alarm more than a month ahead.
const LONGEST_SLEEP_DAYS: i64 = 20;

pub struct Daylight {
    first: Option<Utc>,
    pub seconds: f64,
}

pub fn daylight(from: Utc, to: Utc, position: Position) -> Daylight {
    let span_s = to.seconds_since(from).clamp(0.0, 2.0 * 86_400.0);
    let steps = (span_s / SUN_STEP_S).ceil().max(1.0);
    let times = (0..steps as u32).map(|step| from.plus_seconds((f64::from(step) + 0.5) * span_s / steps));
    let lit: Vec<Utc> = times.filter(|time| is_lit(*time, position)).collect();
    Daylight { first: lit.first().copied(), seconds: lit.len() as f64 * span_s / steps }
}

fn is_lit(time: Utc, position: Position) -> bool {
    Sun::at(time, position).is_some_and(|sun| sun.elevation_deg > 0.0)
}

pub struct Budget<'a> {
    pub settings: &'a Wake,
    /// From the kernel's start to the service's.
    pub boot_s: f64,
}

impl Budget<'_> {
    pub fn cost_ah(&self, awake_s: f64) -> f64 {
        self.settings.amps * (self.boot_s + awake_s + OVERHEAD_S) / 3600.0
    }

    pub fn longest_wake_s(&self) -> f64 {
        FIX_WAIT_S + self.settings.log_seconds
    }

    /// A wake is begun only if even the longest would fit.
    fn wakes_left(&self, spent_ah: f64, usual_s: f64) -> f64 {
        let spare_ah = self.settings.budget_ah - spent_ah - self.cost_ah(self.longest_wake_s());
        (spare_ah / self.cost_ah(usual_s)).floor() + 1.0
    }

    /// `spent_ah` is of the solar day of `now`. `None` if the budget does not cover one wake.
    pub fn next_wake(&self, now: Utc, position: Position, spent_ah: f64, usual_s: f64) -> Option<Utc> {
        let (today, least_s) = (now.solar_day(position.lon_deg), 60.0 * self.settings.every_minutes);
        let midnight = |day| Utc::start_of_day(day).plus_seconds(-240.0 * position.lon_deg);
        let on_day = |day| {
            let wakes = self.wakes_left(if day == today { spent_ah } else { 0.0 }, usual_s);
            let light = daylight(midnight(day).max(now), midnight(day + 1), position);
            // Each sample lies in the middle of its share of the daylight.
            let time = if day == today && is_lit(now, position) {
                now.plus_seconds(least_s.max(light.seconds / (wakes + 0.5)))
            } else {
                light
                    .first?
                    .plus_seconds(least_s.max(light.seconds / wakes.max(1.0)).min(light.seconds) / 2.0)
            };
            (wakes >= 1.0 && time < midnight(day + 1) && is_lit(time, position)).then_some(time)
        };
        let last_day = today + LONGEST_SLEEP_DAYS;
        (self.wakes_left(0.0, usual_s) >= 1.0)
            .then(|| (today..last_day).find_map(on_day).unwrap_or(midnight(last_day)))
    }
}
