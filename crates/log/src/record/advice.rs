//! What a word in `flags` means and what to try, in the words that the status, the report and `vipv check` share.

use crate::record::flag::{NoData, Reason, Subject};

/// The sensor's name within a sentence.
pub fn sensor_name(subject: Subject) -> String {
    match subject.word().strip_suffix("_temp") {
        Some(sensor) => format!("{sensor} temperature"),
        None if subject == Subject::Gps => "GPS".into(),
        None if subject == Subject::Wind || subject.surface().is_some() => {
            format!("{} sensor", subject.word())
        }
        None => subject.word().replace('_', " "),
    }
}

pub const NO_SENSOR: &str = "No sensor is configured. Run `sudo vipv setup`.";

/// For a sensor that has given no reading for some time, whatever the reason.
pub fn advice_on_no_data(subject: Subject, reason: NoData) -> &'static str {
    advice(subject, reason).unwrap_or(match reason {
        NoData::Starting => "It has not been heard yet. If that lasts, check its cable and supply.",
        _ => "Nothing usable comes from it. Check its cable and supply.",
    })
}

/// `None` for a flag that only informs.
pub fn advice(subject: Subject, reason: impl Into<Reason>) -> Option<&'static str> {
    use {NoData::*, Reason::*, Subject::*};
    Some(match (subject, reason.into()) {
        (Compass, Missing(NoPort)) => "There is no such I2C bus. Run `sudo vipv setup` and restart the Pi.",
        (Compass, Missing(NoPermission)) => "No permission for the I2C bus. Add the user to the group i2c.",
        (Compass, Missing(NoChip)) => "No chip answers. Check its four wires: 3.3 V, ground, SDA and SCL.",
        (Compass, Missing(UnknownChip)) => {
            "An unknown chip answers. Fit an HMC5883L, QMC5883L, QMC5883P, LIS3MDL or IST8310."
        }
        (Compass, Missing(Timeout | Stale | SensorError)) => {
            "The chip keeps failing. Check its wires, and keep them short."
        }
        (Gps, Jump) => {
            "Its position jumps further than a car can go. Move the antenna away from walls of metal and from transmitters."
        }
        (Compass, Stuck) => "The chip repeats one value. Replace it.",
        (Compass, Missing(Overflow)) => {
            "The field is too strong. Move the chip away from magnets and power cables."
        }
        (_, Missing(NoPort)) => {
            "There is no such port. Plug its USB adapter in again; `vipv check --discover` finds the ports."
        }
        (Gps, Missing(NotFound)) => {
            "It is heard on no port. Check its power, and its USB plug or its wire to the Pi's RX."
        }
        (_, Missing(NotFound)) => {
            "It answers on no port. Check its USB adapter, cable and supply, then try A and B swapped. A new one must be commissioned."
        }
        (_, Missing(Commissioning)) => {
            "Addresses are being given. Follow the light, or hold the button for 5 s to end that."
        }
        (_, Missing(NoPermission)) => "No permission for the port. Add the user to the group dialout.",
        (_, Missing(PortBusy)) => {
            "The port is busy. Stop the program that holds it: gpsd, ModemManager or the vipv service."
        }
        (_, Missing(CablesSwapped)) => {
            "The two RS485 cables are swapped. Exchange the wind and the irradiance cable at their adapters."
        }
        (Gps, Missing(NoFix)) => {
            "The receiver works and has no fix. Give its antenna a view of the sky, and a few minutes."
        }
        (Gps, Missing(Timeout | Stale)) => {
            "The receiver is silent. Check its power, and that its TX goes to the Pi's RX."
        }
        (Gps, Missing(Garbled)) => {
            "Its bytes hold no sentence. The service tries the usual baud rates; if this lasts, set it to NMEA."
        }
        (Gps, Missing(NoRmc)) => {
            "The receiver talks, but RMC is needed. Switch that sentence on, or else GGA with ZDA and VTG."
        }
        (Wind, Missing(Timeout | Stale)) => {
            "No answer. Check its cable and supply, then try A and B swapped, then `vipv commission`."
        }
        (Wind, Missing(SensorError)) => {
            "The sensor reports an error. Clear its gap of ice, leaves or insects."
        }
        (Wind, ReferenceUnknown) => {
            "It does not say whether its compass is on. Run `vipv commission`, or set wind.compass_on."
        }
        (Wind, MirrorUndone) => {
            "It is set to the other way up than wind.upside_down says, so its directions are mirrored back. See that this key is right, then run `vipv commission`."
        }
        (Wind, Missing(Garbled)) => "Its bytes are garbled. A and B may be swapped, or the baud rate wrong.",
        (_, Missing(Garbled)) if subject.surface().is_some() => {
            "Its replies are garbled. Two sensors may share one address, as new ones do until they are commissioned; A and B may be swapped, or the baud rate wrong."
        }
        (_, Missing(Timeout)) if subject.surface().is_some() => {
            "No answer. Check its plug and cable. If all four are silent, check the 12 V supply, then try A and B swapped. New sensors must first be commissioned."
        }
        (_, Missing(Refused)) => {
            "A device answers at this address and refuses the request. See that it is an Si sensor ending in -MB."
        }
        (_, Missing(Recovering)) => {
            "It answers late or only now and then. Check its plug, and the termination of the bus."
        }
        (_, Missing(Late)) => "The bus is too slow for this rate. Lower rate_hz.",
        (Roof, Covered) => {
            "It gets less light than the shaded sides. Clear it of snow or leaves; until then nothing is predicted or learnt."
        }
        (_, Stuck) => "Its value does not change. See that nothing covers it; else replace it.",
        (_, Night) => {
            "It sees light at night. Look for a lamp above the parking place; else its zero has drifted."
        }
        (_, Range) => "Its value is beyond what the sensor can measure. If that lasts, replace it.",
        (Power, Undervoltage) => "The Pi's 5 V supply dips. Check the converter and its cable.",
        (Storage, RowsLost) => "Rows were lost because neither the card nor a stick could take them.",
        _ => return None,
    })
}
