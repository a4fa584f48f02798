//! Gives every building a height, and lets parts replace their outline. The constants are by judgement.

use super::guess::Guesser;
use super::tags::{STOREY_M, Tags};
use super::{Bounds, Building, Counts, Indexed, Polygon, Role};
use crate::trace::EYES;

const ONE_STOREY_KINDS: [&str; 9] =
    ["garage", "garages", "shed", "hut", "kiosk", "service", "toilets", "greenhouse", "cabin"];
const ROOF_HEIGHT_M: f32 = 4.5;
const ROOF_THICKNESS_M: f32 = 0.5;
/// Parts that stand on so much of an outline replace it.
const REPLACING_SHARE: f64 = 0.5;

pub struct Draft {
    polygon: Polygon,
    role: Role,
    stated_m: Option<f32>,
    by_storeys_m: Option<f32>,
    /// For the kinds that are low whatever their neighbours are.
    by_kind_m: Option<f32>,
    base_m: Option<f32>,
    is_roof: bool,
}

impl Draft {
    pub fn new(polygon: Polygon, role: Role, tags: &Tags) -> Self {
        let is_roof = tags.is_roof();
        let by_kind_m = if is_roof {
            Some(ROOF_HEIGHT_M)
        } else {
            tags.is("building", &ONE_STOREY_KINDS).then_some(STOREY_M)
        };
        Self {
            polygon,
            role,
            stated_m: tags.height_m(),
            by_storeys_m: tags.height_by_storeys_m(),
            by_kind_m,
            base_m: tags.base_m(),
            is_roof,
        }
    }

    fn known_m(&self) -> Option<f32> {
        self.stated_m.or(self.by_storeys_m)
    }

    fn with_height(self, guess_m: f32) -> Building {
        let height_m = self.known_m().unwrap_or(guess_m.max(self.base_m.unwrap_or(0.0) + ROOF_THICKNESS_M));
        let underside_m = (height_m - ROOF_THICKNESS_M).max(0.0);
        let base_m = self.base_m.unwrap_or(if self.is_roof { underside_m } else { 0.0 }).min(underside_m);
        Building {
            is_guessed: self.known_m().is_none(),
            polygon: self.polygon,
            role: self.role,
            height_m,
            base_m,
        }
    }
}

/// The houses' heights, and what [`Guesser::ratios`] gives.
pub fn settle(drafts: Vec<Draft>, counts: &mut Counts) -> (Vec<Building>, Option<[f32; EYES]>) {
    let (outlines, parts): (Vec<_>, Vec<_>) =
        drafts.into_iter().partition(|draft| draft.role == Role::Outline);
    counts.buildings = outlines.len();
    counts.parts = parts.len();
    counts.with_height = outlines.iter().filter(|draft| draft.stated_m.is_some()).count();
    counts.guessed = outlines.iter().filter(|draft| draft.known_m().is_none()).count();
    counts.with_storeys = counts.buildings - counts.with_height - counts.guessed;

    let houses = outlines.iter().filter(|draft| draft.by_kind_m.is_none());
    let guesser = Guesser::new(houses.filter_map(|draft| Some((&draft.polygon, draft.known_m()?))));
    let guess_m = |draft: &Draft| {
        draft.known_m().or(draft.by_kind_m).unwrap_or_else(|| guesser.height_m(&draft.polygon))
    };
    let settled = |draft: Draft| {
        let guess_m = guess_m(&draft);
        draft.with_height(guess_m)
    };
    let outlines =
        Indexed::new(outlines.into_iter().map(settled).collect(), |building| building.polygon.bounds());
    let mut covered_m2 = vec![0.0; outlines.all.len()];
    let mut buildings = Vec::new();
    for part in parts {
        let point = part.polygon.inner_point();
        let outline = outlines
            .numbers_within(Bounds::from_point(point))
            .find(|&number| outlines.all[number].polygon.contains(point));
        if let Some(number) = outline {
            covered_m2[number] += part.polygon.area_m2();
        }
        let guess_m = part
            .by_kind_m
            .or(outline.map(|number| outlines.all[number].height_m))
            .unwrap_or_else(|| guess_m(&part));
        buildings.push(part.with_height(guess_m));
    }
    let is_kept = |(outline, covered_m2): &(Building, f64)| {
        *covered_m2 == 0.0 || *covered_m2 < REPLACING_SHARE * outline.polygon.area_m2()
    };
    buildings.extend(outlines.all.into_iter().zip(covered_m2).filter(is_kept).map(|(outline, _)| outline));
    (buildings, guesser.ratios().filter(|_| counts.guessed > 0))
}
