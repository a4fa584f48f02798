//! From a track's segments to stages that are each driven in one go. A jump or a pause lies between two stages.

use super::read::Point;

/// Ends nearer than this meet.
pub const NEAR_M: f64 = 200.0;
const FASTEST_MPS: f64 = 100.0;
/// Times are often rounded to seconds.
const ROUNDING_S: f64 = 2.0;
/// A longer time between two segments is a pause.
const PAUSE_S: f64 = 60.0;
/// No planner leaves this much between two points, where the others lie close.
const LONGEST_LEG_M: f64 = 1_000_000.0;
const DOUBTFUL_LEG_M: f64 = 10_000.0;
/// A standing receiver strays less, and a short tour may turn often.
const LEAST_ZIGZAG_M: f64 = 50.0;
const LEAST_ZIGZAG_POINTS: usize = 12;

pub fn is_too_fast(metres: f64, seconds: f64) -> bool {
    metres > FASTEST_MPS * (seconds + ROUNDING_S)
}

fn leg(from: &Point, to: &Point) -> (f64, Option<f64>) {
    (from.position.metres_to(to.position), from.time.zip(to.time).map(|(from, to)| to.seconds_since(from)))
}

/// Tells a leg that no car drove from the others of its segment.
struct Jumps {
    usual_m: f64,
    /// Otherwise a leg that is too fast speaks against the times, and not against the positions.
    has_sound_times: bool,
}

impl Jumps {
    fn of(points: &[Point]) -> Self {
        let legs = || points.windows(2).map(|pair| leg(&pair[0], &pair[1]));
        let timed = || legs().filter_map(|(metres, seconds)| Some((metres, seconds.filter(|s| *s >= 0.0)?)));
        let fast = timed().filter(|&(metres, seconds)| is_too_fast(metres, seconds)).count();
        let sound = timed().filter(|&(metres, seconds)| metres < FASTEST_MPS * seconds).count();
        let mut lengths: Vec<f32> = legs().map(|(metres, _)| metres as f32).collect();
        let count = lengths.len();
        let usual_m =
            if count == 0 { 0.0 } else { *lengths.select_nth_unstable_by((count - 1) / 2, f32::total_cmp).1 };
        let has_sound_times =
            sound >= 2 && fast <= 2.max(count / 100) && 5 * sound >= 4 * (count - fast.min(count));
        Self { usual_m: usual_m.into(), has_sound_times }
    }

    fn between(&self, from: &Point, to: &Point) -> bool {
        let (metres, seconds) = leg(from, to);
        let is_impossible = self.has_sound_times && seconds.is_some_and(|s| is_too_fast(metres, s.abs()));
        metres > 10.0 * self.usual_m && (is_impossible || metres > LONGEST_LEG_M)
    }
}

/// Cuts a segment at its jumps. A point with a jump on each side goes to `strays`.
fn cut(mut points: Vec<Point>, strays: &mut Vec<Point>) -> Vec<Vec<Point>> {
    let jumps = Jumps::of(&points);
    if points.windows(2).all(|pair| !jumps.between(&pair[0], &pair[1])) {
        return vec![points];
    }
    let pieces = points.chunk_by(|from, to| !jumps.between(from, to));
    let is_stray: Vec<bool> =
        pieces.flat_map(|piece| std::iter::repeat_n(piece.len() == 1, piece.len())).collect();
    let mut is_stray = is_stray.into_iter();
    strays.extend(points.extract_if(.., |_| is_stray.next() == Some(true)));
    points.chunk_by(|from, to| !jumps.between(from, to)).map(<[Point]>::to_vec).collect()
}

fn carries_on(end: &Point, start: &Point) -> bool {
    match leg(end, start) {
        (metres, Some(seconds)) if seconds > 0.0 => seconds <= PAUSE_S && !is_too_fast(metres, seconds),
        (metres, _) => metres <= NEAR_M,
    }
}

/// Each has two points or more.
pub fn of(mut segments: Vec<Vec<Point>>, notes: &mut Vec<String>) -> Vec<Vec<Point>> {
    if segments.iter().all(|segment| segment.len() == 1) {
        segments = vec![segments.concat()];
    }
    let mut joined: Vec<Vec<Point>> = Vec::new();
    for segment in segments {
        match joined.last_mut() {
            Some(last)
                if last.last().zip(segment.first()).is_some_and(|(end, start)| carries_on(end, start)) =>
            {
                last.extend(segment);
            }
            _ => joined.push(segment),
        }
    }
    let (mut strays, mut stages) = (Vec::new(), Vec::new());
    for points in joined {
        if points.len() < 2 {
            strays.extend(points);
        } else {
            stages.extend(cut(points, &mut strays));
        }
    }
    if let Some(Point { position, .. }) = strays.first() {
        notes.push(format!(
            "points skipped for lying apart from the rest: {}, the first at {:.5},{:.5}",
            strays.len(),
            position.lat_deg,
            position.lon_deg
        ));
    }
    notes.extend(stages.iter().find_map(|points| doubtful_leg(points)));
    notes.extend(stages.iter().any(|points| zigzags(points)).then(|| {
        "it turns back at most of its points, as if two vehicles' were mixed; give each its own file, or a vehicle column".into()
    }));
    stages
}

fn zigzags(points: &[Point]) -> bool {
    let turns_back = |three: &&[Point]| {
        let [first, second, direct] =
            [(0, 1), (1, 2), (0, 2)].map(|(from, to)| leg(&three[from], &three[to]).0);
        first.min(second) > LEAST_ZIGZAG_M && direct < 0.6 * (first + second)
    };
    points.len() >= LEAST_ZIGZAG_POINTS && 2 * points.windows(3).filter(turns_back).count() > points.len()
}

/// Without times, a stray point cannot be told from a straight road or a ferry.
fn doubtful_leg(points: &[Point]) -> Option<String> {
    let jumps = Jumps::of(points);
    let legs = points.windows(2).map(|pair| (leg(&pair[0], &pair[1]).0, pair[0].position));
    let (metres, from) = legs.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (!jumps.has_sound_times && metres > DOUBTFUL_LEG_M.max(30.0 * jumps.usual_m)).then(|| {
        format!(
            "a leg of {:.0} km from {:.5},{:.5} is far longer than the others, and is driven straight. If it is a stray point or a ferry, take it out",
            metres / 1000.0,
            from.lat_deg,
            from.lon_deg
        )
    })
}
