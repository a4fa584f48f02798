//! The log: its row and columns, and reading it back however it was saved since.
//!
//! ```
//! use vipv_logger::record::{Column, Logs};
//!
//! let folder = tempfile::tempdir()?;
//! std::fs::write(folder.path().join("day.csv"), "Time UTC;Roof_Wm2\r\n21.08.2026 12:00:00;812,5\r\n")?;
//!
//! let mut roof = Vec::new();
//! let summary = Logs::find(&[folder.path()])?.read(&[Column::Roof], |row| roof.push(row.get(Column::Roof)))?;
//! assert_eq!((roof, summary.skipped), (vec![Some(812.5)], 0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub(crate) mod advice;
pub(crate) mod cells;
mod column;
mod cross_check;
mod error;
mod file;
pub(crate) mod flag;
mod foreign;
mod header;
pub(crate) mod light_check;
mod logs;
mod map;
mod rhythm;
mod row;
mod sample;
mod seen;
mod sequence;
mod side;
mod sorter;
mod source;
mod summary;
mod survey;
pub(crate) mod text;
pub(crate) mod time_text;
mod unit;
pub(crate) mod write;

#[cfg(test)]
mod order_tests;
#[cfg(test)]
mod tests;

pub use column::Column;
pub use error::ReadError;
pub use logs::Logs;
pub use row::Row;
pub use side::Side;
pub use summary::ReadSummary;

pub(crate) use column::{Field, LAYOUT};
pub(crate) use logs::Query;
pub(crate) use map::ColumnMap;
pub(crate) use row::{HeadingSource, TimeSource};
pub(crate) use side::Surface;
pub(crate) use source::is_weather;
