//! Gathering the files, and saying how they are to be read.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use tempfile::NamedTempFile;

use super::Logs;
use crate::logbook::files::protect_beside;
use crate::record::corrections::{self, Corrections};
use crate::record::source::{Kind, Source, copy_of_pipe, search};
use crate::record::{ColumnMap, Contents, ReadError, derived};
use crate::text::inputs;
use crate::units::time::Period;

impl Logs {
    /// Takes files as they are, `-` for standard input, and folders for every `.csv` and `.csv.gz` in them.
    pub fn find(paths: &[impl AsRef<Path>]) -> Result<Self, ReadError> {
        Self::find_mapped(paths, None)
    }

    fn of(sources: Vec<Source>, piped: Vec<NamedTempFile>, map: Option<ColumnMap>) -> Self {
        Self {
            sources,
            _piped: piped,
            folders: Vec::new(),
            map,
            corrections: Corrections::default(),
            period: Period::default(),
            vehicle: None,
            other_vehicles: Vec::new(),
            remarks: Vec::new(),
            survey: OnceLock::new(),
            run_starts: OnceLock::new(),
        }
    }

    /// With a map, other loggers' files are read too.
    #[doc(hidden)]
    pub fn find_mapped(paths: &[impl AsRef<Path>], map: Option<ColumnMap>) -> Result<Self, ReadError> {
        let endings: &[&str] = if map.is_some() {
            &[".csv", ".csv.gz", ".dat", ".dat.gz", ".tsv", ".txt"]
        } else {
            &[".csv", ".csv.gz"]
        };
        let (mut sources, mut piped) = (Vec::new(), Vec::new());
        for path in paths.iter().map(AsRef::as_ref) {
            inputs::add(path);
            let name = if path == "-" { "standard input".into() } else { path.display().to_string() };
            let failed = |error: io::Error| ReadError::new(&name, error);
            let kind = if path == "-" { None } else { Some(path.metadata().map_err(failed)?.file_type()) };
            if kind.is_some_and(|kind| kind.is_dir()) {
                let mut found = search(path, endings)?;
                derived::recognise(&mut found);
                sources.extend(found);
            } else if paths.len() > 1
                && path.extension().is_some_and(|ending| ending == "json")
                && path.with_extension("csv").is_file()
            {
                // A pattern such as `van-4*` also finds the logs' descriptions.
                continue;
            } else if kind.is_some_and(|kind| kind.is_file()) {
                sources.push(Source::named(name, path));
            } else {
                let copy = copy_of_pipe(kind.map(|_| path)).map_err(failed)?;
                sources.push(Source::named(name, copy.path()));
                piped.push(copy);
            }
        }
        let folders: Vec<_> =
            paths.iter().map(AsRef::as_ref).filter(|path| path.is_dir()).map(PathBuf::from).collect();
        protect_beside(sources.iter().map(|source| source.path.as_path()), &folders);
        for source in &mut sources {
            if !source.kind.is_result() {
                inputs::add(&source.path);
            }
            match map.as_ref().map_or(Ok(None), |map| map.widen(&source.path)) {
                Ok(Some(wide)) => {
                    source.path = wide.path().into();
                    piped.push(wide);
                }
                Err(error) if source.kind == Kind::Named => return Err(ReadError::new(&source.name, error)),
                // The folder's other files may be of any kind.
                Err(error) => source.fault = Some(ReadError::new(&source.name, error)),
                Ok(None) => {}
            }
        }
        let mut logs = Self { folders, ..Self::of(sources, piped, map) };
        logs.check_map()?;
        Ok(logs)
    }

    /// The logger's own files may lie beside those that a map is for, and are read as they are.
    fn check_map(&mut self) -> Result<(), ReadError> {
        let Some(map) = &self.map else { return Ok(()) };
        let tables = self.sources.iter().filter(|source| source.is_table_of_rows());
        let (own, others): (Vec<_>, Vec<_>) = tables.partition(|source| source.is_as_logged());
        let Some(first) = own.first() else { return Ok(()) };
        if others.is_empty() && map.reads_our_columns() {
            let cause =
                "--map is for other loggers' files. To swap or scale a sensor in ours, use --corrections";
            return Err(ReadError::new(&first.name, cause));
        }
        self.remarks.push(format!("files of our own logger, on which --map has no effect: {}", own.len()));
        Ok(())
    }

    /// Every reading of the logs then applies these.
    #[doc(hidden)]
    pub fn corrected_by(mut self, corrections: Option<Corrections>) -> Self {
        let is_table = |source: &&Source| source.is_found_as(corrections::FILE_NAME);
        if let Some(unused) = self.sources.iter().find(is_table).filter(|_| corrections.is_none()) {
            self.remarks.push(format!("{} is not applied; give it with --corrections", unused.name));
        }
        Self { corrections: corrections.unwrap_or_default(), ..self }
    }

    /// Rows outside it are then left out, and counted.
    #[doc(hidden)]
    pub fn within(self, period: Period) -> Self {
        Self { period, ..self }
    }

    /// Leaves out the other vehicles' files and rows.
    #[doc(hidden)]
    pub fn of_vehicle(mut self, name: &str) -> Result<Self, ReadError> {
        let vehicles = self.vehicles()?;
        let in_any_case = || vehicles.iter().find(|known| known.eq_ignore_ascii_case(name));
        let Some(name) = vehicles.iter().find(|known| **known == name).or_else(in_any_case) else {
            let known: Vec<String> = vehicles.iter().map(|known| format!("{known:?}")).collect();
            return Err(ReadError::new(
                "the logs",
                format!("no vehicle is called {name:?}; they have {}", known.join(", ")),
            ));
        };
        let name = (*name).clone();
        let other_vehicles = vehicles.into_iter().filter(|known| **known != name).cloned().collect();
        // A file without rows stays, so that its fault is told.
        let is_kept = |contents: &Contents| contents.vehicles.is_empty() || contents.vehicles.contains(&name);
        let mut kept = self.files()?.map(|(_, contents)| is_kept(contents)).collect::<Vec<_>>().into_iter();
        self.sources.retain(|_| kept.next() == Some(true));
        Ok(Self { vehicle: Some(name), other_vehicles, survey: OnceLock::new(), ..self })
    }

    #[doc(hidden)]
    pub fn corrections(&self) -> &Corrections {
        &self.corrections
    }

    /// Files of the logger's own, of which any may be empty or damaged.
    #[doc(hidden)]
    pub fn of_spool(paths: impl IntoIterator<Item = PathBuf>) -> Self {
        Self::of(paths.into_iter().map(Source::found).collect(), Vec::new(), None)
    }

    /// The name and path of the one file or pipe that was asked for; `None` for a folder.
    #[doc(hidden)]
    pub fn lone_file(&self) -> Option<(&str, &Path)> {
        match &self.sources[..] {
            [Source { name, path, kind: Kind::Named, .. }] => Some((name, path)),
            _ => None,
        }
    }
}
