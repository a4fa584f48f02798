//! A trained model, and the predictor that the service, `vipv predict` and the forecast all use.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use vipv_elm::Network;
use vipv_log::record::flag::Reason;
use vipv_log::record::{Column, Row, Side};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use crate::shade::ShadeModel;
use crate::sides::band::Bands;
use crate::sides::conditions::{Conditions, Observer};
use crate::sides::global_net::{Case, Ensemble};
use crate::sides::local_net;
use crate::sides::paper::{self, PaperModels};
use crate::sides::place::{KNOWN_VISITS, Places, TileCorrection};
use crate::skyline::Skyline;
use crate::thermal::Thermal;
use crate::usable::is_daylight;

/// All that a prediction needs of a row, with its time. The speed helps to tell a stop.
pub const INPUT_COLUMNS: [Column; 4] = [Column::Lat, Column::Lon, Column::Heading, Column::Roof];
/// A sunlit wall with snow before it stays below this.
const BRIGHTEST_SIDE_WM2: f64 = 1500.0;

/// The light on one side, with the band that should hold nine measurements in ten.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The best estimate; never negative.
    pub wm2: f64,
    /// The band's lower end.
    pub low_wm2: f64,
    /// The band's upper end.
    pub high_wm2: f64,
}

/// What `vipv train` learnt.
#[derive(Debug)]
pub struct Model {
    #[doc(hidden)]
    pub id: String,
    #[doc(hidden)]
    pub learnt: Learnt,
}

/// The body of the model file.
#[derive(Debug, Serialize, Deserialize)]
pub struct Learnt {
    pub rows: u64,
    /// Of the sides; `None` if none was measured.
    pub cross_validated_error_pct: Option<f64>,
    /// For each vehicle, the first and last training row of each day.
    #[doc(hidden)]
    pub seen: BTreeMap<String, Vec<[Utc; 2]>>,
    /// Left, right, back: whether the model speaks for it. The nets serve all sides, measured or not.
    #[doc(hidden)]
    pub measured: [bool; 3],
    /// Absent with `--preset paper`, where the paper's ELM predicts.
    #[doc(hidden)]
    pub nets: Option<Ensemble>,
    /// The recent peak of clearness that all but one training row in a hundred stayed below.
    #[doc(hidden)]
    pub usual_peak: Option<f32>,
    #[doc(hidden)]
    pub paper: [Option<PaperModels>; 3],
    #[doc(hidden)]
    pub new_place: Uncertainty,
    #[doc(hidden)]
    pub known_place: Uncertainty,
    #[doc(hidden)]
    pub thermal: Thermal,
    #[doc(hidden)]
    pub places: Places,
    #[serde(default)]
    #[doc(hidden)]
    pub outlook: Option<ShadeModel>,
    /// For driving and for standing.
    #[serde(default)]
    #[doc(hidden)]
    pub local_nets: [Option<Network>; 2],
    /// How far the tiles count beside the local net.
    #[serde(default)]
    #[doc(hidden)]
    pub tile_share: Option<f64>,
    /// The share of the roof's diffuse light that all but one side in fifty got in training. No prediction is lower.
    #[serde(default)]
    #[doc(hidden)]
    pub least_side_share: f64,
}

/// What the out-of-fold errors say about the next ones.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Uncertainty {
    pub bands: Bands,
    /// The 5 % and 95 % points of measured over predicted energy on whole trips: of the sides
    /// given the roof, and of all four surfaces given the open sky. Absent with too few trips.
    pub trip_ratios: Option<[[f64; 2]; 2]>,
}

impl Learnt {
    #[doc(hidden)]
    pub fn is_sound(&self) -> bool {
        self.nets.as_ref().is_none_or(Ensemble::is_sound)
            && self.paper.iter().flatten().all(PaperModels::is_sound)
            && self.outlook.as_ref().is_none_or(ShadeModel::is_sound)
            && self.local_nets.iter().flatten().all(|net| net.inputs() == local_net::INPUTS)
    }

    /// The band of a whole trip, as ratios. `known` is the share of its time in known places.
    #[doc(hidden)]
    pub fn trip_ratios(&self, roof_is_given: bool, known: f64) -> Option<[f64; 2]> {
        let ratios = |of: &Uncertainty| Some(of.trip_ratios?[usize::from(!roof_is_given)]);
        let (at_known, at_new) = (ratios(&self.known_place)?, ratios(&self.new_place)?);
        Some([0, 1].map(|end| known * at_known[end] + (1.0 - known) * at_new[end]))
    }

    /// The skyline, if the sides are predicted with it.
    fn live_skyline(&self) -> Option<&Skyline> {
        self.local_nets.iter().flatten().next().and(self.outlook.as_ref()).map(|outlook| &outlook.skyline)
    }

    pub fn place_tiles(&self) -> usize {
        self.places.tile_count()
    }

    pub fn has_seen(&self, vehicle: &str, time: Utc) -> bool {
        // A log without the column could be any vehicle's.
        self.seen.iter().filter(|(name, _)| *name == vehicle || name.is_empty() || vehicle.is_empty()).any(
            |(_, days)| {
                days.get(days.partition_point(|[_, last]| *last < time))
                    .is_some_and(|[first, _]| *first <= time)
            },
        )
    }

