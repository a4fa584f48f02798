//! What the skyline expects of the sides, given the roof so far. It sees past rows only, so the service and a
//! reader of its log compute the same.

use bytemuck::{Pod, Zeroable};
use vipv_log::spells::{Fix, SpellFinder};
use vipv_log::units::time::Utc;

use super::sky::{Belief, Given, Readings, clear_sky, combined, drifted, usual_belief};
use super::{Site, Skyline};

const DOUBT: f32 = 0.2;

/// All zero where there is no skyline, or the place is new.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Guess {
    pub sides_wm2: [f32; 3],
    /// The part of that which is not the beam itself.
    pub scattered_wm2: [f32; 3],
    /// The share of the beam on the roof: as the place has it, and as it now seems.
    pub sunlit: [f32; 2],
    /// That last share over the past few minutes and the past half hour. A wall's shadow leaves the roof before the sides.
    pub lately_sunlit: [f32; 2],
    /// The share of the roof's beam that reaches each side here.
    pub side_shares: [f32; 3],
    /// Over a clear sky's.
    pub beam: f32,
    parked: f32,
    /// How well the place is known, from 0 to 1.
    pub familiarity: f32,
}

impl Guess {
    pub fn is_parked(&self) -> bool {
        self.parked > 0.0
    }
}

/// Follows one vehicle.
#[derive(Default)]
pub struct Follower {
    finder: SpellFinder,
    sky: Option<(Utc, Belief)>,
    lately_sunlit: [f32; 2],
}

impl Follower {
    /// `sun_deg` is its azimuth and elevation.
    pub fn guess(&mut self, skyline: &Skyline, fix: &Fix, sun_deg: [f64; 2], roof_wm2: f32) -> Guess {
        let stop = self.finder.push(fix, &mut drop);
        let site = Site::without_sun(fix.time, stop.unwrap_or(fix.pose), stop.is_some())
            .with_sun(sun_deg[0], sun_deg[1]);
        let familiarity = skyline.place_familiarity(&site);
        if familiarity == 0.0 || sun_deg[1] <= 0.0 {
            return Guess::default();
        }
        let (view, incidences) = (skyline.view(&site), site.incidences());
        let (scatter, [on_roof, flank, back]) = (view.scatter(&site), view.beam_shares);
        let light_wm2 = [roof_wm2, f32::NAN, f32::NAN, f32::NAN];
        let row =
            Readings { light_wm2, given: Given::NOTHING, incidences, scatter, doubt: DOUBT, sunlit: on_roof }
                .explain();
        let is_first = self.sky.is_none();
        let (last, belief) = self.sky.unwrap_or((fix.time, usual_belief()));
        let seconds = fix.time.seconds_since(last).abs() as f32;
        let belief = drifted(belief, seconds);
        self.sky = Some((fix.time, combined(belief, row.evidence(seconds))));

        let finding = row.conclude(belief);
        let memories_s = if site.parked { [240.0, 1500.0] } else { [1.5, 8.0] };
        for (lately, memory_s) in self.lately_sunlit.iter_mut().zip(memories_s) {
            *lately += (finding.sunlit[0] - *lately)
                * if is_first { 1.0 } else { 1.0 - (-seconds / memory_s).exp() };
        }
        let scattered_wm2 = [1, 2, 3].map(|side| scatter[side].wm2(finding.light));
        let side_shares = [flank, flank, back];
        Guess {
            sides_wm2: [0, 1, 2].map(|side| {
                scattered_wm2[side]
                    + finding.sunlit[0] * side_shares[side] * incidences[side + 1] * finding.light.beam_wm2
            }),
            scattered_wm2,
            sunlit: [on_roof, finding.sunlit[0]],
            side_shares,
            lately_sunlit: self.lately_sunlit,
            beam: finding.light.beam_wm2 / clear_sky(incidences[0].max(0.05))[0],
            parked: f32::from(site.parked),
            familiarity,
        }
    }
}
