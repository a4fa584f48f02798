//! What shows only from row to row: ramps, and the shadows that a car drives through.

use std::collections::VecDeque;

use vipv_log::sky::{Sun, clear_sky_wm2};
use vipv_log::units::time::Utc;

/// Rows count as a second apart within this.
const SECOND_WITHIN_S: f64 = 0.05;
// These are by judgement.
/// Of a clear sky's light. Shade and overcast seldom give a roof more, and sunshine seldom less.
const SUNLIT_SHARE: f64 = 0.6;
const LEAST_ELEVATION_DEG: f64 = 15.0;
/// With longer steps, a shadow's ends are not known.
const LONGEST_STEP_S: f64 = 2.5;

/// By surface.
pub type Light = [Option<f64>; 4];

#[derive(Default)]
pub struct Ramps {
    recent: VecDeque<(Utc, Light)>,
}

impl Ramps {
    /// The absolute change since the row a second before.
    pub fn push(&mut self, time: Utc, light: Light) -> Light {
        while self
            .recent
            .pop_front_if(|(then, _)| time.seconds_since(*then) > 1.0 + SECOND_WITHIN_S)
            .is_some()
        {}
        let before =
            self.recent.front().filter(|(then, _)| time.seconds_since(*then) >= 1.0 - SECOND_WITHIN_S);
        let ramps = std::array::from_fn(|surface| Some((light[surface]? - before?.1[surface]?).abs()));
        self.recent.push_back((time, light));
        ramps
    }
}

#[derive(Clone, Copy, Default)]
pub struct Shadow {
    pub metres: f64,
    pub seconds: f64,
}

/// A shadow counts only if the car is seen to drive into it from sunshine, and out again.
#[derive(Default)]
pub struct Shadows {
    last: Option<Utc>,
    since_sunshine: Option<Shadow>,
}

/// `None` under a low sun.
pub fn is_sunlit(roof_wm2: f64, sun: &Sun) -> Option<bool> {
    (sun.elevation_deg >= LEAST_ELEVATION_DEG).then(|| roof_wm2 >= SUNLIT_SHARE * clear_sky_wm2(sun))
}

impl Shadows {
    /// Takes whether a driving row is sunlit, with its speed, if both are known. Returns the shadow that it ends.
    pub fn push(&mut self, time: Utc, driving: Option<(bool, f64)>) -> Option<Shadow> {
        let step_s = self.last.replace(time).map_or(f64::INFINITY, |last| time.seconds_since(last));
        let so_far = self.since_sunshine.take().filter(|_| step_s <= LONGEST_STEP_S);
        let (is_sunlit, speed_mps) = driving?;
        if is_sunlit {
            self.since_sunshine = Some(Shadow::default());
            return so_far.filter(|shadow| shadow.seconds > 0.0);
        }
        self.since_sunshine = so_far.map(|shadow| Shadow {
            metres: shadow.metres + step_s * speed_mps,
            seconds: shadow.seconds + step_s,
        });
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ramp_spans_a_second_at_any_rate_and_no_gap() {
        let mut ramps = Ramps::default();
        let mut push =
            |ms: i64| ramps.push(Utc::from_millis(ms), [Some(-ms as f64 / 10.0), None, None, None])[0];
        let at_5_hz: Vec<_> = (0..7).map(|tick| push(200 * tick)).collect();
        assert_eq!(at_5_hz[4..], [None, Some(100.0), Some(100.0)]);
        assert_eq!([push(3200), push(4200)], [None, Some(100.0)]);
    }

    #[test]
    fn shadow_needs_sunshine_at_both_ends_and_no_stop_or_gap() {
        let mut shadows = Shadows::default();
        // Sunlit, dark, parked, and a second without a row.
        let rows = (0..).zip("dd-ddd--dp-dd-d  d-d".chars()).filter(|(_, kind)| *kind != ' ');
        let push = |(second, kind): (i64, char)| {
            shadows.push(Utc::from_millis(1000 * second), (kind != 'p').then_some((kind == '-', 10.0)))
        };
        assert_eq!(rows.filter_map(push).map(|shadow| shadow.metres).collect::<Vec<_>>(), [30.0, 20.0]);
    }
}
