//! A first, quick pass over the times alone. It finds whether the rows can be streamed, and which files only repeat others.

use std::collections::BTreeMap;

use rayon::prelude::*;
use roaring::RoaringTreemap;

use super::{Column, Logs, ReadError, Row};
use crate::units::time::Utc;

/// Of vehicles, and of runs without a time.
const TRACK_LIMIT: usize = 10_000;
const LONGEST_MEAN_MS: i64 = 86_400_000;

/// A vehicle; with a run, its rows that never got a time.
type TrackName = (String, Option<String>);

/// In milliseconds.
#[derive(Clone, Copy)]
struct Span {
    first: i64,
    last: i64,
    /// Every time is a multiple of this.
    grid: i64,
}

#[derive(Default)]
struct Extent {
    tracks: BTreeMap<TrackName, Span>,
    runs_back: bool,
    has_runs: bool,
}

/// For one vehicle's rows in a file of means: their step, the seconds that finer files have, and how many of those replace a row.
#[derive(Debug)]
struct Finer {
    step_ms: i64,
    seconds: RoaringTreemap,
    needed: u64,
}

/// In which to read some files.
#[derive(Debug)]
pub struct Order {
    pub sources: Vec<usize>,
    /// No order of the files has each vehicle's rows in order of time.
    pub needs_sorting: bool,
}

/// Of one file.
#[derive(Clone, Debug, Default)]
pub struct Contents {
    pub vehicles: Vec<String>,
    pub times: Option<[Utc; 2]>,
}

#[derive(Debug)]
pub struct Survey {
    pub all: Order,
    /// The files in groups that share no vehicle.
    pub groups: Vec<Order>,
    pub files: Vec<Contents>,
    finer: Vec<BTreeMap<String, Finer>>,
    /// No pass was made, so the rows must pass an [`OrderCheck`] as they are read.
    pub is_presumed: bool,
}

/// Whether the rows are one vehicle's, and in order of time.
#[derive(Default)]
pub struct OrderCheck {
    vehicle: Option<String>,
    last: Option<Utc>,
}

impl OrderCheck {
    pub fn passes(&mut self, row: &Row) -> bool {
        let vehicle = self.vehicle.get_or_insert_with(|| row.vehicle.clone());
        let before = std::mem::replace(&mut self.last, row.time);
        is_same_name(vehicle, &row.vehicle) && row.time.is_some() && before <= row.time
    }
}

/// Where the two are empty, `==` is many times slower on some processors.
pub fn is_same_name(a: &str, b: &str) -> bool {
    a.len() == b.len() && (a.is_empty() || a == b)
}

/// Milliseconds by which the row is ordered within its track.
pub fn order_of(row: &Row) -> Option<i64> {
    row.time
        .map(|time| time.millis())
        .or_else(|| row.get(Column::Uptime).map(|seconds| (1000.0 * seconds.clamp(0.0, 1e9)) as i64))
}

fn second_of(millis: i64) -> u64 {
    millis.div_euclid(1000) as u64 ^ 1 << 63
}

fn common_divisor(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { common_divisor(b, a % b) }
}

impl Order {
    fn of(as_given: Vec<usize>, extents: &[Extent]) -> Self {
        let is_in_order = |order: &[usize]| {
            let mut latest = BTreeMap::new();
            order.iter().map(|&source| &extents[source]).all(|extent| {
                !extent.runs_back
                    && extent.tracks.iter().all(|(name, span)| {
                        latest.insert(name, span.last).is_none_or(|last| last <= span.first)
                    })
            })
        };
        let mut by_start = as_given.clone();
        by_start.sort_by_key(|&source| extents[source].tracks.values().map(|span| span.first).min());
        match (is_in_order(&as_given), is_in_order(&by_start)) {
            (false, true) => Self { sources: by_start, needs_sorting: false },
            (is_in_order, _) => Self { sources: as_given, needs_sorting: !is_in_order },
        }
    }
}

fn groups(files: &[Contents]) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    let mut group_of = BTreeMap::<&String, usize>::new();
    for (source, file) in files.iter().enumerate() {
        let mut joined: Vec<usize> =
            file.vehicles.iter().filter_map(|vehicle| group_of.get(vehicle).copied()).collect();
        joined.sort_unstable();
        joined.dedup();
        let group = joined.first().copied().unwrap_or(groups.len());
        groups.resize(groups.len().max(group + 1), Vec::new());
        for &other in joined.iter().skip(1) {
            let sources = std::mem::take(&mut groups[other]);
            groups[group].extend(sources);
            group_of.values_mut().filter(|known| **known == other).for_each(|known| *known = group);
        }
        groups[group].push(source);
        group_of.extend(file.vehicles.iter().map(|vehicle| (vehicle, group)));
    }
    groups.retain(|sources| !sources.is_empty());
    groups.iter_mut().for_each(|sources| sources.sort_unstable());
    groups
}

