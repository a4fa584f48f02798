//! What a year needs of one car's rows: its stops and drives, its way, and where it is dark. The limits are by judgement.

use std::collections::BTreeMap;

use vipv_log::record::{Column, Row, Surface};
use vipv_log::sky::Sun;
use vipv_log::spells::{Fix, LEAST_STOP_S, Pose, Spell, SpellFinder};
use vipv_log::units::position::{Position, STANDING_MPS};
use vipv_log::units::time::Utc;

/// Rows further apart than this do not follow each other.
const LONGEST_STEP_S: f64 = 60.0;
/// A receiver finds its first fix within this time.
const LONGEST_WITHOUT_FIX_S: f64 = 90.0;
/// Driving is kept in steps of about this.
const DRIVE_STEP_S: f32 = 3.0;
/// With the sun this high, any open place gives some sensor more than this light.
const HIGH_SUN_DEG: f64 = 12.0;
const DARK_WM2: f64 = 4.0;
const DARKNESS_CHECK_S: f64 = 180.0;

pub struct LoggedSpell {
    pub spell: Spell,
    pub first_pose: Pose,
    pub last_pose: Pose,
    /// How long the logger had run without a position before it.
    pub without_fix_s: f64,
}

/// A row of driving, which stands for some that follow it.
pub struct Movement {
    pub time: Utc,
    pub pose: Pose,
    pub speed_mps: f64,
    pub seconds: f32,
}

/// Made while the car stands with the sun high.
pub struct DarknessCheck {
    pub time: Utc,
    pub position: Position,
    pub is_dark: bool,
}

/// All in the order of time.
pub struct FinishedTrace {
    pub spells: Vec<LoggedSpell>,
    pub movements: Vec<Movement>,
    pub darkness_checks: Vec<DarknessCheck>,
    pub wakes_when_parked: bool,
}

/// A row before or after a silence.
#[derive(Clone, Copy, Default)]
struct Edge {
    pose: Pose,
    without_fix_s: f64,
}

#[derive(Default)]
pub struct Trace {
    finder: SpellFinder,
    spells: Vec<Spell>,
    last_fix: Option<Fix>,
    /// The first and the last of the latest rows without a position.
    without_fix: Option<(Utc, Utc)>,
    edges: BTreeMap<Utc, Edge>,
    movements: Vec<Movement>,
    darkness_checks: Vec<DarknessCheck>,
    last_check: Utc,
    wakes_when_parked: bool,
}

impl Trace {
    pub fn add(&mut self, row: &Row, time: Utc) {
        self.wakes_when_parked |= row.is_from_a_wake();
        let fix = row.fix();
        self.check_darkness(row, fix, time);
        match fix {
            Some(fix) => self.add_fix(row, fix),
            None => {
                let goes_on = self.without_fix.filter(|(_, last)| time.seconds_since(*last) < LONGEST_STEP_S);
                self.without_fix = Some((goes_on.map_or(time, |(first, _)| first), time));
            }
        }
    }

    /// A dark roof alone may be snow, or a dead sensor, so every sensor must be dark.
    fn check_darkness(&mut self, row: &Row, fix: Option<Fix>, time: Utc) {
        let is_standing = fix.and_then(|fix| fix.speed_mps).is_none_or(|speed| speed < STANDING_MPS);
        let lights_wm2 = Surface::ALL.into_iter().filter_map(|surface| row.get(surface.irradiance()));
        if is_standing
            && time.seconds_since(self.last_check).abs() >= DARKNESS_CHECK_S
            && let Some(Fix { pose: Pose { position, .. }, .. }) = fix.or(self.last_fix)
            && let Some(brightest_wm2) = lights_wm2.reduce(f64::max)
        {
            self.last_check = time;
            if Sun::at(time, position).is_some_and(|sun| sun.elevation_deg > HIGH_SUN_DEG) {
                self.darkness_checks.push(DarknessCheck {
                    time,
                    position,
                    is_dark: brightest_wm2 < DARK_WM2,
                });
            }
        }
    }

    fn add_fix(&mut self, row: &Row, fix: Fix) {
        let seen_without_s = self.without_fix.take().map_or(0.0, |(first, last)| last.seconds_since(first));
        // Rows before a run's first fix may have no time, so its uptime counts too.
        let uptime_s = row.get(Column::Uptime).unwrap_or(0.0);
        let without_fix_s = seen_without_s.max(uptime_s).min(LONGEST_WITHOUT_FIX_S);

        let last = self.last_fix.replace(fix).unwrap_or(fix);
        let step_s = fix.time.seconds_since(last.time);
        let spells_before = self.spells.len();
        self.finder.push(&fix, &mut |spell| self.spells.push(spell));
        if self.spells.len() > spells_before || step_s <= 0.0 {
            self.edges.entry(last.time).or_insert(Edge { pose: last.pose, without_fix_s: 0.0 });
            self.edges.insert(fix.time, Edge { pose: fix.pose, without_fix_s });
        }
        self.add_movement(fix, step_s, row.seconds as f32);
    }

    /// A halt is one movement, which grows only for as long as it may still be part of the drive.
    fn add_movement(&mut self, Fix { time, pose, speed_mps }: Fix, step_s: f64, seconds: f32) {
        let speed_mps = speed_mps.unwrap_or(0.0);
        let is_halt = speed_mps < STANDING_MPS;
        if let Some(last) = self.movements.last_mut() {
            let halt_goes_on = is_halt && last.speed_mps < STANDING_MPS;
            let longest_s = if halt_goes_on { LEAST_STOP_S as f32 } else { DRIVE_STEP_S };
            if (0.0..LONGEST_STEP_S).contains(&step_s) && last.seconds < longest_s {
                last.seconds += seconds;
                return;
            } else if halt_goes_on {
                return;
            }
        }
        self.movements.push(Movement { time, pose, speed_mps, seconds: if is_halt { 0.0 } else { seconds } });
    }

    pub fn finish(mut self) -> FinishedTrace {
        self.finder.finish(&mut |spell| self.spells.push(spell));
        self.spells.sort_by_key(|spell| spell.first);
        self.movements.sort_by_key(|movement| movement.time);
        self.darkness_checks.sort_by_key(|check| check.time);
        self.edges
            .extend(self.last_fix.map(|last| (last.time, Edge { pose: last.pose, without_fix_s: 0.0 })));
        let logged = |&spell: &Spell| {
            let first = self.edge_at(spell.first);
            LoggedSpell {
                spell,
                first_pose: spell.stop.unwrap_or(first.pose),
                last_pose: spell.stop.unwrap_or(self.edge_at(spell.last).pose),
                without_fix_s: first.without_fix_s,
            }
        };
        FinishedTrace {
            spells: self.spells.iter().map(logged).collect(),
            movements: self.movements,
            darkness_checks: self.darkness_checks,
            wakes_when_parked: self.wakes_when_parked,
        }
    }

    /// Where there is none, the next movement stands in.
    fn edge_at(&self, time: Utc) -> Edge {
        let next = self.movements.partition_point(|movement| movement.time < time);
        let movement = self.movements.get(next).or(self.movements.last());
        let of_movement = movement.map(|movement| Edge { pose: movement.pose, without_fix_s: 0.0 });
        self.edges.get(&time).copied().or(of_movement).unwrap_or_default()
    }
}
