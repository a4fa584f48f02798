//! When the car drives, and how far along its street it is.

use vipv_log::units::time::Utc;

use super::noise::{signed, uniform};

/// By the sun; out and back in turn.
const DEPARTURE_HOURS: [f64; 6] = [7.6, 9.6, 11.2, 13.0, 14.6, 16.4];
/// Speeding up, and slowing down.
const RAMP_S: f64 = 8.0;
const SHUTTLE_PAUSE_S: f64 = 30.0;

#[derive(Clone, Copy)]
pub enum Schedule {
    /// Six trips a day, at times that vary.
    Commute,
    /// To and fro from this time on, with short stops.
    Shuttle(Utc),
}

#[derive(Clone, Copy)]
pub struct Trip {
    /// Counts up from trip to trip.
    pub number: i64,
    pub depart: Utc,
    pub seconds: f64,
    pub is_outward: bool,
    cruise_mps: f64,
}

pub struct Drive {
    pub seed: u64,
    pub schedule: Schedule,
    pub length_m: f64,
    pub lon_deg: f64,
}

impl Drive {
    fn trip(&self, depart: Utc, number: i64, cruise_mps: f64) -> Trip {
        Trip {
            number,
            depart,
            seconds: self.length_m / cruise_mps + RAMP_S,
            is_outward: number % 2 == 0,
            cruise_mps,
        }
    }

    pub fn midnight(&self, solar_day: i64) -> Utc {
        Utc::start_of_day(solar_day).plus_seconds((-self.lon_deg * 240.0).round())
    }

    pub fn commutes(&self, solar_day: i64) -> [Trip; 6] {
        std::array::from_fn(|index| {
            let number = 6 * solar_day + index as i64;
            let hour = DEPARTURE_HOURS[index] + 0.6 * signed(self.seed, 30, number);
            self.trip(
                self.midnight(solar_day).plus_seconds((3600.0 * hour).round()),
                number,
                9.0 + 4.0 * uniform(self.seed, 31, number),
            )
        })
    }

    /// The trip under way, or else the last one.
    pub fn latest_trip(&self, time: Utc) -> Trip {
        match self.schedule {
            Schedule::Commute => {
                let day = time.solar_day(self.lon_deg);
                self.commutes(day)
                    .into_iter()
                    .rfind(|trip| trip.depart <= time)
                    .unwrap_or_else(|| self.commutes(day - 1)[5])
            }
            Schedule::Shuttle(first) => {
                let every_s = self.trip(first, 0, 11.0).seconds + SHUTTLE_PAUSE_S;
                let number = (time.seconds_since(first) / every_s).floor();
                self.trip(first.plus_seconds(number * every_s), number as i64, 11.0)
            }
        }
    }
}

impl Trip {
    /// Metres driven, and the speed.
    pub fn progress(&self, time: Utc) -> (f64, f64) {
        let since_s = time.seconds_since(self.depart).clamp(0.0, self.seconds);
        let (rising_s, falling_s) = (since_s.min(RAMP_S), (since_s - (self.seconds - RAMP_S)).max(0.0));
        let at_cruise_s = since_s - rising_s + (rising_s * rising_s - falling_s * falling_s) / (2.0 * RAMP_S);
        (self.cruise_mps * at_cruise_s, self.cruise_mps * (rising_s - falling_s).max(0.0) / RAMP_S)
    }
}
