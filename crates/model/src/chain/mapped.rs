//! How far a map covers a figure's places, and the caveats that follow from that.

use anyhow::Result;
use vipv_log::units::position::Position;
use vipv_surroundings::{Coverage, Map, MapKind, Placement};

use crate::caveat::Caveat;

/// Less of the daylight, or of the directions, is not worth a word.
const NOTABLE_PCT: f64 = 0.5;
const NOTABLE_GUESSED_PCT: f64 = 10.0;
/// A few of any drive's fixes fall into houses.
const NOTABLE_IN_HOUSE_PCT: f64 = 5.0;

/// Of one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Mapped {
    #[default]
    NoMap,
    Outside,
    Within(Coverage),
}

impl Mapped {
    pub fn coverage(self) -> Option<Coverage> {
        if let Self::Within(coverage) = self { Some(coverage) } else { None }
    }

    pub fn shows_houses(self) -> bool {
        self.coverage().is_some_and(|coverage| coverage.kind != MapKind::Terrain)
    }
}

/// Sums of daylight, in any one unit.
#[derive(Clone, Copy, Default)]
pub struct MapTally {
    all: f64,
    outside: f64,
    terrain_only: f64,
    street_map: f64,
    guessed: f64,
    near_gap: f64,
    indoors: f64,
    in_house: f64,
    first_outside: Option<Position>,
}

impl MapTally {
    pub fn add(&mut self, mapped: Mapped, position: Position, daylight: f64) {
        self.all += if mapped == Mapped::NoMap { 0.0 } else { daylight };
        if mapped == Mapped::Outside {
            self.outside += daylight;
            self.first_outside.get_or_insert(position);
        }
        let Some(Coverage { kind, placement, gap_share, guessed_share }) = mapped.coverage() else { return };
        self.terrain_only += daylight * f64::from(kind == MapKind::Terrain);
        self.street_map += daylight * f64::from(kind == MapKind::StreetMap);
        self.guessed += daylight * f64::from(guessed_share);
        self.near_gap += daylight * f64::from(gap_share > 0.0);
        self.in_house += daylight * f64::from(matches!(placement, Placement::Moved { .. }));
        self.indoors += daylight * f64::from(matches!(placement, Placement::InTunnel | Placement::Indoors));
    }

    /// The share that the map covers; `None` without a map or without daylight.
    pub fn mapped_pct(&self) -> Option<f64> {
        (self.all > 0.0).then(|| 100.0 * (1.0 - self.outside / self.all))
    }

    /// A map that could not be read, or that covers none of it, is an error.
    pub fn caveats(&self, map: Option<&Map>) -> Result<Vec<Caveat>> {
        let Some(map) = map else { return Ok(Vec::new()) };
        map.check()?;
        if let Some(position) = self.first_outside.filter(|_| self.outside >= self.all) {
            return Err(map.not_covered(position));
        }
        let pct = |part: f64| 100.0 * part / self.all.max(f64::MIN_POSITIVE);
        let notable = |part: f64| Some(pct(part)).filter(|pct| *pct > NOTABLE_PCT);
        let caveats = [
            (self.outside > 0.0).then(|| Caveat::OutsideMap { daylight_pct: pct(self.outside) }),
            notable(self.terrain_only).map(|daylight_pct| Caveat::TerrainOnly { daylight_pct }),
            notable(self.near_gap).map(|daylight_pct| Caveat::NearMapGap { daylight_pct }),
            notable(self.indoors).map(|daylight_pct| Caveat::UnderCover { daylight_pct }),
            (pct(self.in_house) > NOTABLE_IN_HOUSE_PCT)
                .then(|| Caveat::InHouse { daylight_pct: pct(self.in_house) }),
            notable(self.street_map).map(|_| Caveat::StreetMapOnly),
            (pct(self.guessed) > NOTABLE_GUESSED_PCT)
                .then(|| Caveat::GuessedHeights { shade_pct: pct(self.guessed) }),
        ];
        Ok(caveats.into_iter().flatten().collect())
    }
}
