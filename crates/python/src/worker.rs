//! Runs a call on threads of its own, while Python goes on and may interrupt it.
//! With no threads shared between calls, a forked process can call too.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Result, anyhow};
use pyo3::prelude::*;
use vipv_log::call::Call;

pyo3::import_exception!(vipv._messages, Error);

const SIGNALS_EVERY: Duration = Duration::from_millis(50);
/// As a program's main thread has.
const STACK_BYTES: usize = 8 << 20;

fn without_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(anyhow!("a fault in vipv itself: {}", text.unwrap_or("its cause is not known")))
    })
}

/// An interrupted call returns at once. Its threads end at their next check, and write no result.
pub fn run<T: Send + 'static>(py: Python, work: impl FnOnce() -> Result<T> + Send + 'static) -> PyResult<T> {
    let call = Call::new();
    let of_threads = call.clone();
    let builder =
        rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).start_handler(move |_| of_threads.enter());
    let pool = builder.build().map_err(|error| Error::new_err(format!("cannot start a thread: {error}")))?;
    let (send, done) = mpsc::channel();
    pool.spawn(move || drop(send.send(without_panic(work))));
    py.detach(move || {
        loop {
            match done.recv_timeout(SIGNALS_EVERY) {
                Ok(outcome) => return outcome.map_err(|error| Error::new_err(format!("{error:#}"))),
                Err(RecvTimeoutError::Timeout) => {
                    Python::attach(|py| py.check_signals()).inspect_err(|_| call.interrupt())?
                }
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::new_err("the call ended without a result"));
                }
            }
        }
    })
}
