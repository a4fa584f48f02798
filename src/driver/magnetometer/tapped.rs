//! I2C transfers as the requests and replies of a trace.

use embedded_hal::i2c::{ErrorKind, ErrorType, I2c, Operation};

use super::Bus;
use crate::driver::trace::Tap;

/// The address, and then the bytes of each write and the length of each read.
pub fn request(address: u8, operations: &[Operation]) -> Vec<u8> {
    let mut bytes = vec![address];
    for operation in operations {
        match operation {
            Operation::Write(written) => bytes.extend(*written),
            Operation::Read(room) => bytes.push(room.len() as u8),
        }
    }
    bytes
}

pub fn bytes_read<'a>(operations: &'a mut [Operation]) -> impl Iterator<Item = &'a mut u8> {
    operations.iter_mut().flat_map(|operation| match operation {
        Operation::Read(room) => room.iter_mut(),
        Operation::Write(_) => Default::default(),
    })
}

/// A transfer that works has a reply, even if that is empty.
pub struct Tapped {
    pub bus: Bus,
    pub tap: Tap,
}

impl ErrorType for Tapped {
    type Error = ErrorKind;
}

impl I2c for Tapped {
    fn transaction(&mut self, address: u8, operations: &mut [Operation]) -> Result<(), ErrorKind> {
        self.tap.sent(&request(address, operations));
        self.bus.transaction(address, operations)?;
        self.tap.received(&bytes_read(operations).map(|byte| *byte).collect::<Vec<_>>());
        Ok(())
    }
}
