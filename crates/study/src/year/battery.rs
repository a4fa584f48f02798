//! Takes away the energy that comes while the battery is full, and counts what driving lacks while it is empty.

use super::day::SimulatedDay;
use crate::panels::Battery;

pub fn curtail(battery: Battery, consumption_wh_per_km: f64, days: &mut [SimulatedDay]) {
    let full_wh = 1000.0 * battery.capacity_kwh;
    let low_wh = full_wh * battery.plug_in_below_pct / 100.0;
    let charged_wh = full_wh * battery.charge_to_pct / 100.0;
    let mut stored_wh = charged_wh;
    for day in days {
        if stored_wh < low_wh {
            stored_wh = charged_wh;
        }
        let offered_wh = day.wh();
        for hour in &mut day.hours {
            let used_wh = hour.km * consumption_wh_per_km;
            let kept = kept_share(full_wh - stored_wh + used_wh, hour.wh());
            hour.panels.iter_mut().for_each(|panel| panel.energy *= kept);
            hour.parked_wh *= kept;
            stored_wh += hour.wh() - used_wh;
            day.shortfall_wh += (-stored_wh).max(0.0);
            stored_wh = stored_wh.max(0.0);
        }
        day.curtailed_wh = offered_wh - day.wh();
        let kept = kept_share(day.wh(), offered_wh);
        day.steps.iter_mut().for_each(|step| step.delivered_wh = step.delivered_wh.scaled(kept));
    }
}

fn kept_share(room_wh: f64, offered_wh: f64) -> f64 {
    if offered_wh > 0.0 { (room_wh / offered_wh).clamp(0.0, 1.0) } else { 1.0 }
}
