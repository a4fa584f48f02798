//! What is true of the virtual car at any instant.

use vipv_log::sky::Sun;
use vipv_log::units::angle::{Bearing, MagneticBearing};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::Fault;
use super::drive::{Drive, Schedule};
use super::mounting::Facing;
use super::noise::{signed, smooth};
use super::street::{Street, Wall};
use super::surface::{WALL_ALBEDO, from_ground_wm2, side_wm2};
use super::town::Town;
use super::weather::Weather;

pub const DEFAULT_HOME: Position = Position { lat_deg: 50.78, lon_deg: 6.08 };
pub const PATTERN_BASES_WM2: [f64; 4] = [800.0, 200.0, 400.0, 600.0];

#[derive(Clone, Copy, Debug, Default)]
pub struct Truth {
    pub position: Position,
    pub speed_mps: f64,
    pub heading: Bearing,
    /// Roof, left, right, back.
    pub light_wm2: [f64; 4],
    pub cell_c: [f64; 4],
    pub air_c: f64,
    /// As felt on the car.
    pub wind_mps: f64,
    pub wind_from_nose: Bearing,
    pub field_ut: [f64; 3],
}

/// Values that a test can check: each irradiance is its base plus the seconds of UTC modulo 100, and the rest stands still.
pub fn test_pattern(time: Utc) -> Truth {
    Truth {
        position: DEFAULT_HOME,
        speed_mps: 10.0,
        heading: Bearing::from_degrees(90.0),
        light_wm2: PATTERN_BASES_WM2
            .map(|base| base + (time.millis().rem_euclid(100_000) / 100) as f64 / 10.0),
        cell_c: [35.3, -5.5, 0.0, -30.1],
        air_c: 18.5,
        wind_mps: 12.5,
        wind_from_nose: Bearing::from_degrees(20.0),
        field_ut: [0.3 * signed(0, 0, time.millis()), 20.0, -45.0],
    }
}

pub struct World {
    seed: u64,
    pub street: Street,
    pub drive: Drive,
    town: Option<Town>,
    declination_deg: f64,
}

impl World {
    /// A street between endless walls, with open car parks at its ends.
    pub fn new(seed: u64, home: Position, schedule: Schedule) -> Self {
        let street = Street::new(seed, home);
        let drive = Drive { seed, schedule, length_m: street.length_m, lon_deg: home.lon_deg };
        Self {
            seed,
            street,
            drive,
            town: None,
            declination_deg: home.declination_deg(0.0, Utc::start_of_day(20_800)).unwrap_or(0.0),
        }
    }

    /// The same street and weather, among buildings and trees through which rays are traced.
    pub fn town(seed: u64, home: Position, schedule: Schedule) -> Self {
        let world = Self::new(seed, home, schedule);
        Self { town: Some(Town::new(seed, &world.street)), ..world }
    }

    /// As GeoJSON. Only a town has one.
    pub fn map(&self) -> Option<String> {
        self.town.as_ref().map(|town| town.geojson(&self.street).to_string())
    }

    /// Global and diffuse light on the horizontal, where nothing stands in the way.
    pub fn open_sky(&self, time: Utc) -> (f64, f64) {
        let Some(sun) = Sun::at(time, self.street.position(0.0)) else { return (0.0, 0.0) };
        let weather = Weather::at(self.seed, time, &sun);
        (weather.beam_wm2 * sun.cos_zenith.max(0.0) + weather.diffuse_wm2, weather.diffuse_wm2)
    }

    pub fn at(&self, time: Utc) -> Truth {
        self.with_faults_at(time, &[])
    }

