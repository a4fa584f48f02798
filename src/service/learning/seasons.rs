//! What training needs of earlier seasons: each day's daylight, thinned and packed. It outlasts the logs, which a
//! spool holds for only some months.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use chrono::NaiveDate;
use flate2::Compression;
use flate2::write::GzEncoder;
use serde::{Deserialize, Serialize};
use vipv_log::record::write::CsvStyle;
use vipv_log::record::{Column, Field, Logs, Query};
use vipv_log::text::output;
use vipv_model::INPUT_COLUMNS;
use vipv_model::usable::{WANTED_COLUMNS, is_parked};

use crate::service::run::Run;

const FOLDER: &str = "seasons";
const ENDING: &str = ".csv.gz";
/// A year of a commuter's days fits.
const LIMIT_BYTES: u64 = 32 << 20;
const SHARE_OF_SPOOL: u64 = 20;
/// Trees grow, and houses are built.
const OLDEST_DAYS: i64 = 730;
const PARKED_STEP_S: f64 = 60.0;

#[derive(Serialize, Deserialize)]
pub struct Seasons {
    folder: PathBuf,
    limit_bytes: u64,
    /// The spool's days that have ended, with their logs.
    ended: BTreeMap<NaiveDate, Vec<PathBuf>>,
    /// From this day on, training reads the logs themselves.
    recent_from: Option<NaiveDate>,
}

/// Each day that is kept, with its size.
type Kept = BTreeMap<NaiveDate, u64>;

impl Seasons {
    pub fn of(run: &Run, recent_from: Option<NaiveDate>) -> Result<Self> {
        let mut ended = BTreeMap::<_, Vec<_>>::new();
        for (name, _) in run.logs()? {
            if let Ok(date) = name.date.parse() {
                ended.entry(date).or_default().push(name.path_in(&run.config.storage.spool));
            }
        }
        ended.pop_last();
        let limit_bytes = LIMIT_BYTES.min(run.spool_limit_bytes() / SHARE_OF_SPOOL);
        Ok(Self { folder: run.config.storage.spool.join(FOLDER), limit_bytes, ended, recent_from })
    }

    fn path(&self, date: NaiveDate) -> PathBuf {
        self.folder.join(format!("{date}{ENDING}"))
    }

    fn kept(&self) -> Kept {
        let day = |entry: fs::DirEntry| {
            let date = entry.file_name().to_str()?.strip_suffix(ENDING)?.parse().ok()?;
            Some((date, entry.metadata().ok()?.len()))
        };
        fs::read_dir(&self.folder).into_iter().flatten().flatten().filter_map(day).collect()
    }

    /// Adds the days that have ended since, and returns the files from before the recent days.
    /// A day that cannot be read or written is done without.
    pub fn update(&self, scratch: &Path) -> Vec<PathBuf> {
        let kept = self.kept();
        // Earlier ones that are missing have made way.
        let newest_kept = self.ended.keys().rfind(|date| kept.contains_key(date));
        for (date, logs) in self.ended.iter().filter(|(date, _)| Some(*date) > newest_kept) {
            let draft = scratch.join("day");
            let _ = write_day(logs, &draft).and_then(|()| {
                Ok(fs::create_dir_all(&self.folder).and_then(|()| fs::rename(&draft, self.path(*date)))?)
            });
        }
        let mut kept = self.kept();
        while let Some(date) = next_to_go(&kept, self.limit_bytes) {
            kept.remove(&date);
            let _ = fs::remove_file(self.path(date));
        }
        kept.into_keys().filter(|date| Some(*date) < self.recent_from).map(|date| self.path(date)).collect()
    }
}

/// One that is too old; or, over the limit, the one whose neighbours are nearest to each other, so that no season goes whole.
fn next_to_go(kept: &Kept, limit_bytes: u64) -> Option<NaiveDate> {
    let dates: Vec<NaiveDate> = kept.keys().copied().collect();
    // By the last but one, since a receiver may give one day a wrong date.
    let [oldest, .., latest, _] = dates[..] else { return None };
    if (latest - oldest).num_days() > OLDEST_DAYS {
        return Some(oldest);
    }
    let most_crowded = dates.windows(3).min_by_key(|three| three[2] - three[0])?;
    (kept.values().sum::<u64>() > limit_bytes).then_some(most_crowded[1])
}

fn write_day(logs: &[PathBuf], to: &Path) -> Result<()> {
    let numbers = INPUT_COLUMNS.into_iter().chain(WANTED_COLUMNS).map(Field::Number);
    let fields: Vec<Field> = [Field::Time, Field::Vehicle]
        .into_iter()
        .chain(numbers)
        .chain([Field::HeadingSource, Field::Flags])
        .collect();
    let wants = [&WANTED_COLUMNS[..], &[Column::SunElevation]].concat();
    output::write_with(to, |out| {
        let mut packed = GzEncoder::new(out, Compression::default());
        packed.write_all(CsvStyle::Comma.header(&fields).as_bytes())?;
        let mut line = String::new();
        let mut last_parked_s = None;
        Logs::of_spool(logs.to_vec()).scan(
            &Query { needs: &INPUT_COLUMNS, wants: &wants, keep_repeats: false },
            |row| {
                let Some(time) = row.time.filter(|_| row.get(Column::SunElevation) > Some(0.0)) else {
                    return Ok(());
                };
                if is_parked(row)
                    && last_parked_s.is_some_and(|last_s| time.seconds() - last_s < PARKED_STEP_S - 0.5)
                {
                    return Ok(());
                }
                last_parked_s = is_parked(row).then_some(time.seconds());
                line.clear();
                CsvStyle::Comma.push_line(&mut line, row, &fields);
                anyhow::Ok(packed.write_all(line.as_bytes())?)
            },
        )?;
        Ok(packed.finish().map(drop)?)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn days_over_the_limit_are_thinned_evenly_and_old_ones_go() {
        let mut kept = Kept::new();
        for date in NaiveDate::default().iter_days().take(1000) {
            kept.insert(date, 1);
            while let Some(date) = next_to_go(&kept, 50) {
                kept.remove(&date);
            }
        }
        let dates: Vec<_> = kept.into_keys().collect();
        assert!(dates.len() >= 49 && (dates[dates.len() - 2] - dates[0]).num_days() <= OLDEST_DAYS);
        assert!(dates.windows(2).all(|pair| (pair[1] - pair[0]).num_days() <= 32), "{dates:?}");
    }
}
