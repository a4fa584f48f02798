//! The time of a row: the monotonic clock plus an offset that only a trusted source may set.

use vipv_log::record::TimeSource;
use vipv_log::units::time::Utc;

use crate::driver::SystemTime;

/// A smaller disagreement is a sentence's delay or a leap second, and is slewed away.
const STEP_S: f64 = 2.5;
/// Fixes in a row that must agree on the first time, and on another one.
const FIXES_TO_START: u32 = 2;
const FIXES_TO_STEP: u32 = 3;
/// Old sentences that have waited in a receiver, an adapter or the kernel come faster than they were made.
/// So the fixes that agree must take this long to come, and may not gain this much on the first of them.
const CATCHING_UP_S: f64 = 0.5;
/// Seconds per second. Time thus never stands or runs back, and a leap second is gone in 20 s.
const FASTEST_SLEW: f64 = 0.05;
const SYSTEM_STEP_S: f64 = 1.0;

#[derive(Debug, PartialEq)]
pub struct Reading {
    pub time: Option<Utc>,
    pub source: TimeSource,
    /// The time has jumped against the last row's.
    pub stepped: bool,
    pub system_stepped: bool,
}

/// An offset that the latest fixes claim against ours.
#[derive(Clone, Copy)]
struct Dissent {
    offset: f64,
    since_s: f64,
    fixes: u32,
}

/// Each offset is UTC, in seconds, at uptime 0.
#[derive(Default)]
pub struct Clock {
    gps_offset: Option<f64>,
    last_fix_s: Option<f64>,
    dissent: Option<Dissent>,
    last_offset: Option<f64>,
    system_offset: Option<f64>,
}

impl Clock {
    pub fn read(&mut self, uptime_s: f64, has_fix: bool, system: Option<SystemTime>) -> Reading {
        let system_offset = system.map(|system| system.now.seconds() - uptime_s);
        let (offset, source) = match self.gps_offset {
            Some(_) if has_fix && self.dissent.is_none() => (self.gps_offset, TimeSource::Gps),
            Some(_) => (self.gps_offset, TimeSource::Holdover),
            None if system.is_some_and(|system| system.synchronised) => (system_offset, TimeSource::System),
            None => (None, TimeSource::None),
        };
        let jumps = |last: &mut Option<f64>, now: Option<f64>, limit_s: f64| {
            now.is_some_and(|now| last.replace(now).is_some_and(|last| (now - last).abs() > limit_s))
        };
        Reading {
            time: offset.map(|offset| Utc::default().plus_seconds(offset + uptime_s)),
            source,
            stepped: jumps(&mut self.last_offset, offset, SYSTEM_STEP_S),
            system_stepped: jumps(&mut self.system_offset, system_offset, SYSTEM_STEP_S),
        }
    }

    /// Takes each fix once, with the uptime at which it came.
    pub fn heed(&mut self, time: Utc, came_s: f64) {
        let claimed = time.seconds() - came_s;
        let since_s = (came_s - self.last_fix_s.replace(came_s).unwrap_or(came_s)).min(10.0);
        if let Some(ours) = self.gps_offset.filter(|ours| (claimed - ours).abs() <= STEP_S) {
            // Sentences come late and never early, so a claim that it is later weighs more.
            let correction = (claimed - ours) * if claimed > ours { 0.5 } else { 0.15 };
            let limit = FASTEST_SLEW * since_s.min(1.0);
            (self.gps_offset, self.dissent) = (Some(ours + correction.clamp(-limit, limit)), None);
            return;
        }
        let agrees = |dissent: &Dissent| (-STEP_S..CATCHING_UP_S).contains(&(claimed - dissent.offset));
        let anew = Dissent { offset: claimed, since_s: came_s, fixes: 0 };
        let mut dissent = self.dissent.filter(agrees).unwrap_or(anew);
        dissent.fixes += 1;
        let needed = if self.gps_offset.is_some() { FIXES_TO_STEP } else { FIXES_TO_START };
        let is_believed = dissent.fixes >= needed && came_s - dissent.since_s >= CATCHING_UP_S;
        self.dissent = (!is_believed).then_some(dissent);
        if is_believed {
            self.gps_offset = Some(claimed);
        }
    }
}

#[cfg(test)]
mod tests {
    use vipv_log::units::time::at;

    use super::*;

    fn start() -> Utc {
        at("2026-12-31T23:59:30Z")
    }

    /// A reading each second, where the receiver claims to be `error_s(second)` off, or has no fix.
    fn readings(error_s: impl Fn(u32) -> Option<f64>) -> Vec<Reading> {
        let mut clock = Clock::default();
        let read = |second: u32| {
            let fix = error_s(second)
                .map(|error_s| (start().plus_seconds(f64::from(second) + error_s), second.into()));
            fix.inspect(|(time, came_s)| clock.heed(*time, *came_s));
            clock.read(second.into(), fix.is_some(), None)
        };
        (0..120).map(read).collect()
    }

