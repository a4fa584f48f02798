//! Which of a file's tracks make the route: the first with the stages that follow it, or the one asked for.

use anyhow::{Result, bail, ensure};

use super::pieces;
use super::read::{Point, Track};
use super::stages::NEAR_M;

/// A track that begins farther from the end of the last is another journey, not the stage after a ferry.
const FARTHEST_STAGE_M: f64 = 100_000.0;
const MOST_NAMED: usize = 12;

type Ends = [Point; 2];

fn ends(segments: &[Vec<Point>]) -> Option<Ends> {
    Some([*segments.first()?.first()?, *segments.last()?.last()?])
}

fn apart_m(a: Point, b: Point) -> f64 {
    a.position.metres_to(b.position)
}

/// Whether the second is another way for the same journey: it shares a start or an end, and does not carry on.
fn is_alternative([start, end]: Ends, [next_start, next_end]: Ends) -> bool {
    let shares_an_end = apart_m(start, next_start) <= NEAR_M || apart_m(end, next_end) <= NEAR_M;
    let is_later = end.time.zip(next_start.time).is_some_and(|(end, next)| next > end);
    let is_long = apart_m(start, end) > 2.0 * NEAR_M && apart_m(next_start, next_end) > 2.0 * NEAR_M;
    shares_an_end && is_long && !(is_later && apart_m(end, next_start) <= NEAR_M)
}

/// How many of the tracks are stages of the first one's journey.
fn count_stages(tracks: &[Track]) -> usize {
    let mut reached = ends(&tracks[0].segments);
    let mut leads_on = |pair: &&[Track]| {
        let Some((before, next)) = reached.zip(ends(&pair[1].segments)) else { return false };
        // A loop ends where the stage before it did, and the journey still comes from there.
        let is_loop = apart_m(next[0], next[1]) <= NEAR_M;
        reached = Some(if is_loop { [before[0], next[1]] } else { next });
        pair[0].kind == pair[1].kind && pair[0].kind.has_stages() && is_next_stage(before, next)
    };
    1 + tracks.windows(2).take_while(&mut leads_on).count()
}

fn is_next_stage([start, end]: Ends, next: Ends) -> bool {
    let (gap_m, from_start_m) = (apart_m(end, next[0]), apart_m(start, next[0]));
    let is_simultaneous = [start.time, next[0].time, end.time].iter().all(Option::is_some)
        && start.time < end.time
        && next[0].time < end.time;
    // Two rounds from the same door are two routes.
    let leads_on = from_start_m > NEAR_M && gap_m < from_start_m.min(FARTHEST_STAGE_M);
    leads_on && !is_simultaneous && !is_alternative([start, end], next)
}

/// A segment that starts the journey over is a track of its own.
fn parted(tracks: Vec<Track>) -> Vec<Track> {
    let mut parts = Vec::new();
    for Track { name, kind, segments } in tracks {
        let mut part = Track { name: name.clone(), kind, segments: Vec::new() };
        for segment in segments {
            let pair = ends(&part.segments).zip(ends(std::slice::from_ref(&segment)));
            if pair.is_some_and(|(before, next)| is_alternative(before, next)) {
                parts.push(std::mem::replace(
                    &mut part,
                    Track { name: name.clone(), kind, segments: Vec::new() },
                ));
            }
            part.segments.push(segment);
        }
        parts.push(part);
    }
    parts
}

/// The tracks from this index on, with the numbers that `--track` takes.
fn listed(tracks: &[Track], from: usize) -> String {
    let label = |(index, track): (usize, &Track)| {
        let km =
            track.segments.iter().flat_map(|points| points.windows(2)).map(|pair| apart_m(pair[0], pair[1]));
        let name = track.name.as_ref().map_or("without a name".into(), |name| format!("\"{name}\""));
        format!("{} {name} ({:.1} km)", index + 1, km.fold(0.0, |sum, metres| sum + metres) / 1000.0)
    };
    let mut labels: Vec<_> = tracks.iter().enumerate().skip(from).take(MOST_NAMED).map(label).collect();
    if tracks.len() > from + MOST_NAMED {
        labels.push(format!("and more, up to {}", tracks.len()));
    }
    labels.join(", ")
}

fn index_of(tracks: &[Track], wanted: &str) -> Result<usize> {
    if let Ok(number) = wanted.parse::<usize>()
        && (1..=tracks.len()).contains(&number)
    {
        return Ok(number - 1);
    }
    let is_named =
        |track: &Track| track.name.as_ref().is_some_and(|name| name.to_lowercase() == wanted.to_lowercase());
    match (0..tracks.len()).filter(|&index| is_named(&tracks[index])).collect::<Vec<_>>()[..] {
        [index] => Ok(index),
        [] => bail!("it has no track {wanted:?}, only {}", listed(tracks, 0)),
        _ => bail!("several tracks are called {wanted:?}, so give a number: {}", listed(tracks, 0)),
    }
}

/// The chosen tracks as one.
pub fn choose(mut tracks: Vec<Track>, wanted: Option<&str>, notes: &mut Vec<String>) -> Result<Track> {
    if pieces::put_in_order(&mut tracks, wanted.is_none()) {
        notes.push(
            "the line's pieces are out of order, and are joined at their ends in the first one's direction"
                .into(),
        );
    }
    let mut tracks = parted(tracks);
    tracks.retain(|track| track.segments.iter().map(Vec::len).sum::<usize>() >= 2);
    ensure!(!tracks.is_empty(), "it has no track, route, line or trip of at least two points");
    if let Some(wanted) = wanted {
        return Ok(tracks.swap_remove(index_of(&tracks, wanted.trim())?));
    }
    let count = count_stages(&tracks);
    if count > 1 {
        let stages = listed(&tracks[..count], 0);
        notes.push(format!("these are taken as stages of one journey, and --track picks one: {stages}"));
    }
    if count < tracks.len() {
        notes.push(format!("left out, unless --track picks one: {}", listed(&tracks, count)));
    }
    let mut later = tracks.drain(1..count).flat_map(|track| track.segments).collect();
    let mut first = tracks.swap_remove(0);
    first.segments.append(&mut later);
    Ok(first)
}
