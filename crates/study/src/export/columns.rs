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
        let last = self
            .codes
            .last()
            .copied()
            .filter(|&code| code != NO_CODE && self.distinct[code as usize] == text);
        let code =
            if text.is_empty() { Some(NO_CODE) } else { last.or_else(|| self.known.get(text).copied()) };
        self.codes.push(code.unwrap_or_else(|| {
            self.known.insert(text.into(), self.distinct.len() as i32);
            self.distinct.push(text.into());
            self.distinct.len() as i32 - 1
        }));
    }
}

/// By the place among the chosen fields.
#[derive(Default)]
struct Gathered {
    times: Vec<i64>,
    numbers: Vec<Vec<f64>>,
    texts: Vec<Texts>,
}

impl Gathered {
    fn add(&mut self, row: &Row, fields: &[Field]) {
        self.numbers.resize_with(fields.len(), Vec::new);
        self.texts.resize_with(fields.len(), Texts::default);
        for ((&field, numbers), texts) in fields.iter().zip(&mut self.numbers).zip(&mut self.texts) {
            match field {
                Field::Time => {}
                // A column takes no memory up to its first value.
                Field::Number(column) => row.get(column).into_iter().for_each(|value| {
                    numbers.resize(self.times.len(), f64::NAN);
                    numbers.push(value);
                }),
                text => texts.push(text_of(row, text)),
            }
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
    let wants: Vec<Column> =
        Column::ALL.iter().copied().filter(|&column| fields.contains(&Field::Number(column))).collect();
    let query = Query { needs: &[], wants: &wants, keep_repeats: false };
    let (Gathered { mut times, numbers, texts }, read) =
        logs.fold_ahead(&query, |all: &mut Gathered, row| all.add(row, &fields))?;
    ensure!(read.rows > 0, "the logs hold no rows");
    let rows = times.len();
    let column = |((field, mut numbers), texts): ((Field, Vec<f64>), Texts)| {
        let cells = match field {
            Field::Time => Cells::Times(std::mem::take(&mut times)),
            Field::Number(_) if numbers.is_empty() && names.is_empty() => return None,
            Field::Number(_) => {
                numbers.resize(rows, f64::NAN);
                Cells::Numbers(numbers)
            }
            _ => Cells::Texts(texts.codes, texts.distinct),
        };
        Some((field.name(), cells))
    };
    Ok((fields.into_iter().zip(numbers).zip(texts).filter_map(column).collect(), read))
}
