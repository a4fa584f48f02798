//! What the skyline expects of the sides, given the roof so far. It sees past rows only, so the service and a
//! reader of its log compute the same.

use bytemuck::{Pod, Zeroable};
use vipv_log::spells::{Fix, SpellFinder};
use vipv_log::units::time::Utc;

use super::sky::{Belief, ClearSky, Observation, Posterior};
use super::{BeamShares, Site, Skyline};

/// The relative error of the skyline's scattered light. Tuned.
const SCATTER_ERROR: f32 = 0.2;
/// A wall's shadow leaves the roof before the sides. These are the time constants, short and long, by which the
/// roof's sunshine is remembered. Tuned.
const PARKED_MEMORIES_S: [f32; 2] = [240.0, 1500.0];
const DRIVING_MEMORIES_S: [f32; 2] = [1.5, 8.0];
/// Three degrees. A lower sun's clear beam is too weak to divide by.
const LEAST_COS_ZENITH: f32 = 0.05;

/// All zero where there is no skyline, or the place is new. Its arrays hold the left, right and back.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct SideEstimate {
    pub sides_wm2: [f32; 3],
    /// The part of that which is not the beam itself.
    pub scattered_wm2: [f32; 3],
    /// The share of the beam on the roof, as the skyline has it.
    pub usually_sunlit: f32,
    /// And as it now seems.
    pub sunlit: f32,
    /// That share, averaged over the short and the long memory.
    pub lately_sunlit: [f32; 2],
    /// The share of the roof's beam that reaches each side here.
    pub side_shares: [f32; 3],
    /// The beam over a clear sky's.
    pub beam_clearness: f32,
    parked: f32,
    /// How well the place is known, from 0 to 1.
    pub familiarity: f32,
}

impl SideEstimate {
    pub fn is_parked(&self) -> bool {
        self.parked > 0.0
    }
}

/// Follows the sky over one vehicle, by the forward pass of its Markov chain.
#[derive(Default)]
pub struct SkyFilter {
    spells: SpellFinder,
    last: Option<(Utc, Belief)>,
    lately_sunlit: [f32; 2],
}

impl SkyFilter {
    pub fn estimate(
        &mut self,
        skyline: &Skyline,
        fix: &Fix,
        (azimuth_deg, elevation_deg): (f64, f64),
        roof_wm2: f32,
    ) -> SideEstimate {
        let stop = self.spells.push(fix, &mut drop);
        let pose = stop.unwrap_or(fix.pose);
        let site = Site::without_sun(skyline.projection, fix.time, pose, stop.is_some())
            .with_sun(azimuth_deg, elevation_deg);
        let familiarity = skyline.place_familiarity(&site);
        if familiarity == 0.0 || elevation_deg <= 0.0 {
            return SideEstimate::default();
        }
        let view = skyline.view(&site);
        let BeamShares { roof: usually_sunlit, flank, back } = view.beam;
        let observation = Observation {
            light_wm2: [roof_wm2, f32::NAN, f32::NAN, f32::NAN],
            weather: None,
            incidences: site.incidences(),
            scatter: view.scatter(&site),
            scatter_error: SCATTER_ERROR,
            sunlit: usually_sunlit,
        };
        let Posterior { light, roof_sunlit, .. } = self.update(fix.time, site.parked, &observation);

        let Observation { incidences, scatter, .. } = observation;
        let side_shares = [flank, flank, back];
        let scattered_wm2: [f32; 3] = std::array::from_fn(|side| scatter[side + 1].wm2(light));
        let direct_wm2 =
            |side: usize| roof_sunlit * side_shares[side] * incidences[side + 1] * light.beam_wm2;
        SideEstimate {
            sides_wm2: std::array::from_fn(|side| scattered_wm2[side] + direct_wm2(side)),
            scattered_wm2,
            usually_sunlit,
            sunlit: roof_sunlit,
            side_shares,
            lately_sunlit: self.lately_sunlit,
            beam_clearness: light.beam_wm2 / ClearSky::at(incidences[0].max(LEAST_COS_ZENITH)).beam_wm2,
            parked: f32::from(site.parked),
            familiarity,
        }
    }

    fn update(&mut self, time: Utc, parked: bool, observation: &Observation) -> Posterior {
        let is_first = self.last.is_none();
        let (last_time, last_belief) = self.last.unwrap_or((time, Belief::stationary()));
        let seconds = time.seconds_since(last_time).abs() as f32;
        let belief = last_belief.after(seconds);
        let hypotheses = observation.hypotheses();
        self.last = Some((time, belief.updated(hypotheses.likelihood_by_kind(seconds))));

        let posterior = hypotheses.posterior(belief);
        let memories_s = if parked { PARKED_MEMORIES_S } else { DRIVING_MEMORIES_S };
        for (lately, memory_s) in self.lately_sunlit.iter_mut().zip(memories_s) {
            let gain = if is_first { 1.0 } else { 1.0 - (-seconds / memory_s).exp() };
            *lately += (posterior.roof_sunlit - *lately) * gain;
        }
        posterior
    }
}
