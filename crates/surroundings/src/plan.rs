//! A map from above: what stands where, for drawing it.

use vipv_log::units::position::Position;

use crate::block::{KERB_M, Material};
use crate::map::{Map, MapKind, Place, SENSOR_HEIGHT_M};
use crate::street_map::{Bounds, point_of, position_of};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Obstacle {
    House,
    Tree,
}

impl Map {
    /// The street map's houses between two opposite corners, each as its rings.
    pub fn outlines(&self, corners: [Position; 2]) -> impl Iterator<Item = Vec<Vec<Position>>> {
        let bounds = Bounds::from_points(&corners.map(point_of));
        let buildings = self.layers.street_map.iter().flat_map(move |map| map.buildings.within(bounds));
        buildings.map(|building| {
            building
                .polygon
                .rings
                .iter()
                .map(|ring| ring.iter().copied().map(position_of).collect())
                .collect()
        })
    }

    /// What has no outline: a scan's houses, and all trees.
    pub fn obstacle_at(&self, position: Position) -> Option<Obstacle> {
        let Place { viewpoint, kind } = self.near_place(position, SENSOR_HEIGHT_M)?;
        let cell = viewpoint.near.blocks.cell(viewpoint.near.point);
        match cell.cover.material {
            Material::Deciduous | Material::Evergreen => Some(Obstacle::Tree),
            _ => (kind == MapKind::Scan && cell.top_m - cell.ground_m > 2.0 * KERB_M)
                .then_some(Obstacle::House),
        }
    }
}
