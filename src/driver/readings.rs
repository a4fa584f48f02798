//! The latest reading of each device, or the reason why there is none.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};
use std::sync::Arc;
use std::time::Duration;

use vipv_log::record::Surface;
use vipv_log::record::flag::{NoData, Subject};

use super::identification::Identity;
use super::{Device, Tick};
use crate::protocol::ft205::{CompassSetting, Temperature, Wind};
use crate::protocol::gps::Fix;

/// Enough to find the field at a fix's moment at the fastest rate.
const KEPT: usize = 4;

/// A device's latest values, newest first, each with the second of the run at which it was true.
#[derive(Clone, Copy, Debug)]
pub struct Slot<T> {
    recent: [Option<(T, f64)>; KEPT],
    /// Why nothing newer has come.
    pub reason: NoData,
}

impl<T: Copy> Default for Slot<T> {
    fn default() -> Self {
        Self { recent: [None; KEPT], reason: NoData::default() }
    }
}

impl<T: Copy> Slot<T> {
    pub fn put(&mut self, value: T, at: Duration) {
        self.put_at(value, at.as_secs_f64());
    }

    /// A value for the same moment as the last one replaces it.
    pub fn put_at(&mut self, value: T, at_s: f64) {
        if self.recent[0].is_some_and(|(_, last_s)| (last_s - at_s).abs() > 1e-6) {
            self.recent.rotate_right(1);
        }
        (self.recent[0], self.reason) = (Some((value, at_s)), NoData::Stale);
    }

    /// For when the device itself says that its last value no longer holds.
    pub fn withdraw(&mut self, reason: NoData) {
        *self = Self { reason, ..Self::default() };
    }

    pub fn last(&self) -> Option<(T, Duration)> {
        self.recent[0].map(|(value, at_s)| (value, Duration::from_secs_f64(at_s.max(0.0))))
    }

    pub fn oldest_first(&self) -> impl Iterator<Item = (T, f64)> {
        self.recent.iter().rev().flatten().copied()
    }

    pub fn within(&self, age: Duration, now: Duration) -> Result<T, NoData> {
        self.last()
            .filter(|(_, at)| now.saturating_sub(*at) <= age)
            .map(|(value, _)| value)
            .ok_or(self.reason)
    }
}

impl Slot<[f64; 3]> {
    /// On the straight line through the two samples around that moment, or the nearest two just beside it.
    pub fn at(&self, time_s: f64) -> Option<[f64; 3]> {
        const BESIDE_S: f64 = 0.3;
        const LONGEST_LINE_S: f64 = 1.6;
        let samples = || self.recent.iter().flatten();
        let (nearest, nearest_s) =
            *samples().min_by(|a, b| (a.1 - time_s).abs().total_cmp(&(b.1 - time_s).abs()))?;
        let is_near = (nearest_s - time_s).abs() <= BESIDE_S;
        let mut lines = samples().zip(samples().skip(1)).filter(|(new, old)| new.1 - old.1 <= LONGEST_LINE_S);
        let line = lines.find(|(new, old)| {
            old.1 <= time_s && (time_s <= new.1 || (is_near && new.1 - old.1 >= time_s - new.1))
        });
        line.map(|((new, new_s), (old, old_s))| {
            std::array::from_fn(|axis| {
                old[axis] + (new[axis] - old[axis]) * (time_s - old_s) / (new_s - old_s)
            })
        })
        .or(is_near.then_some(nearest))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct WindReading {
    pub wind: Wind,
    /// `None` if the sensor has not said what its direction counts from.
    pub compass: Option<CompassSetting>,
    /// The sensor is set to the wrong way up, and `wind` has been put right.
    pub mirror_undone: bool,
}

/// One reading of a plain sensor, in the order of its columns. NaN leaves a cell empty.
pub type Values = [f64; 3];

#[derive(Clone, Debug, Default)]
pub struct Readings {
    /// By surface: W/m2, and the tick that it was read for.
    pub light: [Slot<(f64, u64)>; 4],
    pub cell_temp_c: [Slot<f64>; 4],
    pub wind: Slot<WindReading>,
    /// By its own setting, and for longer than it did from the factory.
    pub wind_delays_replies: bool,
    pub air: Slot<Temperature>,
    pub fix: Slot<Fix>,
    /// By device, for the plain ones.
    values: [Slot<Values>; Device::ALL.len()],
    /// Chip names and firmware versions, by the name that `flags` gives the sensor.
    pub identities: BTreeMap<&'static str, String>,
    /// By surface. They are among the `identities` too.
    pub light_sensors: [Option<Arc<Identity>>; 4],
    pub light_sensors_replaced: u64,
    /// By device: bytes that belonged to no intact frame.
    pub noise: [u64; Device::ALL.len()],
    /// By device: what the system said when the port last failed.
    pub port_error: [Option<String>; Device::ALL.len()],
}

impl Readings {
    /// Returns whether it has taken another's place.
    pub fn identify(&mut self, surface: Surface, mut identity: Identity) -> bool {
        let before = self.light_sensors[surface as usize].take();
        let is_another = before.as_ref().is_some_and(|before| identity.is_another(before));
        identity.serial = identity.serial.or_else(|| before.filter(|_| !is_another)?.serial.clone());
        self.identities.insert(surface.name(), identity.to_string());
        self.light_sensors[surface as usize] = Some(Arc::new(identity));
        self.light_sensors_replaced += u64::from(is_another);
        is_another
    }

    pub fn light_for(&self, surface: Surface, tick: u64) -> Result<f64, NoData> {
        let slot = &self.light[surface as usize];
        let missing = if slot.reason == NoData::Stale { NoData::Late } else { slot.reason };
        slot.last().filter(|((_, read_for), _)| *read_for == tick).map(|((wm2, _), _)| wm2).ok_or(missing)
    }

    /// What the driver has for this tick, before the sampler has made anything of it. It holds no position.
    pub fn in_words(&self, device: Device, sensor: Subject, tick: Tick) -> Result<String, NoData> {
        let (lasts, now) = (device.lasts(), tick.uptime);
        match (device, sensor.surface()) {
            (_, Some(surface)) => self.light_for(surface, tick.seq).map(|wm2| format!("{wm2:.1} W/m2")),
            (Device::Wind, _) => {
                let Wind { speed_mps, direction_deg } = self.wind.within(lasts, now)?.wind;
                Ok(format!("{speed_mps:.1} m/s from {direction_deg:.0} deg"))
            }
            (Device::Gps, _) => self.fix.within(lasts, now).map(|fix| format!("fix at {}", fix.time)),
            (plain, _) => self[plain].within(lasts, now).map(|values| format!("{values:.1?}")),
        }
    }

    pub fn fail(&mut self, device: Device, reason: NoData) {
        match device {
            Device::Irradiance => self.light.iter_mut().for_each(|slot| slot.reason = reason),
            Device::Wind => (self.wind.reason, self.air.reason) = (reason, reason),
            Device::Gps => self.fix.reason = reason,
            plain => self[plain].reason = reason,
        }
    }
}

impl Index<Device> for Readings {
    type Output = Slot<Values>;

    fn index(&self, plain: Device) -> &Slot<Values> {
        &self.values[plain as usize]
    }
}

impl IndexMut<Device> for Readings {
    fn index_mut(&mut self, plain: Device) -> &mut Slot<Values> {
        &mut self.values[plain as usize]
    }
}
