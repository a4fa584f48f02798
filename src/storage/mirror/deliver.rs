//! Taking one log to the stick. While both copies are sound and agree, that is appending; all else is mending.

use std::io;
use std::sync::Arc;

use super::backoff::Backoff;
use super::copies::{CardCopy, Copies};
use crate::locked::Locked;
use crate::storage::mend::whole_len;
use crate::storage::safeguard::Safeguard;

/// This much of a copy's end is compared before it is added to. The rest is checked in idle time.
const COMPARED: u64 = 1 << 20;

/// What is known of a log's copy on the present stick.
#[derive(Default)]
pub struct Delivery {
    /// `None` until the copy has been compared.
    synced: Option<u64>,
    /// A write or a sync failed, so what lies beyond `synced` may be in the cache only.
    is_in_doubt: bool,
    is_named: bool,
    /// The sidecar that the stick has; the inner `None` is the one in the spool.
    sidecar: Option<Option<Arc<str>>>,
    pub backoff: Backoff,
}

impl Delivery {
    /// A failure leaves no empty file behind.
    pub fn go_on(&mut self, copies: &Copies, stem: &str) -> io::Result<CardCopy> {
        self.append_or_mend(copies, stem).inspect_err(|_| {
            let name = format!("{stem}.csv");
            if matches!(copies.stick.len(&name), Ok(Some(0))) {
                let _ = copies.stick.remove(&name);
            }
        })
    }

    fn append_or_mend(&mut self, copies: &Copies, stem: &str) -> io::Result<CardCopy> {
        let sidecar = copies.backlog.locked().log(stem)?.sidecar.clone();
        let Some(len) = copies.our_len(stem)? else {
            copies.backlog.locked().forget(stem);
            return Ok(CardCopy::Right);
        };
        if len > 0 && self.append(copies, stem, len)? {
            self.copy_sidecar(copies, stem, sidecar)?;
            let mut backlog = copies.backlog.locked();
            let log = backlog.log(stem)?;
            log.delivered = len;
            log.forget_spooled();
            return Ok(CardCopy::Right);
        }
        if len > 0 {
            self.copy_sidecar(copies, stem, sidecar)?;
        }
        self.synced = None;
        let on_card = copies.mend(stem)?;
        // A log that held no row has gone from both.
        let mut backlog = copies.backlog.locked();
        if backlog.log(stem).is_ok_and(|log| log.len() == 0) {
            backlog.forget(stem);
        }
        Ok(on_card)
    }

    /// Returns whether that was enough.
    fn append(&mut self, copies: &Copies, stem: &str, len: u64) -> io::Result<bool> {
        let name = format!("{stem}.csv");
        let copy_len = copies.stick.len(&name)?.unwrap_or(0);
        let mut offset = copy_len;
        if self.is_in_doubt || self.synced != Some(copy_len) {
            self.is_named = false;
            let has_shrunk = self.synced.is_some_and(|synced| copy_len < synced);
            start_over(copies, stem, has_shrunk)?;
            let Some(same) = resume_point(copies, stem, copy_len, len)? else { return Ok(false) };
            offset = self.synced.filter(|_| self.is_in_doubt).map_or(same, |synced| same.min(synced));
            (self.synced, self.is_in_doubt) = (Some(offset), false);
        }
        while offset < len || !self.is_named {
            let mut rows = copies.ours(stem, offset, (len - offset).min(copies.chunk as u64) as usize)?;
            if Safeguard::CheckRowsBeforeCopying.is_on() {
                rows.truncate(whole_len(&rows, offset));
            }
            if rows.is_empty() && offset < len {
                return Ok(false);
            }
            self.is_in_doubt = true;
            copies.stick.append_rows(&name, offset, &rows)?;
            if !self.is_named {
                copies.stick.sync_names()?;
            }
            offset += rows.len() as u64;
            (self.synced, self.is_in_doubt, self.is_named) = (Some(offset), false, true);
            // The last byte counts only with the sidecar.
            report(copies, stem, offset.min(len - 1))?;
        }
        Ok(true)
    }

    fn copy_sidecar(&mut self, copies: &Copies, stem: &str, sidecar: Option<Arc<str>>) -> io::Result<()> {
        if self.sidecar.as_ref() != Some(&sidecar) {
            let name = format!("{stem}.json");
            let stored = || copies.card().and_then(|card| card.read(&name, 1 << 20)).ok().flatten();
            if let Some(bytes) = sidecar.as_ref().map(|text| text.as_bytes().to_vec()).or_else(stored) {
                copies.stick.ensure(&name, &bytes)?;
            }
            self.sidecar = Some(sidecar);
        }
        Ok(())
    }
}

fn report(copies: &Copies, stem: &str, delivered: u64) -> io::Result<()> {
    copies.backlog.locked().log(stem).map(|log| log.delivered = delivered)
}

fn start_over(copies: &Copies, stem: &str, has_shrunk: bool) -> io::Result<()> {
    let mut backlog = copies.backlog.locked();
    let log = backlog.log(stem)?;
    log.delivered_before = if has_shrunk { 0 } else { log.on_any_stick() };
    log.delivered = 0;
    Ok(())
}

/// The end of the copy's last whole line, if the copy ends as the log goes on.
fn resume_point(copies: &Copies, stem: &str, copy_len: u64, len: u64) -> io::Result<Option<u64>> {
    if copy_len > len {
        return Ok(None);
    }
    let (name, start) = (format!("{stem}.csv"), copy_len.saturating_sub(COMPARED));
    let mut line_end = (start == 0).then_some(0);
    for offset in (start..copy_len).step_by(copies.chunk) {
        let len = (copy_len - offset).min(copies.chunk as u64) as usize;
        let theirs = copies.theirs(&name, offset, len)?;
        if theirs != copies.ours(stem, offset, len)? && Safeguard::CompareBeforeResuming.is_on() {
            return Ok(None);
        }
        line_end = memchr::memrchr(b'\n', &theirs).map(|at| offset + at as u64 + 1).or(line_end);
    }
    Ok(line_end)
}
