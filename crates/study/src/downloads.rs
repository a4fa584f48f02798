//! Which weather a route, a plan or logs need, and where a free service has it. Nothing is fetched.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::Serialize;
use vipv_inputs::route::Route;
use vipv_log::record::{Column, Logs, Query, ReadError, ReadSummary};
use vipv_log::units::durations::HOUR_S;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use crate::year::Usage;

/// About 28 km, which names a district and no home.
const GRID_DEG: f64 = 0.25;
/// With half of a cell's diagonal, the car stays within the 50 km from which a caveat tells of the distance.
const SHARED_WITHIN_M: f64 = 30_000.0;
/// A mean ends after its light, and a far site is asked at its own sun's hour.
const MARGIN_S: f64 = 2.0 * HOUR_S;
/// Open-Meteo's forecasts reach so far from today, and its archive has the days before.
const FORECAST_DAYS: std::ops::RangeInclusive<i64> = -60..=15;
const FORECASTS: &str = "https://api.open-meteo.com/v1/forecast";
const ARCHIVE: &str = "https://archive-api.open-meteo.com/v1/archive";
const COLUMNS: &str = "hourly=shortwave_radiation,diffuse_radiation,temperature_2m,wind_speed_10m";
const TYPICAL_YEARS: &str = "https://re.jrc.ec.europa.eu/api/v5_3/tmy";

#[derive(Debug, Serialize)]
pub struct Download {
    #[serde(flatten)]
    pub place: Position,
    pub first_day: Option<NaiveDate>,
    pub last_day: Option<NaiveDate>,
    /// Of those days, or else of the coming ones. `None` for a plan, and for days that no forecast reaches.
    pub address: Option<String>,
    pub typical_year_address: String,
}

#[derive(Clone, Copy, Default)]
struct Need {
    seconds: f64,
    period: Option<[Utc; 2]>,
    is_undated_route: bool,
}

impl Need {
    fn merge(&mut self, other: Self) {
        self.seconds += other.seconds;
        self.is_undated_route |= other.is_undated_route;
        let union = |[first, last]: [Utc; 2], [start, end]: [Utc; 2]| [first.min(start), last.max(end)];
        self.period = self.period.into_iter().chain(other.period).reduce(union);
    }

    fn download(self, place: Position, today: i64) -> Download {
        let Position { lat_deg, lon_deg } = place;
        let of = |service: &str| format!("{service}?latitude={lat_deg}&longitude={lon_deg}&{COLUMNS}");
        let days = self
            .period
            .map(|[first, last]| [first.plus_seconds(-MARGIN_S).day(), last.plus_seconds(MARGIN_S).day()]);
        let date = |day: i64| Utc::start_of_day(day).date();
        let of_days = |[first, last]: [i64; 2]| {
            let is_past = first < today + FORECAST_DAYS.start();
            let (service, latest) =
                if is_past { (ARCHIVE, today - 1) } else { (FORECASTS, today + FORECAST_DAYS.end()) };
            (first <= latest).then(|| {
                format!("{}&start_date={}&end_date={}", of(service), date(first), date(last.min(latest)))
            })
        };
        Download {
            place,
            first_day: days.map(|[first, _]| date(first)),
            last_day: days.map(|[_, last]| date(last)),
            address: days.map_or(self.is_undated_route.then(|| of(FORECASTS)), of_days),
            typical_year_address: format!(
                "{TYPICAL_YEARS}?lat={lat_deg}&lon={lon_deg}&usehorizon=0&outputformat=csv"
            ),
        }
    }
}

/// By the cell of the grid.
#[derive(Default)]
pub struct Needs(BTreeMap<[i32; 2], Need>);

impl Needs {
    fn add(&mut self, position: Position, need: Need) {
        let cell = [position.lat_deg, position.lon_deg].map(|degrees| (degrees / GRID_DEG).round() as i32);
        self.0.entry(cell).or_default().merge(need);
    }

    pub fn add_route(&mut self, route: &Route, depart: Option<Utc>) {
        let depart = depart.or(route.start);
        for step in &route.steps {
            let period = depart.map(|depart| [depart.plus_seconds(step.since_start_s); 2]);
            self.add(
                step.position,
                Need { seconds: step.seconds, period, is_undated_route: depart.is_none() },
            );
        }
    }

    pub fn add_plan(&mut self, usage: &Usage) {
        for day in &usage.days {
            let stops = day.stops.iter().map(|stop| (stop.pose, stop.to_s - stop.from_s));
            for (pose, seconds) in
                stops.chain(day.driving.iter().map(|step| (step.pose, step.seconds.into())))
            {
                self.add(pose.position, Need { seconds, ..Need::default() });
            }
        }
    }

    pub fn add_logs(&mut self, logs: &Logs) -> Result<ReadSummary, ReadError> {
        logs.scan(&Query { needs: &[Column::Lat, Column::Lon], wants: &[], keep_repeats: false }, |row| {
            if let Some((position, time)) = row.position().zip(row.time) {
                self.add(position, Need { seconds: row.seconds, period: Some([time; 2]), ..Need::default() });
            }
            Ok(())
        })
    }

    /// Where the most time is spent comes first, and serves the cells around it. `today` counts from 1970.
    pub fn downloads(self, today: i64) -> Vec<Download> {
        let mut cells = Vec::from_iter(self.0);
        cells.sort_by(|(_, a), (_, b)| b.seconds.total_cmp(&a.seconds));
        let mut sites: Vec<(Position, Need)> = Vec::new();
        for (cell, need) in cells {
            let [lat_deg, lon_deg] = cell.map(|steps| f64::from(steps) * GRID_DEG);
            let place = Position { lat_deg, lon_deg };
            match sites.iter_mut().find(|(site, _)| site.metres_to(place) < SHARED_WITHIN_M) {
                Some((_, shared)) => shared.merge(need),
                None => sites.push((place, need)),
            }
        }
        sites.into_iter().map(|(place, need)| need.download(place, today)).collect()
    }
}

#[cfg(test)]
mod tests {
    use vipv_log::units::angle::Bearing;
    use vipv_log::units::time::at;

    use super::*;

    #[test]
    fn past_days_are_in_the_archive_near_ones_in_the_forecast_and_far_ones_nowhere() {
        let stop = Route::parked(Position { lat_deg: 50.7812, lon_deg: 6.0834 }, Bearing::default(), 3600.0);
        let address = |depart: Option<&str>| {
            let mut needs = Needs::default();
            needs.add_route(&stop, depart.map(at));
            needs.downloads(at("2026-06-01T00:00:00Z").day()).remove(0).address
        };
        let expected = |service: &str, dates: &str| {
            Some(format!("{service}?latitude=50.75&longitude=6&{COLUMNS}{dates}"))
        };
        assert_eq!(
            address(Some("2025-06-20T22:00:00Z")),
            expected(ARCHIVE, "&start_date=2025-06-20&end_date=2025-06-21")
        );
        assert_eq!(
            address(Some("2026-06-03T08:00:00Z")),
            expected(FORECASTS, "&start_date=2026-06-03&end_date=2026-06-03")
        );
        assert_eq!([address(None), address(Some("2026-07-01T08:00:00Z"))], [expected(FORECASTS, ""), None]);
    }
}
