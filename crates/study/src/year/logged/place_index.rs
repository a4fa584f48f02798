//! Which parking place a stop belongs to, without a look at all the others.

use std::collections::BTreeMap;

use vipv_log::units::position::{METRES_PER_DEGREE, Position};

use crate::year::usage::Place;

/// Stops this near each other are one parking place. By judgement.
const PLACE_M: f64 = 70.0;

/// The places' numbers, by a band of latitude and then by longitude in millionths of a degree.
#[derive(Default)]
pub struct PlaceIndex(BTreeMap<(i64, i64), usize>);

impl PlaceIndex {
    /// The number of the oldest place nearby. A new one is added if there is none.
    pub fn place_at(&mut self, position: Position, places: &mut Vec<Place>) -> usize {
        let band = (position.lat_deg * METRES_PER_DEGREE / PLACE_M).floor() as i64;
        let millionths = |degrees: f64| (1e6 * degrees) as i64;
        let reach_deg = 2.0 * PLACE_M / METRES_PER_DEGREE / position.lat_deg.to_radians().cos().max(1e-6);
        let [west, east] = [-reach_deg, reach_deg].map(|step| millionths(position.lon_deg + step));
        let around = (band - 1..=band + 1).flat_map(|band| self.0.range((band, west)..=(band, east)));
        let near = around
            .map(|(_, &number)| number)
            .filter(|&number| places[number].position.metres_to(position) < PLACE_M);
        near.min().unwrap_or_else(|| {
            self.0.insert((band, millionths(position.lon_deg)), places.len());
            places.push(Place { name: None, position, is_garage: false });
            places.len() - 1
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn index_finds_what_a_search_of_all_places_finds() {
        let mut index = PlaceIndex::default();
        let mut places = Vec::new();
        for step in 0..2000 {
            let [east_m, north_m] =
                [0.618, 0.414].map(|stride: f64| 900.0 * (stride * f64::from(step)).fract());
            let position = Position { lat_deg: 69.6, lon_deg: -0.01 }.moved(east_m, north_m);
            let searched =
                places.iter().position(|place: &Place| place.position.metres_to(position) < PLACE_M);
            let expected = searched.unwrap_or(places.len());
            assert_eq!(index.place_at(position, &mut places), expected);
        }
        assert!(places.len() > 50);
    }
}
