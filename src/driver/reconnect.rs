//! The one reconnect loop that serves every device on a serial port.

use std::future::Future;
use std::io;
use std::path::Path;
use std::time::Duration;

use tokio::time::Instant;

use super::commission::Guide;
use super::port::{Line, SILENCE, cause_of};
use super::trace::Event;
use super::{Device, Ports, Post, Task, wait};
use crate::config::AUTO;
use crate::locked::Locked;

const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(2);

/// Waits that double up to a limit, so that a lost device costs little and is soon found again.
pub struct BackOff(Duration);

impl BackOff {
    pub fn new() -> Self {
        Self(FIRST_RETRY)
    }

    /// `lasted` is how long the attempt worked before it failed.
    pub async fn wait(&mut self, lasted: Duration) {
        if lasted > SILENCE {
            self.0 = FIRST_RETRY;
        }
        wait::sleep(self.0).await;
        self.0 = (2 * self.0).min(LONGEST_RETRY);
    }
}

/// A device's side of an open port.
pub trait Session: Send + 'static {
    const DEVICE: Device;

    /// The rate to open the port at next.
    fn baud(&self) -> u32;

    /// Tells of the rate at which a search has just heard the device.
    fn found_at(&mut self, _baud: u32) {}

    /// Does this device's part of the commissioning, if any is due.
    fn commission(
        &mut self,
        _line: &mut Line,
        _guide: &Guide,
    ) -> impl Future<Output = io::Result<()>> + Send {
        async { Ok(()) }
    }

    /// Returns `Ok` to have the port opened afresh, as after [`SILENCE`], and an error when the port itself fails.
    fn talk(&mut self, line: &mut Line) -> impl Future<Output = io::Result<()>> + Send;
}

pub fn keep_connected<S: Session>(
    ports: &Ports,
    path: &Path,
    rts_direction: bool,
    mut session: S,
    post: Post,
) -> Task {
    let (ports, mut path, mut back_off) = (ports.clone(), path.to_owned(), BackOff::new());
    let finder = ports.finder.clone().filter(|_| path == Path::new(AUTO));
    Box::pin(async move {
        loop {
            let (mut began, tap) = (Instant::now(), post.tap(S::DEVICE));
            let attempt = async {
                if let Some(finder) = &finder {
                    let found = finder.port_for(S::DEVICE, &ports).await;
                    began = Instant::now();
                    let (found, baud) = found.inspect_err(|error| tap.not_opened(error))?;
                    if std::mem::replace(&mut path, found) != path {
                        session.found_at(baud);
                    }
                }
                let line = (ports.serial)(&path, session.baud(), rts_direction);
                let mut line = line.inspect_err(|error| tap.not_opened(error))?.tapped(tap.clone());
                tap.note(Event::Opened { baud: Some(session.baud()) });
                post.readings.locked().port_error[S::DEVICE as usize] = None;
                session.commission(&mut line, &ports.guide).await?;
                session.talk(&mut line).await
            };
            let outcome = attempt.await;
            finder.iter().for_each(|finder| finder.lost(S::DEVICE, outcome.is_err()));
            if let Err(error) = outcome {
                post.port_failed(S::DEVICE, &error);
                back_off.wait(began.elapsed()).await;
            }
        }
    })
}

impl Post {
    pub(super) fn port_failed(&self, device: Device, error: &io::Error) {
        let mut readings = self.readings.locked();
        readings.fail(device, cause_of(error));
        readings.port_error[device as usize] = Some(error.to_string());
    }
}
