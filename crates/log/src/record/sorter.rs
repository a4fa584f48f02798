//! Sorting rows, or lines of output, in bounded memory. What does not fit goes to temporary files.

use std::borrow::Cow;
use std::convert::Infallible;

use super::row::Origin;
use super::survey::order_of;
use super::{Column, HeadingSource, ReadError, Row, TimeSource};
use crate::units::time::Utc;

const MEMORY_BYTES: usize = 32 << 20;
const FILES_AT_ONCE: usize = 200;
const NO_TIME: i64 = i64::MIN;

/// Each key ends in the row's index, so no two are equal.
struct KeepFirst;

impl grenad::MergeFunction for KeepFirst {
    type Error = Infallible;

    fn merge<'a>(&self, _: &[u8], values: &[Cow<'a, [u8]>]) -> Result<Cow<'a, [u8]>, Infallible> {
        Ok(values[0].clone())
    }
}

fn failed(error: impl std::fmt::Display) -> ReadError {
    ReadError::new("sorting the rows", format!("{error}; set TMPDIR to a disk with room"))
}

pub struct Sorter {
    entries: grenad::Sorter<KeepFirst>,
    key: Vec<u8>,
    value: Vec<u8>,
}

impl Default for Sorter {
    fn default() -> Self {
        let mut builder = grenad::Sorter::builder(KeepFirst);
        builder
            .dump_threshold(MEMORY_BYTES)
            .max_nb_chunks(FILES_AT_ONCE)
            .sort_algorithm(grenad::SortAlgorithm::Unstable);
        Self { entries: builder.build(), key: Vec::new(), value: Vec::new() }
    }
}

impl Sorter {
    pub fn push_line(&mut self, index: u64, line: &str) -> Result<(), ReadError> {
        self.entries.insert(index.to_be_bytes(), line).map_err(failed)
    }

    /// Rows come back by vehicle and time; those without a time last, by run and uptime.
    pub fn push_row(&mut self, row: &Row) -> Result<(), ReadError> {
        let Self { key, value, .. } = self;
        key.clear();
        key.extend(row.vehicle.bytes().chain([0, u8::from(row.time.is_none())]));
        key.extend(row.time.map_or(row.run.as_bytes(), |_| &[]).iter().chain(&[0]));
        key.extend((order_of(row).unwrap_or(0) as u64 ^ 1 << 63).to_be_bytes());
        key.extend((row.get(Column::Seq).unwrap_or(0.0) as u32).to_be_bytes());
        key.extend(row.index.to_be_bytes());
        value.clear();
        pack(row, value);
        self.entries.insert(key, value).map_err(failed)
    }

    pub fn each_value<E: From<ReadError>>(
        self,
        mut take: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut entries = self.entries.into_stream_merger_iter().map_err(failed)?;
        while let Some((_, value)) = entries.next().map_err(failed)? {
            take(value)?;
        }
        Ok(())
    }

    pub fn each_row<E: From<ReadError>>(
        self,
        mut take: impl FnMut(&mut Row) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut row = Row::default();
        self.each_value(|value| {
            unpack(value, &mut row).ok_or_else(|| failed("a temporary file has changed"))?;
            take(&mut row)
        })
    }
}

fn pack(row: &Row, out: &mut Vec<u8>) {
    out.extend(
        row.time.map_or(NO_TIME, Utc::millis).to_le_bytes().into_iter().chain(row.index.to_le_bytes()),
    );
    out.extend([
        row.time_source.map_or(u8::MAX, |source| source as u8),
        row.heading_source.map_or(u8::MAX, |source| source as u8),
        row.origin as u8,
    ]);
    for text in [&row.vehicle, &row.run, &row.model, &row.flags] {
        out.extend((text.len() as u32).to_le_bytes());
        out.extend(text.as_bytes());
    }
    for (column, number) in row.numbers.iter().enumerate().filter(|(_, number)| !number.is_nan()) {
        out.push(column as u8);
        out.extend(number.to_le_bytes());
    }
}

fn unpack(mut bytes: &[u8], row: &mut Row) -> Option<()> {
    fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
        bytes.split_off(..N)?.try_into().ok()
    }
    row.clear();
    row.time =
        Some(i64::from_le_bytes(take(&mut bytes)?)).filter(|&millis| millis != NO_TIME).map(Utc::from_millis);
    row.index = u64::from_le_bytes(take(&mut bytes)?);
    let [time_source, heading_source, origin] = take(&mut bytes)?.map(usize::from);
    (row.time_source, row.heading_source) =
        (TimeSource::ALL.get(time_source).copied(), HeadingSource::ALL.get(heading_source).copied());
    row.origin = *[Origin::AsLogged, Origin::Saved, Origin::Unchecked, Origin::WithoutHeading].get(origin)?;
    for text in [&mut row.vehicle, &mut row.run, &mut row.model, &mut row.flags] {
        let len = u32::from_le_bytes(take(&mut bytes)?) as usize;
        text.push_str(str::from_utf8(bytes.split_off(..len)?).ok()?);
    }
    while let Some([column]) = take(&mut bytes) {
        *row.numbers.get_mut(usize::from(column))? = f64::from_le_bytes(take(&mut bytes)?);
    }
    Some(())
}
