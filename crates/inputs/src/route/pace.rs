//! When a stage's points are passed: by the file's times where a car can keep them, else at a steady speed.

use vipv_log::text::wording::span;
use vipv_log::units::position::STANDING_MPS;
use vipv_log::units::time::Utc;

use super::LONGEST_S;
use super::read::Point;
use super::stages::{NEAR_M, is_too_fast};

/// 200 km/h, from start to end.
const FASTEST_MEAN_MPS: f64 = 55.6;
/// A parked receiver strays less, so a longer leg at less than walking pace was not driven so.
const STRAY_M: f64 = 50.0;
/// With fewer of the times in order, or more of the way at an impossible pace, all times are dropped.
const LEAST_IN_ORDER: f64 = 0.7;
const MOST_IMPOSSIBLE: f64 = 1.0 / 3.0;
const NOTED_UNTIMED: f64 = 0.1;
/// 1 January 2000. Earlier times count from a clock's zero.
const EARLIEST: Utc = Utc::start_of_day(10_957);

pub struct Pace {
    /// Each point's seconds from the first.
    pub offsets_s: Vec<f64>,
    /// The time of the first point, by the file's clock.
    pub start: Option<Utc>,
    pub is_timed: bool,
    /// Why all times were dropped.
    pub dropped: Option<String>,
    /// How many single times were.
    pub mended: usize,
    /// The way before the first time and after the last, if that is much.
    pub untimed_ends_m: Option<f64>,
}

pub fn is_a_date(time: Utc) -> bool {
    time >= EARLIEST
}

/// The indices of the most points whose times never run backwards.
fn in_order(points: &[Point]) -> Vec<u32> {
    let (mut ends, mut before) = (Vec::<u32>::new(), vec![0; points.len()]);
    for (index, point) in points.iter().enumerate().filter(|(_, point)| point.time.is_some()) {
        let fits = |end: &u32| points[*end as usize].time <= point.time;
        let length = if ends.last().is_none_or(fits) { ends.len() } else { ends.partition_point(fits) };
        before[index] = length.checked_sub(1).map_or(0, |last| ends[last]);
        match ends.get_mut(length) {
            Some(end) => *end = index as u32,
            None => ends.push(index as u32),
        }
    }
    for place in (1..ends.len()).rev() {
        ends[place - 1] = before[ends[place] as usize];
    }
    ends
}

/// The points that keep their time, and how many lost it; or why none can.
fn anchors(points: &[Point], along_m: &[f64]) -> Result<(Vec<u32>, usize), String> {
    let between = |from: u32, to: u32| {
        let [from, to] = [from as usize, to as usize];
        let seconds = points[to].time.zip(points[from].time).map_or(0.0, |(to, from)| to.seconds_since(from));
        (along_m[to] - along_m[from], seconds)
    };
    let (count, mut kept) = (points.iter().filter(|point| point.time.is_some()).count(), in_order(points));
    // A receiver's first time may be from before its clock was set.
    if kept.len() > 3 && between(kept[0], kept[1]).1 > LONGEST_S {
        kept.remove(0);
    }
    if (kept.len() as f64) < LEAST_IN_ORDER * count as f64 {
        return Err("they run backwards".into());
    }
    let [first, .., last] = kept[..] else { return Ok((kept, 0)) };
    let ((metres, seconds), mended) = (between(first, last), count - kept.len());
    if seconds == 0.0 {
        return Err("they are all the same".into());
    }
    // Rounded times are shared by several points, of which the first is the nearest to it.
    kept.dedup_by_key(|index| points[*index as usize].time);
    let is_impossible = |&(metres, seconds): &(f64, f64)| {
        is_too_fast(metres, seconds) || metres > STRAY_M && metres < STANDING_MPS * seconds
    };
    let legs = kept.windows(2).map(|pair| between(pair[0], pair[1]));
    let impossible_m: f64 = legs.filter(is_impossible).map(|(metres, _)| metres).sum();
    let whole = format!("{:.1} km in {}", metres / 1000.0, span(seconds));
    if metres > FASTEST_MEAN_MPS * seconds {
        Err(format!("no car drives {whole}"))
    } else if impossible_m > MOST_IMPOSSIBLE * metres {
        Err(format!("of {whole}, {:.1} km are too fast or too slow for a car", impossible_m / 1000.0))
    } else if seconds > LONGEST_S {
        Err(format!("{whole} is more than the limit of 7 days"))
    } else {
        Ok((kept, mended))
    }
}

/// Between points with times, those without are placed by distance.
pub fn of(points: &[Point], speed_mps: f64) -> Pace {
    let mut along_m = Vec::with_capacity(points.len());
    along_m.push(0.0);
    for (leg, pair) in points.windows(2).enumerate() {
        along_m.push(along_m[leg] + pair[0].position.metres_to(pair[1].position));
    }
    let ((anchors, mut mended), dropped) = match anchors(points, &along_m) {
        Ok(kept) => (kept, None),
        Err(cause) => ((Vec::new(), 0), Some(cause)),
    };
    // Each leg's seconds at first, at the index of its end.
    let mut offsets_s: Vec<f64> =
        (0..points.len()).map(|to| (along_m[to] - along_m[to.saturating_sub(1)]) / speed_mps).collect();
    for pair in anchors.windows(2) {
        let [from, to] = [pair[0] as usize, pair[1] as usize];
        let Some((left, arrived)) = points[from].time.zip(points[to].time) else { continue };
        let (metres, seconds) = (along_m[to] - along_m[from], arrived.seconds_since(left));
        if is_too_fast(metres, seconds) {
            mended += 1;
            continue;
        }
        for end in from + 1..=to {
            let share = if metres > 0.0 {
                (along_m[end] - along_m[end - 1]) / metres
            } else {
                1.0 / (to - from) as f64
            };
            offsets_s[end] = share * seconds;
        }
    }
    (1..offsets_s.len()).for_each(|index| offsets_s[index] += offsets_s[index - 1]);
    let first = anchors.first().map(|&index| index as usize);
    let start = first.and_then(|first| Some(points[first].time?.plus_seconds(-offsets_s[first])));
    // One time on all points may be meant as the departure.
    let shared = points[0].time.filter(|_| points.iter().all(|point| point.time == points[0].time));
    let whole_m = along_m[points.len() - 1];
    let untimed_ends_m = match anchors[..] {
        [first, .., last] => Some(whole_m - along_m[last as usize] + along_m[first as usize]),
        _ => None,
    };
    let untimed_ends_m = untimed_ends_m.filter(|metres| *metres > NOTED_UNTIMED * whole_m + NEAR_M);
    Pace { offsets_s, start: start.or(shared), is_timed: anchors.len() > 1, dropped, mended, untimed_ends_m }
}
