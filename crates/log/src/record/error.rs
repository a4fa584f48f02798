//! Why a file could not be read, and where in it.

use std::fmt;

/// A file that cannot be read, or cannot be read without guessing.
#[derive(Clone, Debug, thiserror::Error)]
pub struct ReadError {
    file: String,
    line: Option<u64>,
    column: Option<&'static str>,
    cause: String,
}

impl ReadError {
    #[doc(hidden)]
    pub fn new(file: impl fmt::Display, cause: impl fmt::Display) -> Self {
        Self { file: file.to_string(), line: None, column: None, cause: cause.to_string() }
    }

    #[doc(hidden)]
    pub fn on_line(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    #[doc(hidden)]
    pub fn in_column(self, column: &'static str) -> Self {
        Self { column: Some(column), ..self }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file)?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        if let Some(column) = self.column {
            write!(f, ", column {column}")?;
        }
        write!(f, ": {}", self.cause)
    }
}
