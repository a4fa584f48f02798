//! The magnetometer on I2C. Transfers block, so its task has a thread to itself.

mod chips;
pub mod tapped;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use embedded_hal::i2c::{Error, ErrorKind, ErrorType, I2c, Operation};
use linux_embedded_hal::I2cdev;
use tokio::time::Instant;
use vipv_log::record::Column;
use vipv_log::record::flag::Subject;
use vipv_log::units::position::STANDING_MPS;

use self::chips::{CHIPS, Chip};
use self::tapped::Tapped;
use super::description::Description;
use super::port::with_path;
use super::reconnect::BackOff;
use super::trace::Event;
use super::wait::sleep;
use super::{Device, NoData, Post};
use crate::locked::Locked;

const LEAD: Duration = Duration::from_millis(60);
/// Samples closer together than this tell nothing new.
const APART: Duration = Duration::from_millis(150);
/// After a reset, and for the first two samples at the slowest rate in use.
const SETTLING: Duration = Duration::from_millis(140);
const TRIGGERED_SAMPLE: Duration = Duration::from_millis(10);

pub const DESCRIPTION: Description = Description {
    subject: Subject::Compass,
    sensors: |config| config.compass.iter().map(|_| Subject::Compass).collect(),
    columns: &Column::MAGNETOMETER,
    lasts: Duration::from_millis(1500),
    in_words: |_, row| Some(format!("{:.1} uT", row.field_strength_ut()?)),
    task: |config, ports, post| {
        Some(Box::pin(poll(ports.i2c.clone(), config.compass.as_ref()?.bus.clone(), post)))
    },
};

pub type Bus = Box<dyn I2c<Error = ErrorKind> + Send>;
pub type Opener = Arc<dyn Fn(&Path) -> io::Result<Bus> + Send + Sync>;

struct LinuxBus(I2cdev);

impl ErrorType for LinuxBus {
    type Error = ErrorKind;
}

impl I2c for LinuxBus {
    fn transaction(&mut self, address: u8, operations: &mut [Operation]) -> Result<(), ErrorKind> {
        self.0.transaction(address, operations).map_err(|error| error.kind())
    }
}

pub fn linux_bus(path: &Path) -> io::Result<Bus> {
    match I2cdev::new(path) {
        Ok(bus) => Ok(Box::new(LinuxBus(bus))),
        Err(error) => Err(with_path(path, error.into())),
    }
}

fn register(bus: &mut Bus, address: u8, register: u8) -> Result<u8, ErrorKind> {
    let mut value = [0];
    bus.write_read(address, &[register], &mut value).map(|()| value[0])
}

fn identify(bus: &mut Bus) -> Result<(&'static Chip, u8), NoData> {
    let mut anything_answers = false;
    let mut candidates =
        CHIPS.iter().flat_map(|chip| chip.addresses.iter().map(move |&address| (chip, address)));
    let found = candidates.find(|&(chip, address)| {
        // The QMC5883L shows its ID only after such a read.
        let answers = register(bus, address, 0).is_ok();
        anything_answers |= answers;
        answers && chip.identity.iter().all(|&(at, value)| register(bus, address, at) == Ok(value))
    });
    found.ok_or(if anything_answers { NoData::UnknownChip } else { NoData::NoChip })
}

/// Resets whatever answers where a chip with a writable ID could be.
fn restore_identities(bus: &mut Bus) {
    for chip in CHIPS.iter().filter(|chip| chip.identity_is_writable) {
        for (&address, (register, value)) in chip.addresses.iter().zip(chip.reset.into_iter().cycle()) {
            // Most of these addresses are empty.
            let _ = bus.write(address, &[register, value]);
        }
    }
}

pub struct Magnetometer {
    bus: Bus,
    chip: &'static Chip,
    address: u8,
}

