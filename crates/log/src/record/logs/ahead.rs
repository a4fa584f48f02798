//! Rows that are made on a second thread, while this one uses them.

use std::sync::mpsc;

use super::check_for_interruption;
use crate::record::{ReadError, ReadSummary, Row};

const BATCH: usize = 512;
const BATCHES_AHEAD: usize = 2;

/// It may keep the row, and leave another in its place.
pub type Take<'a, E> = &'a mut dyn FnMut(&mut Row) -> Result<(), E>;

pub fn ahead<E: From<ReadError>>(
    produce: &(dyn Fn(Take<ReadError>) -> Result<ReadSummary, ReadError> + Sync),
    mut consume: impl FnMut(&mut Row) -> Result<(), E>,
) -> Result<ReadSummary, E> {
    // Batches go round, so that their rows' strings are allocated once.
    let (send_full, full) = mpsc::sync_channel::<(Vec<Row>, usize)>(BATCHES_AHEAD);
    let (send_empty, empty) = mpsc::channel();
    std::thread::scope(|scope| {
        let producer = scope.spawn(move || {
            let fresh = || empty.try_recv().unwrap_or_else(|_| vec![Row::default(); BATCH]);
            let mut batch = fresh();
            let mut filled = 0;
            let summary = produce(&mut |row| {
                std::mem::swap(row, &mut batch[filled]);
                filled += 1;
                if filled == BATCH {
                    let message = (std::mem::replace(&mut batch, fresh()), std::mem::take(&mut filled));
                    send_full.send(message).map_err(|_| ReadError::new("logs", "reading was stopped"))?;
                }
                Ok(())
            });
            let _ = send_full.send((batch, filled));
            summary
        });
        for (mut batch, filled) in full {
            check_for_interruption()?;
            batch[..filled].iter_mut().try_for_each(&mut consume)?;
            let _ = send_empty.send(batch);
        }
        Ok(producer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?)
    })
}
