//! The program's last messages. The service keeps them in a file, since a Pi's journal is gone with its power.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use vipv_log::text::wording::printable_line;
use vipv_log::units::time::Utc;

use crate::locked::Locked;

pub const FILE: &str = "messages.txt";
const LINES_KEPT: usize = 200;
const LINE_LIMIT: usize = 700;

static LINES: Mutex<VecDeque<String>> = Mutex::new(VecDeque::new());
static LINES_ADDED: AtomicUsize = AtomicUsize::new(0);

fn trim(lines: &mut VecDeque<String>) {
    lines.drain(..lines.len().saturating_sub(LINES_KEPT));
}

/// Its time is the system's, which is right only once the GPS has set it.
pub fn keep(message: &str) {
    let lines = &mut *LINES.locked();
    lines.push_back(printable_line(&format!("{}  {message}", Utc::now().plain()), LINE_LIMIT));
    LINES_ADDED.fetch_add(1, Ordering::Relaxed);
    trim(lines);
}

/// Puts those of earlier starts in front.
pub fn restore(earlier: &str) {
    let lines = &mut *LINES.locked();
    earlier
        .lines()
        .rev()
        .take(LINES_KEPT)
        .for_each(|line| lines.push_front(printable_line(line, LINE_LIMIT)));
    LINES_ADDED.fetch_add(earlier.lines().count(), Ordering::Relaxed);
    trim(lines);
}

/// Changes whenever [`text`] does, and is cheaper to ask.
pub fn lines_added() -> usize {
    LINES_ADDED.load(Ordering::Relaxed)
}

pub fn text() -> String {
    LINES.locked().iter().flat_map(|line| [line, "\n"]).collect()
}
