//! The second pass, which adds each row to its day's sums.

use std::collections::BTreeMap;

use chrono::Datelike;
use vipv_inputs::weather::Weather;
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Row, Surface};
use vipv_log::sky::Sun;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;
use vipv_model::chain::WeatherTally;
use vipv_model::usable::usable_light;

use super::changes::{self, Light, Ramps, Shadows};
use super::coverage::LoggedDay;
use super::sums::{CLASS_EDGES_MPS, Sums};
use super::vehicle::Vehicle;
use crate::weather_gaps::WeatherGaps;

pub const COLUMNS: [Column; 10] = {
    use Column::*;
    [Lat, Lon, Speed, Roof, Left, Right, Back, RoofTemp, AirTemp, WindSpeed]
};
/// Under less light, the sensors' own errors outweigh the cells' rise.
const WARMING_WM2: f64 = 200.0;

pub struct Track {
    vehicle: Vehicle,
    /// The last that is known.
    position: Option<Position>,
    ramps: Ramps,
    shadows: Shadows,
    pub days: BTreeMap<i64, LoggedDay>,
}

impl Track {
    pub fn new(vehicle: Vehicle) -> Self {
        let position = vehicle.first_position;
        Self {
            vehicle,
            position,
            ramps: Ramps::default(),
            shadows: Shadows::default(),
            days: BTreeMap::new(),
        }
    }
}

/// How the weather has served the daylight rows.
#[derive(Default)]
pub struct WeatherUse {
    pub gaps: WeatherGaps,
    pub distances: WeatherTally,
}

#[derive(Default)]
pub struct Pass<'a> {
    pub weather: Option<&'a Weather>,
    pub tracks: BTreeMap<String, Track>,
    /// By solar day, for all vehicles.
    pub days: BTreeMap<i64, Sums>,
    pub rows_counted: u64,
    pub private_rows: u64,
    pub weather_use: WeatherUse,
}

impl WeatherUse {
    fn open_sky_wm2(
        &mut self,
        weather: &Weather,
        time: Utc,
        place: Position,
        sun: &Sun,
        seconds: f64,
    ) -> Option<f64> {
        self.gaps.daylight_rows += 1;
        let sky = weather.at(time, place, sun).map_err(|gap| self.gaps.add(gap));
        sky.ok().inspect(|sky| self.distances.add(sky.site_km, seconds)).map(|sky| sky.global_wm2)
    }
}

fn season(day: i64, place: Position) -> usize {
    let northern = Utc::date_of(day).month() as usize / 3;
    (northern + if place.lat_deg < 0.0 { 2 } else { 0 }) % 4
}

fn add_warming(sums: &mut Sums, row: &Row, roof_wm2: f64, speed_mps: Option<f64>) {
    let temperatures = row.in_range(Column::RoofTemp).zip(row.in_range(Column::AirTemp));
    let Some((cell_c, air_c)) = temperatures.filter(|_| roof_wm2 >= WARMING_WM2) else { return };
    for (classes, mps) in
        [(&mut sums.rise_by_speed, speed_mps), (&mut sums.rise_by_wind, row.get(Column::WindSpeed))]
    {
        if let Some(class) = mps.and_then(|mps| CLASS_EDGES_MPS.iter().rposition(|edge| mps >= *edge)) {
            classes[class].add(cell_c - air_c, roof_wm2 / 1000.0, row.light_seconds());
        }
    }
}

impl Pass<'_> {
    /// Does nothing with a row that has no time, or nothing else.
    pub fn add(&mut self, row: &Row) -> Option<()> {
        let time = row.time.filter(|_| COLUMNS.iter().any(|&column| row.get(column).is_some()))?;
        self.private_rows += u64::from(row.is_flagged(Subject::Gps, Reason::Private));
        let track = self.tracks.get_mut(&row.vehicle)?;
        track.position = row.position().or(track.position);
        let day = time.solar_day(track.position.map_or(0.0, |place| place.lon_deg));
        let sun = track.position.and_then(|place| Sun::at(time, place)).filter(|sun| sun.elevation_deg > 0.0);
        let seconds = row.light_seconds();
        let daylight_seconds = if sun.is_some() { seconds } else { 0.0 };
        let is_driving = track.vehicle.is_driving(time, row.get(Column::Speed));
        // A parked receiver's jitter is no speed.
        let speed_mps = if is_driving == Some(false) { Some(0.0) } else { row.get(Column::Speed) };
        let metres = seconds * speed_mps.unwrap_or(0.0);

        let logged = track.days.entry(day).or_default();
        logged.rows += 1;
        logged.seconds += seconds;
        logged.daylight_seconds += daylight_seconds;
        logged.metres += metres;
        logged.position = track.position;

        let light: Light = Surface::ALL.map(|surface| usable_light(row, surface));
        let [roof, sides @ ..] = light;
        let ramps = track.ramps.push(time, light);
        let is_sunlit = roof.zip(sun).and_then(|(wm2, sun)| changes::is_sunlit(wm2, &sun));
        let shadow = track.shadows.push(time, is_sunlit.zip(speed_mps).filter(|_| is_driving == Some(true)));

        let state = usize::from(is_driving?);
        self.rows_counted += 1;
        let sums = self.days.entry(day).or_default();
        sums.metres += metres;
        if let Some(shadow) = shadow {
            sums.shadows_m.add(shadow.metres);
            sums.shadows_s.add(shadow.seconds);
        }
        roof.into_iter().for_each(|wm2| add_warming(sums, row, wm2, speed_mps));
        let sums = &mut sums.states[state];
        sums.seconds += seconds;
        sums.daylight_seconds += daylight_seconds;
        for (histogram, ramp) in sums.ramps_wm2_s.iter_mut().zip(ramps) {
            ramp.into_iter().for_each(|ramp| histogram.add(ramp));
        }

        let roof = roof?;
        for (ratio, side) in sums.side_to_roof.iter_mut().zip(sides) {
            side.into_iter().for_each(|side| ratio.add(side, roof, seconds));
        }
        let place = track.position?;
        let open_sky = self.weather_use.open_sky_wm2(self.weather?, time, place, &sun?, seconds)?;
        sums.roof_to_open_sky[season(day, place)].add(roof, open_sky, seconds);
        Some(())
    }
}
