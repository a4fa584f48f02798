//! The kinds of sky, and the Markov chain in which they follow each other. All constants are tuned.

use vipv_log::units::time::Utc;

pub const KIND_COUNT: usize = 6;

#[derive(Clone, Copy)]
pub struct Normal {
    pub mean: f32,
    pub std_dev: f32,
}

#[derive(Clone, Copy)]
pub struct SkyKind {
    share_of_time: f32,
    /// Over a clear sky's beam.
    pub beam: Normal,
    /// The light from the clouds, over a clear sky's global light.
    pub cloud_light: Normal,
}

const fn normal(mean: f32, std_dev: f32) -> Normal {
    Normal { mean, std_dev }
}

pub const KINDS: [SkyKind; KIND_COUNT] = [
    // Dark cloud.
    SkyKind { share_of_time: 0.22, beam: normal(0.0, 0.004), cloud_light: normal(0.14, 0.08) },
    // Bright cloud.
    SkyKind { share_of_time: 0.22, beam: normal(0.03, 0.03), cloud_light: normal(0.36, 0.13) },
    // A veiled sun.
    SkyKind { share_of_time: 0.12, beam: normal(0.25, 0.13), cloud_light: normal(0.33, 0.12) },
    // A hazy sun.
    SkyKind { share_of_time: 0.11, beam: normal(0.6, 0.17), cloud_light: normal(0.22, 0.10) },
    // The sun among clouds.
    SkyKind { share_of_time: 0.13, beam: normal(0.95, 0.17), cloud_light: normal(0.17, 0.09) },
    // A clear sky.
    SkyKind { share_of_time: 0.20, beam: normal(0.97, 0.12), cloud_light: normal(0.0, 0.02) },
];

/// The sky turns into a neighbouring kind in about this time.
const DRIFT_S: f32 = 900.0;
/// And into any kind in this.
const FORGET_S: f32 = 4.0 * 3600.0;
/// How readily it drifts, by how far two kinds lie apart in the list.
const DRIFT_RATES: [f32; KIND_COUNT] = [0.0, 1.6, 0.8, 0.4, 0.03, 0.005];

/// One value for each kind of sky.
pub type ByKind = [f32; KIND_COUNT];

/// The chance of each kind of sky.
#[derive(Clone, Copy, Debug, Default)]
pub struct Belief(pub ByKind);

pub fn normalised<const N: usize>(values: [f32; N]) -> [f32; N] {
    let total: f32 = values.iter().sum();
    values.map(|value| value / total)
}

impl Belief {
    /// With nothing observed.
    pub fn stationary() -> Self {
        Self(KINDS.map(|kind| kind.share_of_time))
    }

    /// The chain is reversible, so this is also the belief that long before.
    pub fn after(self, seconds: f32) -> Self {
        let Self(now) = self;
        let Self(usual) = Self::stationary();
        let drifted = 1.0 - (-seconds / DRIFT_S).exp();
        let forgotten = 1.0 - (-seconds / FORGET_S).exp();
        Self(std::array::from_fn(|to| {
            // Flows between two kinds are alike both ways, so the chain keeps the kinds' shares of the time.
            let flow = |from: usize| {
                DRIFT_RATES[from.abs_diff(to)] * (now[from] * usual[to] - now[to] * usual[from])
            };
            let inflow: f32 = (0..KIND_COUNT).map(flow).sum();
            (1.0 - forgotten) * (now[to] + drifted * inflow) + forgotten * usual[to]
        }))
    }

    /// By Bayes's rule.
    pub fn updated(self, likelihood: ByKind) -> Self {
        Self(normalised(std::array::from_fn(|kind| self.0[kind] * likelihood[kind])))
    }
}

/// For each row, the belief given all the others, by the forward-backward algorithm.
pub fn smoothed(rows: &[(Utc, ByKind)]) -> Vec<Belief> {
    let forward = filtered(rows.iter());
    let backward = filtered(rows.iter().rev());
    // Both passes hold the stationary shares, which must count once.
    let once = Belief::stationary().0.map(f32::recip);
    forward
        .into_iter()
        .zip(backward.into_iter().rev())
        .map(|(past, future)| past.updated(future.0).updated(once))
        .collect()
}

/// For each row, the belief given those that came before it.
fn filtered<'a>(rows: impl Iterator<Item = &'a (Utc, ByKind)>) -> Vec<Belief> {
    let mut belief = Belief::stationary();
    let mut last_time = None;
    let step = |&(time, likelihood): &(Utc, ByKind)| {
        let seconds = last_time.replace(time).map_or(0.0, |last| time.seconds_since(last).abs());
        let before = belief.after(seconds as f32);
        belief = before.updated(likelihood);
        before
    };
    rows.map(step).collect()
}
