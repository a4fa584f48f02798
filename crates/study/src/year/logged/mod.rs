//! Each car's use, from its logs.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Logs, Query, ReadError, Row, Surface};
use vipv_log::sky::Sun;
use vipv_log::spells::{Fix, Pose, Spell, SpellFinder};
use vipv_log::units::position::STANDING_MPS;
use vipv_log::units::time::Utc;

use super::usage::{DAY_S, Day, Evidence, Passage, Stand, Usage};
use crate::forecast::logged::POSE_COLUMNS;

const LEAST_DAYS: usize = 3;
/// A receiver that wakes this near is where it stopped. A car that drives off before its first fix is farther.
const WAKING_M: f64 = 120.0;
const BLIND_MPS: f64 = 15.0;
const LONGEST_BLIND_S: f64 = 90.0;
/// After a longer silence, the logger may as well have been out of the car.
const LONGEST_SLEEP_S: f64 = 15.0 * DAY_S;
/// With the sun this high, any open place gives some sensor more than this.
const HIGH_SUN_DEG: f64 = 12.0;
const DARK_WM2: f64 = 4.0;
/// Driving is kept in steps of about this, and of more on a long day.
const PASSAGE_S: f32 = 3.0;
const PASSAGES_A_DAY: usize = 400;

struct Ended {
    spell: Spell,
    /// The first and the last pose.
    ends: [Pose; 2],
    /// How long the logger had run without a position before it.
    blind_s: f64,
}

#[derive(Default)]
struct Trace {
    finder: SpellFinder,
    spells: Vec<Spell>,
    last: Option<Fix>,
    /// When rows without a position began, and the last of them.
    blind: Option<[Utc; 2]>,
    /// The rows on both sides of each silence, the later with its time spent blind.
    edges: BTreeMap<Utc, (Pose, f64)>,
    /// Rows of moving, each with its seconds.
    moving: Vec<(Fix, f32)>,
    /// Every few minutes while it stands with the sun high: whether every sensor was dark.
    looks: Vec<(Fix, bool)>,
    last_look: Utc,
    has_woken: bool,
}

/// A dark roof alone may be snow, or a dead sensor.
fn brightest_wm2(row: &Row) -> Option<f64> {
    Surface::ALL.into_iter().filter_map(|surface| row.get(surface.irradiance())).reduce(f64::max)
}

impl Trace {
    fn add(&mut self, row: &Row, time: Utc) {
        let fix = row.fix();
        self.has_woken |= row.is_from_a_wake();
        let is_standing = fix.is_none_or(|fix| fix.speed_mps.is_none_or(|speed| speed < STANDING_MPS));
        if let (Some(at), Some(brightest_wm2)) = (fix.or(self.last), brightest_wm2(row))
            && is_standing
            && time.seconds_since(self.last_look).abs() >= 180.0
        {
            self.last_look = time;
            let is_high = Sun::at(time, at.pose.position).is_some_and(|sun| sun.elevation_deg > HIGH_SUN_DEG);
            self.looks.extend(is_high.then_some((at, brightest_wm2 < DARK_WM2)));
        }
        let Some(fix) = fix else {
            let goes_on = self.blind.filter(|[_, last]| time.seconds_since(*last) < 60.0);
            self.blind = Some([goes_on.map_or(time, |[first, _]| first), time]);
            return;
        };
        // Rows before a run's first fix may have no time, so its uptime counts too.
        let blind_s = self
            .blind
            .take()
            .map_or(0.0, |[first, last]| last.seconds_since(first))
            .max(row.get(Column::Uptime).unwrap_or(0.0));
        let (last, before) = (self.last.replace(fix).unwrap_or(fix), self.spells.len());
        self.finder.push(&fix, &mut |spell| self.spells.push(spell));
        let step_s = fix.time.seconds_since(last.time);
        if self.spells.len() > before || step_s <= 0.0 {
            self.edges.entry(last.time).or_insert((last.pose, 0.0));
            self.edges.insert(fix.time, (fix.pose, blind_s.min(LONGEST_BLIND_S)));
        }
        let speed_mps = fix.speed_mps.unwrap_or(0.0);
        let is_halt = speed_mps < STANDING_MPS;
        match self.moving.last_mut() {
            Some((kept, seconds))
                if (0.0..60.0).contains(&step_s)
                    && (*seconds < PASSAGE_S
                        || is_halt && kept.speed_mps < Some(STANDING_MPS) && *seconds < 120.0) =>
            {
                *seconds += row.seconds as f32
            }
            Some((kept, _)) if is_halt && kept.speed_mps < Some(STANDING_MPS) => {}
            _ => self.moving.push((
                Fix { speed_mps: Some(speed_mps), ..fix },
                if is_halt { 0.0 } else { row.seconds as f32 },
            )),
        }
    }

