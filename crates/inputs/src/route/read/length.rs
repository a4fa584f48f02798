//! A line's length, against that of the road where a file states it.

use vipv_log::units::position::Position;

/// A line that is shorter than this share of the road has lost its bends.
const LEAST_LENGTH_SHARE: f64 = 0.95;

pub fn length_m(points: &[[f64; 2]]) -> f64 {
    let position = |[lat_deg, lon_deg]: [f64; 2]| Position { lat_deg, lon_deg };
    points.windows(2).map(|pair| position(pair[0]).metres_to(position(pair[1]))).sum()
}

pub fn shortfall(line_m: f64, road_m: Option<f64>) -> Option<String> {
    let road_m = road_m.filter(|road_m| line_m < LEAST_LENGTH_SHARE * road_m)?;
    Some(format!("its line has {:.1} km of the road's {:.1}", line_m / 1000.0, road_m / 1000.0))
}
