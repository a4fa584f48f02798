//! A line that a GIS has cut into pieces, which come in any order and either direction.

use super::read::{Kind, Point, Track};

/// Pieces of one line share their ends, but for rounding.
const MEET_M: f64 = 10.0;
/// Two pieces that share an end may as well be two routes. The search takes the square of their number.
const PIECES: std::ops::RangeInclusive<usize> = 3..=3000;

#[derive(Clone, Copy, PartialEq)]
struct End {
    piece: usize,
    is_last: bool,
}

impl End {
    fn other(self) -> Self {
        Self { is_last: !self.is_last, ..self }
    }

    fn meets(self, other: Self, pieces: &[&Vec<Point>]) -> bool {
        let position =
            |end: Self| pieces[end.piece][usize::from(end.is_last) * (pieces[end.piece].len() - 1)].position;
        position(self).metres_to(position(other)) <= MEET_M
    }
}

/// The ends by which the pieces beyond this end are entered, until the line ends or closes. `None` if it forks.
fn beyond(mut end: End, pieces: &[&Vec<Point>]) -> Option<Vec<End>> {
    let mut entered = Vec::new();
    while entered.len() < pieces.len() {
        let all = (0..pieces.len()).flat_map(|piece| [false, true].map(|is_last| End { piece, is_last }));
        match all.filter(|other| *other != end && other.meets(end, pieces)).collect::<Vec<_>>()[..] {
            [] | [End { piece: 0, .. }] => return Some(entered),
            [next] => {
                entered.push(next);
                end = next.other();
            }
            _ => break,
        }
    }
    None
}

/// `None` if they are in order, or make no single line.
fn joined(pieces: &[&Vec<Point>]) -> Option<Vec<Point>> {
    let start = |piece| End { piece, is_last: false };
    let has_times = pieces.iter().any(|piece| piece.iter().any(|point| point.time.is_some()));
    let is_in_order = (1..pieces.len()).all(|piece| start(piece - 1).other().meets(start(piece), pieces));
    if !PIECES.contains(&pieces.len()) || has_times || is_in_order {
        return None;
    }
    let after = beyond(start(0).other(), pieces)?;
    let before = if after.len() + 1 < pieces.len() { beyond(start(0), pieces)? } else { Vec::new() };
    let entries: Vec<End> = before.into_iter().rev().map(End::other).chain([start(0)]).chain(after).collect();
    let driven = |entry: &End| {
        let mut points = pieces[entry.piece].clone();
        if entry.is_last {
            points.reverse();
        }
        points
    };
    (entries.len() == pieces.len()).then(|| entries.iter().flat_map(driven).collect())
}

/// Joins each track's pieces, or else all the file's lines if that is allowed. Says whether it did.
pub fn put_in_order(tracks: &mut Vec<Track>, may_join_tracks: bool) -> bool {
    let mut has_joined = false;
    for track in tracks.iter_mut() {
        if let Some(line) = joined(&Vec::from_iter(&track.segments)) {
            track.segments = vec![line];
            has_joined = true;
        }
    }
    let are_lines =
        may_join_tracks && tracks.len() > 1 && tracks.iter().all(|track| track.kind == Kind::Line);
    let all = Vec::from_iter(tracks.iter().flat_map(|track| &track.segments));
    let Some(line) = are_lines.then(|| joined(&all)).flatten() else { return has_joined };
    *tracks = vec![Track { name: None, kind: Kind::Line, segments: vec![line] }];
    true
}