    fn ended(&mut self) -> Vec<Ended> {
        self.finder.finish(&mut |spell| self.spells.push(spell));
        self.spells.sort_by_key(|spell| spell.first);
        self.moving.sort_by_key(|(fix, _)| fix.time);
        self.edges.extend(self.last.map(|last| (last.time, (last.pose, 0.0))));
        let near = |time: Utc| {
            let after = self
                .moving
                .partition_point(|(fix, _)| fix.time < time)
                .min(self.moving.len().saturating_sub(1));
            self.edges
                .get(&time)
                .copied()
                .or(self.moving.get(after).map(|(fix, _)| (fix.pose, 0.0)))
                .unwrap_or_default()
        };
        let ended = |spell: &Spell| Ended {
            spell: *spell,
            ends: [spell.first, spell.last].map(|time| spell.stop.unwrap_or(near(time).0)),
            blind_s: near(spell.first).1,
        };
        self.spells.iter().map(ended).collect()
    }

    fn usage(mut self, vehicle: String) -> Usage {
        let spells = self.ended();
        let zone_s =
            spells.first().map_or(0.0, |first| (first.ends[0].position.lon_deg / 15.0).round() * 3600.0);
        let (mut usage, mut days) =
            (Usage { vehicle, zone_s, ..Usage::default() }, BTreeMap::<i64, Day>::new());
        let local_s = |time: Utc| time.seconds() + zone_s;
        let day_of = |seconds: f64| (seconds / DAY_S).floor() as i64;
        let with_rows: BTreeSet<i64> = spells
            .iter()
            .flat_map(|one| [one.spell.first, one.spell.last])
            .map(|time| day_of(local_s(time)))
            .collect();
        // A logger that logs its stops would have logged a whole day of standing too, so such a day is missing.
        let logged_s: f64 = spells.iter().map(|one| one.spell.last.seconds_since(one.spell.first)).sum();
        let sleeps_when_parked = self.has_woken || logged_s < 5.0 * 3600.0 * with_rows.len() as f64;

        let mut stand = |from_s: f64, to_s: f64, pose: Pose, evidence: Evidence| {
            let place = if to_s > from_s { usage.place_at(pose.position) } else { return };
            let counts =
                |day: &i64| with_rows.contains(day) || sleeps_when_parked && evidence == Evidence::Woke;
            for number in (day_of(from_s)..=day_of(to_s - 1e-3)).filter(counts) {
                let [from_s, to_s] =
                    [from_s, to_s].map(|seconds| (seconds - number as f64 * DAY_S).clamp(0.0, DAY_S));
                days.entry(number).or_default().stands.push(Stand { from_s, to_s, pose, place, evidence });
            }
        };
        let midnight_before = |seconds: f64| day_of(seconds) as f64 * DAY_S;
        for (at, Ended { spell, ends, blind_s }) in spells.iter().enumerate() {
            let [first_s, last_s] = [spell.first, spell.last].map(local_s);
            let before = at.checked_sub(1).map(|at| (local_s(spells[at].spell.last), spells[at].ends[1]));
            match before {
                Some((since_s, pose))
                    if first_s - since_s <= LONGEST_SLEEP_S
                        && pose.position.metres_to(ends[0].position) < WAKING_M + BLIND_MPS * blind_s =>
                {
                    stand(
                        since_s,
                        first_s,
                        pose,
                        if first_s - since_s < 600.0 { Evidence::Logged } else { Evidence::Woke },
                    );
                }
                Some((since_s, pose)) => {
                    let middle_s = (since_s + first_s) / 2.0;
                    stand(since_s, middle_s, pose, Evidence::Unknown);
                    stand(middle_s, first_s, ends[0], Evidence::Unknown);
                }
                None => stand(midnight_before(first_s), first_s, ends[0], Evidence::Unknown),
            }
            spell.stop.into_iter().for_each(|pose| stand(first_s, last_s, pose, Evidence::Logged));
            if at + 1 == spells.len() {
                stand(last_s, midnight_before(last_s) + DAY_S, ends[1], Evidence::Unknown);
            }
        }
        for (fix, seconds) in self.moving {
            let spell = spells
                .partition_point(|one| one.spell.first <= fix.time)
                .checked_sub(1)
                .map(|at| spells[at].spell);
            if spell.is_some_and(|spell| spell.stop.is_none()) && seconds > 0.0 {
                let (number, at_s) = (day_of(local_s(fix.time)), local_s(fix.time).rem_euclid(DAY_S) as f32);
                days.entry(number).or_default().passages.push(Passage {
                    at_s,
                    seconds,
                    speed_mps: fix.speed_mps.unwrap_or(0.0) as f32,
                    pose: fix.pose,
                });
            }
        }
        let mut darkness = vec![0; usage.places.len()];
        for (fix, is_dark) in self.looks {
            let place = usage.place_at(fix.pose.position);
            darkness.resize(usage.places.len(), 0);
            darkness[place] += if is_dark { 1 } else { -2 };
        }
        usage.places.iter_mut().zip(darkness).for_each(|(place, darkness)| place.is_garage = darkness >= 2);
        usage.days = days
            .into_iter()
            .map(|(number, day)| Day { number, passages: thinned(day.passages), ..day })
            .collect();
        usage
    }
}

