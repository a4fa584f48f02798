//! Logs held against a predictor, day by day.

use std::collections::BTreeMap;

use vipv_log::record::{Logs, Query, ReadError};
use vipv_log::units::time::Utc;

use crate::health::Survey;
use crate::score::Score;
use crate::usable::{WANTED_COLUMNS, is_daylight, row_weight, usable_sides};
use crate::{INPUT_COLUMNS, Predictor};

/// How a predictor did on one solar day, with parking weighted as in training.
#[derive(Default)]
pub struct Day {
    pub scores: [Score; 3],
    /// The predictor's model was trained on rows of this day.
    pub seen: bool,
}

pub fn by_day(predictor: Predictor, logs: &Logs) -> Result<BTreeMap<i64, Day>, ReadError> {
    by_day_with_survey(predictor, logs, None)
}

/// The same pass feeds the judge's survey.
pub fn by_day_with_survey(
    mut predictor: Predictor,
    logs: &Logs,
    mut survey: Option<&mut Survey>,
) -> Result<BTreeMap<i64, Day>, ReadError> {
    let mut days = BTreeMap::<i64, Day>::new();
    let mut last = Utc::default();
    let wants = [&WANTED_COLUMNS[..], if survey.is_some() { &Survey::COLUMNS } else { &[] }].concat();
    logs.scan(&Query { needs: &INPUT_COLUMNS, wants: &wants, keep_repeats: false }, |row| {
        survey.iter_mut().for_each(|survey| survey.add(row));
        let conditions = predictor.observe(row).ok().filter(|conditions| conditions.cos_zenith > 0.0);
        let (Some(conditions), Some(time), Some(position)) = (conditions, row.time, row.position()) else {
            return Ok(());
        };
        if row_weight(row, time.seconds_since(last).abs()) < 1.0 {
            return Ok(());
        }
        last = time;
        let predicted = predictor.sides(&conditions, Some(position)).map(|side| side.wm2);
        let day = days.entry(time.solar_day(position.lon_deg)).or_default();
        day.seen |= predictor.parameters().is_some_and(|parameters| parameters.has_seen(&row.vehicle, time));
        let usable = usable_sides(row);
        for (side, measured) in usable.into_iter().enumerate().filter(|_| is_daylight(&conditions)) {
            measured.into_iter().for_each(|measured| day.scores[side].add(measured, predicted[side], 1.0));
        }
        Ok::<_, ReadError>(())
    })?;
    Ok(days)
}
