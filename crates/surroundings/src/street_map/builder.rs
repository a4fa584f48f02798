//! Gathers tagged shapes from any number of files into one street map.

use anyhow::{Result, ensure};
use rstar::Envelope;

use super::heights::{self, Draft};
use super::tags::Tags;
use super::{
    Bounds, Counts, Indexed, Point, Polygon, Role, Street, StreetKind, StreetMap, Tree, Wood, around,
    position_of,
};

// Where the tags do not say. By judgement.
const TREE_HEIGHT_M: f32 = 10.0;
const WOOD_HEIGHT_M: f32 = 18.0;
const CROWN_WIDTH_PER_HEIGHT: f32 = 0.65;
const ROW_SPACING_M: f64 = 7.0;
/// These bound what a slip in the tags or the coordinates can do.
const TALLEST_TREE_M: f32 = 120.0;
const WIDEST_CROWN_M: f32 = 60.0;
const MOST_TREES_BETWEEN_NODES: usize = 300;
/// A file that states no bounds covers its shapes, and so much around them.
const MARGIN_M: f64 = 150.0;

#[derive(Default)]
pub struct Builder {
    drafts: Vec<Draft>,
    trees: Vec<Tree>,
    woods: Vec<Wood>,
    streets: Vec<Street>,
    extents: Vec<Bounds>,
    /// Of the shapes of the file being read.
    shapes_extent: Option<Bounds>,
    pub(super) is_openstreetmap: bool,
    pub(super) incomplete: usize,
}

impl Builder {
    fn cover(&mut self, bounds: Bounds) {
        self.shapes_extent.get_or_insert(bounds).merge(&bounds);
    }

    pub(super) fn wants_area(tags: &Tags) -> bool {
        tags.has("building") || tags.has("building:part") || tags.is_wood()
    }

    pub(super) fn add_point(&mut self, centre: Point, tags: &Tags) {
        if tags.is("natural", &["tree", "tree_row"]) {
            let height_m = tags.height_m().unwrap_or(TREE_HEIGHT_M).min(TALLEST_TREE_M);
            let width_m = tags.length_m("diameter_crown").unwrap_or(CROWN_WIDTH_PER_HEIGHT * height_m);
            let radius_m = width_m.min(WIDEST_CROWN_M) / 2.0;
            self.trees.push(Tree { centre, height_m, radius_m, is_evergreen: tags.is_evergreen() });
            self.cover(Bounds::from_point(centre));
        }
    }

    pub(super) fn add_line(&mut self, id: Option<i64>, points: Vec<Point>, tags: &Tags) {
        if points.len() < 2 {
            return;
        }
        if tags.is("natural", &["tree_row"]) {
            self.add_point(points[0], tags);
            for pair in points.windows(2) {
                let metres = position_of(pair[0]).metres_to(position_of(pair[1]));
                let count = ((metres / ROW_SPACING_M).ceil() as usize).min(MOST_TREES_BETWEEN_NODES);
                for share in (1..=count).map(|number| number as f64 / count as f64) {
                    self.add_point(
                        [0, 1].map(|axis| pair[0][axis] + share * (pair[1][axis] - pair[0][axis])),
                        tags,
                    );
                }
            }
        }
        if let Some(kind) = tags.street_kind() {
            self.cover(Bounds::from_points(&points));
            let highway = tags.get("highway").unwrap_or_default().into();
            self.streets.push(Street { id, name: tags.get("name").map(String::from), highway, kind, points });
        }
    }

    pub(super) fn add_area(&mut self, polygon: Polygon, tags: &Tags) {
        self.cover(polygon.bounds());
        if tags.has("building") || tags.has("building:part") {
            let role = if tags.has("building") { Role::Outline } else { Role::Part };
            self.drafts.extend((!tags.is_underground()).then(|| Draft::new(polygon, role, tags)));
        } else if tags.is_wood() {
            let height_m = tags.height_m().unwrap_or(WOOD_HEIGHT_M).min(TALLEST_TREE_M);
            self.woods.push(Wood { polygon, height_m, is_evergreen: tags.is_evergreen() });
        }
    }

    pub(super) fn end_file(&mut self, stated: Option<Bounds>) -> Result<()> {
        let of_shapes = self.shapes_extent.take();
        ensure!(of_shapes.is_some(), "it holds no whole building, tree or street");
        let widened = |bounds: Bounds| {
            let [low, high] =
                [bounds.lower(), bounds.upper()].map(|corner| around(position_of(corner), MARGIN_M));
            low.merged(&high)
        };
        self.extents.extend(stated.or(of_shapes.map(widened)));
        Ok(())
    }

    /// `None` if no file was added.
    pub fn finish(self) -> Option<StreetMap> {
        let mut counts = Counts {
            trees: self.trees.len(),
            streets: self.streets.len(),
            tunnels: self.streets.iter().filter(|street| street.kind == StreetKind::Tunnel).count(),
            incomplete: self.incomplete,
            ..Counts::default()
        };
        let (buildings, guess_ratios) = heights::settle(self.drafts, &mut counts);
        (!self.extents.is_empty()).then(|| StreetMap {
            buildings: Indexed::new(buildings, |building| building.polygon.bounds()),
            trees: Indexed::new(self.trees, |tree| around(position_of(tree.centre), tree.radius_m.into())),
            woods: Indexed::new(self.woods, |wood| wood.polygon.bounds()),
            streets: Indexed::new(self.streets, |street| Bounds::from_points(&street.points)),
            extents: self.extents,
            is_openstreetmap: self.is_openstreetmap,
            counts,
            guess_ratios,
        })
    }
}
