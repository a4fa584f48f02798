//! A trained model, and the predictor that the service, `vipv predict` and the forecast all use.

use std::sync::Arc;

use vipv_log::record::flag::Reason;
use vipv_log::record::{Column, Row, Side};
use vipv_log::units::position::Position;

use crate::caveat::Caveat;
use crate::parameters::{LearntSide, Parameters};
use crate::shade::ShadeModel;
use crate::sides::band::{BRIGHTEST_SIDE_WM2, Bands};
use crate::sides::conditions::{Conditions, Observer};
use crate::sides::place::TileCorrection;
use crate::skyline::Skyline;

/// All that a prediction needs of a row, with its time. The speed helps to tell a stop.
pub const INPUT_COLUMNS: [Column; 4] = [Column::Lat, Column::Lon, Column::Heading, Column::Roof];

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
    pub(crate) id: String,
    #[doc(hidden)]
    pub parameters: Parameters,
}

impl Model {
    /// The short name that logs give this model.
    pub fn id(&self) -> &str {
        &self.id
    }

    #[doc(hidden)]
    pub fn knows_sides(&self) -> bool {
        self.parameters.measured.contains(&true)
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
        Some(self.sides(&conditions, row.position()))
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
    pub fn parameters(&self) -> Option<&Parameters> {
        self.model.as_deref().map(|model| &model.parameters)
    }

    pub(crate) fn shade_model(&self) -> Option<&ShadeModel> {
        self.parameters()?.shade.as_ref()
    }

    #[doc(hidden)]
    pub fn skyline(&self) -> Option<&Skyline> {
        self.shade_model().map(|shade| &shade.skyline)
    }

    /// What weakens the sides, whether the roof's light or the open sky's is given.
    #[doc(hidden)]
    pub fn side_caveat(&self) -> Option<Caveat> {
        self.shade_model()?.is_roof_only.then_some(Caveat::SidesNotMeasured)
    }

    /// Fills the row's prediction columns, or empties them and names what is missing.
    #[doc(hidden)]
    pub fn fill(&mut self, row: &mut Row) -> Result<(), Reason> {
        row.model = self.name().into();
        let predictions = self.observe(row).map(|conditions| self.sides(&conditions, row.position()));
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
        self.observer.observe(row, self.model.as_deref().and_then(|model| model.parameters.live_skyline()))
    }

    pub(crate) fn tiles(&self, position: Option<Position>, heading_deg: f32) -> TileCorrection {
        let tiles =
            self.parameters().zip(position).map(|(parameters, at)| parameters.places.at(at, heading_deg));
        tiles.unwrap_or_default()
    }

    /// Left, right and back, under conditions that were observed before.
    #[doc(hidden)]
    pub fn sides(&self, conditions: &Conditions, position: Option<Position>) -> [Prediction; 3] {
        self.sides_with_tiles(conditions, position, &self.tiles(position, conditions.heading_deg))
    }

    pub(crate) fn sides_with_tiles(
        &self,
        conditions: &Conditions,
        position: Option<Position>,
        tiles: &TileCorrection,
    ) -> [Prediction; 3] {
        let usual_peak = self.parameters().and_then(|parameters| parameters.usual_peak);
        let conditions = &usual_peak.map_or(*conditions, |peak| conditions.with_peak_at_most(peak));
        let is_known = tiles.is_known_place(conditions);
        Side::ALL.map(|side| {
            let learnt = self.parameters().and_then(|parameters| {
                let uncertainty = if is_known { &parameters.known_place } else { &parameters.new_place };
                Some((parameters.side(conditions, side, position, tiles)?, &uncertainty.bands))
            });
            let physics = LearntSide { wm2: conditions.physics_wm2(side), in_range: 1.0 };
            let (LearntSide { wm2, in_range }, bands) = learnt.unwrap_or((physics, &Bands::PHYSICS));
            let wm2 = wm2.min(BRIGHTEST_SIDE_WM2);
            let [low_wm2, high_wm2] = bands.around(conditions, side, wm2, in_range);
            Prediction { wm2, low_wm2, high_wm2 }
        })
    }
}