    /// Of the faults, only those that turn or tilt a sensor count here.
    pub fn with_faults_at(&self, time: Utc, faults: &[Fault]) -> Truth {
        let trip = self.drive.latest_trip(time);
        let (driven_m, speed_mps) = trip.progress(time);
        let along_m = if trip.is_outward { driven_m } else { self.street.length_m - driven_m };
        let in_town = self.town.as_ref().map(|town| (town, town.pose(&self.street, &trip, time)));
        let (position, heading, speed_mps) = match in_town {
            Some((_, pose)) => (pose.position, pose.heading, pose.speed_mps),
            None => (
                self.street.position(along_m),
                self.street.bearing(along_m).turned(if trip.is_outward { 0.0 } else { 180.0 }),
                speed_mps,
            ),
        };
        let Some(sun) = Sun::at(time, position) else { return Truth::default() };
        let weather = Weather::at(self.seed, time, &sun);
        let jitter = |stream: usize| signed(self.seed, 60 + stream as u64, time.millis() / 100);
        let facings = Facing::of_sensors(heading, faults);
        let light = match in_town {
            Some((town, pose)) => town.light_wm2(&self.street, &pose, &facings, time, &sun, &weather),
            None => light_wm2(&sun, &weather, &facings, self.street.walls(along_m)),
        };

        let (wind, nose) = (weather.wind_from.east_north(), heading.east_north());
        let felt =
            (weather.wind_mps * wind.0 + speed_mps * nose.0, weather.wind_mps * wind.1 + speed_mps * nose.1);
        let (east, north) = MagneticBearing::from_true(heading, self.declination_deg).east_north();
        // The Earth's field, seen through the car's own iron by a chip that is not quite level.
        let field = [21.0 * north + 1.5 * east + 14.0, 18.5 * east - 9.0, -45.0 + 2.0 * north];
        let drift = |stream| 3.0 * (smooth(self.seed, stream, time.seconds() / 25.0) - 0.5);
        Truth {
            position: position.moved(drift(50), drift(51)),
            speed_mps,
            heading,
            light_wm2: std::array::from_fn(|surface| light[surface] * (1.0 + 0.006 * jitter(surface))),
            cell_c: light.map(|wm2| weather.air_c + wm2 / (27.0 + 5.0 * (speed_mps + 2.0))),
            air_c: weather.air_c,
            wind_mps: felt.0.hypot(felt.1),
            wind_from_nose: Bearing::of(felt.0, felt.1).turned(-heading.degrees()),
            field_ut: std::array::from_fn(|axis| field[axis] + 0.4 * jitter(4 + axis)),
        }
    }
}

fn light_wm2(sun: &Sun, weather: &Weather, facings: &[Facing; 4], walls: [Wall; 2]) -> [f64; 4] {
    let towards = |one: Bearing, other: Bearing| one.turn_from(other).to_radians().cos();
    // The sides sit lower than the roof, so the same wall stands higher over them.
    let beam_wm2 = |steeper: f64| {
        let hides = |wall: &Wall| {
            steeper * wall.steepness * towards(sun.azimuth, wall.bearing) * sun.sin_zenith > sun.cos_zenith
        };
        if walls.iter().any(hides) { 0.0 } else { weather.beam_wm2 }
    };
    let open_sky = walls.iter().map(|wall| 0.5 / wall.steepness.hypot(1.0)).sum::<f64>();
    let diffuse_wm2 = weather.diffuse_wm2 * (open_sky + 0.2 * (1.0 - open_sky));
    let horizontal_wm2 = beam_wm2(1.0) * sun.cos_zenith.max(0.0) + diffuse_wm2;
    let [roof, sides @ ..] = facings;
    let roof = beam_wm2(1.0) * roof.incidence(sun)
        + diffuse_wm2 * (1.0 - roof.ground_share())
        + from_ground_wm2(roof, horizontal_wm2);
    let [left, right, back] = sides.map(|facing| {
        let (mut hidden, mut reflected) = (0.0, 0.0);
        for wall in walls {
            let in_view = (1.0 + towards(wall.bearing, facing.towards)).powi(2) / 4.0 * wall.steepness
                / wall.steepness.hypot(1.0);
            let on_wall = weather.beam_wm2 * (-sun.sin_zenith * towards(sun.azimuth, wall.bearing)).max(0.0)
                + 0.5 * weather.diffuse_wm2;
            (hidden, reflected) = (hidden + in_view, reflected + 0.5 * in_view * WALL_ALBEDO * on_wall);
        }
        let sky_wm2 = (1.0 - facing.ground_share()) * weather.diffuse_wm2 * (1.0 - hidden);
        let reflected_wm2 = reflected + from_ground_wm2(&facing, horizontal_wm2);
        side_wm2(facing.incidence(sun), beam_wm2(1.25), sky_wm2, reflected_wm2)
    });
    [roof, left, right, back]
}
