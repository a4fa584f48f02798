//! A map's coordinate reference system: from GPS positions to its grid and back, datum shift included.

use anyhow::{Context, Result, anyhow, ensure};
use proj_core::{AreaOfInterest, Coord, CrsDef, SelectionOptions, Transform};
use vipv_log::text::wording::printable_line;
use vipv_log::units::position::Position;

pub const WGS84: &str = "EPSG:4326";
pub const ASK_FOR_CRS: &str = "give it with --crs EPSG:CODE";

pub struct Crs {
    definition: CrsDef,
    to_grid: Transform,
    to_wgs84: Transform,
}

impl Crs {
    /// `within` is a point of the map, since a country may have several datum shifts.
    pub fn new(text: &str, within: [f64; 2]) -> Result<Self> {
        let name = printable_line(text, 60);
        let parsed = proj_wkt::parse_crs(text).map_err(|cause| anyhow!("{:.200}", cause.to_string()));
        let parsed = parsed.with_context(|| format!("the grid {name} is not known; {ASK_FOR_CRS}"))?;
        let definition = parsed.horizontal_crs().with_context(|| format!("{name} is no map grid"))?;
        let transform = |options: SelectionOptions| {
            proj_wkt::transform_from_crs_strings_horizontal_with_selection_options(text, WGS84, options)
        };
        let area = AreaOfInterest::source_crs_point(Coord::new(within[0], within[1]));
        let to_wgs84 = transform(SelectionOptions::new().with_area_of_interest(area))
            .or_else(|_| transform(SelectionOptions::new()))
            .map_err(|cause| anyhow!("{:.200}", cause.to_string()))
            .with_context(|| format!("no datum shift from the grid {name} to GPS is known; {ASK_FOR_CRS}, or as a PROJ string with +towgs84"))?;
        let crs = Self { definition, to_grid: to_wgs84.inverse()?, to_wgs84 };
        ensure!(
            crs.position(within).is_some(),
            "its coordinates {:.0},{:.0} do not lie in the grid {name}",
            within[0],
            within[1]
        );
        Ok(crs)
    }

    /// Easting and northing, or longitude and latitude.
    pub fn coordinates(&self, position: Position) -> Option<[f64; 2]> {
        let (x, y) = self.to_grid.convert((position.lon_deg, position.lat_deg)).ok()?;
        (x.is_finite() && y.is_finite()).then_some([x, y])
    }

    pub fn position(&self, [x, y]: [f64; 2]) -> Option<Position> {
        let (lon_deg, lat_deg) = self.to_wgs84.convert((x, y)).ok()?;
        Position::new(lat_deg, lon_deg)
    }

    pub fn name(&self) -> String {
        match self.definition.epsg() {
            0 => "a grid of its own".into(),
            code => format!("EPSG:{code}"),
        }
    }

    /// The metres in its unit of length; `None` for degrees.
    pub fn unit_m(&self) -> Option<f64> {
        self.definition.as_projected().map(|projected| projected.linear_unit_to_meter())
    }

    pub fn definition(&self) -> &CrsDef {
        &self.definition
    }
}

/// Metres in a degree of longitude and of latitude, on the WGS 84 ellipsoid.
pub fn metres_per_degree(lat_deg: f64) -> [f64; 2] {
    const RADIUS_M: f64 = 6_378_137.0;
    const ECCENTRICITY_SQUARED: f64 = 0.006_694_38;
    let (sin, cos) = lat_deg.to_radians().sin_cos();
    let flattened = 1.0 - ECCENTRICITY_SQUARED * sin * sin;
    let across_m = RADIUS_M / flattened.sqrt();
    [across_m * cos.max(1e-4), across_m * (1.0 - ECCENTRICITY_SQUARED) / flattened].map(f64::to_radians)
}

/// So many metres east and north.
pub fn moved(position: Position, [east_m, north_m]: [f64; 2]) -> Position {
    let [lon_m, lat_m] = metres_per_degree(position.lat_deg);
    Position { lat_deg: position.lat_deg + north_m / lat_m, lon_deg: position.lon_deg + east_m / lon_m }
}

/// `x = a[0] + a[1] u + a[2] v` and `y = a[3] + a[4] u + a[5] v`, in GDAL's order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Affine(pub [f64; 6]);

impl Affine {
    pub fn apply(&self, [u, v]: [f64; 2]) -> [f64; 2] {
        let a = &self.0;
        [a[0] + a[1] * u + a[2] * v, a[3] + a[4] * u + a[5] * v]
    }

    pub fn inverse(&self) -> Option<Self> {
        let [x, a, b, y, c, d] = self.0;
        let determinant = a * d - b * c;
        let inverse = [b * y - d * x, d, -b, c * x - a * y, -c, a].map(|term| term / determinant);
        inverse.iter().all(|term| term.is_finite()).then_some(Self(inverse))
    }

    /// With its origin at this point of the old one.
    pub fn shifted(&self, by: [f64; 2]) -> Self {
        let [x, y] = self.apply(by);
        let [_, a, b, _, c, d] = self.0;
        Self([x, a, b, y, c, d])
    }
}
