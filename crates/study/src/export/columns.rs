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
    fn code_of(&mut self, text: &str) -> i32 {
        let is_it = |code: &i32| self.distinct[*code as usize] == text;
        let code = self.codes.last().copied().filter(is_it).or_else(|| self.known.get(text).copied());
        code.unwrap_or_else(|| {
            self.known.insert(text.into(), self.distinct.len() as i32);
            self.distinct.push(text.into());
            self.distinct.len() as i32 - 1
        })
    }
}

/// A column takes no time or memory for its empty cells until a value follows them.
#[inline]
fn put<T: Copy>(column: &mut Vec<T>, at: usize, value: T, empty: T) {
    if column.len() < at {
        column.resize(at, empty);
    }
    column.push(value);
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
        let at = self.times.len();
        if at == 0 {
            self.numbers.resize_with(of_numbers.len(), Vec::new);
            self.texts.resize_with(of_text.len(), Texts::default);
        }
        for (&column, numbers) in of_numbers.iter().zip(&mut self.numbers) {
            if let Some(value) = row.get(column) {
                put(numbers, at, value, f64::NAN);
            }
        }
        for (&field, texts) in of_text.iter().zip(&mut self.texts) {
            let text = text_of(row, field);
            if !text.is_empty() {
                let code = texts.code_of(text);
                put(&mut texts.codes, at, code, NO_CODE);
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
            _ => {
                let Texts { mut codes, distinct, .. } = texts.next()?;
                codes.resize(rows, NO_CODE);
                Cells::Texts(codes, distinct)
            }
        };
        Some((field.name(), cells))
    };
    Ok((fields.into_iter().filter_map(column).collect(), read))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn empty_cells_keep_their_rows_before_between_and_after_values() {
        let cells = [",", "5,a", ",", "7,b", "8,a", ","];
        let rows =
            cells.iter().zip(0..).map(|(cells, second)| format!("2026-06-01T12:00:0{second}Z,{cells},\n"));
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), format!("time_utc,roof_wm2,model,flags\n{}", String::from_iter(rows)))
            .unwrap();
        let names = ["roof_wm2", "model", "flags"].map(String::from);
        let (columns, _) = read(&Logs::find(&[file.path()]).unwrap(), &names).unwrap();
        let [(_, Cells::Numbers(roof)), (_, Cells::Texts(models, distinct)), (_, Cells::Texts(flags, _))] =
            &columns[..]
        else {
            panic!("other columns were read")
        };
        assert_eq!(format!("{roof:?}"), "[NaN, 5.0, NaN, 7.0, 8.0, NaN]");
        assert_eq!(*models, [NO_CODE, 0, NO_CODE, 1, 0, NO_CODE]);
        assert_eq!(*distinct, ["a", "b"]);
        assert_eq!(*flags, [NO_CODE; 6]);
    }
}
