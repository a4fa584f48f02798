//! The chain along logged rows. Of each it reads the time, position, heading and speed.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use vipv_log::record::{Column, Logs, Query, ReadError, Row};
use vipv_log::spells::Spells;
use vipv_model::caveat::Caveat;
use vipv_model::chain::{CarState, Chain, Course, MapTally, Plane, PlaneLight, WeatherTally};
use vipv_surroundings::Map;

use crate::weather_gaps::WeatherGaps;

pub const POSE_COLUMNS: [Column; 3] = [Column::Lat, Column::Lon, Column::Heading];
/// A lone row stands for no time, and still counts.
const LEAST_ROW_S: f64 = 0.1;
/// A station's usual gaps leave fewer than one daylight row in so many without weather.
const ROWS_PER_GAP_ROW: u64 = 10;

/// The stops and drives in some logs.
pub fn spells_of(logs: &Logs) -> Result<Spells, ReadError> {
    let mut spells = Spells::default();
    logs.scan_ahead(&Query { needs: &POSE_COLUMNS, wants: &[Column::Speed], keep_repeats: false }, |row| {
        row.fix().map(|fix| spells.push(&row.vehicle, &fix));
        Ok::<_, ReadError>(())
    })?;
    spells.finish();
    Ok(spells)
}

pub struct RowForecast {
    /// On the roof, left, right and back.
    pub lights: [PlaneLight; 4],
    pub is_known: bool,
    pub parked: bool,
    /// The numbers of the vehicle and of its spell.
    pub spell: (usize, usize),
}

pub struct AlongLogs<'a> {
    chain: Chain<'a>,
    sensors: [Plane; 4],
    spells: Spells,
    courses: BTreeMap<usize, Course<'a>>,
    gaps: WeatherGaps,
    tally: MapTally,
    distances: WeatherTally,
    caveats: Vec<Caveat>,
}

impl<'a> AlongLogs<'a> {
    pub fn new(chain: Chain<'a>, logs: &Logs) -> Result<Self> {
        Ok(Self {
            chain,
            sensors: Plane::of_sensors(),
            spells: spells_of(logs)?,
            courses: BTreeMap::new(),
            gaps: WeatherGaps::default(),
            tally: MapTally::default(),
            distances: WeatherTally::default(),
            caveats: chain.caveats(),
        })
    }

    /// `None` if the row lacks its time, position or heading, or the weather has nothing for it.
    pub fn forecast(&mut self, row: &Row) -> Option<RowForecast> {
        let fix = row.fix()?;
        let vehicle = self.spells.number(&row.vehicle)?;
        if self.courses.is_empty() {
            self.caveats.extend(self.chain.light_caveats(fix.pose.position));
        }
        let (number, spell) = self.spells.at(vehicle, fix.time)?;
        let course = self.courses.entry(vehicle).or_insert_with(|| Course::new(self.chain));
        let parked = spell.stop.is_some();
        let car = CarState {
            time: fix.time,
            pose: spell.stop.unwrap_or(fix.pose),
            speed_mps: fix.speed_mps,
            parked,
        };
        let sun = car.sun()?;
        self.gaps.daylight_rows += u64::from(sun.elevation_deg > 0.0);
        let scene = course.scene(car, sun);
        if let Ok(scene) = &scene {
            self.tally.add(scene.mapped(), car.pose.position, row.seconds.max(LEAST_ROW_S));
            self.distances
                .add(scene.sky.site_km, row.seconds.max(LEAST_ROW_S) * f64::from(sun.elevation_deg > 0.0));
        }
        // A tile that cannot be read must not pass for open sky.
        self.chain.map().map_or(Ok(()), Map::check).ok()?;
        match scene {
            Ok(scene) => Some(RowForecast {
                lights: self.sensors.each_ref().map(|plane| scene.light_on(plane)),
                is_known: scene.is_known(),
                parked,
                spell: (vehicle, number),
            }),
            Err(gap) => {
                self.gaps.add(gap);
                None
            }
        }
    }

    /// Weather that misses more than a station's usual gaps is an error.
    pub fn finish(mut self) -> Result<Vec<Caveat>> {
        self.caveats.extend(self.tally.caveats(self.chain.map())?);
        self.caveats.extend(self.distances.caveat());
        if let Some(caveat) = self.gaps.caveat() {
            if self.gaps.rows_without > self.gaps.daylight_rows / ROWS_PER_GAP_ROW {
                bail!(caveat);
            }
            self.caveats.push(caveat);
        }
        Ok(self.caveats)
    }
}
