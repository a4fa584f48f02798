//! The socket through which `vipv status`, `eject`, `selftest` and `bundle` reach the service: one line in, one JSON value out.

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

use crate::service::diagnosis::bundle::Bundle;
use crate::service::diagnosis::selftest::SelfTest;
use crate::service::status::{Status, StatusSource};
use crate::service::stick::copiers::Copiers;
use crate::service::stick::diagnosis_files::DiagnosisFiles;
use crate::service::worker::spawn_task;

const MOST_CLIENTS: usize = 32;
const MOST_SLOW_REQUESTS: usize = 4;
/// For a client's word, and for it to take the answer.
const PATIENCE: Duration = Duration::from_secs(5);

const WITH_POSITION: &str = "with-position";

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

#[derive(Clone)]
pub(super) struct Served {
    pub status: StatusSource,
    pub copiers: Copiers,
    pub diagnosis_files: Arc<DiagnosisFiles>,
}

pub(super) fn serve(served: Served, stop: watch::Receiver<()>) -> Option<Socket> {
    let path = served.status.run.config.control_socket();
    // One that a power cut left behind.
    drop(Socket(path.clone()));
    let listening = by_short_path(&path, UnixListener::bind).and_then(|listener| {
        // The folder decides who may ask.
        fs::set_permissions(&path, fs::Permissions::from_mode(0o666))?;
        listener.set_nonblocking(true)?;
        spawn_task("control", accept(listener, served), stop)
    });
    listening
        .inspect_err(|error| log::warn!("{}: status and eject will not work: {error}", path.display()))
        .ok()?;
    Some(Socket(path))
}

/// Each client takes a descriptor, which the logs need too. So the oldest gives way to a new one.
async fn accept(listener: UnixListener, served: Served) {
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
        clients.push_back(tokio::spawn(answer(stream, served.clone(), slow_work.clone())));
        tokio::task::yield_now().await;
    }
}

fn reply(outcome: Result<impl Serialize>) -> Vec<u8> {
    serde_json::to_vec(&outcome.map_err(|error| format!("{error:#}"))).unwrap_or_default()
}

async fn answer(
    mut stream: tokio::net::UnixStream,
    served: Served,
    slow_work: Arc<Semaphore>,
) -> io::Result<()> {
    let mut word = String::new();
    timeout(PATIENCE, tokio::io::BufReader::new((&mut stream).take(64)).read_line(&mut word)).await??;
    let answer = match (word.trim(), slow_work.try_acquire_owned()) {
        ("status", _) => reply(Ok(Status::of(&served.status))),
        (_, Err(_)) => reply(Err::<(), _>(anyhow!("the service is busy with other requests; try again"))),
        (_, Ok(permit)) => {
            let work = move || (slow_reply(word.trim(), &served), permit);
            tokio::task::spawn_blocking(work).await?.0
        }
    };
    timeout(PATIENCE, stream.write_all(&answer)).await?
}

fn slow_reply(word: &str, Served { copiers, diagnosis_files, .. }: &Served) -> Vec<u8> {
    let (word, option) = word.split_once(' ').unwrap_or((word, ""));
    let with_position = option == WITH_POSITION;
    match word {
        "eject" => reply(copiers.eject()),
        "selftest" => reply(diagnosis_files.test_and_write()),
        "bundle" => reply(diagnosis_files.tester.diagnosis.bundle(with_position)),
        "bundle-to-stick" => reply(diagnosis_files.write_bundle(with_position)),
        _ => reply(Err::<(), _>(anyhow!("unknown request"))),
    }
}

/// Fails for a service that runs and may not be asked.
pub fn is_running(path: &Path) -> Result<bool> {
    match by_short_path(path, UnixStream::connect) {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            Err(error).with_context(|| format!("cannot reach {}; try sudo", path.display()))
        }
        connected => Ok(connected.is_ok()),
    }
}

fn ask<T: DeserializeOwned>(path: &Path, word: &str, patience_s: u64) -> Result<T> {
    let not_running = || format!("the service is not running, or is out of reach at {}", path.display());
    let mut stream = by_short_path(path, UnixStream::connect).with_context(not_running)?;
    stream.set_read_timeout(Some(Duration::from_secs(patience_s)))?;
    writeln!(stream, "{word}")?;
    let reply: Result<T, String> =
        serde_json::from_reader(BufReader::new(stream)).context("the service does not answer")?;
    reply.map_err(anyhow::Error::msg)
}

pub fn status(path: &Path) -> Result<Status> {
    ask(path, "status", 10)
}

pub fn eject(path: &Path) -> Result<String> {
    ask(path, "eject", 60)
}

/// It may have to wait for another to end.
pub fn self_test(path: &Path) -> Result<SelfTest> {
    ask(path, "selftest", 1800)
}

fn bundle_request(word: &str, with_position: bool) -> String {
    format!("{word} {}", if with_position { WITH_POSITION } else { "" })
}

pub fn bundle(path: &Path, with_position: bool) -> Result<Bundle> {
    ask(path, &bundle_request("bundle", with_position), 60)
}

/// Returns the file's name.
pub fn bundle_to_stick(path: &Path, with_position: bool) -> Result<String> {
    ask(path, &bundle_request("bundle-to-stick", with_position), 60)
}
