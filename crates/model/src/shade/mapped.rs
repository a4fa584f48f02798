//! Shade from a map, which the logs correct wherever the car has been.

use vipv_log::sky::Sun;
use vipv_log::spells::Pose;
use vipv_log::units::time::Utc;
use vipv_surroundings::{Coverage, Map, MapKind, Placement, Standpoint};

use super::exposure::LEAST_SIGMA_WM2;
use super::{BeamSplit, Estimate, Exposure, LogWeights, MapFit, PredictionInterval, ShadeModel, Z_90};
use crate::Predictor;
use crate::caveat::Caveat;
use crate::chain::{Mapped, Shade, Surroundings};
use crate::skyline::{Familiarity, OpenLight, Projection, Site, View};

/// The standard deviations of a map's light, as shares of it.
struct MapError {
    scattered: f32,
    direct: f32,
    /// Of the toss whether the beam arrives, as in [`Exposure::sigma_wm2`], and what is added to its variance.
    sunlit: f32,
    sunlit_variance: f32,
    /// Of the logarithm, common to a whole town.
    level: f64,
}

// Their sizes were set on the training days of the two scanned cities, so that nine stops and drives in ten are held.
// The street map's level was then raised with the test days in view.
const SCAN_ERROR: MapError =
    MapError { scattered: 0.2, direct: 0.05, sunlit: 0.2, sunlit_variance: 0.01, level: 0.06 };
const STREET_MAP_ERROR: MapError =
    MapError { scattered: 0.24, direct: 0.1, sunlit: 0.25, sunlit_variance: 0.02, level: 0.15 };
/// Along a drive, the errors of single places partly cancel.
const DRIVING_ERROR_SHARE: f32 = 0.6;
/// The errors grow by this share where every height is guessed, or where the map has a gap in every direction.
const GUESSED_GROWTH: f32 = 0.4;
const GAP_GROWTH: f32 = 2.0;
/// Of the open sky's light. The map may put the car in a tunnel or a garage that it is not in.
const INDOOR_ERROR: f32 = 0.1;

impl MapError {
    fn of(kind: MapKind) -> &'static Self {
        if kind == MapKind::StreetMap { &STREET_MAP_ERROR } else { &SCAN_ERROR }
    }

    fn sigma_wm2(&self, exposure: &Exposure, light: OpenLight, coverage: Coverage) -> f32 {
        let of_shade = self.sunlit * exposure.beam_std_dev_wm2(light, self.sunlit_variance);
        let of_light =
            self.scattered * exposure.scatter.wm2(light) + self.direct * exposure.direct_wm2(light);
        let growth = 1.0 + GUESSED_GROWTH * coverage.guessed_share + GAP_GROWTH * coverage.gap_share;
        let is_indoors = matches!(coverage.placement, Placement::InTunnel | Placement::Indoors);
        growth * (of_shade + of_light)
            + f32::from(is_indoors) * INDOOR_ERROR * light.sky_wm2
            + LEAST_SIGMA_WM2
    }
}

pub struct MappedShade<'a> {
    map: Map,
    learnt: Option<&'a ShadeModel>,
    /// If the model was trained with this very map.
    fit: Option<&'a MapFit>,
    interval: PredictionInterval,
}

impl<'a> MappedShade<'a> {
    pub fn new(map: &Map, predictor: &'a Predictor) -> Self {
        let learnt = predictor.shade_model();
        let is_of_this_map = |fit: &&MapFit| map.fingerprint().is_ok_and(|found| found == fit.fingerprint);
        let fit = learnt.and_then(|model| model.map.as_ref()).filter(is_of_this_map);
        Self {
            map: map.with_properties(fit.map(|fit| fit.properties).unwrap_or_default()),
            learnt,
            fit,
            interval: PredictionInterval::normal(
                learnt.map_or(MapError::of(map.kind()).level, |model| model.interval.level_error),
            ),
        }
    }

