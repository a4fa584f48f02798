//! One call from another program, such as Python, which goes on after it. The threads of a call share this.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::io;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

thread_local! {
    static CURRENT: OnceCell<Arc<Call>> = const { OnceCell::new() };
}

pub struct Call {
    is_interrupted: AtomicBool,
    /// In place of the process's, in `text::inputs`.
    pub(crate) inputs: Mutex<Option<BTreeSet<PathBuf>>>,
}

impl Call {
    pub fn new() -> Arc<Self> {
        Arc::new(Self { is_interrupted: AtomicBool::new(false), inputs: Mutex::new(Some(BTreeSet::new())) })
    }

    /// For the rest of this thread.
    pub fn enter(self: &Arc<Self>) {
        CURRENT.with(|current| drop(current.set(self.clone())));
    }

    /// Its work then fails at the next [`check`].
    pub fn interrupt(&self) {
        self.is_interrupted.store(true, Ordering::Relaxed);
    }
}

pub(crate) fn current() -> Option<Arc<Call>> {
    CURRENT.with(|current| current.get().cloned())
}

/// A loop over rows calls [`check`] once in so many.
pub const ROWS_PER_CHECK: usize = 4096;

pub fn check() -> io::Result<()> {
    let is_interrupted = |call: &Arc<Call>| call.is_interrupted.load(Ordering::Relaxed);
    if CURRENT.with(|current| current.get().is_some_and(is_interrupted)) {
        return Err(io::Error::other("interrupted"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::{inputs, output};

    #[test]
    fn call_protects_its_own_inputs_and_writes_nothing_once_interrupted() {
        let folder = tempfile::tempdir().unwrap();
        let [read, new] = ["read", "new"].map(|name| folder.path().join(name));
        std::fs::write(&read, "").unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let call = Call::new();
                call.enter();
                inputs::add(&read);
                assert!(output::write(&read, b"x").is_err());
                call.interrupt();
                assert!(output::write(&new, b"x").is_err() && !new.exists());
            });
        });
        assert!(output::write(&read, b"x").is_ok());
    }
}
