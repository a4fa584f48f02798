//! What the first rows of a file show of the program that saved it.

use std::collections::VecDeque;

use super::cells::{self, Cells, Number};
use super::header::Header;
use super::text::{Ending, Line, to_text};
use super::time_text::{self, DateOrder};
use super::{Column, Field, write};

/// No logger of ours ticks slower.
const LONGEST_TICK_S: f64 = 10.0;

pub struct Sample<'a> {
    pub lines: &'a VecDeque<Line>,
    pub header: &'a Header,
}

pub fn decimals(cell: &[u8]) -> usize {
    cell.iter().rev().position(|byte| b".,".contains(byte)).unwrap_or(0)
}

impl Sample<'_> {
    fn each(&self, mut take: impl FnMut(&Line, &Cells)) {
        let mut cells = Cells::default();
        for line in self.lines {
            cells.split(&line.bytes, self.header.delimiter);
            take(line, &cells);
        }
    }

    fn cell<'a>(&self, cells: &'a Cells, field: Field) -> &'a [u8] {
        self.header.position(field).map_or(&[], |at| cells.get(at))
    }

    pub fn decimal_mark(&self) -> u8 {
        let mut commas_over_points = 0;
        self.each(|_, cells| {
            let numbers = cells
                .iter()
                .zip(&self.header.fields)
                .filter(|(_, field)| matches!(field, Some(Field::Number(_))));
            let marks = numbers.filter_map(|(cell, _)| cells::decimal_mark(cell));
            commas_over_points += marks.map(|mark| if mark == b',' { 1 } else { -1 }).sum::<i64>();
        });
        if commas_over_points > 0 || (commas_over_points == 0 && self.header.delimiter == b';') {
            b','
        } else {
            b'.'
        }
    }

    /// Damage spoils a few rows. A program that saves the file changes most, or respells their numbers.
    pub fn was_saved_again(&self, decimal_mark: u8) -> bool {
        let (mut whole, mut changed, mut respelled) = (0, 0, 0);
        self.each(|line, cells| {
            if cells.len() != self.header.fields.len() || line.ending == Ending::None {
                return;
            }
            whole += 1;
            if !write::is_intact(&line.bytes) {
                changed += 1;
                respelled += usize::from(cells.iter().zip(&self.header.fields).any(|(cell, field)| {
                    matches!(field, Some(Field::Number(column)) if decimals(cell) != column.decimals()
                        && matches!(cells::number(cell, decimal_mark), Number::Value(_)))
                }));
            }
        });
        (changed >= 3 && changed * 10 >= whole * 9) || (respelled >= 2 && respelled * 10 >= whole)
    }

    /// R's `write.table` begins each row with its name, and gives that column no header.
    pub fn has_row_names(&self) -> bool {
        let Some(time_at) = self.header.position(Field::Time) else { return false };
        let (mut shifted, mut others) = (0, 0);
        self.each(|_, cells| {
            let is_time = |at| {
                time_text::parse(&to_text(cells.get(at)), Some(DateOrder::DayFirst))
                    != time_text::TimeText::Unreadable
            };
            let is_wider = cells.len() == self.header.fields.len() + 1;
            shifted +=
                usize::from(is_wider && is_time(time_at + 1) && cells.get(0).iter().all(u8::is_ascii_digit));
            others += usize::from(!is_wider);
        });
        shifted > others
    }

    pub fn has_runs(&self) -> bool {
        let mut found = false;
        self.each(|_, cells| {
            found |= [Field::Run, Field::Number(Column::Seq)]
                .iter()
                .all(|&field| !matches!(self.cell(cells, field), b"" | b"NA"))
        });
        found
    }

    /// A spreadsheet that expects decimal commas reads 1.250 as 1250. Time or `seq` then shows the uptime running a thousand times too fast.
    pub fn uptime_is_in_thousandths(&self) -> bool {
        let (mut last, mut votes) = (None, 0);
        self.each(|_, cells| {
            let whole = |column| {
                to_text(self.cell(cells, Field::Number(column)))
                    .parse::<u64>()
                    .ok()
                    .map(|number| number as f64)
            };
            let time =
                time_text::parse(&to_text(self.cell(cells, Field::Time)), Some(DateOrder::DayFirst)).time();
            let now = (
                whole(Column::Uptime),
                whole(Column::Seq),
                time.map(|time| time.seconds()),
                self.cell(cells, Field::Run).to_vec(),
            );
            let Some(before) = last.replace(now.clone()).filter(|before| before.3 == now.3) else { return };
            let change = |now: Option<f64>, before: Option<f64>| {
                Some((now? - before?).abs()).filter(|change| *change > 0.0)
            };
            let Some(uptime) = change(now.0, before.0) else { return };
            let by_time =
                change(now.2, before.2).map(|seconds| (100.0..10_000.0).contains(&(uptime / seconds)));
            let by_seq = change(now.1, before.1).map(|ticks| uptime / ticks > 15.0 * LONGEST_TICK_S);
            votes += by_time.or(by_seq).map_or(0, |is_scaled| if is_scaled { 1 } else { -1 });
        });
        votes > 0
    }
}
