//! Whether the open sky along a car's way is one that the Earth has.

use vipv_log::sky::Sun;

use crate::caveat::Caveat;

/// Of the light above the air, over so many hours of daylight. The Atacama's year has about 0.78 and the dullest
/// climates' about 0.28; the margins are by judgement.
const BOUNDS: [Bound; 2] =
    [Bound { from_hours: 2000.0, clearness: 0.2..0.83 }, Bound { from_hours: 1.0, clearness: 0.0..0.95 }];
/// Twilight, which the light above the air leaves out.
const STRAY_WM2: f64 = 15.0;

struct Bound {
    from_hours: f64,
    clearness: std::ops::Range<f64>,
}

#[derive(Clone, Copy, Default)]
pub struct LightTally {
    hours: f64,
    open_sky_wh_m2: f64,
    extraterrestrial_wh_m2: f64,
}

impl LightTally {
    /// For daylight alone.
    pub fn add(&mut self, global_wm2: f64, sun: &Sun, hours: f64) {
        self.hours += hours;
        self.open_sky_wh_m2 += hours * global_wm2;
        self.extraterrestrial_wh_m2 += hours * sun.extraterrestrial_wm2 * sun.cos_zenith.max(0.0);
    }

    pub fn merge(&mut self, other: Self) {
        self.hours += other.hours;
        self.open_sky_wh_m2 += other.open_sky_wh_m2;
        self.extraterrestrial_wh_m2 += other.extraterrestrial_wh_m2;
    }

    pub fn caveat(&self) -> Option<Caveat> {
        let bound = BOUNDS.iter().find(|bound| self.hours >= bound.from_hours)?;
        let clearness = self.open_sky_wh_m2 / (self.extraterrestrial_wh_m2 + STRAY_WM2 * self.hours);
        (!bound.clearness.contains(&clearness))
            .then_some(Caveat::ImplausibleSky { clearness_pct: 100.0 * clearness })
    }
}

#[cfg(test)]
mod tests {
    use vipv_log::units::position::Position;
    use vipv_log::units::time::at;

    use super::*;

    #[test]
    fn an_hour_may_be_darker_and_brighter_than_a_year() {
        let sun = Sun::at(at("2026-03-20T12:07:00Z"), Position::default()).unwrap();
        let is_told = |wm2: f64, hours: f64| {
            let mut tally = LightTally::default();
            tally.add(wm2, &sun, hours);
            tally.caveat().is_some()
        };
        assert_eq!([100.0, 700.0, 1200.0, 1400.0].map(|wm2| is_told(wm2, 2.0)), [false, false, false, true]);
        assert_eq!([100.0, 700.0, 1200.0].map(|wm2| is_told(wm2, 4000.0)), [true, false, true]);
    }
}
