//! From latitude and longitude to the metres on which the grids are laid.

use serde::{Deserialize, Serialize};
use vipv_log::units::position::{METRES_PER_DEGREE, Position};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Projection {
    /// That of format version 2. Each whole degree of latitude has its own scale, so the map jumps between them.
    #[default]
    Banded,
    /// True to scale along one parallel. Its only seam is the meridian opposite the central one.
    Equirectangular { parallel_deg: f64, meridian_deg: f64 },
}

impl Projection {
    /// One whose seam lies as far from these places as can be, and whose scale is true near their median.
    pub fn around(places: impl Iterator<Item = Position>) -> Self {
        let (mut lats_deg, mut lons_deg): (Vec<f64>, Vec<f64>) =
            places.map(|place| (place.lat_deg, place.lon_deg)).unzip();
        lats_deg.sort_by(f64::total_cmp);
        lons_deg.sort_by(f64::total_cmp);
        let parallel_deg = middle_of_degree(lats_deg.get(lats_deg.len() / 2).copied().unwrap_or(0.0));
        // The last gap goes round the Earth to the first place.
        lons_deg.extend(lons_deg.first().map(|first| first + 360.0));
        let widest_gap = lons_deg.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
        let seam_deg = widest_gap.map_or(180.0, |gap| (gap[0] + gap[1]) / 2.0);
        // Rounded, so that it says no more of the places than it must.
        let meridian_deg = (seam_deg.rem_euclid(360.0) - 180.0).round();
        Self::Equirectangular { parallel_deg, meridian_deg }
    }

    /// Metres east and north.
    pub fn map_m(self, Position { lat_deg, lon_deg }: Position) -> [f64; 2] {
        let (parallel_deg, lon_deg) = match self {
            Self::Banded => (middle_of_degree(lat_deg), lon_deg),
            Self::Equirectangular { parallel_deg, meridian_deg } => {
                (parallel_deg, lon_deg - 360.0 * ((lon_deg - meridian_deg) / 360.0).round())
            }
        };
        [lon_deg * parallel_deg.to_radians().cos().abs(), lat_deg].map(|degrees| degrees * METRES_PER_DEGREE)
    }

    pub fn position(self, [east_m, north_m]: [f64; 2]) -> Position {
        let lat_deg = north_m / METRES_PER_DEGREE;
        let parallel_deg = match self {
            Self::Banded => middle_of_degree(lat_deg),
            Self::Equirectangular { parallel_deg, .. } => parallel_deg,
        };
        let lon_deg = east_m / METRES_PER_DEGREE / parallel_deg.to_radians().cos().abs();
        Position { lat_deg, lon_deg: lon_deg - 360.0 * (lon_deg / 360.0).round() }
    }

    /// How many of the map's metres a true metre to the east is.
    pub fn east_scale(self, lat_deg: f64) -> f64 {
        match self {
            Self::Banded => 1.0,
            Self::Equirectangular { parallel_deg, .. } => {
                parallel_deg.to_radians().cos() / lat_deg.to_radians().cos()
            }
        }
    }
}

fn middle_of_degree(lat_deg: f64) -> f64 {
    lat_deg.floor() + 0.5
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_are_neighbours_across_a_whole_degree_and_the_date_line() {
        for (lat_deg, lon_deg) in [(48.0, 11.5), (0.0, 0.0), (-17.0, 180.0), (-34.0, -180.0), (70.0, -150.0)]
        {
            let centre = Position { lat_deg, lon_deg };
            let [south_west, north_east] = [-10.0, 10.0].map(|metres| centre.moved(metres, metres));
            let projection = Projection::around([south_west, north_east].into_iter());
            let [from, to] = [south_west, north_east].map(|place| projection.map_m(place));
            assert!(projection.position(to).metres_to(north_east) < 1e-6);
            let east_m = (to[0] - from[0]) / projection.east_scale(lat_deg);
            assert!((east_m - 20.0).abs() < 0.01 && (to[1] - from[1] - 20.0).abs() < 0.01, "{centre:?}");
        }
    }

    #[test]
    fn seam_lies_in_the_widest_gap_of_a_fleet_and_the_scale_is_true_at_its_median() {
        let cities = [(35.7, 139.7), (37.8, -122.4), (21.3, -157.9), (-36.8, 174.8), (52.5, 13.4)];
        let projection =
            Projection::around(cities.into_iter().map(|(lat_deg, lon_deg)| Position { lat_deg, lon_deg }));
        // Midway between San Francisco and Berlin lies 54.5 degrees west.
        assert!(matches!(
            projection,
            Projection::Equirectangular { parallel_deg: 35.5, meridian_deg: 125.0..=126.0 }
        ));
    }

    #[test]
    fn version_2_keeps_its_bands() {
        let [east_m, north_m] = Projection::Banded.map_m(Position { lat_deg: 59.9, lon_deg: 10.0 });
        assert!(
            (east_m / METRES_PER_DEGREE - 5.075_383_6).abs() < 1e-6 && north_m == 59.9 * METRES_PER_DEGREE
        );
    }
}
