//! Ctrl-C and `kill` end a command as usual, once its drafts are gone.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;
use vipv_log::text::drafts;

/// The thread only removes files, and a command may run under a cap on its address space.
const STACK_BYTES: usize = 256 << 10;

pub fn remove_drafts_first() -> std::io::Result<()> {
    drafts::keep_track();
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    let wait = move || {
        for signal in &mut signals {
            drafts::remove_all_and(|| drop(emulate_default_handler(signal)));
        }
    };
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(wait).map(drop)
}
