//! The height of a house that has none, from its footprint and its neighbours. The constants are by judgement.

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::tags::STOREY_M;
use super::{Point, Polygon};
use crate::SENSOR_HEIGHT_M;
use crate::crs::metres_per_degree;
use crate::trace::EYES;

/// Fewer did worse on the cities' training days.
const NEIGHBOURS: usize = 21;
/// Where no house has a height.
const USUAL_HEIGHT_M: f32 = 3.0 * STOREY_M;
/// Beyond these, a footprint says no more: a hall is no higher than a block of flats.
const AREAS_M2: [f64; 2] = [10.0, 1000.0];
/// Of the logarithm of the height against that of the area. With few houses, the ridge keeps it near 0.
const STEEPEST_SLOPE: f32 = 0.5;
const RIDGE: f32 = 10.0;
/// So many houses with a height tell how far a guess errs, and more add nothing.
const LEAST_TRIED: usize = 40;
const MOST_TRIED: usize = 2000;

#[derive(Clone, Copy)]
struct House {
    log_area: f32,
    log_height: f32,
}

pub struct Guesser {
    metres_per_degree: Point,
    /// Those that have a height, in metres east and north.
    houses: RTree<GeomWithData<Point, House>>,
    slope: f32,
}

fn log_area(polygon: &Polygon) -> f32 {
    polygon.area_m2().clamp(AREAS_M2[0], AREAS_M2[1]).ln() as f32
}

fn in_metres(polygon: &Polygon, metres_per_degree: Point) -> Point {
    let middle = polygon.middle();
    [0, 1].map(|axis| middle[axis] * metres_per_degree[axis])
}

/// By least squares.
fn slope(houses: &[GeomWithData<Point, House>]) -> f32 {
    let sum =
        |of: &dyn Fn(House) -> f32| houses.iter().map(|house| f64::from(of(house.data))).sum::<f64>() as f32;
    let mean = sum(&|house| house.log_area) / houses.len().max(1) as f32;
    let products = sum(&|house| (house.log_area - mean) * house.log_height);
    let squares = sum(&|house| (house.log_area - mean).powi(2));
    (products / (squares + RIDGE)).clamp(0.0, STEEPEST_SLOPE)
}

impl Guesser {
    pub fn new<'a>(known: impl Iterator<Item = (&'a Polygon, f32)>) -> Self {
        let mut known = known.peekable();
        let scale = metres_per_degree(known.peek().map_or(0.0, |(polygon, _)| polygon.middle()[1]));
        let house = |(polygon, height_m): (&Polygon, f32)| {
            let house = House { log_area: log_area(polygon), log_height: height_m.ln() };
            GeomWithData::new(in_metres(polygon, scale), house)
        };
        let houses: Vec<_> = known.map(house).collect();
        Self { metres_per_degree: scale, slope: slope(&houses), houses: RTree::bulk_load(houses) }
    }

    pub fn height_m(&self, polygon: &Polygon) -> f32 {
        self.guess_m(in_metres(polygon, self.metres_per_degree), log_area(polygon), 0)
    }

    /// The median of the neighbours' heights, each as if it had this footprint.
    fn guess_m(&self, place: Point, log_area: f32, skipped: usize) -> f32 {
        let nearest = self.houses.nearest_neighbor_iter(place).skip(skipped).take(NEIGHBOURS);
        let mut log_heights: Vec<f32> = nearest
            .map(|house| house.data.log_height + self.slope * (log_area - house.data.log_area))
            .collect();
        log_heights.sort_by(f32::total_cmp);
        log_heights
            .get(log_heights.len() / 2)
            .map_or(USUAL_HEIGHT_M, |log_height| log_height.exp().max(STOREY_M))
    }

    /// True over guessed heights above a car's sensors, when each house is guessed from the others.
    /// They are in order and equally likely. A house counts by its width, as its shadow does.
    pub fn ratios(&self) -> Option<[f32; EYES]> {
        let count = Some(self.houses.size()).filter(|count| *count >= LEAST_TRIED)?;
        let tried = |house: &GeomWithData<Point, House>| {
            let House { log_area, log_height } = house.data;
            let guess_m = self.guess_m(*house.geom(), log_area, 1);
            let ratio = (log_height.exp() - SENSOR_HEIGHT_M).max(0.0) / (guess_m - SENSOR_HEIGHT_M);
            (ratio, (log_area / 2.0).exp())
        };
        let mut ratios: Vec<_> = self.houses.iter().step_by(count.div_ceil(MOST_TRIED)).map(tried).collect();
        ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut summed_m = 0.0;
        for (_, width_m) in &mut ratios {
            summed_m += *width_m;
            *width_m = summed_m;
        }
        Some(std::array::from_fn(|rank| {
            let wanted_m = summed_m * (rank as f32 + 0.5) / EYES as f32;
            ratios[ratios.partition_point(|(_, below_m)| *below_m < wanted_m)].0
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn square(number: usize, side_m: f64) -> Polygon {
        let [lon_m, lat_m] = metres_per_degree(0.0);
        let corners = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.0, 0.0]];
        let ring = corners.map(|[x, y]| [(50.0 * number as f64 + x * side_m) / lon_m, y * side_m / lat_m]);
        Polygon { rings: vec![ring.into()] }
    }

    fn guesser(house: impl Fn(usize) -> (f64, f32)) -> Guesser {
        let houses: Vec<_> =
            (0..240).map(|number| (square(number, house(number).0), house(number).1)).collect();
        Guesser::new(houses.iter().map(|(polygon, height_m)| (polygon, *height_m)))
    }

    #[test]
    fn where_small_houses_are_low_a_small_one_is_guessed_low() {
        // The height is the area's fourth root, times 3.
        let guesser = guesser(|number| [(4.0, 6.0), (25.0, 15.0)][number % 2]);
        assert!((guesser.height_m(&square(7, 9.0)) - 9.0).abs() < 0.1);
    }

    #[test]
    fn ratios_hold_the_one_house_in_four_that_is_half_as_high() {
        let guesser = guesser(|number| (10.0, SENSOR_HEIGHT_M + if number % 4 == 0 { 8.0 } else { 16.0 }));
        let ratios = guesser.ratios().unwrap().map(|ratio| (100.0 * ratio).round());
        assert!(ratios[..3] == [50.0; 3] && ratios[3..] == [100.0; 9], "{ratios:?}");
    }
}