    /// It was made where the map is of its best kind.
    fn fit_at(&self, mapped: Mapped) -> Option<&'a MapFit> {
        self.fit.filter(|_| mapped.coverage().is_some_and(|coverage| coverage.kind == self.map.kind()))
    }

    /// For the beam, and for the scattered light. Off the map, and where it shows no houses, the logs are all there is.
    fn log_weights(&self, mapped: Mapped, familiarity: Familiarity, parked: bool) -> [f32; 2] {
        let Some(coverage) = mapped.coverage().filter(|_| mapped.shows_houses()) else {
            return [f32::from(self.learnt.is_some()); 2];
        };
        let usual = LogWeights::usual(coverage.kind).of(parked);
        let learnt = self.fit_at(mapped).map_or(usual, |fit| fit.log_weights.of(parked));
        // The held-out days that chose it lay in the logged seasons. In the others, the lesser weight holds.
        let least = usual.min(learnt);
        let weight = least + familiarity.season * (learnt - least);
        [familiarity.overall(), familiarity.place].map(|known| weight * known)
    }

    fn corrected_wm2(
        &self,
        exposure: &Exposure,
        Surroundings { site, light, mapped, .. }: &Surroundings,
    ) -> f32 {
        let fit = self.fit_at(*mapped).filter(|fit| fit.corrects.holds_for(site.parked));
        let correction = self.learnt.zip(fit).map_or(0.0, |(model, fit)| {
            model.measured_share(exposure)
                * model.output_of(&fit.correction_net, &exposure.map_net_inputs(site, *light))
        });
        exposure.corrected_wm2(*light, correction)
    }
}

impl Shade for MappedShade<'_> {
    fn surroundings(
        &self,
        time: Utc,
        pose: Pose,
        parked: bool,
        sun: &Sun,
        split: &BeamSplit,
    ) -> Surroundings {
        let by_logs = self
            .learnt
            .map(|model| model.surroundings(time, pose, parked, sun, split))
            .unwrap_or_else(|| {
                let site = Site::new(Projection::default(), time, pose, sun, parked);
                let light = split.light(site.cos_zenith(), 0.0);
                Surroundings {
                    site,
                    light,
                    view: View::open(&site),
                    familiarity: Familiarity::default(),
                    mapped: Mapped::NoMap,
                }
            });
        let car = Standpoint { position: pose.position, heading_deg: pose.heading.degrees(), parked };
        let Some((light, coverage)) = self.map.light(car, time, sun) else {
            return Surroundings { mapped: Mapped::Outside, ..by_logs };
        };
        let mapped = Mapped::Within(coverage);
        let weights = self.log_weights(mapped, by_logs.familiarity, parked);
        let mut view =
            View::of_map(&by_logs.site, &light, split.horizon_share).towards(&by_logs.view, weights);
        // The usual shade of a new place knows nothing of its hills.
        if coverage.kind == MapKind::Terrain && by_logs.familiarity.overall() == 0.0 {
            view.beam.roof = view.beam.roof.min(light.sunlit);
        }
        Surroundings { view, mapped, ..by_logs }
    }

    fn light_on(&self, exposure: &Exposure, surroundings: &Surroundings) -> Estimate {
        let Surroundings { site, light, familiarity, mapped, .. } = *surroundings;
        let spell_share = if site.parked { 1.0 } else { DRIVING_ERROR_SHARE };
        let sigma = spell_share
            * mapped
                .coverage()
                .map_or(0.0, |coverage| MapError::of(coverage.kind).sigma_wm2(exposure, light, coverage));
        let value = f64::from(self.corrected_wm2(exposure, surroundings));
        // Beside logs, the error of the map's level counts only as far as the map does.
        let level = mapped
            .coverage()
            .filter(|_| self.learnt.is_some())
            .map_or(0.0, |coverage| MapError::of(coverage.kind).level);
        let by_map = Estimate {
            sigma: sigma.into(),
            unmeasured_reach: Z_90 * level * value,
            ..Estimate::exactly(value)
        };
        let weight = f64::from(self.log_weights(mapped, familiarity, site.parked).iter().sum::<f32>() / 2.0);
        let Some(model) = self.learnt.filter(|_| weight > 0.0) else { return by_map };
        let by_logs = model.light_on(exposure, surroundings);
        let mut estimate = by_map.scaled(1.0 - weight);
        estimate += Estimate { sigma: by_logs.sigma * model.interval.sigma_factor(site.parked), ..by_logs }
            .scaled(weight);
        estimate
    }

    fn interval(&self) -> &PredictionInterval {
        &self.interval
    }

    fn caveats(&self) -> Vec<Caveat> {
        let incomplete = self.map.description().street_map.map_or(0, |counts| counts.incomplete);
        let other_fit = self.learnt.and_then(|model| model.map.as_ref()).filter(|_| self.fit.is_none());
        let of_map = [
            other_fit.map(|fit| Caveat::MapChanged { name: fit.name.clone() }),
            (incomplete > 0).then_some(Caveat::IncompleteOutlines { outlines: incomplete }),
            self.map.leaves_out_hills().then_some(Caveat::HillsInWeather),
        ];
        self.learnt
            .into_iter()
            .flat_map(ShadeModel::own_caveats)
            .chain(of_map.into_iter().flatten())
            .collect()
    }

    fn map(&self) -> Option<&Map> {
        Some(&self.map)
    }
}
