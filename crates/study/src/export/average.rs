//! Averaging each vehicle's rows over steps of time. Directions and longitudes are averaged as angles.

use std::collections::BTreeMap;

use vipv_log::record::{Column, Row};
use vipv_log::units::angle::Bearing;
use vipv_log::units::time::Utc;

const FLAGS_LIMIT: usize = 2000;

struct Mean {
    /// The step's start and the text cells.
    row: Row,
    seconds: f64,
    /// By column: the seconds, and the sum over them, which for an angle is that of its unit vectors.
    sums: [(f64, f64, f64); Column::ALL.len()],
}

fn is_angle(column: Column) -> bool {
    column.is_bearing() || column == Column::Lon
}

impl Mean {
    fn new(start: Utc, first: &Row) -> Self {
        let row = Row { time: Some(start), run: String::new(), flags: String::new(), ..first.clone() };
        Self { row, seconds: 0.0, sums: [(0.0, 0.0, 0.0); Column::ALL.len()] }
    }

    fn add(&mut self, row: &Row) {
        // A lone row stands for no time, and is still its own mean.
        let weight = row.light_seconds().max(1e-6);
        self.seconds += weight;
        for (sum, &column) in self.sums.iter_mut().zip(Column::ALL) {
            let Some(value) = row.in_range(column) else { continue };
            let (east, north) = if is_angle(column) { value.to_radians().sin_cos() } else { (value, 0.0) };
            *sum = (sum.0 + weight, sum.1 + weight * east, sum.2 + weight * north);
        }
        for flag in row.flags() {
            if !self.row.has_flag(flag) && self.row.flags.len() < FLAGS_LIMIT {
                self.row.flags.extend([if self.row.flags.is_empty() { "" } else { " " }, flag]);
            }
        }
    }

    fn finish(mut self) -> Row {
        for (&(count, east, north), &column) in self.sums.iter().zip(Column::ALL) {
            let mean = match column {
                // These identify a single row.
                Column::Boot | Column::Seq | Column::Uptime => None,
                Column::StandsFor => (count > 0.0).then_some(self.seconds),
                // Opposite directions have no mean.
                _ if count == 0.0 || (is_angle(column) && east.hypot(north) < 1e-9 * count) => None,
                Column::Lon => Some(east.atan2(north).to_degrees()),
                _ if is_angle(column) => Some(Bearing::of(east, north).degrees()),
                _ => Some(east / count),
            };
            self.row.set(column, mean);
        }
        self.row
    }
}

pub struct Averager {
    step_ms: i64,
    open: BTreeMap<String, Mean>,
}

impl Averager {
    pub fn new(step_s: f64) -> Self {
        Self { step_ms: ((1000.0 * step_s).round() as i64).max(1), open: BTreeMap::new() }
    }

    /// Gives the vehicle's last step once a row of another has come.
    pub fn push(&mut self, row: &Row) -> Option<Row> {
        let start = Utc::from_millis(row.time?.millis().div_euclid(self.step_ms) * self.step_ms);
        let mean = self.open.entry(row.vehicle.clone()).or_insert_with(|| Mean::new(start, row));
        let finished =
            (mean.row.time != Some(start)).then(|| std::mem::replace(mean, Mean::new(start, row)).finish());
        mean.add(row);
        finished
    }

    pub fn rest(self) -> impl Iterator<Item = Row> {
        self.open.into_values().map(Mean::finish)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_are_averaged_across_north_and_the_date_line() {
        let mut averager = Averager::new(10.0);
        for (millis, heading, lon, roof, flags) in
            [(1000, 350.0, 179.9, Some(100.0), "a:b"), (9999, 20.0, -179.7, None, "c:d a:b")]
        {
            let mut row = Row { time: Some(Utc::from_millis(millis)), flags: flags.into(), ..Row::default() };
            [(Column::Heading, Some(heading)), (Column::Lon, Some(lon)), (Column::Roof, roof)]
                .into_iter()
                .for_each(|(column, value)| row.set(column, value));
            assert!(averager.push(&row).is_none());
        }
        let mut mean =
            averager.push(&Row { time: Some(Utc::from_millis(10_000)), ..Row::default() }).unwrap();
        mean.round_as_logged();
        assert_eq!(
            [Column::Heading, Column::Lon, Column::Roof].map(|column| mean.get(column)),
            [5.0, -179.9, 100.0].map(Some)
        );
        assert_eq!((mean.time, mean.flags.as_str()), (Some(Utc::default()), "a:b c:d"));
    }
}
