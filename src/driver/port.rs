//! Serial ports: opening one, and sending and receiving by a deadline.

use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::path::Path;
use std::time::Duration;

use rustix::event::PollFlags;
use rustix::io::Errno;
use serialport::{ClearBuffer, SerialPort, TTYPort};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, timeout_at};

use super::trace::Tap;
use super::{NoData, wait};
use crate::board::system::{descriptor, drive_rs485_by_rts};
use crate::locked::Locked;

/// A port that says nothing for this long is opened afresh: its adapter may have hung or been replaced.
pub const SILENCE: Duration = Duration::from_secs(3);
pub const READ_LEN: usize = 512;
const FALSE_ALARM: Duration = Duration::from_millis(10);

pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// As [`open`], which resolves the path afresh on each call.
pub type Open = dyn Fn(&Path, u32, bool) -> io::Result<Line> + Send + Sync;

enum End {
    /// Its bytes wake nobody until they are waited for, so a driver that sleeps through a reply reads it in one go.
    Port(TTYPort),
    Stream(Box<dyn Stream>),
}

pub struct Line {
    end: End,
    buffer: [u8; READ_LEN],
    tap: Option<Tap>,
}

impl Line {
    pub fn new(stream: impl Stream + 'static) -> Self {
        Self { end: End::Stream(Box::new(stream)), buffer: [0; READ_LEN], tap: None }
    }

    pub fn tapped(self, tap: Tap) -> Self {
        Self { tap: Some(tap), ..self }
    }

    /// Whether somebody measures how long replies take, so that none may be slept through.
    pub fn is_timed(&self) -> bool {
        self.tap.as_ref().is_some_and(|tap| tap.trace().locked().is_timed)
    }

    /// `None` at the deadline. The end of the stream is an error, since it means that the adapter has gone.
    pub async fn receive(&mut self, deadline: Instant) -> io::Result<Option<&[u8]>> {
        let count = self
            .read(deadline)
            .await
            .inspect_err(|error| self.tap.iter().for_each(|tap| tap.broke(error)))?;
        let bytes = count.map(|count| &self.buffer[..count]);
        self.tap.iter().zip(bytes).for_each(|(tap, bytes)| tap.received(bytes));
        Ok(bytes)
    }

    pub async fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.tap.iter().for_each(|tap| tap.sent(bytes));
        self.write(bytes).await.inspect_err(|error| self.tap.iter().for_each(|tap| tap.broke(error)))
    }

    async fn read(&mut self, deadline: Instant) -> io::Result<Option<usize>> {
        // A port that floods would otherwise never let the deadline come.
        if Instant::now() > deadline + Duration::from_millis(250) {
            return Ok(None);
        }
        let count = match &mut self.end {
            End::Port(port) => {
                transfer(port, PollFlags::IN, deadline, |port| rustix::io::read(port, &mut self.buffer))
                    .await?
            }
            End::Stream(stream) => {
                timeout_at(deadline, stream.read(&mut self.buffer)).await.ok().transpose()?
            }
        };
        match count {
            Some(0) => Err(io::Error::new(ErrorKind::UnexpectedEof, "the port has gone")),
            count => Ok(count),
        }
    }

    async fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        let deadline = Instant::now() + Duration::from_secs(1);
        while !bytes.is_empty() {
            let count = match &mut self.end {
                End::Port(port) => match rustix::io::write(descriptor(port), bytes) {
                    Err(Errno::AGAIN | Errno::INTR) => {
                        transfer(port, PollFlags::OUT, deadline, |port| rustix::io::write(port, bytes))
                            .await?
                    }
                    count => Some(count?),
                },
                End::Stream(stream) => timeout_at(deadline, stream.write(bytes)).await.ok().transpose()?,
            };
            let stuck = || io::Error::new(ErrorKind::TimedOut, "the port takes no more bytes");
            bytes = &bytes[count.filter(|&count| count > 0).ok_or_else(stuck)?..];
        }
        Ok(())
    }
}

/// The count of bytes, or `None` if the port is not ready by the deadline.
async fn transfer(
    port: &TTYPort,
    direction: PollFlags,
    deadline: Instant,
    mut call: impl FnMut(BorrowedFd) -> Result<usize, Errno>,
) -> io::Result<Option<usize>> {
    while wait::until_ready(descriptor(port), direction, deadline).await? {
        match call(descriptor(port)) {
            // Another program has taken the bytes, or the port is wrong to call itself ready.
            Err(Errno::AGAIN | Errno::INTR) if Instant::now() < deadline => wait::sleep(FALSE_ALARM).await,
            Err(Errno::AGAIN | Errno::INTR) => break,
            count => return Ok(Some(count?)),
        }
    }
    Ok(None)
}

/// The time that this many bytes take at 8N1.
pub fn line_time(bytes: usize, baud: u32) -> Duration {
    Duration::from_secs_f64(bytes as f64 * 10.0 / f64::from(baud))
}

pub fn open(path: &Path, baud: u32, rts_direction: bool) -> io::Result<Line> {
    set_up(path, baud, rts_direction).map_err(|error| with_path(path, error))
}

pub fn with_path(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

fn set_up(path: &Path, baud: u32, rts_direction: bool) -> io::Result<Line> {
    std::fs::metadata(path)?;
    let port = TTYPort::open(&serialport::new(path.to_string_lossy(), baud)).map_err(|error| {
        // The crate reports a port that someone else holds as a missing device.
        let is_held = ["busy", "lock"].iter().any(|word| error.description.to_lowercase().contains(word));
        if is_held { io::Error::new(ErrorKind::ResourceBusy, error.description) } else { error.into() }
    })?;
    if rts_direction {
        drive_rs485_by_rts(port.as_raw_fd()).map_err(|error| {
            io::Error::other(format!("this port cannot switch direction by RTS: {error}"))
        })?;
    }
    // What has waited in the kernel is old.
    port.clear(ClearBuffer::Input)?;
    rustix::io::ioctl_fionbio(descriptor(&port), true)?;
    Ok(Line { end: End::Port(port), buffer: [0; READ_LEN], tap: None })
}

/// Why a port or a bus could not be opened.
pub fn cause_of(error: &io::Error) -> NoData {
    match error.kind() {
        ErrorKind::PermissionDenied => NoData::NoPermission,
        ErrorKind::ResourceBusy => NoData::PortBusy,
        ErrorKind::AddrNotAvailable => NoData::NotFound,
        _ => NoData::NoPort,
    }
}
