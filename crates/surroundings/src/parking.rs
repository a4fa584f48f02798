//! Where else a car could stand. A map does not say where it may.

use vipv_log::units::position::Position;

use crate::map::{Map, MapKind, SENSOR_HEIGHT_M};
use crate::street_map::{Street, StreetKind, around, position_of};
use crate::trace::is_free;

const SPACING_M: f64 = 15.0;
const THROUGH_ROADS: [&str; 3] = ["motorway", "trunk", "busway"];

#[derive(Clone, Copy, Debug)]
pub struct Spot {
    pub position: Position,
    /// As its street runs; `None` on a scan's open ground.
    pub heading_deg: Option<f64>,
}

impl Map {
    /// Along the street map's streets; or, where there are none, on a scan's open ground.
    pub fn spots_near(&self, middle: Position, reach_m: f64) -> Vec<Spot> {
        let streets =
            self.layers.street_map.iter().flat_map(|map| map.streets.within(around(middle, reach_m)));
        let is_near = |spot: &Spot| spot.position.metres_to(middle) <= reach_m;
        let mut spots: Vec<Spot> =
            streets.filter(|street| has_kerb(street)).flat_map(along).filter(is_near).collect();
        if spots.is_empty() && self.kind() == MapKind::Scan {
            spots = grid(middle, reach_m).filter(is_near).collect();
        }
        spots.retain(|spot| {
            let near = self.near_place(spot.position, SENSOR_HEIGHT_M).map(|place| place.viewpoint.near);
            near.is_some_and(|near| is_free(near.blocks.cell(near.point)))
        });
        spots
    }
}

fn has_kerb(street: &Street) -> bool {
    street.kind == StreetKind::Open && !THROUGH_ROADS.contains(&street.highway.trim_end_matches("_link"))
}

fn along(street: &Street) -> impl Iterator<Item = Spot> {
    street.points.windows(2).flat_map(|pair| {
        let [from, to] = [pair[0], pair[1]].map(position_of);
        let (east_m, north_m) = from.offset_to(to);
        let count = (from.metres_to(to) / SPACING_M).ceil();
        (0..count as usize).map(move |number| (number as f64 + 0.5) / count).map(move |share| Spot {
            position: from.moved(share * east_m, share * north_m),
            heading_deg: Some(from.bearing_to(to).degrees()),
        })
    })
}

fn grid(middle: Position, reach_m: f64) -> impl Iterator<Item = Spot> {
    let steps = (reach_m / SPACING_M) as i32;
    let offsets_m = move || (-steps..=steps).map(|step| f64::from(step) * SPACING_M);
    offsets_m().flat_map(move |north_m| {
        offsets_m().map(move |east_m| Spot { position: middle.moved(east_m, north_m), heading_deg: None })
    })
}
