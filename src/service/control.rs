//! The socket through which `vipv status` and `vipv eject` reach the service: one word in, one JSON value out.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, BufReader, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt};
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinHandle;
use tokio::time::timeout;

use crate::service::status::{Status, StatusSource};
use crate::service::stick::copiers::Copiers;
use crate::service::worker::spawn_task;

const MOST_CLIENTS: usize = 32;
const MOST_SLOW_REQUESTS: usize = 4;
/// For a client's word, and for it to take the answer.
const PATIENCE: Duration = Duration::from_secs(5);

/// A socket's path may have only 107 bytes, so it is reached through its open folder.
fn by_short_path<T>(path: &Path, act: impl FnOnce(PathBuf) -> io::Result<T>) -> io::Result<T> {
    let folder = File::open(path.parent().filter(|folder| *folder != "").unwrap_or(Path::new(".")))?;
    act(Path::new("/proc/self/fd")
        .join(folder.as_raw_fd().to_string())
        .join(path.file_name().unwrap_or_default()))
}

/// Removes the socket when dropped.
pub struct Socket(PathBuf);

impl Drop for Socket {
    fn drop(&mut self) {
        if self.0.symlink_metadata().is_ok_and(|file| file.file_type().is_socket()) {
            let _ = fs::remove_file(&self.0);
        }
    }
}

pub(super) fn serve(status: StatusSource, copiers: Copiers, stop: watch::Receiver<()>) -> Option<Socket> {
    let path = status.run.config.control_socket();
    // One that a power cut left behind.
    drop(Socket(path.clone()));
    let listening = by_short_path(&path, UnixListener::bind).and_then(|listener| {
        // The folder decides who may ask.
        fs::set_permissions(&path, fs::Permissions::from_mode(0o666))?;
        listener.set_nonblocking(true)?;
        spawn_task("control", accept(listener, status, copiers), stop)
    });
    listening
        .inspect_err(|error| log::warn!("{}: status and eject will not work: {error}", path.display()))
        .ok()?;
    Some(Socket(path))
}

/// Each client takes a descriptor, which the logs need too. So the oldest gives way to a new one.
async fn accept(listener: UnixListener, status: StatusSource, copiers: Copiers) {
    let Ok(listener) = tokio::net::UnixListener::from_std(listener) else { return };
    let slow_work = Arc::new(Semaphore::new(MOST_SLOW_REQUESTS));
    let mut clients = VecDeque::<JoinHandle<_>>::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_secs(1)).await;
            continue;
        };
        clients.retain(|client| !client.is_finished());
        if clients.len() == MOST_CLIENTS {
            clients.pop_front().inspect(JoinHandle::abort);
        }
        clients.push_back(tokio::spawn(answer(stream, status.clone(), copiers.clone(), slow_work.clone())));
        tokio::task::yield_now().await;
    }
}

fn reply(outcome: Result<impl Serialize>) -> Vec<u8> {
    serde_json::to_vec(&outcome.map_err(|error| format!("{error:#}"))).unwrap_or_default()
}

async fn answer(
    mut stream: tokio::net::UnixStream,
    status: StatusSource,
    copiers: Copiers,
    slow_work: Arc<Semaphore>,
) -> io::Result<()> {
    let mut word = String::new();
    timeout(PATIENCE, tokio::io::BufReader::new((&mut stream).take(64)).read_line(&mut word)).await??;
    let answer = match (word.trim(), slow_work.try_acquire_owned()) {
        ("status", _) => reply(Ok(Status::of(&status))),
        (_, Err(_)) => reply(Err::<(), _>(anyhow!("the service is busy with other requests; try again"))),
        (_, Ok(permit)) => {
            let work = move || (slow_reply(word.trim(), &copiers), permit);
            tokio::task::spawn_blocking(work).await?.0
        }
    };
    timeout(PATIENCE, stream.write_all(&answer)).await?
}

fn slow_reply(word: &str, copiers: &Copiers) -> Vec<u8> {
    match word {
        "eject" => reply(copiers.eject()),
        _ => reply(Err::<(), _>(anyhow!("unknown request"))),
    }
}

fn ask<T: DeserializeOwned>(path: &Path, word: &str) -> Result<T> {
    let not_running = || format!("the service is not running, or is out of reach at {}", path.display());
    let mut stream = by_short_path(path, UnixStream::connect).with_context(not_running)?;
    stream.set_read_timeout(Some(Duration::from_secs(if word == "eject" { 60 } else { 10 })))?;
    writeln!(stream, "{word}")?;
    let reply: Result<T, String> =
        serde_json::from_reader(BufReader::new(stream)).context("the service does not answer")?;
    reply.map_err(anyhow::Error::msg)
}

pub fn status(path: &Path) -> Result<Status> {
    ask(path, "status")
}

pub fn eject(path: &Path) -> Result<String> {
    ask(path, "eject")
}
