//! Outlines with holes. A point is inside if an odd number of rings goes round it.

use super::{Bounds, Point};
use crate::crs::metres_per_degree;

#[derive(Clone)]
pub struct Polygon {
    /// Each ends where it began.
    pub rings: Vec<Vec<Point>>,
}

impl Polygon {
    /// Joins lines end to end. `None` if one cannot be closed.
    pub fn from_lines(mut lines: Vec<Vec<Point>>) -> Option<Self> {
        let mut rings = Vec::new();
        while let Some(mut ring) = lines.pop() {
            while ring.first() != ring.last() {
                let next = lines
                    .iter()
                    .position(|line| line.first() == ring.last() || line.last() == ring.last())?;
                let mut line = lines.swap_remove(next);
                if line.first() != ring.last() {
                    line.reverse();
                }
                ring.extend(&line[1..]);
            }
            rings.extend((ring.len() >= 4).then_some(ring));
        }
        (!rings.is_empty()).then_some(Self { rings })
    }

    pub fn bounds(&self) -> Bounds {
        Bounds::from_points(self.rings.iter().flatten())
    }

    pub fn middle(&self) -> Point {
        rstar::Envelope::center(&self.bounds())
    }

    pub fn contains(&self, point: Point) -> bool {
        self.rings.iter().filter(|ring| goes_round(ring, point)).count() % 2 == 1
    }

    /// A point within, halfway up.
    pub fn inner_point(&self) -> Point {
        let middle = self.middle();
        let mut xs: Vec<f64> = self.rings.iter().flat_map(|ring| crossings(ring, middle[1])).collect();
        xs.sort_by(f64::total_cmp);
        xs.first_chunk().map_or(middle, |[from, to]| [(from + to) / 2.0, middle[1]])
    }

    pub fn area_m2(&self) -> f64 {
        let [lon_m, lat_m] = metres_per_degree(self.rings[0][0][1]);
        let signed = |(at, ring): (usize, &Vec<Point>)| {
            let twice: f64 = ring
                .windows(2)
                .map(|pair| (pair[1][0] - pair[0][0]) * (pair[0][1] + pair[1][1] - 2.0 * ring[0][1]))
                .sum();
            let around = self
                .rings
                .iter()
                .enumerate()
                .filter(|(other, outer)| *other != at && goes_round(outer, ring[0]));
            if around.count() % 2 == 0 { twice.abs() } else { -twice.abs() }
        };
        self.rings.iter().enumerate().map(signed).sum::<f64>() / 2.0 * lon_m * lat_m
    }
}

/// Where the ring crosses this level.
fn crossings(ring: &[Point], y: f64) -> impl Iterator<Item = f64> {
    let crossing = ring.windows(2).filter(move |pair| (pair[0][1] <= y) != (pair[1][1] <= y));
    crossing.map(move |pair| {
        pair[0][0] + (y - pair[0][1]) / (pair[1][1] - pair[0][1]) * (pair[1][0] - pair[0][0])
    })
}

fn goes_round(ring: &[Point], [x, y]: Point) -> bool {
    crossings(ring, y).filter(|&crossing| crossing < x).count() % 2 == 1
}

pub fn distance_to_segment(point: Point, from: Point, to: Point) -> f64 {
    let along = [to[0] - from[0], to[1] - from[1]];
    let offset = [point[0] - from[0], point[1] - from[1]];
    let squared = (along[0] * along[0] + along[1] * along[1]).max(f64::MIN_POSITIVE);
    let share = ((offset[0] * along[0] + offset[1] * along[1]) / squared).clamp(0.0, 1.0);
    (offset[0] - share * along[0]).hypot(offset[1] - share * along[1])
}