impl Extent {
    fn contents(&self) -> Contents {
        let mut vehicles: Vec<String> = self.tracks.keys().map(|(vehicle, _)| vehicle.clone()).collect();
        vehicles.dedup();
        let timed =
            self.tracks.iter().filter(|((_, run), _)| run.is_none()).map(|(_, span)| [span.first, span.last]);
        let times = timed.reduce(|[first, last], [from, to]| [first.min(from), last.max(to)]);
        Contents { vehicles, times: times.map(|times| times.map(Utc::from_millis)) }
    }

    fn of(logs: &Logs, source: usize) -> Self {
        let (mut extent, mut open) = (Self::default(), None::<(TrackName, Span)>);
        let has_runs = logs.each_time(source, |row| {
            let Some(at) = order_of(row)
                .filter(|_| extent.tracks.len() <= TRACK_LIMIT && logs.takes_vehicle(&row.vehicle))
            else {
                return;
            };
            let run = row.time.is_none().then_some(&row.run);
            if open
                .as_ref()
                .is_none_or(|((vehicle, open_run), _)| *vehicle != row.vehicle || open_run.as_ref() != run)
            {
                extent.tracks.extend(open.take());
                let name = (row.vehicle.clone(), run.cloned());
                let span = extent.tracks.get(&name).copied().unwrap_or(Span {
                    first: at,
                    last: at,
                    grid: LONGEST_MEAN_MS,
                });
                open = Some((name, span));
            }
            if let Some((_, span)) = &mut open {
                extent.runs_back |= at < span.last;
                *span = Span {
                    first: span.first.min(at),
                    last: span.last.max(at),
                    grid: common_divisor(at, span.grid),
                };
            }
        });
        extent.tracks.extend(open);
        Self { has_runs, ..extent }
    }
}

impl Survey {
    /// Of a lone file.
    pub fn presumed() -> Self {
        let all = Order { sources: vec![0], needs_sorting: false };
        Self { all, groups: Vec::new(), files: Vec::new(), finer: vec![BTreeMap::new()], is_presumed: true }
    }

    pub fn of(logs: &Logs, names: &[&str]) -> Result<Self, ReadError> {
        let extent = |source| Extent::of(logs, source);
        let extents: Vec<Extent> = if names.len() > 1 {
            (0..names.len()).into_par_iter().map(extent).collect()
        } else {
            (0..names.len()).map(extent).collect()
        };
        if let Some(crowded) = extents.iter().position(|extent| extent.tracks.len() > TRACK_LIMIT) {
            return Err(ReadError::new(
                names[crowded],
                format!(
                    "more than the limit of {TRACK_LIMIT} vehicles; see that the column holds their names"
                ),
            ));
        }
        let files: Vec<Contents> = extents.iter().map(Extent::contents).collect();
        let all = Order::of((0..names.len()).collect(), &extents);
        let groups = groups(&files).into_iter().map(|sources| Order::of(sources, &extents)).collect();
        let finer = (0..names.len()).map(|source| finer_than(logs, &extents, source)).collect();
        Ok(Self { all, groups, files, finer, is_presumed: false })
    }

    /// Whether the row is a mean or a copy of rows that are read too.
    pub fn is_superseded(&self, source: usize, row: &Row) -> bool {
        self.finer[source].get(&row.vehicle).zip(row.time).is_some_and(|(finer, time)| {
            let [before, last] = [second_of(time.millis()) - 1, second_of(time.millis() + finer.step_ms - 1)];
            finer.seconds.rank(last) - finer.seconds.rank(before) >= finer.needed
        })
    }
}

/// A file of means has lost its runs, and its times lie on a coarser grid than those of its logs. It may have lost the vehicle's name too.
fn finer_than(logs: &Logs, extents: &[Extent], source: usize) -> BTreeMap<String, Finer> {
    let mut found = BTreeMap::new();
    for ((vehicle, _), span) in
        extents[source].tracks.iter().filter(|((_, run), _)| run.is_none() && !extents[source].has_runs)
    {
        let is_same_car = |name: &str| name == vehicle || vehicle.is_empty();
        let is_finer = |other: &Extent| {
            other.tracks.iter().any(|((name, run), theirs)| {
                let overlaps = theirs.first < span.last + span.grid && span.first <= theirs.last;
                let is_coarser = 2 * theirs.grid <= span.grid && span.grid >= 2000;
                is_same_car(name)
                    && run.is_none()
                    && overlaps
                    && (is_coarser || (other.has_runs && name == vehicle))
            })
        };
        for (other, extent) in
            extents.iter().enumerate().filter(|(other, extent)| *other != source && is_finer(extent))
        {
            let finer = found.entry(vehicle.clone()).or_insert(Finer {
                step_ms: span.grid,
                seconds: RoaringTreemap::new(),
                needed: 1,
            });
            // Every other row of a log lies on a coarser grid too, and is no mean of the rest.
            finer.needed = finer.needed.max(if extent.has_runs { 1 } else { 2 });
            logs.each_time(other, |row| {
                finer.seconds.extend(
                    row.time.filter(|_| is_same_car(&row.vehicle)).map(|time| second_of(time.millis())),
                )
            });
        }
    }
    found
}
