//! Any mix of files, folders and standard input, read as one stream: each vehicle's rows in order of time.

mod ahead;
mod find;

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};

use rayon::prelude::*;
use tempfile::NamedTempFile;

use self::ahead::{Take, ahead};
use super::corrections::{Applied, Corrections};
use super::sequence::Sequence;
use super::sorter::Sorter;
use super::source::Source;
use super::survey::{Contents, Order, OrderCheck, Survey};
use super::{Column, ColumnMap, Field, ReadError, ReadSummary, Row};
use crate::call;
use crate::units::time::{Period, Utc};

/// Of runs whose early rows are given a time: a start every ten minutes for five years.
const RUN_LIMIT: usize = 250_000;

fn check_for_interruption() -> Result<(), ReadError> {
    call::check().map_err(|error| ReadError::new("logs", error))
}

/// A set of logs, which can be read any number of times.
#[derive(Debug)]
pub struct Logs {
    sources: Vec<Source>,
    /// Standard input is copied here, since reading takes several passes; and so are long tables, once widened.
    _piped: Vec<NamedTempFile>,
    /// Those that were given.
    folders: Vec<PathBuf>,
    map: Option<ColumnMap>,
    corrections: Corrections,
    period: Period,
    /// Only its rows are read.
    vehicle: Option<String>,
    /// Those that this choice leaves out.
    other_vehicles: Vec<String>,
    /// What a user should be told of the files as a whole.
    remarks: Vec<String>,
    survey: OnceLock<Result<Survey, ReadError>>,
    run_starts: OnceLock<HashMap<String, (f64, Utc)>>,
}

/// What a job needs of the logs.
pub struct Query<'a> {
    /// A file without one of these is an error.
    pub needs: &'a [Column],
    /// Read where present.
    pub wants: &'a [Column],
    pub keep_repeats: bool,
}

impl Query<'_> {
    const TIMES: Self = Self { needs: &[], wants: &[], keep_repeats: true };

    pub fn asks_for(&self, field: Field) -> bool {
        match field {
            Field::Number(Column::Seq | Column::Uptime | Column::StandsFor) => true,
            // A position is whole or missing, and shows the unit of the speed.
            Field::Number(Column::Lat | Column::Lon | Column::Speed) if !self.needs.is_empty() => true,
            Field::Number(column) => self.needs.contains(&column) || self.wants.contains(&column),
            text => text != Field::Check,
        }
    }
}

impl Logs {
    /// Hands each row to `visit` once, each vehicle's in order of time, with its time, its text cells and at least these columns.
    pub fn read(&self, columns: &[Column], mut visit: impl FnMut(&Row)) -> Result<ReadSummary, ReadError> {
        self.scan(&Query { needs: columns, wants: &[], keep_repeats: false }, |row| {
            visit(row);
            Ok(())
        })
    }

    #[doc(hidden)]
    pub fn scan<E: From<ReadError>>(
        &self,
        query: &Query,
        mut visit: impl FnMut(&Row) -> Result<(), E>,
    ) -> Result<ReadSummary, E> {
        self.scan_mut(self.survey()?, query, |row| visit(row))
    }

    fn survey(&self) -> Result<&Survey, ReadError> {
        let names: Vec<_> = self.sources.iter().map(|source| source.name.as_str()).collect();
        self.survey.get_or_init(|| Survey::of(self, &names)).as_ref().map_err(ReadError::clone)
    }

    pub(super) fn takes_vehicle(&self, name: &str) -> bool {
        self.vehicle.as_ref().is_none_or(|chosen| chosen == name)
    }

    /// In the order of their names.
    #[doc(hidden)]
    pub fn vehicles(&self) -> Result<BTreeSet<&String>, ReadError> {
        Ok(self.files()?.flat_map(|(_, contents)| &contents.vehicles).collect())
    }

    #[doc(hidden)]
    pub fn folders(&self) -> impl Iterator<Item = &Path> {
        self.folders.iter().map(PathBuf::as_path)
    }

    /// Each file, with what it holds.
    #[doc(hidden)]
    pub fn files(&self) -> Result<impl Iterator<Item = (&Path, &Contents)>, ReadError> {
        Ok(self.sources.iter().map(|source| source.path.as_path()).zip(&self.survey()?.files))
    }

