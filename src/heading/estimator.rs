//! The one estimator of heading and motion. It takes each fix at its own moment, and carries it on to the tick.

use vipv_log::record::HeadingSource;
use vipv_log::record::flag::Reason;
use vipv_log::units::angle::{Bearing, MagneticBearing};
use vipv_log::units::position::{Position, STANDING_MPS};

use super::anchor::{Anchor, Basis, Belief, Compass, GREATEST_COMPASS_ERROR_DEG};
use super::direction::{self, CERTAIN, SURE, UNWATCHED};
use super::estimate::{Estimate, Heading, Motion};
use super::fixes::{Fix, FixWatch, LEAST_COURSE_MPS, usable_course};
use super::memory::Memory;
use super::travel::Travel;
use super::{DOUBTFUL_DEG, SAME_PLACE_M, SURE_COURSE_MPS, UNKNOWN_DEG};

const VELOCITY_SD_MPS: f64 = 0.15;
const LEAST_COURSE_SD_DEG: f64 = 1.0;
/// A longer time between fixes is a loss of fix, in which a car that stood may drive off.
const GAP_S: f64 = 3.5;
const UNSEEN_DEG_PER_S: f64 = 8.0;
const IRON_FADES_S: f64 = 60.0;
const HARDEST_BRAKING_MPS2: f64 = 8.0;
/// A ferry is slow and takes no corners, and a tow truck few. After this much sharp turning the courses are the car's own,
/// against what was believed of the nose, and against the compass.
const FASTEST_FERRY_MPS: f64 = 14.0;
const CORNER_DEG_PER_S: f64 = 8.0;
const CORNERS_AGAINST_BELIEF_DEG: f64 = 150.0;
const CORNERS_AGAINST_COMPASS_DEG: f64 = 3600.0;
/// The standard deviation of a heading that could be any.
const ANY_HEADING_DEG: f64 = 104.0;

#[derive(Default)]
pub struct Estimator {
    pub memory: Memory,
    pub declination_deg: f64,
    mounting_deg: f64,
    fixes: FixWatch,
    travel: Option<Travel>,
    acceleration_mps2: f64,
    /// The last course fitted neither end of the car, and the last fix was the only one to show motion.
    course_was_odd: bool,
    motion_is_unconfirmed: bool,
    is_carried: bool,
    /// Without a fix: the worst recent pull of iron on the compass, and when it was last updated.
    recent_pull: (f64, f64),
}

impl Estimator {
    pub fn new(memory: Memory, mounting_deg: f64) -> Self {
        Self { memory, mounting_deg, ..Self::default() }
    }

