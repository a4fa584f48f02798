//! Each car's use, from its logs. A `trace` keeps what matters of the rows, and `days` lays that out as days.
//! Where every sensor was dark, it stood in `garages`.

mod days;
mod garages;
mod place_index;
mod trace;

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Logs, Query, Row};
use vipv_model::caveat::Caveat;

use self::trace::Trace;
use super::usage::Usage;
use crate::by_vehicle::entry;
use crate::forecast::logged::POSE_COLUMNS;

/// By judgement: fewer show no habit.
const LEAST_DAYS: usize = 3;

#[derive(Default)]
struct Traces {
    /// By vehicle.
    traces: BTreeMap<String, Trace>,
    doubtful_rows: u64,
}

impl Traces {
    fn add(&mut self, row: &Row) {
        self.doubtful_rows += u64::from(row.is_flagged(Subject::Heading, Reason::Doubtful));
        if let Some((trace, time)) = entry(&mut self.traces, &row.vehicle).zip(row.time) {
            trace.add(row, time);
        }
    }
}

pub fn usages(logs: &Logs) -> Result<(Vec<Usage>, Vec<Caveat>)> {
    let wants = &[Column::Speed, Column::Roof, Column::Left, Column::Right, Column::Back];
    let query = Query { needs: &POSE_COLUMNS, wants, keep_repeats: false };
    let (Traces { traces, doubtful_rows }, read) = logs.fold_ahead(&query, Traces::add)?;
    let usages = traces.into_iter().map(|(vehicle, trace)| days::usage(vehicle, trace.finish()));
    let (usages, short): (Vec<_>, Vec<_>) = usages.partition(|usage| usage.days.len() >= LEAST_DAYS);
    let most = short.iter().map(|usage| usage.days.len()).max().unwrap_or(0);
    ensure!(
        !usages.is_empty(),
        "too few days: a year needs at least {LEAST_DAYS} days of one car with a position and a heading, and these logs have {most}. Log more, or give --plan"
    );
    let mut caveats = Caveat::of_read(&read);
    for Usage { vehicle, days, .. } in short {
        caveats.push(Caveat::VehicleLeftOut { vehicle, days: days.len(), needed: LEAST_DAYS });
    }
    caveats.extend((2 * doubtful_rows > read.rows).then_some(Caveat::HeadingDoubtful));
    Ok((usages, caveats))
}
