//! Finding the port of each device whose `port` is `auto`, and finding it again when the device moves.
//!
//! Each driver searches on its own thread, among the ports that no device has. It keeps its port through a silence,
//! unless its device answers elsewhere or another answers there.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;

use tokio::time::Instant;

use super::commission::wind::can_be_reached;
use super::dialogue::Dialogue;
use super::trace::{Event, Tap};
use super::{Device, Ports, Post, probe, wait};
use crate::board::setup::Board;
use crate::config::{AUTO, Config};
use crate::locked::Locked;
use crate::protocol::gps;

/// A driver whose device is silent says so more often than this.
const SILENCE_LASTS: Duration = Duration::from_secs(12);
/// For another driver's look at the same port.
const TURN_WAIT: Duration = Duration::from_secs(4);

pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> =
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// Replaces each folder by the ports in it.
pub fn expand_folders(paths: &[PathBuf]) -> Vec<PathBuf> {
    paths.iter().flat_map(|path| if path.is_dir() { entries(path) } else { vec![path.clone()] }).collect()
}

/// Each port that exists, once: the first name given for it, and its real name.
pub fn distinct_ports(names: Vec<PathBuf>) -> impl Iterator<Item = (PathBuf, PathBuf)> {
    let mut seen = BTreeSet::new();
    names.into_iter().filter_map(move |name| {
        let real = name.canonicalize().ok()?;
        seen.insert(real.clone()).then_some((name, real))
    })
}

/// The ports that may be searched, each by its real name. Those that the configuration gives a device are not among them.
pub fn candidates(config: &Config) -> Vec<PathBuf> {
    let mut paths = expand_folders(&config.search_ports);
    if config.search_ports.is_empty() {
        let is_usb = |path: &PathBuf| {
            ["/dev/ttyUSB", "/dev/ttyACM"].iter().any(|stem| path.to_string_lossy().starts_with(stem))
        };
        paths.extend(entries(Path::new("/dev")).into_iter().filter(is_usb));
        paths.extend(Board::of(Path::new("/")).map(|board| board.gps_port().into()));
    }
    let taken: BTreeSet<_> = config.ports().filter_map(|(_, port)| port.canonicalize().ok()).collect();
    distinct_ports(paths).map(|(_, real)| real).filter(|real| !taken.contains(real)).collect()
}

#[derive(Default)]
struct Sought {
    port: Option<PathBuf>,
    /// At which the device last answered. It outlasts the port, as the best guess for the next.
    last_baud: Option<u32>,
    silent_at: Option<Instant>,
    rounds: usize,
}

impl Sought {
    fn is_wanted(&self) -> bool {
        self.port.is_none() || self.silent_at.is_some_and(|at| at.elapsed() < SILENCE_LASTS)
    }
}

#[derive(Default)]
struct Table {
    devices: BTreeMap<Device, Sought>,
    being_probed: BTreeSet<PathBuf>,
}

impl Table {
    fn is_free(&self, path: &Path) -> bool {
        !self.devices.values().any(|sought| sought.port.as_deref() == Some(path))
    }
}

pub struct Finder {
    config: Config,
    post: Post,
    table: Mutex<Table>,
}

impl Finder {
    pub fn new(config: &Config, post: Post) -> Self {
        let is_auto =
            |device: &Device| config.ports().any(|(name, port)| name == device.name() && port == AUTO);
        let devices =
            Device::fitted(config).filter(is_auto).map(|device| (device, Sought::default())).collect();
        Self { config: config.clone(), post, table: Mutex::new(Table { devices, ..Table::default() }) }
    }

    fn with<T>(&self, device: Device, act: impl FnOnce(&mut Sought) -> T) -> Option<T> {
        self.table.locked().devices.get_mut(&device).map(act)
    }

    /// Tells of the end of a driver's time on its port: by a silence, or by the port's failure.
    pub fn lost(&self, device: Device, port_has_failed: bool) {
        self.with(device, |sought| {
            sought.silent_at = Some(Instant::now());
            sought.port.take_if(|_| port_has_failed);
        });
    }

