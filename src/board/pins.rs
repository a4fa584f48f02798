//! The GPIO pins. This is the only file that knows rppal, which is retired and may have to be replaced.

use rppal::gpio::{Error, Gpio, InputPin, OutputPin};

use super::panel::Inputs;
use crate::config::Enclosure;

/// Inputs are pulled up and active low, so a loose wire asks for nothing.
#[derive(Default)]
pub struct Pins {
    led: Option<OutputPin>,
    power_hold: Option<OutputPin>,
    button: Option<InputPin>,
    power_fail: Option<InputPin>,
    low_battery: Option<InputPin>,
}

impl Pins {
    /// `None` if no pin is configured or this is no Pi.
    pub fn open(settings: &Enclosure) -> Option<Self> {
        settings.pins().iter().find_map(|(_, pin)| *pin)?;
        let gpio = Gpio::new().inspect_err(|error| match error {
            Error::UnknownModel => log::info!("box: this is no Raspberry Pi, so its pins are not used"),
            error => log::warn!("box: the pins cannot be used: {error}"),
        });
        let gpio = gpio.ok()?;
        let pin = |number: Option<u8>| gpio.get(number?).inspect_err(|error| log::warn!("box: {error}")).ok();
        let input = |number| pin(number).map(|pin| pin.into_input_pullup());
        let mut power_hold = pin(settings.power_hold_pin).map(|pin| pin.into_output_high());
        // A restart of the service must not drop the latch.
        power_hold.iter_mut().for_each(|pin| pin.set_reset_on_drop(false));
        Some(Self {
            led: pin(settings.led_pin).map(|pin| pin.into_output_low()),
            power_hold,
            button: input(settings.button_pin),
            power_fail: input(settings.power_fail_pin),
            low_battery: input(settings.low_battery_pin),
        })
    }

    pub fn read(&self) -> Inputs {
        let active = |pin: &Option<InputPin>| pin.as_ref().is_some_and(InputPin::is_low);
        Inputs {
            button: active(&self.button),
            power_fail: active(&self.power_fail),
            low_battery: active(&self.low_battery),
        }
    }

    pub fn set_led(&mut self, lit: bool) {
        self.led.iter_mut().for_each(|pin| pin.write(lit.into()));
    }

    pub fn release_power(&mut self) {
        self.power_hold.iter_mut().for_each(OutputPin::set_low);
    }
}
