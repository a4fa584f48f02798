//! The log as it should be: one header, and every row that is whole in any copy, once and in order.

use std::io;

use vipv_log::record::write::{CsvStyle, is_header, layouts};

use super::rows::{Rows, Source, WholeRow, delimiter};

/// How one copy stands to the merged log.
#[derive(Clone, Copy, Default)]
pub struct Standing {
    pub len: u64,
    /// It is right up to here.
    pub right: u64,
    /// It holds whole rows beyond that, so it cannot be mended in place.
    pub has_rows_beyond: bool,
    pub is_edited: bool,
    /// It holds whole rows out of order, which were passed over.
    pub has_strays: bool,
}

#[derive(Default)]
pub struct Survey {
    /// Of the merged log; 0 if it has no row.
    pub len: u64,
    pub copies: Vec<Standing>,
    /// Rows that are whole in no copy, and lay before a whole one.
    pub damaged_rows: u64,
    /// Bad lines behind the last whole row, in the first copy.
    pub damaged_at_end: u64,
}

/// Hands the merged log to `take`, line by line. The first copy is the card's.
pub fn merge(sources: &[Source], take: &mut dyn FnMut(&[u8]) -> io::Result<()>) -> io::Result<Survey> {
    let mut copies: Vec<Rows> = sources.iter().map(|source| Rows::of(*source)).collect();
    let standings = sources.iter().map(|source| Standing { len: source.len, ..Standing::default() });
    let mut survey = Survey { copies: standings.collect(), ..Survey::default() };
    // The last row's number, and which copies had it.
    let mut last: Option<(u64, Vec<Option<WholeRow>>)> = None;
    while let Some((seq, follows_gap)) = next_number(&mut copies)? {
        let held: Vec<_> = copies.iter_mut().map(|copy| copy.take_if(seq)).collect();
        let Some(row) = held.iter().flatten().next() else { break };
        if let Some((before, held_before)) = &last {
            // Missed ticks leave a gap in the numbers too, but none between the lines.
            let are_neighbours = |(before, row): (&Option<WholeRow>, &Option<WholeRow>)| {
                before.is_some() && row.as_ref().is_some_and(|row| !row.follows_gap)
            };
            if follows_gap && !held_before.iter().zip(&held).any(are_neighbours) {
                survey.damaged_rows += seq - before - 1;
            }
        } else {
            let header = header(&copies, &row.line);
            take(&header)?;
            survey.len = header.len() as u64;
            for (standing, copy) in survey.copies.iter_mut().zip(&copies) {
                standing.right = if copy.first_line == header { survey.len } else { 0 };
            }
            let (nearest, row_len) =
                (held.iter().flatten().map(|row| row.offset).min(), row.line.len() as u64);
            survey.damaged_rows += (nearest.unwrap_or(0).saturating_sub(survey.len) + row_len / 2) / row_len;
        }
        for (standing, own) in survey.copies.iter_mut().zip(&held) {
            let Some(own) = own else { continue };
            if standing.right == survey.len
                && own.offset == survey.len
                && own.is_in_place
                && own.line == row.line
            {
                standing.right += row.line.len() as u64;
            } else {
                standing.has_rows_beyond = true;
            }
        }
        take(&row.line)?;
        survey.len += row.line.len() as u64;
        last = Some((seq, held));
    }
    for (standing, copy) in survey.copies.iter_mut().zip(&copies) {
        (standing.is_edited, standing.has_strays) = (copy.is_edited, copy.has_strays);
    }
    if last.is_none_or(|(_, held)| held[0].is_some()) {
        survey.damaged_at_end = copies[0].bad_lines_at_end;
    }
    Ok(survey)
}

/// The lowest number that is still to come, and whether any copy has a gap at this place.
fn next_number(copies: &mut [Rows]) -> io::Result<Option<(u64, bool)>> {
    let (mut lowest, mut follows_gap, mut run) = (None::<u64>, false, None);
    for copy in copies {
        if copy.run.is_none() {
            copy.run = run.clone();
        }
        if let Some(row) = copy.peek()? {
            lowest = Some(lowest.map_or(row.seq, |lowest| lowest.min(row.seq)));
            follows_gap |= row.follows_gap;
        }
        run = run.or_else(|| copy.run.clone());
    }
    Ok(lowest.map(|seq| (seq, follows_gap)))
}

/// The header that fits this row: a copy's own, else that of the layout with as many columns.
fn header(copies: &[Rows], row: &[u8]) -> Vec<u8> {
    let mark = delimiter(row).unwrap_or(b',');
    let style = if mark == b';' { CsvStyle::Semicolon } else { CsvStyle::Comma };
    let cells = |line: &[u8]| memchr::memchr_iter(mark, line).count();
    let fits = |line: &Vec<u8>| line.strip_suffix(b"\n").is_some_and(is_header) && cells(line) == cells(row);
    let own = || copies.iter().map(|copy| copy.first_line.clone());
    let of_layouts = layouts().map(|fields| style.header(&fields.collect::<Vec<_>>()).into_bytes());
    let known = own().chain(of_layouts).find(fits);
    // A later release may have written it.
    let unknown = || own().find(|line| line.starts_with(b"time_utc") && line.ends_with(b"\n"));
    known.or_else(unknown).unwrap_or_default()
}
