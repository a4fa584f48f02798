//! Where the beam arrives before anything is learnt: a low skyline all round, with a soft edge. All is tuned.

use super::site::Site;

const HEIGHT_DEG: f32 = 12.0;
/// The log-odds rise by this much for each factor of e in the sun's height above [`FOOT_DEG`].
const EDGE_SLOPE: f32 = 4.0;
/// This keeps the log-odds finite at sunrise.
const FOOT_DEG: f32 = -10.0;
/// A side gets 92 % of the beam that reaches the roof.
pub const SIDE_LOG_ODDS: f32 = 2.5;

pub fn roof_log_odds(site: &Site) -> f32 {
    EDGE_SLOPE * ((site.elevation_deg.max(0.0) - FOOT_DEG) / (HEIGHT_DEG - FOOT_DEG)).ln()
}

pub fn logistic(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}
