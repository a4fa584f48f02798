//! Each car's use, from its logs. A `trace` keeps what matters of the rows, and `days` lays that out as days.
//! Where every sensor was dark, it stood in `garages`.

mod days;
mod garages;
mod place_index;
mod trace;

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Logs, Query, ReadError};
use vipv_model::caveat::Caveat;

use self::trace::Trace;
use super::usage::Usage;
use crate::forecast::logged::POSE_COLUMNS;

/// By judgement: fewer show no habit.
const LEAST_DAYS: usize = 3;

pub fn usages(logs: &Logs) -> Result<(Vec<Usage>, Vec<Caveat>)> {
    let wants = &[Column::Speed, Column::Roof, Column::Left, Column::Right, Column::Back];
    let mut traces = BTreeMap::<String, Trace>::new();
    let mut doubtful_rows = 0;
    let read = logs.scan_ahead(&Query { needs: &POSE_COLUMNS, wants, keep_repeats: false }, |row| {
        doubtful_rows += u64::from(row.is_flagged(Subject::Heading, Reason::Doubtful));
        if !traces.contains_key(&row.vehicle) {
            traces.insert(row.vehicle.clone(), Trace::default());
        }
        if let Some((trace, time)) = traces.get_mut(&row.vehicle).zip(row.time) {
            trace.add(row, time);
        }
        Ok::<_, ReadError>(())
    })?;
    let usages = traces.into_iter().map(|(vehicle, trace)| days::usage(vehicle, trace.finish()));
    let (usages, short): (Vec<_>, Vec<_>) = usages.partition(|usage| usage.days.len() >= LEAST_DAYS);
    let most = short.iter().map(|usage| usage.days.len()).max().unwrap_or(0);
    ensure!(
        !usages.is_empty(),
        "too few days: a year needs at least {LEAST_DAYS} days of one car with a position and a heading, and these logs have {most}. Log more, or give --plan"
    );
    let mut caveats = Caveat::of_logs(read.warnings());
    for Usage { vehicle, days, .. } in short {
        caveats.push(Caveat::VehicleLeftOut { vehicle, days: days.len(), needed: LEAST_DAYS });
    }
    caveats.extend((2 * doubtful_rows > read.rows).then_some(Caveat::HeadingDoubtful));
    Ok((usages, caveats))
}