    /// Reads the vehicles side by side. Those that share a file go into one sum, which `finish` gets with what their reading met.
    #[doc(hidden)]
    pub fn fold_by_vehicles<S: Default, T: Send>(
        &self,
        query: &Query,
        add: impl Fn(&mut S, &Row) + Sync,
        finish: impl Fn(S, &ReadSummary) -> T + Sync,
    ) -> Result<(Vec<T>, ReadSummary), ReadError> {
        let survey = self.survey()?;
        // A sorter takes more memory than all the rest.
        let sorting = Mutex::new(());
        let fold = |order: &Order| {
            let mut sum = S::default();
            let turn = order.needs_sorting.then(|| sorting.lock());
            let read = self.scan_in(order, survey, query, |row| {
                add(&mut sum, row);
                Ok::<_, ReadError>(())
            })?;
            drop(turn);
            Ok((finish(sum, &read), read))
        };
        let (results, reads): (Vec<T>, Vec<ReadSummary>) =
            survey.groups.par_iter().with_max_len(1).map(fold).collect::<Result<_, ReadError>>()?;
        Ok((results, self.completed(reads.into_iter().fold(ReadSummary::default(), ReadSummary::plus))?))
    }

    fn scan_mut<E: From<ReadError>>(
        &self,
        survey: &Survey,
        query: &Query,
        visit: impl FnMut(&mut Row) -> Result<(), E>,
    ) -> Result<ReadSummary, E> {
        Ok(self.completed(self.scan_in(&survey.all, survey, query, visit)?)?)
    }

    fn scan_in<E: From<ReadError>>(
        &self,
        order: &Order,
        survey: &Survey,
        query: &Query,
        visit: impl FnMut(&mut Row) -> Result<(), E>,
    ) -> Result<ReadSummary, E> {
        self.check_and_select(query, |query, take| self.parse(order, survey, query, take), visit)
    }

    /// The second half of reading, for the rows that `parse` hands over.
    fn check_and_select<E: From<ReadError>>(
        &self,
        query: &Query,
        parse: impl FnOnce(&Query, Take<E>) -> Result<ReadSummary, E>,
        mut visit: impl FnMut(&mut Row) -> Result<(), E>,
    ) -> Result<ReadSummary, E> {
        let wants = [query.wants, &Corrections::COLUMNS].concat();
        let query =
            &Query { wants: if self.corrections.is_empty() { query.wants } else { &wants }, ..*query };
        let mut applied = Applied::default();
        let mut outside = 0;
        let mut of_other_vehicles = 0;
        let mut visit = |row: &mut Row| {
            if !self.takes_vehicle(&row.vehicle) {
                of_other_vehicles += 1;
                return Ok(());
            }
            if !self.period.holds(row.time) {
                outside += 1;
                return Ok(());
            }
            if !self.corrections.is_empty() {
                self.corrections.apply(row, &mut applied);
            }
            visit(row)
        };
        let mut sequence = Sequence::new(query);
        let summary = parse(query, &mut |row| sequence.push(row, &mut visit))?;
        let summary = sequence.finish(summary, &mut visit)?;
        Ok(ReadSummary { applied, outside, rows: summary.rows - outside - of_other_vehicles, ..summary })
    }

    /// The first half: the files' rows, in order of time.
    fn parse<E: From<ReadError>>(
        &self,
        order: &Order,
        survey: &Survey,
        query: &Query,
        take: Take<E>,
    ) -> Result<ReadSummary, E> {
        let mut summary = ReadSummary::default();
        let mut order_check = survey.is_presumed.then(OrderCheck::default);
        let (mut sorter, mut row) = (order.needs_sorting.then(Sorter::default), Row::default());
        for &source in &order.sources {
            self.sources[source].with_file(query, self.map.as_ref(), &mut summary, |file, summary| {
                file.introduce(summary);
                for index in (source as u64) << 40.. {
                    if !file.next(&mut row, summary)? {
                        break;
                    }
                    if index.is_multiple_of(call::ROWS_PER_CHECK as u64) {
                        check_for_interruption()?;
                    }
                    row.index = index;
                    self.recover_time(&mut row);
                    if order_check.as_mut().is_some_and(|check| !check.passes(&row)) {
                        return Err(ReadError::new("logs", "the rows must be sorted").into());
                    }
                    match &mut sorter {
                        _ if !query.keep_repeats && survey.is_superseded(source, &row) => {
                            summary.superseded += 1
                        }
                        Some(sorter) => sorter.push_row(&row)?,
                        None => take(&mut row)?,
                    }
                }
                Ok::<_, E>(())
            })?;
        }
        sorter.map(|sorter| sorter.each_row(take)).transpose()?;
        Ok(summary)
    }

    fn completed(&self, mut summary: ReadSummary) -> Result<ReadSummary, ReadError> {
        if summary.outside > 0 && summary.rows == 0 {
            let cause = format!("none of their {} rows lies in the range of time", summary.outside);
            return Err(ReadError::new("the logs", cause));
        }
        self.remarks.iter().for_each(|remark| summary.find(remark.clone()));
        Ok(ReadSummary {
            corrections: self.corrections.in_words(&summary.applied, &self.other_vehicles),
            ..summary
        })
    }

