//! Bytes to readings and back. Nothing here does I/O or reads a clock.

pub mod ft205;
pub mod gps;
pub mod modbus;
pub mod sentence;
pub mod si_sensor;

#[cfg(test)]
mod properties;
