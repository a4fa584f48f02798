//! Logs in other tools' formats, within a range of time and averaged to a coarser step.

mod average;
pub mod columns;
mod description;
mod maps;
#[cfg(feature = "parquet")]
mod parquet;
mod provenance;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use vipv_log::record::write::CsvStyle;
use vipv_log::record::{Column, Field, LAYOUT, Logs, Query, ReadSummary, Row, Sorter};
use vipv_log::text::output;
use vipv_log::units::time::Period;

use self::average::Averager;
use self::provenance::Provenance;
use crate::privacy::Privacy;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Format {
    Parquet,
    Gpx,
    Geojson,
    Csv,
}

#[derive(Clone, Copy, Default)]
pub struct Selection<'a> {
    pub period: Period,
    pub step_s: Option<f64>,
    pub private: Option<&'a Privacy>,
}

trait Sink {
    /// Returns whether the format had a place for the row.
    fn push(&mut self, row: &Row) -> Result<bool>;

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

/// Every column but the checksum, which vouches only for rows as the logger wrote them.
fn fields() -> Vec<Field> {
    LAYOUT.iter().copied().filter(|&field| field != Field::Check).collect()
}

struct Csv<'a> {
    out: &'a mut dyn Write,
    fields: Vec<Field>,
    line: String,
}

impl Sink for Csv<'_> {
    fn push(&mut self, row: &Row) -> Result<bool> {
        self.line.clear();
        CsvStyle::Comma.push_line(&mut self.line, row, &self.fields);
        Ok(self.out.write_all(self.line.as_bytes()).map(|()| true)?)
    }
}

pub struct Exported {
    pub rows: u64,
    /// Those of them with a position.
    pub placed: u64,
    pub read: ReadSummary,
    /// Its file, and how many runs had no description.
    pub provenance: Option<(PathBuf, usize)>,
}

/// For a file that goes with the export; `None` for a pipe or a device. Readers of Parquet skip a name that begins with an underscore.
fn beside(format: Format, export: &Path, ending: &str) -> Option<PathBuf> {
    if format == Format::Parquet {
        return Some(export.join(format!("_{ending}")));
    }
    (export != "-" && (export.is_file() || !export.exists()) && !export.starts_with("/dev"))
        .then(|| export.with_added_extension(ending))
}

/// Whoever publishes a private export would publish what lies with it.
fn refuse_to_mix(format: Format, export: &Path, is_private: bool) -> Result<()> {
    let has_provenance = beside(format, export, provenance::ENDING).is_some_and(|path| path.exists());
    let is_folder = format == Format::Parquet;
    let holds_private =
        beside(format, export, description::ENDING).is_some_and(|path| description::says_private(&path));
    let holds_rows = is_folder && export.read_dir().is_ok_and(|mut entries| entries.next().is_some());
    let holds_other = has_provenance || (holds_rows && !holds_private);
    ensure!(
        !(is_private && holds_other),
        "{} has files in or beside it that are not private; give --out a new name",
        export.display()
    );
    ensure!(
        is_private || !holds_private,
        "{} is a private export; give --private, or --out a new name",
        export.display()
    );
    Ok(())
}

/// The provenance goes beside the export, unless it is given a path. A private export has none, since that names cars and sensors.
pub fn export(
    logs: &Logs,
    format: Format,
    selection: Selection,
    path: &Path,
    provenance_path: Option<&Path>,
) -> Result<Exported> {
    let is_private = selection.private.is_some();
    refuse_to_mix(format, path, is_private)?;
    let mut provenance = Provenance::new(logs);
    let exported = write_rows(format, path, &mut |sink| pour(logs, selection, sink, &mut provenance))?;
    if let Some((path, text)) =
        beside(format, path, description::ENDING).zip(description::of(format, path, is_private))
    {
        output::write(&path, text.as_bytes())?;
    }
    let provenance_path =
        provenance_path.map(PathBuf::from).or_else(|| beside(format, path, provenance::ENDING));
    let written = provenance_path.filter(|_| !is_private).map(|path| {
        provenance
            .write(&exported.read, &path, format == Format::Parquet)
            .map(|undescribed| (path, undescribed))
    });
    Ok(Exported { provenance: written.transpose()?, ..exported })
}

type Poured = Result<Exported>;

fn write_rows(format: Format, path: &Path, pour_into: &mut dyn FnMut(&mut dyn Sink) -> Poured) -> Poured {
    match format {
        Format::Csv => output::write_with(path, |out| {
            out.write_all(CsvStyle::Comma.header(&fields()).as_bytes())?;
            pour_into(&mut Csv { out, fields: fields(), line: String::new() })
        }),
        Format::Gpx => output::write_with(path, |out| pour_into(&mut maps::Gpx::new(out)?)),
        Format::Geojson => output::write_with(path, |out| pour_into(&mut maps::GeoJson::new(out)?)),
        #[cfg(feature = "parquet")]
        Format::Parquet => pour_into(&mut parquet::Dataset::new(path)?),
        #[cfg(not(feature = "parquet"))]
        Format::Parquet => anyhow::bail!(
            "this build has no Parquet; export on a computer, where `cargo install` includes it"
        ),
    }
}

fn pour(
    logs: &Logs,
    Selection { period, step_s, private }: Selection,
    sink: &mut dyn Sink,
    provenance: &mut Provenance,
) -> Poured {
    let mut averager = step_s.map(Averager::new);
    let mut written = 0;
    let mut placed = 0;
    let mut to_sink = |row: &Row| {
        let is_taken = sink.push(row)?;
        written += u64::from(is_taken);
        placed += u64::from(is_taken && row.position().is_some());
        anyhow::Ok(())
    };
    // In the order of their names or files, the vehicles' pseudonyms could be told.
    let mut sorter = private.map(|_| Sorter::default());
    let mut write = |row: &Row| match &mut sorter {
        Some(sorter) => Ok(sorter.push_row(row)?),
        None => to_sink(row),
    };
    // The mean of two places outside a zone may lie in it.
    let hidden = |mut mean: Row| {
        private.iter().for_each(|private| private.hide_place(&mut mean));
        mean
    };
    let mut private_row = Row::default();
    let read = logs.scan_ahead(&Query { needs: &[], wants: Column::ALL, keep_repeats: false }, |row| {
        if !period.holds(row.time) {
            return Ok(());
        }
        let mut row = row;
        if let Some(private) = private {
            private_row.clone_from(row);
            private.hide_names(&mut private_row);
            private.hide_place(&mut private_row);
            row = &private_row;
        } else {
            provenance.add(row);
        }
        match &mut averager {
            Some(averager) => averager.push(row).map(hidden).iter().try_for_each(&mut write),
            None => write(row),
        }
    })?;
    averager.into_iter().flat_map(Averager::rest).try_for_each(|row| write(&hidden(row)))?;
    sorter.map(|sorter| sorter.each_row(|row| to_sink(row))).transpose()?;
    ensure!(read.rows > 0, "the logs hold no rows");
    ensure!(
        written > 0,
        "nothing to export among {} rows: none lies in the range of time, or has the position that a map needs{}",
        read.rows,
        if private.is_some() { " far enough from every stop" } else { "" }
    );
    sink.finish().map(|()| Exported { rows: written, placed, read, provenance: None })
}
