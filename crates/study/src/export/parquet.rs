//! Typed Parquet in folders named `vehicle=NAME/date=DAY`, as DuckDB and Spark expect.
//! A day of a vehicle that is exported again is replaced; the other folders stay.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use parquet::basic::Compression;
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::parser::parse_message_type;
use tempfile::TempDir;
use vipv_log::record::write::text_of;
use vipv_log::record::{Column, Field, Row};

use super::{Sink, fields};

/// Across all partitions; a row takes about 500 bytes.
const BUFFERED_ROWS: usize = 50_000;
const OPEN_FILES: usize = 64;
/// The folder name that stands for a missing value.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

#[derive(Default)]
struct Partition {
    rows: Vec<Row>,
    writer: Option<SerializedFileWriter<File>>,
    files: Vec<PathBuf>,
}

pub struct Dataset {
    top: PathBuf,
    /// The files wait here, so that a failed export changes nothing.
    drafts: TempDir,
    partitions: BTreeMap<PathBuf, Partition>,
    buffered: usize,
    files_begun: usize,
}

fn is_whole(column: Column) -> bool {
    matches!(column, Column::Boot | Column::Seq | Column::Satellites)
}

/// The vehicle is in the folder's name, and Spark refuses to have it twice.
fn columns() -> impl Iterator<Item = Field> {
    fields().into_iter().filter(|&field| field != Field::Vehicle)
}

fn new_writer(file: File) -> Result<SerializedFileWriter<File>> {
    let declared = |field: Field| match field {
        Field::Time => "optional int64 time_utc (TIMESTAMP(MILLIS,true));".into(),
        Field::Number(column) => {
            format!("optional {} {};", if is_whole(column) { "int64" } else { "double" }, column.name())
        }
        text => format!("optional binary {} (STRING);", text.name()),
    };
    let schema =
        parse_message_type(&format!("message log {{ {} }}", columns().map(declared).collect::<String>()))?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    Ok(SerializedFileWriter::new(file, Arc::new(schema), Arc::new(properties))?)
}

fn write_column<T: DataType>(
    mut column: SerializedColumnWriter,
    rows: &[Row],
    cell: impl Fn(&Row) -> Option<T::T>,
) -> Result<()> {
    let cells: Vec<_> = rows.iter().map(cell).collect();
    let is_present: Vec<i16> = cells.iter().map(|cell| cell.is_some().into()).collect();
    column.typed::<T>().write_batch(
        &cells.into_iter().flatten().collect::<Vec<_>>(),
        Some(&is_present),
        None,
    )?;
    Ok(column.close()?)
}

fn write_group(writer: &mut SerializedFileWriter<File>, rows: &[Row]) -> Result<()> {
    let mut group = writer.next_row_group()?;
    for field in columns() {
        let out = group.next_column()?.context("the schema lacks a column")?;
        match field {
            Field::Time => write_column::<Int64Type>(out, rows, |row| row.time.map(|time| time.millis())),
            Field::Number(column) if is_whole(column) => {
                write_column::<Int64Type>(out, rows, |row| row.get(column).map(|value| value.round() as i64))
            }
            Field::Number(column) => write_column::<DoubleType>(out, rows, |row| row.get(column)),
            text => write_column::<ByteArrayType>(out, rows, |row| {
                Some(text_of(row, text)).filter(|text| !text.is_empty()).map(ByteArray::from)
            }),
        }?;
    }
    Ok(group.close().map(drop)?)
}

/// Percent-encoded, so that no name can leave its folder.
fn folder_name(vehicle: &str) -> String {
    let encoded = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"-_".contains(&byte) {
            char::from(byte).into()
        } else {
            format!("%{byte:02X}")
        }
    };
    format!(
        "vehicle={}",
        if vehicle.is_empty() { NULL.into() } else { vehicle.bytes().map(encoded).collect::<String>() }
    )
}

impl Dataset {
    pub fn new(top: &Path) -> Result<Self> {
        ensure!(top != "-", "Parquet is a folder of files; give --out a folder");
        let make = || tempfile::Builder::new().prefix(".vipv-").tempdir_in(top);
        let drafts = fs::create_dir_all(top).and_then(|()| vipv_log::text::drafts::make(make));
        let drafts = drafts.with_context(|| format!("cannot write to the folder {}", top.display()))?;
        Ok(Self { top: top.into(), drafts, partitions: BTreeMap::new(), buffered: 0, files_begun: 0 })
    }

    /// Writes the buffered rows, and closes the files that got none.
    fn drain(&mut self) -> Result<()> {
        self.write_partitions().with_context(|| format!("cannot write to {}", self.top.display()))
    }

    fn write_partitions(&mut self) -> Result<()> {
        let mut open = 0;
        for partition in self.partitions.values_mut() {
            let rows = std::mem::take(&mut partition.rows);
            if !rows.is_empty() && partition.writer.is_none() {
                self.files_begun += 1;
                let draft = self.drafts.path().join(self.files_begun.to_string());
                partition.writer = Some(new_writer(File::create(&draft)?)?);
                partition.files.push(draft);
            }
            if let Some(writer) = partition.writer.as_mut().filter(|_| !rows.is_empty()) {
                write_group(writer, &rows)?;
                open += 1;
            }
            partition
                .writer
                .take_if(|_| rows.is_empty() || open > OPEN_FILES)
                .map(SerializedFileWriter::close)
                .transpose()?;
        }
        self.buffered = 0;
        Ok(())
    }
}

impl Sink for Dataset {
    fn push(&mut self, row: &Row) -> Result<bool> {
        let date = row.time.map_or(NULL.into(), |time| time.date().to_string());
        self.partitions
            .entry(Path::new(&folder_name(&row.vehicle)).join(format!("date={date}")))
            .or_default()
            .rows
            .push(row.clone());
        self.buffered += 1;
        if self.buffered >= BUFFERED_ROWS {
            self.drain()?;
        }
        Ok(true)
    }

    fn finish(&mut self) -> Result<()> {
        // The second time, no file gets rows, so all are closed.
        self.drain().and_then(|()| self.drain())?;
        for (folder, partition) in &self.partitions {
            let folder = self.top.join(folder);
            let part = |index: usize| folder.join(format!("part-{index}.parquet"));
            let moved = fs::create_dir_all(&folder).and_then(|()| {
                partition
                    .files
                    .iter()
                    .enumerate()
                    .try_for_each(|(index, draft)| fs::rename(draft, part(index)))
            });
            moved.with_context(|| format!("cannot write to {}", folder.display()))?;
            (partition.files.len()..)
                .map(part)
                .take_while(|stale| stale.exists())
                .try_for_each(fs::remove_file)?;
        }
        Ok(())
    }
}
