//! The town as GeoJSON, as a cadastre would give it.

use nalgebra::Vector2;
use serde_json::{Value, json};

use super::Town;
use super::obstacle::Obstacle;
use crate::sim::street::Street;

const STREET_STEP_M: usize = 10;

impl Town {
    pub fn geojson(&self, street: &Street) -> Value {
        let in_degrees = |metres: Vector2<f64>| {
            let position = street.position(0.0).moved(metres.x, metres.y);
            [position.lon_deg, position.lat_deg]
        };
        let of_obstacle = |obstacle: &Obstacle| match *obstacle {
            Obstacle::Building { centre, axis, half_length_m, half_depth_m, height_m } => {
                let across = Vector2::new(-axis.y, axis.x);
                let ring = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0)].map(
                    |(along, aside)| {
                        in_degrees(centre + along * half_length_m * axis + aside * half_depth_m * across)
                    },
                );
                feature("Polygon", json!([ring]), json!({"building": "yes", "height": height_m}))
            }
            Obstacle::Tree { centre, radius_m } => {
                let tags = json!({"natural": "tree", "height": obstacle.height_m(), "diameter_crown": 2.0 * radius_m});
                feature("Point", json!(in_degrees(centre.xy())), tags)
            }
        };
        let points = (0..=street.length_m as usize)
            .step_by(STREET_STEP_M)
            .map(|along_m| street.position(along_m as f64));
        let line: Vec<_> = points.map(|point| [point.lon_deg, point.lat_deg]).collect();
        let road =
            feature("LineString", json!(line), json!({"highway": "residential", "name": "Simulated Street"}));
        json!({"type": "FeatureCollection", "features": Vec::from_iter(self.obstacles.iter().map(of_obstacle).chain([road]))})
    }
}

fn feature(kind: &str, coordinates: Value, properties: Value) -> Value {
    json!({"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}})
}