    /// The baud rate at which the device answers on this port, if it does.
    async fn probe(&self, device: Device, path: &Path, ports: &Ports) -> io::Result<Option<u32>> {
        let open = |baud, rts_direction| {
            let tap = Tap { is_search: true, ..self.post.tap(device) };
            tap.note(Event::Searched { port: path.display().to_string(), baud });
            (ports.serial)(path, baud, rts_direction).map(|line| line.tapped(tap))
        };
        match (device, &self.config.irradiance, &self.config.wind, &self.config.gps) {
            (Device::Irradiance, Some(bus), ..) => {
                let addresses = bus.addresses_factory_first();
                let mut line = open(bus.baud, bus.rts_direction)?;
                Ok(probe::irradiance_answers(&mut line, bus.baud, &addresses).await?.then_some(bus.baud))
            }
            (Device::Wind, _, Some(wind), _) => {
                let mut line = open(wind.baud, wind.rts_direction)?;
                let rounds = self.with(device, |sought| sought.rounds).unwrap_or(0);
                // Waiting for the slowest sensor, or for a new one, keeps the port from the other drivers for long.
                let answers = match (rounds % 3 == 2, Dialogue::any(wind.baud)) {
                    (true, _) if ports.guide.wants_wind() => can_be_reached(&mut line, wind).await,
                    (true, dialogue) => probe::wind_sensor_answers(&mut line, dialogue.patient()).await?,
                    (false, dialogue) => probe::wind_sensor_answers(&mut line, dialogue).await?,
                };
                Ok(answers.then_some(wind.baud))
            }
            (Device::Gps, .., Some(receiver)) => {
                let (rounds, last) = self.with(device, |one| (one.rounds, one.last_baud)).unwrap_or_default();
                let likeliest = last.unwrap_or(receiver.baud);
                let others: Vec<u32> =
                    gps::BAUD_RATES.into_iter().filter(|baud| *baud != likeliest).collect();
                let baud = if rounds % 2 == 0 { likeliest } else { others[rounds / 2 % others.len()] };
                Ok(probe::gps_talks(&mut open(baud, false)?).await?.then_some(baud))
            }
            _ => Ok(None),
        }
    }

    fn assign(&self, device: Device, path: &Path, baud: u32) {
        log::info!("{}: found on {}", device.name(), path.display());
        self.with(device, |sought| {
            *sought = Sought { port: Some(path.into()), last_baud: Some(baud), ..Sought::default() }
        });
    }

    /// Whether this driver may now probe the port, which it must then give back.
    async fn borrow(&self, path: &Path) -> bool {
        let deadline = Instant::now() + TURN_WAIT;
        while self.table.locked().is_free(path) && Instant::now() < deadline {
            let is_ours = {
                let table = &mut *self.table.locked();
                table.is_free(path) && table.being_probed.insert(path.into())
            };
            if is_ours {
                return true;
            }
            wait::sleep(Duration::from_millis(50)).await;
        }
        false
    }

    /// Two cables may have been exchanged, which leaves no port free.
    async fn offer_to_others(&self, device: Device, own: &Path, ports: &Ports) {
        for &other in Device::ALL.iter().filter(|other| **other != device) {
            if self.with(other, |sought| sought.is_wanted()) == Some(true)
                && let Ok(Some(baud)) = self.probe(other, own, ports).await
            {
                self.assign(other, own, baud);
                self.with(device, |sought| sought.port = None);
                return;
            }
        }
    }

    /// The port to use now, and the baud rate that worked there.
    pub async fn port_for(&self, device: Device, ports: &Ports) -> io::Result<(PathBuf, u32)> {
        let own = || self.with(device, |sought| sought.port.clone().zip(sought.last_baud)).flatten();
        let is_wanted = || self.with(device, |sought| sought.is_wanted()) == Some(true);
        if let Some((path, _)) = own().filter(|_| is_wanted()) {
            self.offer_to_others(device, &path, ports).await;
        }
        let (paths, mut refusal) = (candidates(&self.config), None);
        for path in &paths {
            if is_wanted() && self.borrow(path).await {
                match self.probe(device, path, ports).await {
                    Ok(Some(baud)) => self.assign(device, path, baud),
                    Err(error) if error.kind() == ErrorKind::PermissionDenied => refusal = Some(error),
                    _ => {}
                }
                self.table.locked().being_probed.remove(path);
            }
        }
        self.with(device, |sought| sought.rounds += usize::from(sought.is_wanted()));
        let not_found = || {
            io::Error::new(ErrorKind::AddrNotAvailable, format!("serial ports on this Pi: {}", paths.len()))
        };
        own().ok_or_else(|| refusal.unwrap_or_else(not_found))
    }
}
