//! The system on the card: whether changes to it last, and what its start has to tell.

use std::path::Path;

use crate::storage::disk::OVERLAY_MAGIC;

/// The card image's own scripts leave these.
const TROUBLE: &str = "/run/vipv-card/trouble";
const WRITABLE: &str = "/run/vipv-card/writable";

pub fn trouble() -> Option<String> {
    std::fs::read_to_string(TROUBLE).ok().map(|text| text.trim().into())
}

pub fn forgets_changes() -> bool {
    rustix::fs::statfs("/").is_ok_and(|root| root.f_type as u32 == OVERLAY_MAGIC)
        && !Path::new(WRITABLE).exists()
}
