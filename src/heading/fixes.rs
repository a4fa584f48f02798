//! Which fixes to believe: only those that agree with the one before.

use vipv_log::record::flag::Reason;
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;

/// No car is faster, and reflections seldom move a fix further.
const FASTEST_MPS: f64 = 90.0;
const SCATTER_M: f64 = 50.0;
/// Fixes in a row that must agree on a first place, and on one that the car cannot have reached.
const FIXES_TO_START: u32 = 2;
const FIXES_TO_MOVE: u32 = 3;

/// Below the first of these speeds a receiver's course may be frozen, zero or random, and below the second it is.
pub const LEAST_COURSE_MPS: f64 = 1.5;
const LEAST_CREEPING_MPS: f64 = 0.7;
const STEADY_COURSE_DEG: f64 = 40.0;

/// A fix with the field of its own moment.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fix {
    /// When it was true, on the clock of the ticks, and how sure that is.
    pub at_s: f64,
    pub at_sd_s: f64,
    pub position: Position,
    pub speed_mps: Option<f64>,
    pub course: Option<Bearing>,
    pub field_ut: Option<[f64; 3]>,
}

impl Fix {
    pub(super) fn speed(&self) -> f64 {
        self.speed_mps.unwrap_or(0.0)
    }

    fn can_follow(&self, before: &Self) -> bool {
        before.position.metres_to(self.position) <= SCATTER_M + FASTEST_MPS * (self.at_s - before.at_s)
    }
}

/// A creeping car's course counts only if it has changed, and not by much.
pub fn usable_course(fix: &Fix, before: &Fix) -> Option<Bearing> {
    let course = fix.course?;
    let is_live = |earlier: Bearing| {
        earlier != course && course.degrees() != 0.0 && course.turn_from(earlier).abs() < STEADY_COURSE_DEG
    };
    let creeps_steadily = fix.speed() >= LEAST_CREEPING_MPS && before.course.is_some_and(is_live);
    (fix.speed() >= LEAST_COURSE_MPS || creeps_steadily).then_some(course)
}

#[derive(Default)]
pub struct FixWatch {
    pub believed: Option<Fix>,
    /// The latest fix, if it is not believed, and how many have agreed on its place.
    rival: Option<(Fix, u32)>,
}

impl FixWatch {
    /// If the fix is believed: the one that it follows, and whether that was believed too.
    pub fn judge(&mut self, fix: Fix) -> Option<(Fix, bool)> {
        let rival = self.rival.take().filter(|(rival, _)| fix.can_follow(rival));
        let needed = if self.believed.is_some() { FIXES_TO_MOVE } else { FIXES_TO_START };
        let before = (self.believed.filter(|before| fix.can_follow(before)).map(|before| (before, true)))
            .or(rival.filter(|(_, count)| count + 1 >= needed).map(|(rival, _)| (rival, false)));
        match before {
            Some(_) => self.believed = Some(fix),
            None => self.rival = Some((fix, rival.map_or(1, |(_, count)| count + 1))),
        }
        before
    }

    /// Why the latest fix is not believed.
    pub fn doubt(&self) -> Option<Reason> {
        self.rival.map(|_| if self.believed.is_some() { Reason::Jump } else { Reason::Unconfirmed })
    }
}
