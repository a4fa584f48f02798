//! The light that the open sky gives along logged rows. Of each it reads the time, position, heading and speed.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use vipv_inputs::weather::{NotCovered, Weather};
use vipv_log::record::{Column, Logs, Query, ReadError, Row};
use vipv_log::sky::Sun;
use vipv_log::spells::{Fix, Spells};
use vipv_model::Predictor;
use vipv_model::shade::Lighting;
use vipv_model::skyline::Site;

use super::light::{Course, open_field_wm2};

pub const POSE_COLUMNS: [Column; 3] = [Column::Lat, Column::Lon, Column::Heading];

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

pub struct Estimate {
    pub lighting: Lighting,
    pub open_field_wm2: [f64; 4],
    /// The numbers of the vehicle and of its spell.
    pub spell: (usize, usize),
    pub parked: bool,
    /// The time that the row stands for.
    pub seconds: f64,
}

pub struct AlongLogs<'a> {
    predictor: &'a Predictor,
    weather: &'a Weather,
    spells: Spells,
    vehicles: BTreeMap<usize, Course<'a>>,
    daylight_rows: u64,
    uncovered: Option<(NotCovered, u64)>,
    warnings: Vec<String>,
}

impl<'a> AlongLogs<'a> {
    pub fn new(predictor: &'a Predictor, weather: &'a Weather, logs: &Logs) -> Result<Self> {
        let warnings = predictor
            .caveat()
            .into_iter()
            .chain(predictor.side_caveat())
            .map(|caveat| caveat.to_string())
            .collect();
        Ok(Self {
            predictor,
            weather,
            spells: spells_of(logs)?,
            vehicles: BTreeMap::new(),
            daylight_rows: 0,
            uncovered: None,
            warnings,
        })
    }

    /// `None` if the row lacks its time, position or heading, or the weather has nothing for it.
    pub fn estimate(&mut self, row: &Row) -> Option<Estimate> {
        let (fix, vehicle) = (row.fix()?, self.spells.number(&row.vehicle)?);
        if self.vehicles.is_empty() {
            self.warnings.extend(self.weather.misfits(fix.pose.position));
        }
        let (number, spell) = self.spells.at(vehicle, fix.time)?;
        let course = self.vehicles.entry(vehicle).or_insert_with(|| Course::new(self.predictor));
        let (seconds, parked) = (row.light_seconds(), spell.stop.is_some());
        let fix = Fix { pose: spell.stop.unwrap_or(fix.pose), ..fix };
        let sun = Sun::at(fix.time, fix.pose.position)?;
        self.daylight_rows += u64::from(sun.elevation_deg > 0.0);
        let sky = self
            .weather
            .at(fix.time, fix.pose.position, &sun)
            .map_err(|error| self.uncovered.get_or_insert((error, 0)).1 += 1)
            .ok()?;
        Some(Estimate {
            lighting: course.under_open_sky(&fix, parked, &sun, &sky),
            open_field_wm2: open_field_wm2(&Site::new(fix.time, fix.pose, &sun, parked), &sun, &sky),
            spell: (vehicle, number),
            parked,
            seconds,
        })
    }

    /// What the user should know. Weather that misses more than a station's usual gaps is an error.
    pub fn finish(mut self) -> Result<Vec<String>> {
        if let Some((first, rows)) = self.uncovered {
            let text = format!(
                "{rows} of {} daylight rows have no weather, and so no figure: {first}",
                self.daylight_rows
            );
            if rows > self.daylight_rows / 10 {
                bail!(text);
            }
            self.warnings.push(text);
        }
        Ok(self.warnings)
    }
}
