//! Talking to systemd. Outside it, notifications go nowhere.

use std::io;
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use sd_notify::NotifyState;

/// Where `vipv-stick` leaves its reason for refusing a stick.
const STICK_REFUSAL: &str = "/run/vipv-stick/refused";

/// Says that the sampler has ticked. The first call also ends the service's start.
pub fn alive(status: &str) {
    let _ = sd_notify::notify(&[NotifyState::Ready, NotifyState::Watchdog, NotifyState::Status(status)]);
}

/// Set by the packaged unit. The service has no privileges, so it asks for what needs
/// them by creating a file here, which a path unit is watching.
fn requests_folder() -> Option<PathBuf> {
    std::env::var_os("VIPV_REQUESTS").map(PathBuf::from)
}

pub fn unmount(stick: &Path) -> io::Result<()> {
    match requests_folder() {
        Some(folder) => std::fs::write(folder.join("eject"), ""),
        None => {
            // A worker's look at the mount point can keep it busy for an instant.
            let attempt = |_| rustix::mount::unmount(stick, rustix::mount::UnmountFlags::empty());
            Ok((0..1000)
                .map(attempt)
                .find(|result| *result != Err(Errno::BUSY))
                .unwrap_or(Err(Errno::BUSY))?)
        }
    }
}

/// A mount leaves our view before the kernel has flushed it. The request stays until then.
pub fn is_unmounting() -> bool {
    requests_folder().is_some_and(|folder| folder.join("eject").exists())
}

pub fn power_off() -> io::Result<()> {
    let folder = requests_folder()
        .ok_or_else(|| io::Error::other("only the packaged service can power the machine off"))?;
    std::fs::write(folder.join("poweroff"), "")
}

pub fn stick_refusal() -> Option<String> {
    requests_folder()
        .and_then(|_| std::fs::read_to_string(STICK_REFUSAL).ok())
        .map(|reason| reason.trim().into())
}
