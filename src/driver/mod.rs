//! One task per port or chip: open, poll, time out, reconnect. Each leaves what it has read in [`Readings`].

pub mod bus;
pub mod commission;
mod description;
pub mod dialogue;
pub mod finder;
mod gps;
pub mod identification;
mod irradiance;
pub mod magnetometer;
mod pace;
pub mod port;
pub mod probe;
mod readings;
mod reconnect;
#[cfg(test)]
pub mod tests;
pub mod trace;
pub mod wait;
pub mod wind;

use std::future::poll_fn;
use std::io::{self, PipeWriter};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

pub use vipv_log::record::flag::NoData;

use self::commission::Guide;
pub use self::description::Device;
use self::finder::Finder;
pub use self::irradiance::cycle_time;
pub use self::pace::{Pace, SystemTime, Tick};
pub use self::readings::{Readings, WindReading};
use self::trace::{Tap, Traces};
use crate::config::Config;

const LONGEST_STOP: Duration = Duration::from_secs(1);

/// The far ends. Only these differ between the car, the demo and the tests.
#[derive(Clone)]
pub struct Ports {
    pub serial: Arc<port::Open>,
    pub i2c: magnetometer::Opener,
    /// The technician's end.
    pub guide: Arc<Guide>,
    /// [`tasks`] makes one for its drivers to share.
    pub finder: Option<Arc<Finder>>,
}

impl Ports {
    pub fn real() -> Self {
        Self {
            serial: Arc::new(port::open),
            i2c: Arc::new(magnetometer::linux_bus),
            guide: Arc::default(),
            finder: None,
        }
    }
}

/// What every driver is given.
#[derive(Clone)]
pub struct Post {
    pub pace: Pace,
    pub readings: Arc<Mutex<Readings>>,
    traces: Traces,
}

impl Post {
    pub fn new(pace: Pace) -> Self {
        Self { pace, readings: Arc::default(), traces: Arc::default() }
    }

    pub fn tap(&self, device: Device) -> Tap {
        Tap { pace: self.pace, traces: self.traces.clone(), device, is_search: false }
    }
}

pub type Task = Pin<Box<dyn Future<Output = ()> + Send>>;

/// The drivers stop, and close their ports, when this is dropped.
pub struct Drivers {
    running: Option<PipeWriter>,
    threads: Vec<JoinHandle<Option<()>>>,
}

impl Drop for Drivers {
    /// The next run would find the ports busy. A driver that is stuck is not waited for.
    fn drop(&mut self) {
        self.running = None;
        let deadline = Instant::now() + LONGEST_STOP;
        while !self.threads.iter().all(JoinHandle::is_finished) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

/// Gives each task a thread, where a call that blocks holds up no other.
pub fn start(tasks: Vec<(Device, Task)>) -> io::Result<Drivers> {
    let (halt, running) = io::pipe()?;
    let halt = Arc::new(halt);
    let spawn = |(device, task): (Device, Task)| {
        let halt = halt.clone();
        std::thread::Builder::new().name(device.name().into()).spawn(move || wait::run(task, halt))
    };
    Ok(Drivers { threads: tasks.into_iter().map(spawn).collect::<io::Result<_>>()?, running: Some(running) })
}

/// A task for each fitted device. None of them ever ends.
pub fn tasks(config: &Config, ports: Ports, post: &Post) -> Vec<(Device, Task)> {
    let ports = Ports { finder: Some(Arc::new(Finder::new(config, post.clone()))), ..ports };
    Device::fitted(config)
        .map(|device| (device, supervised(device, config.clone(), ports.clone(), post.clone())))
        .collect()
}

/// Starts the task afresh whenever it panics.
fn supervised(device: Device, config: Config, ports: Ports, post: Post) -> Task {
    Box::pin(async move {
        while let Some(mut task) = (device.description().task)(&config, &ports, post.clone()) {
            poll_fn(move |context| {
                catch_unwind(AssertUnwindSafe(|| task.as_mut().poll(context))).unwrap_or(Poll::Ready(()))
            })
            .await;
            log::error!("the {} driver failed and is restarted", device.name());
            wait::sleep(Duration::from_millis(500)).await;
        }
    })
}
