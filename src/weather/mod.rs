//! The light in the open, over time.

use anyhow::{Result, bail, ensure};

use crate::record::{Column, Logs, Query, ReadError};
use crate::sky::PLAUSIBLE_WM2;
use crate::units::time::Utc;

/// A longer gap in a series is a hole, not a step.
const LONGEST_STEP_S: f64 = 3.0 * 3600.0;

pub struct Series(Vec<(Utc, f64)>);

impl Series {
    /// Reads `time_utc` and `roof_wm2`. Values of one time, such as several cars', are averaged.
    pub fn read(logs: &Logs) -> Result<Self> {
        let mut points = Vec::new();
        let read = logs.scan(&Query { needs: &[Column::Roof], wants: &[], keep_repeats: true }, |row| {
            points.extend(row.time.zip(row.get(Column::Roof)));
            Ok::<_, ReadError>(())
        })?;
        read.warnings().iter().for_each(|warning| log::warn!("{warning}"));
        ensure!(!points.is_empty(), "the light series has no row with both time_utc and roof_wm2");
        if let Some((time, wm2)) = points.iter().find(|(_, wm2)| !PLAUSIBLE_WM2.contains(wm2)) {
            bail!(
                "the light series has {wm2} W/m2 at {}, which no sky gives; leave a missing value empty",
                time.plain()
            );
        }
        points.sort_by_key(|(time, _)| *time);
        let mean = |same: &[(Utc, f64)]| {
            (same[0].0, same.iter().map(|(_, wm2)| wm2).sum::<f64>() / same.len() as f64)
        };
        Ok(Self(points.chunk_by(|a, b| a.0 == b.0).map(mean).collect()))
    }

    pub fn at(&self, time: Utc) -> Result<f64> {
        let after = self.0.partition_point(|(at, _)| *at < time);
        let close = |(at, _): &&(Utc, f64)| time.seconds_since(*at).abs() <= 1.0;
        match (after.checked_sub(1).map(|index| &self.0[index]), self.0.get(after)) {
            (Some((from, a)), Some((to, b))) if to.seconds_since(*from) <= LONGEST_STEP_S => {
                Ok(a + (b - a) * time.seconds_since(*from) / to.seconds_since(*from))
            }
            (before, after) => match before.filter(close).or(after.filter(close)) {
                Some((_, wm2)) => Ok(*wm2),
                None => bail!(
                    "the light series does not cover the trip at {}: it runs from {} to {}, and no gap may exceed 3 hours",
                    time.plain(),
                    self.0[0].0.plain(),
                    self.0[self.0.len() - 1].0.plain()
                ),
            },
        }
    }
}
