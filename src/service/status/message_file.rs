//! Keeping the last messages on the card.

use std::time::Duration;

use crate::diagnostics::messages;
use crate::storage::Backlog;
use crate::storage::folder::Volume;

/// A fault that keeps changing must not wear the card. The first minute has the most to tell, and is not held back.
const AT_MOST_EVERY: Duration = Duration::from_secs(60);

/// Also has panics kept.
pub fn restore(spool: &dyn Volume) {
    let earlier = spool.folder().and_then(|top| top.read(messages::FILE, 1 << 20)).ok().flatten();
    messages::restore(&String::from_utf8_lossy(&earlier.unwrap_or_default()));
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        messages::keep(&panic.to_string());
        print(panic);
    }));
}

pub fn save(backlog: &mut Backlog) {
    backlog.documents.insert(messages::FILE, messages::text().into_bytes());
}

#[derive(Default)]
pub struct Saved {
    at: Duration,
    lines_added: usize,
}

impl Saved {
    pub fn is_due(&mut self, now: Duration) -> bool {
        if now >= AT_MOST_EVERY && now < self.at + AT_MOST_EVERY {
            return false;
        }
        let lines_added = messages::lines_added();
        let has_news = std::mem::replace(&mut self.lines_added, lines_added) != lines_added;
        self.at = if has_news { now } else { self.at };
        has_news
    }
}
