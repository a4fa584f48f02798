//! Where the car is, which way it faces, and where the sun stands: all that a skyline is asked.

use vipv_log::sky::Sun;
use vipv_log::spells::Pose;
use vipv_log::units::position::METRES_PER_DEGREE;
use vipv_log::units::time::Utc;

const YEAR_S: f64 = 365.2422 * 86_400.0;
/// A ray to a lower sun would leave the neighbourhood before it had risen.
const LEAST_SLOPE: f32 = 0.08;

#[derive(Clone, Copy, Debug, Default)]
pub struct Site {
    /// Metres east and north, true to scale within each band of one degree of latitude.
    pub(super) map_m: [f64; 2],
    pub heading_deg: f32,
    pub azimuth_deg: f32,
    pub elevation_deg: f32,
    pub(super) profile_deg: f32,
    /// The share of the year gone by.
    pub(super) season: f32,
    /// How far east and north a ray to the sun goes while it rises by a metre.
    pub(super) run: [f32; 2],
    pub parked: bool,
}

impl Site {
    pub fn new(time: Utc, pose: Pose, sun: &Sun, parked: bool) -> Self {
        Self::without_sun(time, pose, parked).with_sun(sun.azimuth.degrees(), sun.elevation_deg)
    }

    /// With the sun on the northern horizon, until [`Self::with_sun`] moves it.
    pub fn without_sun(time: Utc, Pose { position, heading }: Pose, parked: bool) -> Self {
        let season = (time.seconds() / YEAR_S).rem_euclid(1.0) as f32;
        let parallel = (position.lat_deg.floor() + 0.5).to_radians().cos().abs();
        let map_m = [position.lon_deg * parallel, position.lat_deg].map(|deg| deg * METRES_PER_DEGREE);
        Self { map_m, heading_deg: heading.degrees() as f32, season, parked, ..Self::default() }
    }

    pub fn with_sun(self, azimuth_deg: f64, elevation_deg: f64) -> Self {
        let (azimuth_deg, elevation_deg) = (azimuth_deg as f32, elevation_deg as f32);
        let (east, north) = azimuth_deg.to_radians().sin_cos();
        let slope = elevation_deg.min(89.9).to_radians().tan().max(LEAST_SLOPE);
        let profile_deg = slope.atan2((azimuth_deg - self.heading_deg).to_radians().sin().abs()).to_degrees();
        Self { azimuth_deg, elevation_deg, profile_deg, run: [east / slope, north / slope], ..self }
    }

    /// The unit vectors, as (east, north), of the left, right and back.
    pub fn facings(&self) -> [[f32; 2]; 3] {
        let (east, north) = self.heading_deg.to_radians().sin_cos();
        [[-north, east], [north, -east], [-east, -north]]
    }

    /// The cosine of the sun's angle of incidence on the roof, left, right and back; 0 where it is behind.
    pub fn incidences(&self) -> [f32; 4] {
        let (up, level) = self.elevation_deg.max(0.0).to_radians().sin_cos();
        let (sin, cos) = (self.azimuth_deg - self.heading_deg).to_radians().sin_cos();
        [up, -level * sin, level * sin, -level * cos].map(|cosine| cosine.max(0.0))
    }
}
