//! One file of rows, and finding such files.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use walkdir::WalkDir;

use super::file::LogFile;
use super::text::{Line, Lines};
use super::{ColumnMap, Query, ReadError, ReadSummary, write};

#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub path: PathBuf,
    /// Found in a folder, where other people's CSV files may lie too.
    pub found: bool,
    /// Why a file that was found is left out.
    pub fault: Option<ReadError>,
}

impl Source {
    fn file_name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
    }

    pub fn is_named(&self, name: &str) -> bool {
        self.file_name() == name
    }

    pub fn is_made_by_a_report(&self) -> bool {
        self.is_named("fleet.csv") || self.is_named("corrections-proposed.csv")
    }

    pub fn is_csv_of_rows(&self) -> bool {
        self.file_name().contains(".csv") && !self.is_of_another_kind()
    }

    /// It begins with the logger's own header.
    pub fn is_as_logged(&self) -> bool {
        let mut line = Line::default();
        File::open(&self.path).and_then(Lines::new).and_then(|mut lines| lines.next(&mut line)).is_ok()
            && write::is_header(&line.bytes)
    }

    /// These tables belong on a stick, so it is no news that they are not logs.
    fn is_of_another_kind(&self) -> bool {
        let name = self.file_name();
        is_weather(&name) || name.starts_with("corrections") || name.starts_with("fleet")
    }

    /// Hands the open file to `read`, unless it was found in a folder and is no log.
    pub fn with_file<E: From<ReadError>>(
        &self,
        query: &Query,
        map: Option<&ColumnMap>,
        summary: &mut ReadSummary,
        read: impl FnOnce(&mut LogFile, &mut ReadSummary) -> Result<(), E>,
    ) -> Result<(), E> {
        if let Some(fault) = &self.fault {
            summary.note(fault.clone());
            return Ok(());
        }
        let open = || File::open(&self.path).map(|file| Box::new(file) as Box<dyn Read>);
        match LogFile::open(&self.name, &open, query, map)? {
            Ok(mut file) => return read(&mut file, summary),
            Err(_) if self.found && self.is_of_another_kind() => {}
            Err(no_log) if self.found => summary.note(no_log),
            Err(no_log) => return Err(no_log.into()),
        }
        Ok(())
    }
}

/// By these names the logger knows a weather file on its stick.
pub fn is_weather(name: &str) -> bool {
    let name = name.to_lowercase();
    !name.starts_with('.')
        && (name.starts_with("weather") || name.starts_with("tmy") || name.ends_with(".epw"))
}

/// Reads a named pipe, or standard input, to its end. An overlong line ends it early.
pub fn copy_of_pipe(path: Option<&Path>) -> io::Result<NamedTempFile> {
    let source: Box<dyn Read> =
        if let Some(path) = path { Box::new(File::open(path)?) } else { Box::new(io::stdin()) };
    let (mut source, mut copy, mut block) = (source, crate::text::drafts::file()?, Vec::new());
    let block_len = 2 * super::text::LINE_LIMIT;
    while source.by_ref().take(block_len as u64).read_to_end(&mut block)? > 0 {
        if block.len() == block_len && memchr::memchr2(b'\n', b'\r', &block).is_none() {
            return Err(super::text::invalid("a line is longer than the limit of 1 MiB"));
        }
        io::Write::write_all(&mut copy, &block)?;
        block.clear();
    }
    Ok(copy)
}

/// The logs under a folder, in order of their file names.
pub fn search(folder: &Path, endings: &[&str]) -> Result<Vec<Source>, ReadError> {
    let is_litter = |name: &str| name.starts_with(['.', '$']) || name == "lost+found";
    let walk = WalkDir::new(folder).sort_by_file_name().into_iter();
    let mut sources = Vec::new();
    for entry in
        walk.filter_entry(|entry| entry.depth() == 0 || !is_litter(&entry.file_name().to_string_lossy()))
    {
        let path = entry.map_err(|error| ReadError::new(folder.display(), error))?.into_path();
        let name = path.display().to_string();
        if endings.iter().any(|ending| name.to_lowercase().ends_with(ending)) && path.is_file() {
            sources.push(Source { name, path, found: true, fault: None });
        }
    }
    if sources.is_empty() {
        return Err(ReadError::new(
            folder.display(),
            format!("this folder holds no {} file", endings.join(" or ")),
        ));
    }
    sources.sort_by(|a, b| a.path.file_name().cmp(&b.path.file_name()));
    Ok(sources)
}
