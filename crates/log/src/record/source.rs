//! One file of rows, and finding such files.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use walkdir::WalkDir;

use super::file::LogFile;
use super::text::{Line, Lines};
use super::{ColumnMap, Query, ReadError, ReadSummary, write};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Asked for by name, so it must be a log.
    Named,
    /// In a folder, where other people's CSV files may lie too. The kinds below are found there as well.
    Found,
    /// Named as weather or corrections are. These belong on a stick, so it is no news that they are not logs.
    StickTable,
    /// One of those that `report` writes.
    ReportTable,
    /// Made from logs, with enough of their columns to pass for one.
    DerivedTable,
    /// Beside logs that it may repeat.
    PrivateExport,
}

impl Kind {
    /// Results are made anew, as the fleet's table each week, and may lie among the logs.
    pub fn is_result(self) -> bool {
        matches!(self, Self::ReportTable | Self::DerivedTable | Self::PrivateExport)
    }

    fn cause_to_leave_out(self) -> Option<&'static str> {
        match self {
            Self::DerivedTable => Some("this is a result of vipv and no log, so it is left out"),
            Self::PrivateExport => Some(
                "this private export is left out, since it may repeat the logs beside it; to read it, name it",
            ),
            _ => None,
        }
    }
}

#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub path: PathBuf,
    pub kind: Kind,
    /// Why a file that was found cannot be read.
    pub fault: Option<ReadError>,
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Source {
    pub fn named(name: String, path: &Path) -> Self {
        Self { name, path: path.into(), kind: Kind::Named, fault: None }
    }

    pub fn found(path: PathBuf) -> Self {
        let kind = match file_name(&path).as_str() {
            "fleet.csv" | "corrections-proposed.csv" => Kind::ReportTable,
            name if is_weather(name) || name.starts_with("corrections") || name.starts_with("fleet") => {
                Kind::StickTable
            }
            _ => Kind::Found,
        };
        Self { name: path.display().to_string(), path, kind, fault: None }
    }

    pub fn is_found_as(&self, name: &str) -> bool {
        self.kind != Kind::Named && file_name(&self.path) == name
    }

    pub fn is_table_of_rows(&self) -> bool {
        self.kind == Kind::Named || (self.kind == Kind::Found && file_name(&self.path).contains(".csv"))
    }

    /// As far as the file can be read.
    pub fn lines(&self) -> impl Iterator<Item = Vec<u8>> {
        let mut lines = File::open(&self.path).and_then(Lines::new).ok();
        std::iter::from_fn(move || {
            let mut line = Line::default();
            lines.as_mut()?.next(&mut line).ok()?.then_some(line.bytes)
        })
    }

    /// It begins with the logger's own header.
    pub fn is_as_logged(&self) -> bool {
        self.lines().next().is_some_and(|line| write::is_header(&line))
    }

    /// Hands the open file to `read`, unless it was found in a folder and is no log.
    pub fn with_file<E: From<ReadError>>(
        &self,
        query: &Query,
        map: Option<&ColumnMap>,
        summary: &mut ReadSummary,
        read: impl FnOnce(&mut LogFile, &mut ReadSummary) -> Result<(), E>,
    ) -> Result<(), E> {
        let left_out = self.kind.cause_to_leave_out().map(|cause| ReadError::new(&self.name, cause));
        if let Some(fault) = left_out.or_else(|| self.fault.clone()) {
            summary.note(fault);
            return Ok(());
        }
        let open = || File::open(&self.path).map(|file| Box::new(file) as Box<dyn Read>);
        match LogFile::open(&self.name, &open, query, map)? {
            Ok(mut file) => return read(&mut file, summary),
            Err(no_log) if self.kind == Kind::Named => return Err(no_log.into()),
            Err(no_log) if self.kind == Kind::Found => summary.note(no_log),
            Err(_) => {}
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
        let name = file_name(&path);
        if endings.iter().any(|ending| name.ends_with(ending)) && path.is_file() {
            sources.push(Source::found(path));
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
