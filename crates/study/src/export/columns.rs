//! Logs as columns in memory, for a DataFrame.

use std::collections::HashMap;

use anyhow::{Result, bail, ensure};
use vipv_log::record::write::text_of;
use vipv_log::record::{Column, Field, Logs, Query, ReadSummary, Row};

use super::fields;

/// As NumPy has it.
const NO_TIME: i64 = i64::MIN;
/// As pandas has it.
const NO_CODE: i32 = -1;

pub enum Cells {
    /// Milliseconds since 1970.
    Times(Vec<i64>),
    Numbers(Vec<f64>),
    /// Each row's place among the distinct texts.
    Texts(Vec<i32>, Vec<String>),
}

#[derive(Default)]
struct Texts {
    codes: Vec<i32>,
    distinct: Vec<String>,
    known: HashMap<String, i32>,
}

impl Texts {
    fn push(&mut self, text: &str) {
        if text.is_empty() {
            return self.codes.push(NO_CODE);
        }
        let is_it = |code: &i32| *code != NO_CODE && self.distinct[*code as usize] == text;
        let code = self.codes.last().copied().filter(is_it).or_else(|| self.known.get(text).copied());
        self.codes.push(code.unwrap_or_else(|| {
            self.known.insert(text.into(), self.distinct.len() as i32);
            self.distinct.push(text.into());
            self.distinct.len() as i32 - 1
        }));
    }
}

/// In the order of the chosen columns of numbers, and of those of text.
#[derive(Default)]
struct Gathered {
    times: Vec<i64>,
    numbers: Vec<Vec<f64>>,
    texts: Vec<Texts>,
}

impl Gathered {
    fn add(&mut self, row: &Row, of_numbers: &[Column], of_text: &[Field]) {
        if self.times.is_empty() {
            self.numbers.resize_with(of_numbers.len(), Vec::new);
            self.texts.resize_with(of_text.len(), Texts::default);
        }
        for (&column, numbers) in of_numbers.iter().zip(&mut self.numbers) {
            let Some(value) = row.get(column) else { continue };
            // A column takes no memory up to its first value.
            if numbers.len() < self.times.len() {
                numbers.resize(self.times.len(), f64::NAN);
            }
            numbers.push(value);
        }
        for (&field, texts) in of_text.iter().zip(&mut self.texts) {
            texts.push(text_of(row, field));
        }
        self.times.push(row.time.map_or(NO_TIME, |time| time.millis()));
    }
}

fn chosen(names: &[String]) -> Result<Vec<Field>> {
    if let Some(unknown) = names.iter().find(|name| fields().iter().all(|field| field.name() != *name)) {
        bail!(
            "the log has no column {unknown:?}; it has {}",
            fields().iter().map(|field| field.name()).collect::<Vec<_>>().join(", ")
        );
    }
    Ok(fields()
        .into_iter()
        .filter(|field| names.is_empty() || names.iter().any(|name| name == field.name()))
        .collect())
}

/// With no names, all columns but those of numbers that no row fills.
pub fn read(logs: &Logs, names: &[String]) -> Result<(Vec<(&'static str, Cells)>, ReadSummary)> {
    let fields = chosen(names)?;
    let column_of = |field: &Field| if let Field::Number(column) = field { Some(*column) } else { None };
    let of_numbers: Vec<Column> = fields.iter().filter_map(column_of).collect();
    let is_text = |field: &Field| !matches!(field, Field::Time | Field::Number(_));
    let of_text: Vec<Field> = fields.iter().copied().filter(is_text).collect();
    let query = Query { needs: &[], wants: &of_numbers, keep_repeats: false };
    let (Gathered { mut times, numbers, texts }, read) =
        logs.fold_ahead(&query, |all: &mut Gathered, row| all.add(row, &of_numbers, &of_text))?;
    ensure!(read.rows > 0, "the logs hold no rows");
    let rows = times.len();
    let mut numbers = numbers.into_iter();
    let mut texts = texts.into_iter();
    let column = |field: Field| {
        let cells = match field {
            Field::Time => Cells::Times(std::mem::take(&mut times)),
            Field::Number(_) => {
                let mut numbers =
                    numbers.next().filter(|numbers| !numbers.is_empty() || !names.is_empty())?;
                numbers.resize(rows, f64::NAN);
                Cells::Numbers(numbers)
            }
            _ => texts.next().map(|texts| Cells::Texts(texts.codes, texts.distinct))?,
        };
        Some((field.name(), cells))
    };
    Ok((fields.into_iter().filter_map(column).collect(), read))
}
