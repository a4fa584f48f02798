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

pub use vipv_log::record::{Column, Logs, ReadError, ReadSummary, Row, Side};
