//! The Si-RS485TC-T-MB irradiance sensor: its registers on each firmware, and its vendor commands.

use super::modbus::Request;

pub const VENDOR_FUNCTION: u8 = 0x46;
pub const DIAGNOSTICS_FUNCTION: u8 = 0x08;
pub const SET_ADDRESS: u8 = 0x04;
pub const READ_VERSIONS: u8 = 0x07;
pub const FACTORY_ADDRESS: u8 = 1;
pub const BAUD_RATES: [u32; 5] = [9600, 19200, 38400, 2400, 1200];

/// How many registers reach the best cell temperature on firmware 1.53, 1.52 and older, in that order.
/// A sensor that refuses one count is asked for the next.
pub const REGISTER_COUNTS: [u8; 4] = [9, 7, 5, 2];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measurement {
    pub irradiance_wm2: f64,
    pub cell_temp_c: Option<f64>,
}

/// Decodes input registers from 0 up. A register that the firmware lacks may read 0,
/// so the temperature comes from the newest form that is in use.
pub fn measurement(registers: &[u16]) -> Option<Measurement> {
    let in_use = |index: usize| registers.get(index).copied().filter(|&raw| raw != 0);
    let tenths = in_use(7)
        .map(|raw| i32::from(raw as i16))
        .or(in_use(5).map(|raw| i32::from(raw) - 1000))
        .or(in_use(1).map(|raw| i32::from(raw) - 250));
    Some(Measurement {
        irradiance_wm2: f64::from(*registers.first()?) / 10.0,
        cell_temp_c: tenths.map(|tenths| f64::from(tenths) / 10.0),
    })
}

pub fn read_versions(address: u8) -> Request {
    Request::sub_function([address, VENDOR_FUNCTION, READ_VERSIONS], &[], 4)
}

/// The firmware version in the reply to [`read_versions`].
pub fn firmware(data: &[u8]) -> Option<String> {
    let version = *super::modbus::words(data).get(1)?;
    Some(format!("{}.{:02}", version / 100, version % 100))
}

/// The new address applies only after [`restart`], which still goes to the old one.
pub fn set_address(address: u8, new_address: u8) -> Request {
    Request::sub_function([address, VENDOR_FUNCTION, SET_ADDRESS], &[new_address], 1)
}

pub fn restart(address: u8) -> Request {
    Request::sub_function([address, DIAGNOSTICS_FUNCTION, 0x00], &[0x01, 0x00, 0x00], 3)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn temperature(registers: &[u16]) -> Option<f64> {
        measurement(registers).unwrap().cell_temp_c
    }

    #[test]
    fn frost_reads_below_zero_on_every_firmware() {
        assert_eq!(temperature(&[0, 127, 0, 0, 0, 877, 0, -123i16 as u16, 0]), Some(-12.3));
        assert_eq!(temperature(&[0, 127, 0, 0, 0, 877, 0, 0, 0]), Some(-12.3));
        assert_eq!(temperature(&[0, 127, 0, 0, 0, 877, 0]), Some(-12.3));
        assert_eq!(temperature(&[0, 127]), Some(-12.3));
    }

    #[test]
    fn freezing_point_is_told_from_a_missing_channel() {
        assert_eq!(temperature(&[0, 250, 0, 0, 0, 1000, 0, 0, 0]), Some(0.0));
        assert_eq!(temperature(&[8123, 0, 0, 0, 0, 0, 0, 0, 0]), None);
        assert_eq!(measurement(&[8123]), Some(Measurement { irradiance_wm2: 812.3, cell_temp_c: None }));
    }

    #[test]
    fn vendor_commands_match_the_reference_frames() {
        assert_eq!(read_versions(1).bytes, [0x01, 0x46, 0x07, 0x53, 0xA2]);
        assert_eq!(set_address(1, 2).bytes, [0x01, 0x46, 0x04, 0x02, 0x63, 0x0C]);
        assert_eq!(restart(1).bytes, [0x01, 0x08, 0x00, 0x01, 0x00, 0x00, 0xB1, 0xCB]);
        assert_eq!(firmware(&[0x00, 0x96, 0x00, 0x99]).as_deref(), Some("1.53"));
    }
}
