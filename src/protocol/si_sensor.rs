//! The Si-RS485TC-T-MB irradiance sensor: its registers on each firmware, and its vendor commands.

use super::modbus::{Request, is_intact};

pub const VENDOR_FUNCTION: u8 = 0x46;
pub const DIAGNOSTICS_FUNCTION: u8 = 0x08;
pub const SET_ADDRESS: u8 = 0x04;
pub const READ_VERSIONS: u8 = 0x07;
pub const READ_SERIAL: u8 = 0x08;
/// No reply has been seen. It is recalled as 30 characters, and anything within these is taken.
const SERIAL_LETTERS: [usize; 3] = [4, 30, 48];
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

/// Older sensors do not know it. Its reply has no length, and ends with silence.
pub fn read_serial(address: u8) -> Request {
    Request::sub_function([address, VENDOR_FUNCTION, READ_SERIAL], &[], SERIAL_LETTERS[2])
}

/// The serial number among all the bytes that followed [`read_serial`].
pub fn serial(address: u8, heard: &[u8]) -> Option<String> {
    let [fewest, usual, most] = SERIAL_LETTERS;
    let at = |start: usize| {
        // A checksum that ends in zero also fits one byte less, and a stray zero after it one more.
        [usual].into_iter().chain((fewest..=most).rev()).find_map(|letters| {
            let frame = heard.get(start..start + 5 + letters).filter(|frame| is_intact(frame))?;
            let text = str::from_utf8(&frame[3..3 + letters])
                .ok()?
                .trim_matches(|letter: char| !letter.is_ascii_graphic());
            (text.len() >= fewest && text.bytes().all(|byte| (b' '..=b'~').contains(&byte)))
                .then(|| text.to_owned())
        })
    };
    memchr::memmem::find_iter(heard, &[address, VENDOR_FUNCTION, READ_SERIAL]).find_map(at)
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
    fn serial_of_any_length_is_found_after_an_echo_and_anything_else_is_none() {
        let reply = |data: &[u8]| crate::protocol::modbus::frame(&[&[2, 0x46, 8], data].concat());
        for data in
            [&b"485-12345"[..], b"485-12345\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0", b"\x09485-12345  "]
        {
            let heard = [read_serial(2).bytes, vec![0], reply(data)].concat();
            assert_eq!(serial(2, &heard).as_deref(), Some("485-12345"));
            assert_eq!([serial(3, &heard), serial(2, &heard[..heard.len() - 2])], [None, None]);
        }
        assert_eq!(serial(2, &reply(&[0, 150, 200, 153, 1])), None);
    }

    #[test]
    fn vendor_commands_match_the_reference_frames() {
        assert_eq!(read_versions(1).bytes, [0x01, 0x46, 0x07, 0x53, 0xA2]);
        assert_eq!(set_address(1, 2).bytes, [0x01, 0x46, 0x04, 0x02, 0x63, 0x0C]);
        assert_eq!(restart(1).bytes, [0x01, 0x08, 0x00, 0x01, 0x00, 0x00, 0xB1, 0xCB]);
        assert_eq!(firmware(&[0x00, 0x96, 0x00, 0x99]).as_deref(), Some("1.53"));
    }
}
