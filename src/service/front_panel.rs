//! The box at work: the LED follows the status, and the inputs flush, eject, commission or power off.

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::watch;

use crate::board::panel::{Inputs, Panel, Request, Signal};
use crate::board::pins::{Pins, is_a_pi};
use crate::board::supply::{HWMON, Supply};
use crate::board::{system, systemd};
use crate::driver::commission::Guide;
use crate::locked::Locked;
use crate::service::notes::Topic;
use crate::service::status::{Status, StatusSource};
use crate::service::stick::copiers::Copiers;
use crate::service::waking::Waker;
use crate::service::wiring::Wiring;
use crate::service::worker::Worker;

const PIN_POLL: Duration = Duration::from_millis(20);
const STATUS_POLL: Duration = Duration::from_millis(500);
const PINS_RETRY: Duration = Duration::from_secs(3);

/// What a request acts on.
#[derive(Clone)]
struct Controls {
    status: StatusSource,
    copiers: Copiers,
    guide: Arc<Guide>,
    waker: Option<Arc<Waker>>,
    pins: Arc<Mutex<Pins>>,
}

struct FrontPanel {
    controls: Controls,
    panel: Panel,
    supply: Supply,
    dips: watch::Sender<u64>,
    last_inputs: Arc<Mutex<Option<Inputs>>>,
    signal: Signal,
    is_parked: bool,
    look_at: Duration,
    /// `None` once they are all open.
    open_pins_at: Option<Duration>,
}

/// `None` where there is nothing to watch.
pub fn start(wiring: &Wiring, copiers: Copiers, guide: Arc<Guide>) -> std::io::Result<Option<Worker>> {
    let settings = &wiring.run.config.enclosure;
    let has_pins = Pins::are_wanted(settings);
    if !is_a_pi() && settings.parked_hours.is_none() {
        return Ok(None);
    }
    let (status, waker) = (wiring.status(), wiring.waker.clone());
    let mut front = FrontPanel {
        controls: Controls { status, copiers, guide, waker, pins: Arc::default() },
        panel: Panel::new(settings.parked_hours),
        supply: Supply::under(Path::new(HWMON)),
        dips: wiring.supply_dips.clone(),
        last_inputs: wiring.pin_inputs.clone(),
        signal: Signal::default(),
        is_parked: false,
        look_at: Duration::ZERO,
        open_pins_at: has_pins.then_some(Duration::ZERO),
    };
    Worker::spawn("box", if has_pins { PIN_POLL } else { STATUS_POLL }, move |_| front.step()).map(Some)
}

impl FrontPanel {
    fn step(&mut self) {
        let now = self.controls.status.run.pace.now();
        if self.open_pins_at.is_some_and(|at| at <= now) {
            self.open_pins_at = (!self.controls.open_pins()).then_some(now + PINS_RETRY);
        }
        let Controls { status, guide, waker, pins, .. } = &self.controls;
        if self.look_at <= now {
            self.look_at = now + STATUS_POLL;
            self.signal = guide.signal().unwrap_or_else(|| Status::of(status).signal());
            self.is_parked = status.tally.borrow().is_parked() && !guide.is_addressing();
            waker.iter().for_each(|waker| waker.look_at_clock(now, system::uptime_s()));
            if self.supply.has_dipped(now) {
                self.dips.send_modify(|count| *count += 1);
            }
        }
        pins.locked().set_led(self.signal.is_lit(now));
        let inputs = pins.locked().read();
        *self.last_inputs.locked() = Some(inputs);
        let mut requests = self.panel.step(inputs, self.is_parked, now);
        if let Some(waker) = waker {
            if inputs.ignition || inputs.button {
                waker.stay_awake();
            }
            requests
                .extend(waker.is_due_to_sleep(now).then_some(Request::PowerOff("the stop has been sampled")));
        }
        requests.into_iter().for_each(|request| self.controls.carry_out(request, inputs));
    }
}

impl Controls {
    fn open_pins(&self) -> bool {
        let (note, outcome) = (
            self.status.notes.on(Topic::Pins),
            self.pins.locked().connect(&self.status.run.config.enclosure),
        );
        match &outcome {
            Ok(()) => note.clear(),
            Err(error) => note.warn(&format!(
                "they cannot be opened, so the light, the button, the latch and the battery's protection do not work. It keeps trying. {error}"
            )),
        }
        outcome.is_ok()
    }

    fn carry_out(&self, request: Request, inputs: Inputs) {
        // An eject takes seconds, in which the other inputs must still be heard.
        let controls = self.clone();
        match request {
            Request::Flush => self.copiers.flush_now(),
            Request::LongPress => self.guide.give_up(),
            Request::Press if self.guide.press() => {}
            Request::Press => drop(std::thread::spawn(move || match controls.copiers.eject() {
                Ok(message) => log::info!("button: {message}"),
                Err(error) => log::warn!("button: {error:#}"),
            })),
            Request::PowerOff(reason) => {
                std::thread::spawn(move || controls.power_off(reason, inputs.low_battery));
            }
        }
    }

    /// The shutdown stops the service, which flushes, and then unmounts the stick.
    fn power_off(&self, reason: &str, battery_is_low: bool) {
        let note = self.status.notes.on(Topic::Power);
        note.inform(&format!("powering off, because {reason}"));
        self.waker.iter().for_each(|waker| waker.sleep(self.status.run.pace.now(), battery_is_low));
        self.copiers.flush_now();
        match systemd::power_off() {
            Ok(()) => self.pins.locked().release_power(),
            Err(error) => note.warn(&format!("cannot power off although {reason}: {error}")),
        }
    }
}