impl Magnetometer {
    /// Finds the chip by its ID registers, and sets it up.
    pub async fn start(mut bus: Bus) -> Result<Self, NoData> {
        let mut found = identify(&mut bus);
        if matches!(found, Err(NoData::UnknownChip)) {
            restore_identities(&mut bus);
            sleep(SETTLING).await;
            found = identify(&mut bus);
        }
        let (chip, address) = found?;
        let mut magnetometer = Self { bus, chip, address };
        if let Some(reset) = chip.reset {
            magnetometer.write(reset)?;
            sleep(SETTLING).await;
        }
        chip.set_up.iter().try_for_each(|&step| magnetometer.write(step))?;
        sleep(SETTLING).await;
        Ok(magnetometer)
    }

    pub fn identity(&self) -> String {
        format!("{} at {:#04x}", self.chip.name, self.address)
    }

    fn write(&mut self, (register, value): (u8, u8)) -> Result<(), NoData> {
        self.bus.write(self.address, &[register, value]).map_err(|_| NoData::Timeout)
    }

    pub async fn field_ut(&mut self) -> Result<[f64; 3], NoData> {
        if let Some(trigger) = self.chip.trigger {
            self.write(trigger)?;
            sleep(TRIGGERED_SAMPLE).await;
        }
        let (mut bytes, (witness, expected)) = ([0; 6], self.chip.witness);
        self.bus.write_read(self.address, &[self.chip.data], &mut bytes).map_err(|_| NoData::Timeout)?;
        // After a brown-out the chip has stopped, or measures on another scale.
        if register(&mut self.bus, self.address, witness).map_err(|_| NoData::Timeout)? != expected {
            return Err(NoData::SensorError);
        }
        let counts = (self.chip.decode)(bytes);
        if counts.iter().any(|count| count.abs() >= self.chip.limit) {
            return Err(NoData::Overflow);
        }
        Ok(counts.map(|count| f64::from(count) / self.chip.counts_per_ut))
    }
}

async fn poll(open: Opener, path: PathBuf, post: Post) {
    let mut back_off = BackOff::new();
    loop {
        let (began, tap) = (Instant::now(), post.tap(Device::Compass));
        match open(&path).inspect_err(|error| tap.not_opened(error)) {
            Ok(bus) => {
                tap.note(Event::Opened { baud: None });
                let bus = Box::new(Tapped { bus, tap });
                post.readings.locked().port_error[Device::Compass as usize] = None;
                let Err(reason) = read_until_it_fails(bus, &post).await;
                post.readings.locked().fail(Device::Compass, reason);
            }
            Err(error) => post.port_failed(Device::Compass, &error),
        }
        back_off.wait(began.elapsed()).await;
    }
}

async fn read_until_it_fails(bus: Bus, post: &Post) -> Result<std::convert::Infallible, NoData> {
    let (pace, mut magnetometer, mut tick) = (post.pace, Magnetometer::start(bus).await?, 0);
    post.readings.locked().identities.insert("compass", magnetometer.identity());
    loop {
        tick = pace.next_tick().max(tick);
        let before_tick = pace.time_of(tick).saturating_sub(LEAD);
        // On the move it is also read when the next fix will be true, to be paired with that fix's course.
        let last_fix =
            post.readings.locked().fix.last().filter(|(fix, _)| fix.speed_mps > Some(STANDING_MPS));
        let with_fix = last_fix
            .map(|(_, at)| at + Duration::from_secs((pace.now() + APART).saturating_sub(at).as_secs() + 1));
        let with_fix =
            with_fix.filter(|&at| at + APART < before_tick && before_tick < at + Duration::from_secs(2));
        pace.sleep_until(with_fix.unwrap_or(before_tick)).await;
        // Stamped before the transfer, so that a value that was held up counts as old.
        let asked = pace.now();
        match magnetometer.field_ut().await {
            Err(NoData::Overflow) => post.readings.locked()[Device::Compass].withdraw(NoData::Overflow),
            field => {
                let field = field?;
                post.readings.locked()[Device::Compass].put(field, asked);
            }
        }
        tick += u64::from(with_fix.is_none());
    }
}