    fn error_s(readings: &[Reading], second: usize) -> f64 {
        readings[second].time.unwrap().seconds_since(start()) - second as f64
    }

    #[test]
    fn time_is_empty_until_two_fixes_agree_and_held_over_through_midnight() {
        let found = readings(|second| (4..20).contains(&second).then_some(0.0));
        assert_eq!(
            (found[4].time, found[4].source, found[5].source),
            (None, TimeSource::None, TimeSource::Gps)
        );
        assert_eq!(
            (found[31].time, found[31].source),
            (Some(at("2027-01-01T00:00:01Z")), TimeSource::Holdover)
        );
    }

    #[test]
    fn first_fix_alone_with_a_wrong_date_dates_no_row() {
        let found = readings(|second| Some(if second == 0 { -400.0 * 86_400.0 } else { 0.0 }));
        assert_eq!((found[0].time, found[1].time, error_s(&found, 2)), (None, None, 0.0));
        assert!(!found.iter().any(|reading| reading.stepped));
    }

    #[test]
    fn old_sentences_that_come_in_a_rush_neither_start_nor_step_the_time() {
        // At once, at the speed of the line, and twice as fast as they were made; from a quick receiver too.
        for (every_s, coming_s) in [(1.0, 0.001), (1.0, 0.16), (1.0, 0.5), (0.1, 0.001), (0.1, 0.02)] {
            let mut clock = Clock::default();
            for rush_s in [40.0, 100.0] {
                let old = (0..20).map(f64::from).map(|fix| (every_s * fix - 30.0, coming_s * fix));
                let fresh = (11..15).map(|second| (f64::from(second), f64::from(second)));
                for (made_s, came_s) in old.chain(fresh).map(|(made, came)| (rush_s + made, rush_s + came)) {
                    clock.heed(start().plus_seconds(made_s), came_s);
                    let time = clock.read(came_s, true, None).time;
                    let error_s = time.map(|time| time.seconds_since(start()) - came_s);
                    assert!(error_s.is_none_or(|s| s.abs() < 0.01), "{every_s}, {coming_s}: {error_s:?}");
                }
                assert_eq!(clock.read(rush_s + 14.0, true, None).source, TimeSource::Gps);
            }
        }
    }

    #[test]
    fn leap_second_is_slewed_and_time_never_runs_back() {
        let found = readings(|second| Some(if second < 30 { 0.0 } else { -1.0 }));
        assert!(found[1..].windows(2).all(|pair| pair[1].time.unwrap().seconds_since(pair[0].time.unwrap())
            > 0.94
            && !pair[1].stepped));
        assert!((error_s(&found, 90) + 1.0).abs() < 0.01);
    }

    #[test]
    fn one_wild_fix_is_ignored_and_a_lasting_change_is_a_flagged_step() {
        let found = readings(|second| Some(if second == 10 || second >= 50 { 86_400.0 } else { 0.0 }));
        assert_eq!(
            (error_s(&found, 10), found[10].source, error_s(&found, 51)),
            (0.0, TimeSource::Holdover, 0.0)
        );
        assert_eq!(error_s(&found, 52), 86_400.0);
        assert_eq!(
            found.iter().enumerate().filter(|(_, one)| one.stepped).map(|(at, _)| at).collect::<Vec<_>>(),
            [52]
        );
    }

    #[test]
    fn system_clock_counts_only_when_synchronised_and_its_steps_are_recorded() {
        let mut clock = Clock::default();
        let mut read = |uptime_s: f64, step_s: f64, synchronised, fix: Option<(Utc, f64)>| {
            fix.inspect(|(time, came_s)| {
                [0.5, 0.0].into_iter().for_each(|s| clock.heed(time.plus_seconds(-s), came_s - s))
            });
            let found = clock.read(
                uptime_s,
                fix.is_some(),
                Some(SystemTime { now: start().plus_seconds(uptime_s + step_s), synchronised }),
            );
            (
                found.time.map(|time| time.seconds_since(start())),
                found.source,
                found.stepped,
                found.system_stepped,
            )
        };
        assert_eq!(read(0.0, 0.0, false, None), (None, TimeSource::None, false, false));
        assert_eq!(read(1.0, 259_200.0, true, None), (Some(259_201.0), TimeSource::System, false, true));
        assert_eq!(read(2.0, 255_600.0, true, None), (Some(255_602.0), TimeSource::System, true, true));
        assert_eq!(
            read(3.0, 255_600.0, true, Some((start(), 3.0))),
            (Some(0.0), TimeSource::Gps, true, false)
        );
        assert_eq!(read(4.0, -3600.0, true, None), (Some(1.0), TimeSource::Holdover, false, true));
    }
}
