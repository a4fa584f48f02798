//! Where the car is, which way it faces, and where the sun stands: all that a skyline is asked.

use vipv_log::sky::Sun;
use vipv_log::spells::Pose;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::projection::Projection;

/// The tropical year.
const YEAR_S: f64 = 365.2422 * 86_400.0;
/// The tangent of 4.6 degrees. A ray to a lower sun would leave the neighbourhood before it had risen.
const LEAST_SLOPE: f32 = 0.08;
/// This keeps the slope finite.
const HIGHEST_SUN_DEG: f32 = 89.9;

/// A level vector.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Direction {
    pub east: f32,
    pub north: f32,
}

impl Direction {
    /// The unit vector of a bearing.
    pub fn of(bearing_deg: f32) -> Self {
        let (east, north) = bearing_deg.to_radians().sin_cos();
        Self { east, north }
    }

    /// The ways that the left, right and back face, if the nose points this way.
    #[inline(always)]
    pub fn sides(self) -> [Self; 3] {
        let Self { east, north } = self;
        [
            Self { east: -north, north: east },
            Self { east: north, north: -east },
            Self { east: -east, north: -north },
        ]
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Site {
    /// East and north.
    pub(super) map_m: [f64; 2],
    pub(super) east_scale: f32,
    pub heading_deg: f32,
    pub azimuth_deg: f32,
    pub elevation_deg: f32,
    /// The sun's height as seen along the car.
    pub(super) profile_deg: f32,
    /// The share of the year gone by.
    pub(super) season: f32,
    /// The map's metres that a ray to the sun goes while it rises by one.
    pub(super) run: Direction,
    pub parked: bool,
}

impl Site {
    pub fn new(projection: Projection, time: Utc, pose: Pose, sun: &Sun, parked: bool) -> Self {
        Self::without_sun(projection, time, pose, parked).with_sun(sun.azimuth.degrees(), sun.elevation_deg)
    }

    /// With the sun on the northern horizon, until [`Self::with_sun`] moves it.
    pub fn without_sun(
        projection: Projection,
        time: Utc,
        Pose { position, heading }: Pose,
        parked: bool,
    ) -> Self {
        Self {
            map_m: projection.map_m(position),
            east_scale: projection.east_scale(position.lat_deg) as f32,
            heading_deg: heading.degrees() as f32,
            season: (time.seconds() / YEAR_S).rem_euclid(1.0) as f32,
            parked,
            ..Self::default()
        }
    }

    pub fn with_sun(self, azimuth_deg: f64, elevation_deg: f64) -> Self {
        let azimuth_deg = azimuth_deg as f32;
        let elevation_deg = elevation_deg as f32;
        let slope = elevation_deg.min(HIGHEST_SUN_DEG).to_radians().tan().max(LEAST_SLOPE);
        let across_car = (azimuth_deg - self.heading_deg).to_radians().sin().abs();
        let profile_deg = slope.atan2(across_car).to_degrees();
        let Direction { east, north } = Direction::of(azimuth_deg);
        let run = Direction { east: self.east_scale * east / slope, north: north / slope };
        Self { azimuth_deg, elevation_deg, profile_deg, run, ..self }
    }

    pub fn position(&self, projection: Projection) -> Position {
        projection.position(self.map_m)
    }

    pub fn is_within(&self, other: &Self, metres: f64) -> bool {
        let east_m = (other.map_m[0] - self.map_m[0]) / f64::from(self.east_scale);
        let north_m = other.map_m[1] - self.map_m[1];
        east_m * east_m + north_m * north_m < metres * metres
    }

    /// It is 0 with the sun down.
    pub fn cos_zenith(&self) -> f32 {
        self.elevation_deg.max(0.0).to_radians().sin()
    }

    /// The cosine of the sun's angle of incidence on the roof, left, right and back; 0 where it is behind.
    pub fn incidences(&self) -> [f32; 4] {
        let (up, level) = self.elevation_deg.max(0.0).to_radians().sin_cos();
        let (sin, cos) = (self.azimuth_deg - self.heading_deg).to_radians().sin_cos();
        [up, -level * sin, level * sin, -level * cos].map(|cosine| cosine.max(0.0))
    }
}