    pub fn calibration(&self) -> &'static str {
        match &self.memory.calibrator {
            calibrator if calibrator.knows_every_direction() => "calibrated",
            calibrator if calibrator.is_calibrated() => "calibrated for some directions; drive a full circle",
            _ => "not yet calibrated; it learns while the car is driven",
        }
    }

    /// Why the latest fix is not believed.
    pub fn doubt_of_fix(&self) -> Option<Reason> {
        self.fixes.doubt()
    }

    pub(super) fn age_of_fix(&self, now_s: f64) -> f64 {
        self.fixes.believed.map_or(f64::INFINITY, |fix| (now_s - fix.at_s).max(0.0))
    }

    pub fn take(&mut self, fix: Fix) {
        let Some((before, was_believed)) = self.fixes.judge(fix) else { return };
        let (seconds, is_moving) = (fix.at_s - before.at_s, fix.speed() >= STANDING_MPS);
        if seconds > GAP_S || !was_believed {
            self.bridge_gap(&fix, is_moving || (before.speed() >= STANDING_MPS && !was_believed));
        }
        let (seconds, speed) = if seconds > GAP_S {
            (1.0, fix.speed())
        } else {
            (seconds, (fix.speed() + before.speed()) / 2.0)
        };
        self.acceleration_mps2 = ((fix.speed() - speed) * 2.0 / seconds.max(0.1)).clamp(-4.0, 3.0);
        // One fix alone may be a reflection. If the next one moves too, its step is reckoned with then.
        let starts = is_moving && before.speed() < STANDING_MPS;
        let was_unconfirmed = std::mem::replace(&mut self.motion_is_unconfirmed, starts);
        if let Some(anchor) = &mut self.memory.anchor {
            if is_moving && was_unconfirmed {
                anchor.since = anchor.since.after(None, before.speed() / 2.0, seconds);
            }
            if self.memory.was_moving || (is_moving && !starts) {
                anchor.since = anchor.since.after(self.travel.as_ref(), speed, seconds);
            }
        }
        self.memory.was_moving = is_moving && !starts;
        if !self.memory.was_moving {
            // No later course will bear the last one out.
            let surprise_deg = self.travel.map_or(0.0, |travel| travel.surprise_deg);
            self.memory
                .anchor
                .iter_mut()
                .for_each(|anchor| anchor.since.sd_deg = anchor.since.sd_deg.hypot(surprise_deg / 1.5));
            (self.travel, self.is_carried, self.course_was_odd) = (None, false, false);
        }
        let course = usable_course(&fix, &before).filter(|_| self.memory.was_moving);
        let is_fit = course.is_some_and(|course| self.take_course(course, &fix, speed, seconds))
            && fix.speed() > SURE_COURSE_MPS;
        if let (true, Some(course), Some(field)) = (is_fit, course, fix.field_ut) {
            let course = MagneticBearing::from_true(course, self.declination_deg);
            self.memory.calibrator.learn(course, field.into(), seconds.min(1.0));
        }
    }

    /// A heading outlasts a loss of fix or a restart only if the car stood at one place before and after.
    fn bridge_gap(&mut self, fix: &Fix, is_moving: bool) {
        self.travel = None;
        if let Some(anchor) = &mut self.memory.anchor {
            let is_near = anchor.position.is_some_and(|at| at.metres_to(fix.position) <= SAME_PLACE_M);
            anchor.odds = anchor.odds.min(UNWATCHED);
            if self.memory.was_moving || is_moving || !is_near {
                anchor.since.sd_deg = UNKNOWN_DEG;
            }
        }
    }

    fn compass(&self) -> Compass<'_> {
        let Self { mounting_deg, declination_deg, recent_pull: (recent_pull_deg, _), .. } = *self;
        Compass { calibrator: &self.memory.calibrator, mounting_deg, declination_deg, recent_pull_deg }
    }

    fn believe(&self, anchor: Option<&Anchor>, field: Option<[f64; 3]>, metres: f64) -> Option<Belief> {
        let Some(field) = field else { return anchor.map(Anchor::reckoned) };
        self.compass().weigh(anchor, field, metres, self.travel.is_some())
    }

    fn metres_from_anchor(&self, position: Option<Position>) -> f64 {
        let known = self.memory.anchor.and_then(|anchor| anchor.position).zip(position);
        known
            .map_or(if self.memory.was_moving { f64::INFINITY } else { 0.0 }, |(from, to)| from.metres_to(to))
    }

    /// `speed` is the mean over the `seconds` since the last fix. Returns whether the course is surely the nose's.
    fn take_course(&mut self, course: Bearing, fix: &Fix, speed: f64, seconds: f64) -> bool {
        let unknown = Belief {
            nose: course,
            sd_deg: UNKNOWN_DEG,
            odds: 0.0,
            basis: Basis::Reckoning,
            field_disturbed: false,
        };
        let metres_away = self.metres_from_anchor(Some(fix.position));
        let mut prior =
            self.believe(self.memory.anchor.as_ref(), fix.field_ut, metres_away).unwrap_or(unknown);
        let compass_is_sure = prior.basis == Basis::Compass
            && prior.is_sure()
            && self.memory.calibrator.knows_every_direction();
        let noise_deg = (VELOCITY_SD_MPS / fix.speed()).to_degrees().hypot(LEAST_COURSE_SD_DEG);
        let course_sd_deg =
            noise_deg.hypot(self.travel.map_or(0.0, |travel| travel.curvature) * speed * fix.at_sd_s);

        let turn_deg = course.turn_from(prior.nose).abs();
        let off_axis_deg = turn_deg.min(180.0 - turn_deg);
        let goes_on = self.travel.filter(|travel| course.turn_from(travel.course).abs() < 90.0);
        let cannot_have_turned_back =
            self.travel.is_some() && goes_on.is_none() && 2.0 * speed > HARDEST_BRAKING_MPS2 * seconds;
        let is_odd =
            cannot_have_turned_back || off_axis_deg > 3.0 * prior.sd_deg.hypot(course_sd_deg) + DOUBTFUL_DEG;
        if is_odd && fix.speed() < LEAST_COURSE_MPS {
            return false;
        }
        // One such course is a reflection, or a swerve that only a compass can have seen. A second is believed.
        if !std::mem::replace(&mut self.course_was_odd, is_odd) && is_odd {
            self.memory.anchor.iter_mut().for_each(|anchor| anchor.since.sd_deg += off_axis_deg / 2.0);
            return false;
        }

        let is_forward = turn_deg < 90.0;
        let mut travel = goes_on.unwrap_or(Travel::new(course, is_forward, prior.odds));
        let (known_before, turned_deg) = (travel.stretch.evidence(), course.turn_from(travel.course).abs());
        travel.follow(course, noise_deg, speed * seconds, speed);
        if speed > SURE_COURSE_MPS && turned_deg > CORNER_DEG_PER_S * seconds.max(0.5) {
            self.memory.corners_against_deg.iter_mut().for_each(|corners| *corners += turned_deg);
        }
        // A carrier's steel may disturb the compass on the way.
        let stays_carried =
            self.is_carried && goes_on.is_some() && !is_forward && prior.basis == Basis::Compass;
        self.is_carried = stays_carried
            || compass_is_sure
                && ((!is_forward && travel.stretch.evidence() > CERTAIN - SURE)
                    || (is_odd && off_axis_deg > GREATEST_COMPASS_ERROR_DEG));
        self.travel = Some(travel);
        if self.is_carried {
            if *self.memory.corners_against_deg.get_or_insert(0.0) > CORNERS_AGAINST_COMPASS_DEG {
                // The chip has been turned on its mount.
                self.memory = Memory { was_moving: true, ..Memory::default() };
            }
            return false;
        }

        prior.sd_deg = prior.sd_deg.max(if is_odd { off_axis_deg } else { 0.0 });
        let by_continuity = direction::by_continuity(turn_deg, prior.sd_deg, prior.odds);
        let by_length = if compass_is_sure { 0.0 } else { travel.stretch.evidence() - known_before };
        let forwards = if compass_is_sure && is_forward { CERTAIN } else { by_continuity + by_length };
        let odds = self.contested(
            forwards.abs().min(CERTAIN),
            &travel,
            forwards >= 0.0 && !is_forward,
            (compass_is_sure && is_forward) || speed > FASTEST_FERRY_MPS,
        );
        let measured = course.turned(if forwards >= 0.0 { 0.0 } else { 180.0 });
        // A reckoning that has missed gives way to the course.
        let variance =
            prior.sd_deg.powi(2) + if prior.basis == Basis::Compass { 0.0 } else { off_axis_deg.powi(2) };
        let gain = variance / (variance + course_sd_deg.powi(2));
        let to_prior_axis_deg = (prior.nose.turn_from(measured) + 90.0).rem_euclid(180.0) - 90.0;
        let (nose, sd_deg) = (measured.turned((1.0 - gain) * to_prior_axis_deg), gain.sqrt() * course_sd_deg);
        let belief = Belief { nose, sd_deg, odds, ..prior };
        (travel.is_forward, travel.surprise_deg) = (forwards >= 0.0, off_axis_deg);
        self.travel = Some(travel);
        self.memory.anchor = Some(Anchor::new(&belief, fix.field_ut, Some(fix.position)));
        forwards >= 0.0 && belief.is_sure()
    }

    /// A nose that was certain and is overturned by a long run backwards may as well be on a ferry.
    /// It stays in doubt until the car takes corners, or drives off the way that it pointed at first.
    fn contested(&mut self, odds: f64, travel: &Travel, is_overturned: bool, is_own_driving: bool) -> f64 {
        let against = &mut self.memory.corners_against_deg;
        *against = match *against {
            _ if is_own_driving => None,
            None => (is_overturned && travel.odds_at_start > UNWATCHED + 1.0).then_some(0.0),
            // After some corners it is open which of the two runs was the ferry.
            Some(corners) if is_overturned && travel.odds_at_start < SURE => (corners > 0.0).then_some(0.0),
            Some(corners) => (corners < CORNERS_AGAINST_BELIEF_DEG).then_some(corners),
        };
        if against.is_some() { odds.min(SURE / 3.0) } else { odds }
    }

    /// Carries the last fix on to this moment, at which the compass reads this field.
    pub fn at(&mut self, now_s: f64, field_ut: Option<[f64; 3]>) -> Estimate {
        let (last, travel) = (self.fixes.believed, self.travel);
        let age_s = self.age_of_fix(now_s);
        let speed = last.map_or(0.0, |fix| fix.speed());
        let fix = last.filter(|_| age_s <= GAP_S);
        let metres = self.metres_from_anchor(fix.map(|fix| fix.position));
        let anchor = self.memory.anchor.map(|mut anchor| {
            if self.memory.was_moving || self.motion_is_unconfirmed {
                anchor.since = anchor.since.after(travel.as_ref(), speed, age_s.min(60.0));
            }
            let has_left = fix.is_some() && !self.memory.was_moving && metres > SAME_PLACE_M;
            let unseen_deg = if has_left { UNKNOWN_DEG } else { (age_s - GAP_S).max(0.0) * UNSEEN_DEG_PER_S };
            anchor.since.sd_deg = (anchor.since.sd_deg + unseen_deg).min(UNKNOWN_DEG);
            anchor
        });
        // In a garage the car turns in a bent field, which lies on the map at some headings by chance.
        let (pull_deg, then_s) = self.recent_pull;
        let faded_deg = pull_deg * (-(now_s - then_s).max(0.0) / IRON_FADES_S).exp();
        let blind_field = field_ut.filter(|_| last.is_some() && fix.is_none());
        self.recent_pull =
            (blind_field.map_or(0.0, |field| self.compass().pull_deg(field).max(faded_deg)), now_s);
        let driven_m = if self.memory.was_moving { speed * age_s.min(GAP_S) } else { 0.0 };
        let belief = self.believe(anchor.as_ref(), field_ut, metres + driven_m);
        let follows_course =
            fix.is_some_and(|fix| fix.speed() >= LEAST_COURSE_MPS) && travel.is_some() && !self.is_carried;
        let is_better = |belief: &Belief| {
            anchor.map(|anchor| anchor.reckoned()).is_none_or(|reckoned| {
                reckoned.sd_deg > DOUBTFUL_DEG
                    || reckoned.odds < SURE
                    || reckoned.nose.turn_from(belief.nose).abs() > DOUBTFUL_DEG
            })
        };
        // So that the heading is known if the compass is disturbed later.
        if let Some(belief) = belief.filter(|belief| {
            belief.basis == Basis::Compass && belief.is_sure() && !follows_course && is_better(belief)
        }) {
            self.memory.anchor = Some(Anchor::new(&belief, field_ut, fix.map(|fix| fix.position)));
        }

        let heading = belief.map(|belief| self.heading(&belief, follows_course));
        let motion = fix.map(|fix| self.motion(&fix, age_s, heading.filter(|_| follows_course)));
        let position = fix.zip(motion).map(|(fix, motion)| {
            let Some(towards) = motion.towards else { return fix.position };
            let (east, north) = towards.turned(-motion.turn_deg_per_s * age_s / 2.0).east_north();
            let metres = (fix.speed() + motion.speed_mps) / 2.0 * age_s;
            fix.position.moved(east * metres, north * metres)
        });
        Estimate { heading, position, motion }
    }

    fn heading(&self, belief: &Belief, follows_course: bool) -> Heading {
        let of_direction =
            if belief.odds < SURE { 180.0 * direction::chance_of_error(belief.odds).sqrt() } else { 0.0 };
        // What carries a car is steel, and bends the field. After many corners it may be the compass that is wrong.
        let is_disputed = self.memory.corners_against_deg > Some(CORNERS_AGAINST_BELIEF_DEG);
        let of_carrier = if self.is_carried || is_disputed { 1.5 * DOUBTFUL_DEG } else { 0.0 };
        Heading {
            bearing: belief.nose,
            sd_deg: belief.sd_deg.max(of_direction).max(of_carrier).min(ANY_HEADING_DEG),
            source: match belief.basis {
                _ if follows_course => HeadingSource::Gps,
                Basis::Reckoning => HeadingSource::Held,
                Basis::RawCompass | Basis::Compass => HeadingSource::Compass,
            },
            field_disturbed: belief.field_disturbed && !follows_course,
            is_carried: self.is_carried,
        }
    }

    fn motion(&self, fix: &Fix, age_s: f64, driven: Option<Heading>) -> Motion {
        let Some(travel) = self.travel else {
            return Motion {
                speed_mps: if self.memory.was_moving { fix.speed() } else { 0.0 },
                ..Motion::default()
            };
        };
        let speed_mps = (fix.speed() + self.acceleration_mps2 * age_s).max(0.0);
        let along = |heading: Heading| heading.bearing.turned(if travel.is_forward { 0.0 } else { 180.0 });
        let towards = Some(driven.map_or(travel.course, along));
        Motion {
            speed_mps,
            towards,
            turn_deg_per_s: travel.curvature * speed_mps,
            acceleration_mps2: self.acceleration_mps2,
        }
    }
}
