//! A route of straight legs, with buildings along both sides.

use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;

use super::noise::{signed, uniform};

const LEGS: i64 = 14;
const PLOT_M: f64 = 45.0;
/// A corner is turned over this distance.
const TURN_M: f64 = 24.0;

struct Leg {
    from_m: f64,
    start: Position,
    bearing: Bearing,
}

/// A row of houses beside the road.
#[derive(Clone, Copy)]
pub struct Wall {
    /// From the road towards it.
    pub bearing: Bearing,
    /// Its height over its distance.
    pub steepness: f64,
}

pub struct Street {
    seed: u64,
    legs: Vec<Leg>,
    pub length_m: f64,
}

impl Street {
    pub fn new(seed: u64, home: Position) -> Self {
        let (mut legs, mut from_m, mut start) = (Vec::new(), 0.0, home);
        let general = Bearing::from_degrees(360.0 * uniform(seed, 1, 0));
        for index in 0..LEGS {
            let side = if index % 2 == 0 { 1.0 } else { -1.0 };
            let bearing = general
                .turned(side * 35.0 + 30.0 * signed(seed, 2, index) + 60.0 * (index as f64 / 2.5).sin());
            let (length_m, (east, north)) = (140.0 + 220.0 * uniform(seed, 3, index), bearing.east_north());
            legs.push(Leg { from_m, start, bearing });
            (from_m, start) = (from_m + length_m, start.moved(east * length_m, north * length_m));
        }
        Self { seed, legs, length_m: from_m }
    }

    fn leg(&self, along_m: f64) -> &Leg {
        &self.legs[self.legs.partition_point(|leg| leg.from_m <= along_m).saturating_sub(1)]
    }

    pub fn position(&self, along_m: f64) -> Position {
        let leg = self.leg(along_m);
        let (east, north) = leg.bearing.east_north();
        leg.start.moved(east * (along_m - leg.from_m), north * (along_m - leg.from_m))
    }

    /// Of the way out.
    pub fn bearing(&self, along_m: f64) -> Bearing {
        self.position(along_m - TURN_M / 2.0).bearing_to(self.position(along_m + TURN_M / 2.0))
    }

    /// The car parks at either end are open.
    pub fn walls(&self, along_m: f64) -> [Wall; 2] {
        let (plot, is_open) =
            ((along_m / PLOT_M) as i64, along_m < PLOT_M || along_m > self.length_m - PLOT_M);
        [(-90.0, 10u64), (90.0, 20)].map(|(turn, stream)| {
            let draw = |which: u64| uniform(self.seed, stream + which, plot);
            let height_m = if is_open || draw(0) < 0.4 { 0.0 } else { 4.0 + 14.0 * draw(1) };
            Wall {
                bearing: self.leg(along_m).bearing.turned(turn),
                steepness: height_m / (7.0 + 8.0 * draw(2)),
            }
        })
    }
}
