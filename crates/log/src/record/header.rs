//! Finding the header among titles and notes, and what each of its cells stands for.

use super::cells::{Cells, key};
use super::text::to_text;
use super::{Field, LAYOUT};

/// The likeliest last.
pub const DELIMITERS: &[u8] = b" |\t;,";

#[derive(Clone)]
pub struct Header {
    pub delimiter: u8,
    /// `None` for a column that is not ours.
    pub fields: Vec<Option<Field>>,
}

impl Header {
    /// A header names `time_utc`, or else at least three other columns of ours.
    pub fn parse(line: &[u8]) -> Option<Self> {
        let mut cells = Cells::default();
        let known = |header: &Self| header.fields.iter().flatten().count();
        DELIMITERS
            .iter()
            .map(|&delimiter| {
                cells.split(line, delimiter);
                Self { delimiter, fields: cells.iter().map(field_named).collect() }
            })
            .max_by_key(known)
            .filter(|header| known(header) >= if header.position(Field::Time).is_some() { 2 } else { 3 })
    }

    pub fn position(&self, field: Field) -> Option<usize> {
        self.fields.iter().position(|candidate| *candidate == Some(field))
    }

    /// Says that this cell holds the field, and no other does.
    pub fn assign(&mut self, field: Field, at: Option<usize>) {
        for (index, known) in self.fields.iter_mut().enumerate() {
            *known = if Some(index) == at { Some(field) } else { known.filter(|known| *known != field) };
        }
    }

    pub fn repeated(&self) -> Option<Field> {
        LAYOUT
            .iter()
            .copied()
            .find(|field| self.fields.iter().filter(|other| **other == Some(*field)).count() > 1)
    }

    /// How many cells a row needs. Spreadsheets may drop empty ones from its end.
    pub fn least_cells(&self) -> usize {
        self.fields
            .iter()
            .rposition(|field| field.is_some_and(|field| field != Field::Flags))
            .map_or(0, |at| at + 1)
    }
}

/// Letter case, spaces and punctuation are ignored.
pub fn field_named(cell: &[u8]) -> Option<Field> {
    let name = key(&to_text(cell.get(..40).unwrap_or(cell)));
    LAYOUT.iter().copied().find(|field| field.name().chars().filter(|&letter| letter != '_').eq(name.chars()))
}
