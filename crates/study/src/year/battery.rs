//! Takes away the energy that comes while the battery is full, and counts what driving lacks while it is empty.

use super::day::SimulatedDay;
use crate::panels::Battery;

/// The battery's charge, followed hour by hour.
pub struct Charge {
    full_wh: f64,
    low_wh: f64,
    pub charged_wh: f64,
    stored_wh: f64,
}

pub struct HourOutcome {
    /// Of the sun's energy.
    pub kept_share: f64,
    pub shortfall_wh: f64,
}

impl Charge {
    pub fn new(battery: Battery) -> Self {
        let full_wh = 1000.0 * battery.capacity_kwh;
        let charged_wh = full_wh * battery.charge_to_pct / 100.0;
        Self {
            full_wh,
            low_wh: full_wh * battery.plug_in_below_pct / 100.0,
            charged_wh,
            stored_wh: charged_wh,
        }
    }

    /// Returns whether the grid had to charge it.
    pub fn pass_midnight(&mut self) -> bool {
        let is_low = self.stored_wh < self.low_wh;
        if is_low {
            self.stored_wh = self.charged_wh;
        }
        is_low
    }

    pub fn pass_hour(&mut self, offered_wh: f64, used_wh: f64) -> HourOutcome {
        let kept_share = kept_share(self.full_wh - self.stored_wh + used_wh, offered_wh);
        let balance_wh = self.stored_wh + kept_share * offered_wh - used_wh;
        self.stored_wh = balance_wh.max(0.0);
        HourOutcome { kept_share, shortfall_wh: (-balance_wh).max(0.0) }
    }
}

pub fn curtail(battery: Battery, consumption_wh_per_km: f64, days: &mut [SimulatedDay]) {
    let mut charge = Charge::new(battery);
    for day in days {
        charge.pass_midnight();
        let offered_wh = day.wh();
        for hour in &mut day.hours {
            let outcome = charge.pass_hour(hour.wh(), hour.km * consumption_wh_per_km);
            hour.panels.iter_mut().for_each(|panel| panel.energy *= outcome.kept_share);
            hour.parked_wh *= outcome.kept_share;
            day.shortfall_wh += outcome.shortfall_wh;
        }
        day.curtailed_wh = offered_wh - day.wh();
        let kept = kept_share(day.wh(), offered_wh);
        day.steps.iter_mut().for_each(|step| step.delivered_wh = step.delivered_wh.scaled(kept));
    }
}

fn kept_share(room_wh: f64, offered_wh: f64) -> f64 {
    if offered_wh > 0.0 { (room_wh / offered_wh).clamp(0.0, 1.0) } else { 1.0 }
}