    /// Writes a line for every row, in the order of the files, while `line_of` gets the rows in order of time.
    #[doc(hidden)]
    pub fn write_lines(
        &self,
        query: &Query,
        header: &str,
        out: &mut dyn io::Write,
        mut line_of: impl FnMut(&Row, &mut String),
    ) -> anyhow::Result<ReadSummary> {
        let order = &self.survey()?.all;
        let is_as_given = !order.needs_sorting && order.sources.is_sorted();
        // A file that is refused gets no header.
        let (mut sorter, mut header, mut line) =
            ((!is_as_given).then(Sorter::default), Some(header), String::new());
        let mut write = |line: &[u8]| {
            anyhow::Ok(
                out.write_all(header.take().unwrap_or_default().as_bytes())
                    .and_then(|()| out.write_all(line))?,
            )
        };
        let read = self.scan_ahead(query, |row| {
            line.clear();
            line_of(row, &mut line);
            sorter
                .as_mut()
                .map_or_else(|| write(line.as_bytes()), |sorter| Ok(sorter.push_line(row.index, &line)?))
        })?;
        sorter.map(|sorter| sorter.each_value(&mut write)).transpose()?;
        write(b"").map(|()| read)
    }

    /// Hands over the time and the vehicle of each row of one file, and returns whether its rows name their runs.
    /// The main pass reports what is wrong with a file.
    pub(super) fn each_time(&self, source: usize, mut visit: impl FnMut(&Row)) -> bool {
        let (mut row, mut has_runs) = (Row::default(), false);
        let _ = self.sources[source].with_file(
            &Query::TIMES,
            self.map.as_ref(),
            &mut ReadSummary::default(),
            |file, _| {
                has_runs = file.has_runs;
                while file.next_time(&mut row)? {
                    self.recover_time(&mut row);
                    visit(&row);
                }
                Ok::<_, ReadError>(())
            },
        );
        has_runs
    }

    fn recover_time(&self, row: &mut Row) {
        if let (None, Some(uptime_s)) = (row.time, row.get(Column::Uptime)) {
            let starts = self.run_starts.get_or_init(|| self.find_run_starts());
            row.time = starts.get(&row.run).map(|(_, start)| start.plus_seconds(uptime_s.clamp(0.0, 1e9)));
        }
    }

    /// Like [`Self::scan`], with the reading done ahead on a second thread.
    #[doc(hidden)]
    pub fn scan_ahead<E: From<ReadError>>(
        &self,
        query: &Query,
        mut visit: impl FnMut(&Row) -> Result<(), E>,
    ) -> Result<ReadSummary, E> {
        let survey = self.survey()?;
        ahead(&|take| self.scan_mut(survey, query, take), |row| visit(row))
    }

    /// The same for a light job that can begin again. That spares a lone file in order of time the pass over its times,
    /// and leaves this thread the time to check the rows.
    #[doc(hidden)]
    pub fn fold_ahead<T: Default>(
        &self,
        query: &Query,
        add: impl Fn(&mut T, &Row),
    ) -> Result<(T, ReadSummary), ReadError> {
        let fold = |survey: &Survey| {
            let mut sum = T::default();
            let parse = |query: &Query, take: Take<ReadError>| {
                ahead(&|send| self.parse(&survey.all, survey, query, send), take)
            };
            let read = self.check_and_select(query, parse, |row| {
                add(&mut sum, row);
                Ok(())
            })?;
            Ok((sum, self.completed(read)?))
        };
        let presumed = (self.sources.len() == 1).then(|| fold(&Survey::presumed()).ok()).flatten();
        presumed.map_or_else(|| fold(self.survey()?), Ok)
    }

    /// When each run's uptime was zero, by its earliest row with a trusted time, and that row's uptime.
    fn find_run_starts(&self) -> HashMap<String, (f64, Utc)> {
        let (mut starts, mut row) = (HashMap::<_, (f64, _)>::new(), Row::default());
        for source in &self.sources {
            let _ = source.with_file(
                &Query::TIMES,
                self.map.as_ref(),
                &mut ReadSummary::default(),
                |file, summary| {
                    while file.next(&mut row, summary)? && starts.len() < RUN_LIMIT {
                        let (Some(time), Some(uptime_s), false) =
                            (row.time, row.get(Column::Uptime), row.run.is_empty())
                        else {
                            continue;
                        };
                        if starts.get(&row.run).is_none_or(|(earliest_s, _)| uptime_s < *earliest_s) {
                            starts.insert(
                                row.run.clone(),
                                (uptime_s, time.plus_seconds(-uptime_s.clamp(0.0, 1e9))),
                            );
                        }
                        if source.name.ends_with(&format!("_{}.csv", row.run)) {
                            break;
                        }
                    }
                    Ok::<_, ReadError>(())
                },
            );
        }
        starts
    }
}
