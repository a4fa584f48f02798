//! Watching the drivers at their usual work. Nothing more is asked of any device, so no row is lost to it.

use std::collections::BTreeMap;
use std::time::Duration;

use vipv_log::record::Row;
use vipv_log::record::flag::{NoData, Subject};

use crate::driver::trace::{self, Entry, Event, Excerpt};
use crate::driver::{Device, Post, Readings, wait};
use crate::locked::Locked;
use crate::service::status::StatusSource;

/// Since the start: for finding ports and baud rates, and for a receiver's cold start.
const SETTLING: Duration = Duration::from_secs(45);
/// The first replies come before their delay has been learnt.
const LEAST_SETTLING: Duration = Duration::from_secs(3);
const STEP: Duration = Duration::from_millis(250);

pub struct Observation {
    pub excerpts: BTreeMap<Device, Excerpt>,
    /// These two at its end.
    pub readings: Readings,
    pub row: Row,
    /// By device, during it.
    pub noise_bytes: [u64; Device::ALL.len()],
}

impl Observation {
    /// `None` if it was given up.
    pub async fn make(
        source: &StatusSource,
        post: &Post,
        give_up: &(dyn Fn() -> bool + Sync),
    ) -> Option<Self> {
        let (pace, config) = (post.pace, &source.run.config);
        let has_settled = || {
            pace.now() >= SETTLING
                || (pace.now() >= LEAST_SETTLING && source.tally.borrow().troubles.is_empty())
        };
        while !has_settled() && !give_up() {
            wait::sleep(STEP).await;
        }
        let set_timed = |is_timed| {
            Device::ALL.iter().for_each(|&device| post.tap(device).trace().locked().is_timed = is_timed)
        };
        set_timed(true);
        let (noise_before, end) =
            (post.readings.locked().noise, pace.now() + trace::window(pace.period) + STEP);
        while pace.now() < end && !give_up() {
            wait::sleep(STEP).await;
        }
        set_timed(false);
        let excerpts = Device::fitted(config)
            .map(|device| (device, post.tap(device).trace().locked().excerpt()))
            .collect();
        let (readings, row) = (post.readings.locked().clone(), source.tally.borrow().row.clone());
        let noise_bytes =
            std::array::from_fn(|device| readings.noise[device].saturating_sub(noise_before[device]));
        (!give_up()).then_some(Self { excerpts, readings, row, noise_bytes })
    }

    pub fn entries(&self, device: Device) -> &[Entry] {
        self.excerpts.get(&device).map(Excerpt::whole).unwrap_or_default()
    }

    /// The time and number of each tick, with what the device's sensors gave.
    pub fn ticks(&self, device: Device) -> impl Iterator<Item = (f64, u64, &[String])> {
        self.entries(device).iter().filter_map(|entry| match &entry.event {
            Event::Tick { seq, readings } => Some((entry.at_s, *seq, &readings[..])),
            _ => None,
        })
    }

    /// For each tick at which the device's sensor with this index had no reading: why.
    pub fn gaps(&self, device: Device, sensor: usize) -> Vec<NoData> {
        self.ticks(device).filter_map(|(.., readings)| NoData::parse(readings.get(sensor)?)).collect()
    }

    pub fn identity(&self, sensor: Subject) -> &str {
        self.readings.identities.get(sensor.word()).map_or("", String::as_str)
    }

    pub fn bytes_received(&self, device: Device) -> Vec<u8> {
        trace::received(self.entries(device)).flat_map(|(_, bytes)| bytes).copied().collect()
    }
}
