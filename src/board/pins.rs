//! The GPIO pins. This is the only file that knows rppal, which is retired and may have to be replaced.

use std::path::Path;

use rppal::gpio::{Error, Gpio, InputPin, OutputPin, Pin};

use super::panel::Inputs;
use super::setup::model_name;
use crate::config::Enclosure;

/// Inputs are pulled up and active low, so a loose wire asks for nothing.
#[derive(Default)]
pub struct Pins {
    led: Option<OutputPin>,
    power_hold: Option<OutputPin>,
    button: Option<InputPin>,
    power_fail: Option<InputPin>,
    low_battery: Option<InputPin>,
    ignition: Option<InputPin>,
}

fn open<T>(gpio: &Gpio, slot: &mut Option<T>, number: Option<u8>, set_up: fn(Pin) -> T) -> Result<(), Error> {
    if let (None, Some(number)) = (&slot, number) {
        *slot = Some(set_up(gpio.get(number)?));
    }
    Ok(())
}

pub fn is_a_pi() -> bool {
    model_name(Path::new("/")).contains("Raspberry Pi")
}

impl Pins {
    pub fn are_wanted(settings: &Enclosure) -> bool {
        settings.pins().iter().any(|(_, pin)| pin.is_some()) && is_a_pi()
    }

    /// Opens those that are not open yet.
    pub fn connect(&mut self, settings: &Enclosure) -> Result<(), Error> {
        let gpio = Gpio::new()?;
        let latch = |pin: Pin| {
            let mut pin = pin.into_output_high();
            // A restart of the service must not drop the latch.
            pin.set_reset_on_drop(false);
            pin
        };
        let outcomes = [
            open(&gpio, &mut self.power_hold, settings.power_hold_pin, latch),
            open(&gpio, &mut self.led, settings.led_pin, Pin::into_output_low),
            open(&gpio, &mut self.button, settings.button_pin, Pin::into_input_pullup),
            open(&gpio, &mut self.power_fail, settings.power_fail_pin, Pin::into_input_pullup),
            open(&gpio, &mut self.low_battery, settings.low_battery_pin, Pin::into_input_pullup),
            open(&gpio, &mut self.ignition, settings.ignition_pin, Pin::into_input_pullup),
        ];
        outcomes.into_iter().collect()
    }

    pub fn read(&self) -> Inputs {
        let active = |pin: &Option<InputPin>| pin.as_ref().is_some_and(InputPin::is_low);
        Inputs {
            button: active(&self.button),
            power_fail: active(&self.power_fail),
            low_battery: active(&self.low_battery),
            ignition: active(&self.ignition),
        }
    }

    pub fn set_led(&mut self, lit: bool) {
        self.led.iter_mut().for_each(|pin| pin.write(lit.into()));
    }

    pub fn release_power(&mut self) {
        self.power_hold.iter_mut().for_each(OutputPin::set_low);
    }
}