    /// The light on a side and the trust in it, or `None` where only the physics can speak.
    fn side_wm2(
        &self,
        conditions: &Conditions,
        side: Side,
        at: Option<Position>,
        local: &TileCorrection,
    ) -> Option<(f64, f64)> {
        if !self.measured[side as usize] || conditions.cos_zenith <= 0.0 {
            return None;
        }
        let Some(nets) = &self.nets else {
            let inputs = paper::inputs(conditions.heading_deg, at?);
            return Some((self.paper[side as usize].as_ref()?.predict(conditions.roof(), inputs)[2], 1.0));
        };
        let (mut wm2, trust) = nets.predict(&Case::new(conditions, side));
        let by_tiles = local.side_wm2(conditions, side, wm2);
        if let Some(net) = self.local_nets[usize::from(conditions.by_skyline.is_parked())]
            .as_ref()
            .filter(|_| conditions.by_skyline.familiarity > 0.0 && is_daylight(conditions))
        {
            let case = local_net::Case::new(conditions, side, wm2);
            wm2 = case.corrected(net.predict_within_range(&case.inputs));
        }
        let share = self
            .tile_share
            .filter(|_| !conditions.is_standing())
            .unwrap_or(f64::from(self.outlook.is_none()));
        Some((
            (wm2 + share * (by_tiles - wm2)).max(self.least_side_share * conditions.surely_diffuse_wm2()),
            trust,
        ))
    }
}

impl Model {
    /// The short name that logs give this model.
    pub fn id(&self) -> &str {
        &self.id
    }

    #[doc(hidden)]
    pub fn knows_sides(&self) -> bool {
        self.learnt.measured.contains(&true)
    }
}

/// Predicts row after row. It remembers each vehicle's recent roof values, so give it the rows in order.
#[derive(Default)]
pub struct Predictor {
    model: Option<Arc<Model>>,
    observer: Observer,
}

impl Predictor {
    /// Predicts by a trained model.
    pub fn new(model: impl Into<Arc<Model>>) -> Self {
        Self::by(Some(model.into()))
    }

    /// Predicts by Erbs and Perez alone.
    pub fn physics() -> Self {
        Self::default()
    }

    /// The model's id, or `physics`.
    pub fn name(&self) -> &str {
        self.model.as_deref().map_or("physics", Model::id)
    }

    /// Left, right and back; `None` if the row lacks its time, position, heading or roof value.
    pub fn predict(&mut self, row: &Row) -> Option<[Prediction; 3]> {
        let conditions = self.observe(row).ok()?;
        Some(self.under(&conditions, row.position()))
    }

    #[doc(hidden)]
    pub fn by(model: Option<Arc<Model>>) -> Self {
        Self { model, observer: Observer::default() }
    }

    /// Changes the model and keeps the history.
    #[doc(hidden)]
    pub fn adopt(&mut self, model: Arc<Model>) {
        self.model = Some(model);
    }

    #[doc(hidden)]
    pub fn learnt(&self) -> Option<&Learnt> {
        self.model.as_deref().map(|model| &model.learnt)
    }

    #[doc(hidden)]
    pub fn outlook(&self) -> Option<&ShadeModel> {
        self.learnt()?.outlook.as_ref()
    }

    #[doc(hidden)]
    pub fn live_skyline(&self) -> Option<&Skyline> {
        self.learnt()?.live_skyline()
    }

    /// Why a figure from the open sky may be far too high.
    #[doc(hidden)]
    pub fn caveat(&self) -> Option<&'static str> {
        match self.learnt() {
            None => Some("without a model this figure is for an open field; a town takes half of it or more"),
            Some(Learnt { outlook: None, .. }) => Some(
                "this model knows no skyline, so it misses most shade and its band is too narrow; train it again",
            ),
            Some(_) => None,
        }
    }

    /// Holds whether the roof's light or the open sky's is given.
    #[doc(hidden)]
    pub fn side_caveat(&self) -> Option<&'static str> {
        self.outlook()?.side_caveat()
    }

    /// Fills the row's prediction columns, or empties them and names what is missing.
    #[doc(hidden)]
    pub fn fill(&mut self, row: &mut Row) -> Result<(), Reason> {
        row.model = self.name().into();
        let predictions = self.observe(row).map(|conditions| self.under(&conditions, row.position()));
        for side in Side::ALL {
            let values =
                predictions.map(|all| all[side as usize]).map(|one| [one.wm2, one.low_wm2, one.high_wm2]);
            for (index, column) in side.prediction_columns().into_iter().enumerate() {
                row.set(column, values.ok().map(|values| values[index]));
            }
        }
        predictions.map(drop)
    }

    #[doc(hidden)]
    pub fn observe(&mut self, row: &Row) -> Result<Conditions, Reason> {
        self.observer.observe(row, self.model.as_deref().and_then(|model| model.learnt.live_skyline()))
    }

    #[doc(hidden)]
    pub fn local(&self, position: Option<Position>, heading_deg: f32) -> TileCorrection {
        self.learnt().zip(position).map(|(learnt, at)| learnt.places.at(at, heading_deg)).unwrap_or_default()
    }

    #[doc(hidden)]
    pub fn under(&self, conditions: &Conditions, position: Option<Position>) -> [Prediction; 3] {
        let usual_peak = self.learnt().and_then(|learnt| learnt.usual_peak);
        let conditions = &usual_peak.map_or(*conditions, |peak| conditions.with_peak_at_most(peak));
        let local = self.local(position, conditions.heading_deg);
        Side::ALL.map(|side| {
            let learnt = self.learnt().and_then(|learnt| {
                let is_known = local.visits >= KNOWN_VISITS || conditions.by_skyline.familiarity >= 0.5;
                let uncertainty = if is_known { &learnt.known_place } else { &learnt.new_place };
                Some((learnt.side_wm2(conditions, side, position, &local)?, &uncertainty.bands))
            });
            let ((wm2, trust), bands) =
                learnt.unwrap_or(((conditions.physics_wm2(side), 1.0), &Bands::PHYSICS));
            let wm2 = wm2.min(BRIGHTEST_SIDE_WM2);
            let [low_wm2, high_wm2] = bands.around(conditions, side, wm2, trust);
            Prediction { wm2, low_wm2, high_wm2 }
        })
    }
}