pub fn thinned(passages: Vec<Passage>) -> Vec<Passage> {
    let merged = |some: &[Passage]| {
        let seconds: f32 = some.iter().map(|one| one.seconds).sum();
        let metres: f32 = some.iter().map(|one| one.seconds * one.speed_mps).sum();
        Passage { seconds, speed_mps: metres / seconds.max(1e-6), ..some[some.len() / 2] }
    };
    passages.chunks(passages.len().div_ceil(PASSAGES_A_DAY).max(1)).map(merged).collect()
}

/// Also returns what the user should know.
pub fn usages(logs: &Logs) -> Result<(Vec<Usage>, Vec<String>)> {
    let mut traces = BTreeMap::<String, Trace>::new();
    let query = Query {
        needs: &POSE_COLUMNS,
        wants: &[Column::Speed, Column::Roof, Column::Left, Column::Right, Column::Back],
        keep_repeats: false,
    };
    let mut doubtful = 0;
    let read = logs.scan_ahead(&query, |row| {
        doubtful += u64::from(row.is_flagged(Subject::Heading, Reason::Doubtful));
        if !traces.contains_key(&row.vehicle) {
            traces.insert(row.vehicle.clone(), Trace::default());
        }
        traces.get_mut(&row.vehicle).zip(row.time).into_iter().for_each(|(trace, time)| trace.add(row, time));
        Ok::<_, ReadError>(())
    })?;
    let (usages, short): (Vec<_>, Vec<_>) = traces
        .into_iter()
        .map(|(vehicle, trace)| trace.usage(vehicle))
        .partition(|usage| usage.days.len() >= LEAST_DAYS);
    let most = short.iter().map(|usage| usage.days.len()).max().unwrap_or(0);
    ensure!(
        !usages.is_empty(),
        "too few days: a year needs at least {LEAST_DAYS} days of one car with a position and a heading, and these logs have {most}. Log more, or give --plan"
    );
    let left_out = short.iter().map(|usage| {
        format!(
            "{} is left out: it has {} of the {LEAST_DAYS} days that a year needs",
            usage.vehicle,
            usage.days.len()
        )
    });
    let guessed = (2 * doubtful > read.rows).then(|| {
        "most rows have a doubtful heading, so what the side panels yield, and what turning the car gains, rest on a guess".into()
    });
    Ok((usages, read.warnings().into_iter().chain(left_out).chain(guessed).collect()))
}
