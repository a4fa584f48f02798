//! What a word in `flags` means and what to try, in the words that the status, the report and `vipv check` share.

/// The sensor's name within a sentence.
pub fn sensor_name(subject: &str) -> String {
    match subject.strip_suffix("_temp") {
        Some(sensor) => format!("{sensor} temperature"),
        None if subject == "gps" => "GPS".into(),
        None if subject == "wind" || is_irradiance(subject) => format!("{subject} sensor"),
        None => subject.replace('_', " "),
    }
}

fn is_irradiance(subject: &str) -> bool {
    matches!(subject, "roof" | "left" | "right" | "back")
}

/// `None` for a flag that only informs.
pub fn advice(subject: &str, reason: &str) -> Option<&'static str> {
    Some(match (subject, reason) {
        ("compass", "no-port") => "There is no such I2C bus. Run `sudo vipv setup` and restart the Pi.",
        ("compass", "no-permission") => "No permission for the I2C bus. Add the user to the group i2c.",
        ("compass", "no-chip") => "No chip answers. Check its four wires: 3.3 V, ground, SDA and SCL.",
        ("compass", "unknown-chip") => {
            "An unknown chip answers. Fit an HMC5883L, QMC5883L, QMC5883P, LIS3MDL or IST8310."
        }
        ("compass", "timeout" | "stale" | "sensor-error") => {
            "The chip keeps failing. Check its wires, and keep them short."
        }
        ("compass", "stuck") => "The chip repeats one value. Replace it.",
        ("compass", "overflow") => {
            "The field is too strong. Move the chip away from magnets and power cables."
        }
        (_, "no-port") => {
            "There is no such port. Plug its USB adapter in again; `vipv check --discover` finds the ports."
        }
        (_, "no-permission") => "No permission for the port. Add the user to the group dialout.",
        (_, "port-busy") => {
            "The port is busy. Stop the program that holds it: gpsd, ModemManager or the vipv service."
        }
        (_, "cables-swapped") => {
            "The two RS485 cables are swapped. Exchange the wind and the irradiance cable at their adapters."
        }
        ("gps", "no-fix") => {
            "The receiver works and has no fix. Give its antenna a view of the sky, and a few minutes."
        }
        ("gps", "timeout" | "stale") => {
            "The receiver is silent. Check its power, and that its TX goes to the Pi's RX."
        }
        ("gps", "garbled") => {
            "Its bytes hold no RMC sentence. The baud rate is wrong, or it is not set to NMEA."
        }
        ("wind", "timeout" | "stale") => {
            "No answer. Check its cable and supply, then try A and B swapped, then `vipv commission`."
        }
        ("wind", "sensor-error") => "The sensor reports an error. Clear its gap of ice, leaves or insects.",
        ("wind", "reference-unknown") => {
            "It does not say whether its compass is on. Run `vipv commission`, or set wind.compass_on."
        }
        ("wind", "garbled") => "Its bytes are garbled. A and B may be swapped, or the baud rate wrong.",
        (_, "garbled") if is_irradiance(subject) => {
            "Its replies are garbled. Two sensors may share one address, A and B may be swapped, or the baud rate wrong."
        }
        (_, "timeout") if is_irradiance(subject) => {
            "No answer. Check its plug and cable. If all four are silent, check the 12 V supply, then try A and B swapped."
        }
        (_, "refused") => {
            "A device answers at this address and refuses the request. See that it is an Si sensor ending in -MB."
        }
        (_, "recovering") => {
            "It answers late or only now and then. Check its plug, and the termination of the bus."
        }
        (_, "late") => "The bus is too slow for this rate. Lower rate_hz.",
        ("roof", "covered") => {
            "It gets less light than the shaded sides. Clear it of snow or leaves; until then nothing is predicted or learnt."
        }
        (_, "stuck") => "Its value does not change. See that nothing covers it; else replace it.",
        (_, "night") => {
            "It sees light at night. Look for a lamp above the parking place; else its zero has drifted."
        }
        (_, "range") => "Its value is beyond what the sensor can measure. If that lasts, replace it.",
        ("power", "undervoltage") => "The Pi's 5 V supply dips. Check the converter and its cable.",
        ("storage", "rows-lost") => "Rows were lost because neither the card nor a stick could take them.",
        _ => return None,
    })
}
