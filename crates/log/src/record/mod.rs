//! The log: its row and columns, and reading it back however it was saved since.

pub mod advice;
pub mod cells;
mod column;
pub mod corrections;
mod cross_check;
pub mod derived;
mod error;
mod file;
pub mod flag;
mod foreign;
mod header;
pub mod light_check;
mod logs;
pub mod long_table;
mod map;
pub mod places;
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
mod temperature_check;
pub mod text;
pub mod time_text;
pub mod unit;
pub mod write;
pub mod zone;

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

pub use column::{Field, LAYOUT};
pub use logs::Query;
pub use map::ColumnMap;
pub use row::{HeadingSource, TimeSource};
pub use side::Surface;
pub use sorter::Sorter;
pub use source::is_weather;
pub use survey::Contents;
pub use temperature_check::HOTTEST_MEAN_C;
