//! What reading the logs met, in words for the user.

use std::convert::identity;

use super::ReadError;
use super::corrections::Applied;

const NOTES_KEPT: usize = 5;
const FINDINGS_KEPT: usize = 12;

/// What a pass over the logs met.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct ReadSummary {
    /// Rows handed over.
    pub rows: u64,
    /// Lines left out as torn or damaged.
    pub skipped: u64,
    /// Rows left out because they had been met before.
    pub repeated: u64,
    /// Cells that held something unreadable, and were taken as empty.
    pub unreadable_cells: u64,
    /// Cells that held a code for a missing value, such as -9999 or NA, and were taken as empty.
    pub missing_codes: u64,
    /// Rows of an average or a copy, left out because the logs that it was made from were read too.
    pub superseded: u64,
    /// What was found about whole files or columns.
    pub(crate) findings: Vec<String>,
    pub(crate) outside: u64,
    pub(crate) applied: Applied,
    /// What the corrections did, however many there are.
    pub(crate) corrections: Vec<String>,
    /// The first few faults, each with its file, line and cause.
    pub notes: Vec<String>,
}

impl ReadSummary {
    pub(crate) fn note(&mut self, fault: ReadError) {
        if self.notes.len() < NOTES_KEPT {
            self.notes.push(fault.to_string());
        }
    }

    pub(crate) fn find(&mut self, finding: String) {
        if self.findings.len() < FINDINGS_KEPT && !self.findings.contains(&finding) {
            self.findings.push(finding);
        }
    }

    /// Whether the correction at this place in its table has changed a row of this vehicle and run.
    #[doc(hidden)]
    pub fn has_applied(&self, [vehicle, run]: &[String; 2], correction: usize) -> bool {
        self.applied.has(vehicle, run, correction)
    }

    pub(crate) fn plus(mut self, other: Self) -> Self {
        self.rows += other.rows;
        self.skipped += other.skipped;
        self.repeated += other.repeated;
        self.unreadable_cells += other.unreadable_cells;
        self.missing_codes += other.missing_codes;
        self.superseded += other.superseded;
        self.outside += other.outside;
        self.applied.merge(other.applied);
        other.findings.into_iter().for_each(|finding| self.find(finding));
        self.notes.extend(other.notes);
        self.notes.truncate(NOTES_KEPT);
        self
    }

    /// Everything that a user should be told, a line each.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings_as(identity, identity)
    }

    /// Those lines, with what the corrections did told apart.
    #[doc(hidden)]
    pub fn warnings_as<T>(&self, of_logs: fn(String) -> T, of_correction: fn(String) -> T) -> Vec<T> {
        let counts = [
            (self.skipped, "torn or damaged rows skipped"),
            (self.unreadable_cells, "unreadable cells taken as empty"),
            (self.missing_codes, "codes for a missing value taken as empty"),
            (self.superseded, "rows of an average or a copy left out for the logs beside it"),
            (self.repeated, "repeated rows used once"),
            (self.outside, "rows left out by --from and --to"),
        ];
        let counted =
            counts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{what}: {count}"));
        let faults = self.notes.iter().chain(&self.findings).cloned().map(of_logs);
        let corrections = self.corrections.iter().cloned().map(of_correction);
        faults.chain(corrections).chain(counted.map(of_logs)).collect()
    }
}
