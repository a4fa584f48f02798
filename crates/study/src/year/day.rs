//! One simulated day: its hours, for the totals, and its steps, for the band and the places.

use serde::{Deserialize, Serialize};
use vipv_inputs::weather::Sky;
use vipv_log::sky::Sun;
use vipv_log::spells::Pose;
use vipv_model::chain::{CarState, LightTally, Mapped};
use vipv_model::shade::Estimate;

use super::usage::{Evidence, month_of};
use crate::panels::Stages;

#[derive(Clone, Copy, Debug)]
pub struct Parking {
    pub place: usize,
    pub evidence: Evidence,
}

/// A part of the daylight, for all panels together.
#[derive(Clone, Copy, Debug, Default)]
pub struct Step {
    pub pose: Pose,
    /// `None` while driving.
    pub parking: Option<Parking>,
    pub hours: f64,
    /// At the rated efficiency: in an open field, and with the shade.
    pub open_field_wh: f64,
    pub shaded_wh: f64,
    pub delivered_wh: Estimate,
    /// From 0 to 1.
    pub familiarity: f64,
    pub mapped: Mapped,
    /// To the nearest weather.
    pub site_km: f64,
}

/// One panel's light and energy: in Wh for an hour, and in kWh for a month.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct PanelSums {
    pub open_field_per_m2: f64,
    pub light_per_m2: f64,
    pub energy: f64,
}

impl PanelSums {
    pub fn add(&mut self, other: Self, factor: f64) {
        self.open_field_per_m2 += factor * other.open_field_per_m2;
        self.light_per_m2 += factor * other.light_per_m2;
        self.energy += factor * other.energy;
    }
}

#[derive(Clone, Default)]
pub struct Hour {
    pub open_sky_wh_m2: f64,
    pub panels: Vec<PanelSums>,
    pub km: f64,
    pub driving_hours: f64,
    pub parked_wh: f64,
    /// What the parked car's electronics have taken off that.
    pub standby_wh: f64,
}

impl Hour {
    pub fn wh(&self) -> f64 {
        self.panels.iter().map(|panel| panel.energy).sum()
    }
}

/// An instant of parking, kept to try other ways to park.
pub struct ParkedSample {
    pub place: usize,
    pub car: CarState,
    pub sun: Sun,
    pub sky: Sky,
}

#[derive(Default)]
pub struct SimulatedDay {
    /// Days since 1970.
    pub number: i64,
    /// The logged or planned day that stood for it.
    pub source: usize,
    pub hours: Vec<Hour>,
    pub light: LightTally,
    pub stages_wh: Stages,
    /// Lost because the battery was full.
    pub curtailed_wh: f64,
    /// Driven with an empty battery, and so charged on the way.
    pub shortfall_wh: f64,
    pub steps: Vec<Step>,
    pub samples: Vec<ParkedSample>,
}

impl SimulatedDay {
    pub fn new(number: i64, source: usize, panels: usize) -> Self {
        let hour = Hour { panels: vec![PanelSums::default(); panels], ..Hour::default() };
        Self { number, source, hours: vec![hour; 24], ..Self::default() }
    }

    /// From 0 for January.
    pub fn month(&self) -> usize {
        month_of(self.number)
    }

    pub fn wh(&self) -> f64 {
        self.hours.iter().map(Hour::wh).sum()
    }
}
