//! What the status says of the card and the stick, and what to do about it.

use vipv_log::text::wording::data_size;

use super::Status;
use crate::board::systemd;
use crate::storage::StickState;

const LEAST_DAYS_LEFT: f64 = 3.0;
/// Logs are deleted whole, and each may be an eighth of the limit.
const NEARLY_AT_LIMIT: f64 = 0.7;
/// Less than this is the last few seconds' rows, and no backlog.
const BACKLOG_BYTES: u64 = 100_000;

fn counted(count: u64, one: &str, many: &str) -> Option<String> {
    (count > 0).then(|| format!("{count} {}", if count == 1 { one } else { many }))
}

impl Status {
    /// Where the rows are that no stick has yet.
    fn whereabouts(&self) -> String {
        match (&self.storage.spool_fault, &self.storage.stick) {
            (None, _) if self.storage.spool_in_ram => {
                "The rows wait in RAM, and are lost with the power.".into()
            }
            (None, _) => "The rows wait on the card.".into(),
            (Some(_), StickState::Working) => "Only the stick holds the rows now.".into(),
            (Some(_), _) => {
                "New rows are held in memory only, and are lost with the power. Plug in a stick with room."
                    .into()
            }
        }
    }

    pub(super) fn storage_faults(&self) -> Vec<String> {
        let (storage, mut faults) = (&self.storage, Vec::new());
        if let StickState::Failed(cause) = &storage.stick {
            faults.push(format!("stick: {cause}. Replace it. {}", self.whereabouts()));
        }
        if let Some(cause) = &storage.spool_fault {
            let advice = if storage.card_is_full {
                " The card makes room once a stick has taken its logs; else delete other files from it."
            } else {
                ""
            };
            faults.push(format!("card: {cause}. {}{advice}", self.whereabouts()));
        }
        let for_want_of_room =
            counted(storage.rows_lost.saturating_sub(storage.rows_damaged), "row was", "rows were");
        faults.extend(
            for_want_of_room.map(|rows| {
                format!("{rows} lost since the start, for want of room on the card and a stick.")
            }),
        );
        faults
    }

    pub(super) fn storage_warnings(&self) -> Vec<String> {
        let storage = &self.storage;
        let absent = (storage.stick == StickState::Absent).then(|| {
            let cause = systemd::stick_refusal()
                .map_or("none is plugged in".into(), |reason| format!("it was refused: {reason}"));
            format!("stick: {cause}. {}", self.whereabouts())
        });
        let mended = |count| counted(count, "damaged log was", "damaged logs were");
        let is_nearly_over = self.undelivered_bytes as f64 > NEARLY_AT_LIMIT * self.spool_limit_bytes as f64;
        let warnings = [
            (is_nearly_over && storage.stick != StickState::Working).then(|| {
                let limit = data_size(self.spool_limit_bytes);
                format!("card: the rows that no stick has are near the spool's limit of {limit}, and the oldest will be deleted. Plug in a stick with room.")
            }),
            absent,
            self.stick_days_left.is_some_and(|days| days < LEAST_DAYS_LEFT).then(|| "stick: it is nearly full. Bring an empty one.".into()),
            storage.spool_in_ram.then(|| "card: the spool lies in RAM, so only the stick keeps the rows. Give it a data partition.".into()),
            counted(storage.rows_damaged, "damaged row is", "damaged rows are").map(|rows| {
                format!("card: {rows} lost, unless an earlier stick can mend the log. If this recurs, replace the card.")
            }),
            mended(storage.mended_on_card).map(|logs| format!("card: {logs} mended. If this recurs, replace the card.")),
            mended(storage.mended_on_stick).map(|logs| {
                format!("stick: {logs} mended. Eject it before you pull it; if this recurs, replace it.")
            }),
            counted(storage.edits_set_aside, "changed log was", "changed logs were").map(|logs| {
                format!("stick: {logs} restored, and the changes kept as *.edited-N. Work on copies.")
            }),
            storage.mend_fault.as_ref().map(|cause| {
                format!("logs: an old one cannot be checked or mended: {cause}. Make room there, or replace that disk.")
            }),
        ];
        warnings.into_iter().flatten().collect()
    }

    pub(super) fn stick(&self) -> String {
        let place =
            if self.storage.spool_fault.is_some() { "in memory or on the card" } else { "on the card" };
        let left = (self.undelivered_bytes >= BACKLOG_BYTES).then(|| data_size(self.undelivered_bytes));
        match (&self.storage.stick, left, self.stick_days_left) {
            (StickState::Working, Some(left), _) => {
                format!("copying, with {left} left; an eject stops it safely")
            }
            (StickState::Working, None, Some(days)) => {
                format!("working, with room for {days:.0} days of logging")
            }
            (StickState::Working, None, None) => "working".into(),
            (StickState::Ejected, Some(left), _) => {
                format!("ejected, and safe to pull; {left} wait {place}")
            }
            (StickState::Ejected, None, _) => "ejected, and safe to pull".into(),
            (StickState::Failed(cause), ..) => format!("FAILED: {cause}"),
            (StickState::Absent, ..) => {
                format!("none; {} wait {place}", data_size(self.undelivered_bytes))
            }
        }
    }
}
