//! Explains a row's readings by a kind of sky and by whether the beam arrives.
//!
//! For each kind, and each way in which the car can be lit, the sensors and any weather file are linear in the
//! beam and the diffuse light. The kinds follow each other in a Markov chain, which is how shade is told
//! from cloud: the sky lasts, while shade comes and goes with the place and the sun.

use super::{OpenLight, Scatter};

pub const KINDS: usize = 6;
/// Dark cloud, bright cloud, veiled sun, hazy sun, sun among clouds, and a clear sky. Each has its share of the
/// time, then the mean and spread of its beam over a clear sky's, and of its diffuse light over a clear sky's global.
const SKIES: [(f32, [f32; 2], [f32; 2]); KINDS] = [
    (0.22, [0.0, 0.004], [0.14, 0.08]),
    (0.22, [0.03, 0.03], [0.36, 0.13]),
    (0.12, [0.25, 0.13], [0.33, 0.12]),
    (0.11, [0.6, 0.17], [0.22, 0.10]),
    (0.13, [0.95, 0.17], [0.17, 0.09]),
    (0.20, [0.97, 0.12], [0.0, 0.02]),
];
/// The sky turns into a neighbouring kind in about the first time, and into any in the second.
const DRIFT_S: f32 = 900.0;
const FORGET_S: f32 = 4.0 * 3600.0;
/// The share of the beam on the roof and on the sides. The last is foliage, or an edge.
const LIGHTINGS: [[f32; 2]; 5] = [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0], [0.45, 0.45]];
/// The sides sit lower than the roof, so they are more often shaded alone than lit alone.
const SIDES_LIT_ALONE: f32 = 0.05;
const SIDES_SHADED_ALONE: f32 = 0.15;
/// No single row is surer than this of anything.
const LEAST_LIKELIHOOD: f32 = 0.003;
/// How often a place that is half sunlit on average is so at one instant, times four.
pub const PARTLY: f32 = 0.5;
/// Below this, a sensor's noise outweighs any relative error.
const NOISE_WM2: f32 = 3.0;

/// The chance of each kind of sky.
pub type Belief = [f32; KINDS];

/// What a weather file says; NaN where it says nothing.
#[derive(Clone, Copy)]
pub struct Given {
    pub global_wm2: f32,
    /// Without the ring around the sun.
    pub sky_wm2: f32,
    /// Relative, as a value for this very minute and place.
    pub error: f32,
}

impl Given {
    pub const NOTHING: Self = Self { global_wm2: f32::NAN, sky_wm2: f32::NAN, error: f32::NAN };

    pub fn known(self) -> Option<Self> {
        (!self.global_wm2.is_nan()).then_some(self)
    }
}

/// One row, and what is expected of its place.
pub struct Readings {
    /// Roof, left, right and back; NaN where one is missing.
    pub light_wm2: [f32; 4],
    pub given: Given,
    pub incidences: [f32; 4],
    pub scatter: [Scatter; 4],
    /// The relative error of `scatter`.
    pub doubt: f32,
    /// The share of the beam that is expected on the roof.
    pub sunlit: f32,
}

/// What one row says.
#[derive(Clone, Copy, Default)]
pub struct Finding {
    pub light: OpenLight,
    /// The likelihood of shade, of part of the beam and of all of it, on the roof.
    pub likelihoods: [f32; 3],
    /// The share of the beam that arrived on the roof and on the sides.
    pub sunlit: [f32; 2],
    pub beam_variance: f32,
}

/// The chances of shade, of part of the beam and of all of it, where this share arrives on average.
pub fn chances(sunlit: f32) -> [f32; 3] {
    let part = PARTLY * sunlit * (1.0 - sunlit);
    [1.0 - sunlit - 0.5 * part, part, sunlit - 0.5 * part]
}

/// The beam, the diffuse light and the global light of a clear sky, roughly.
pub fn clear_sky(sun_height: f32) -> [f32; 3] {
    let air_mass = 1.0 / (sun_height + 0.025 * (-11.0 * sun_height).exp());
    let (beam, sky) = (1361.0 * 0.76f32.powf(air_mass.powf(0.678)), 75.0 * (sun_height + 0.01).powf(0.45));
    [beam, sky, beam * sun_height + sky]
}

/// Weighted sums of equations `value = a x beam + b x sky`.
#[derive(Clone, Copy)]
struct Sums {
    products: [f32; 3],
    right: [f32; 2],
    squares: f32,
    /// The product of the variances, as far as they differ between explanations.
    spreads: f32,
}

impl Sums {
    const EMPTY: Self = Self { products: [0.0; 3], right: [0.0; 2], squares: 0.0, spreads: 1.0 };

    fn with(mut self, [a, b]: [f32; 2], value: f32, variance: f32, spread: f32) -> Self {
        let (weight, [aa, ab, bb]) = (variance.recip(), self.products);
        self.products = [aa + weight * a * a, ab + weight * a * b, bb + weight * b * b];
        self.right = [self.right[0] + weight * a * value, self.right[1] + weight * b * value];
        self.squares += weight * value * value;
        self.spreads *= spread;
        self
    }

    fn determinant(&self) -> f64 {
        let [aa, ab, bb] = self.products.map(f64::from);
        aa * bb - ab * ab
    }

    fn best(&self) -> [f64; 2] {
        let ([aa, ab, bb], [a, b]) = (self.products.map(f64::from), self.right.map(f64::from));
        let inverse = self.determinant().recip();
        [(bb * a - ab * b) * inverse, (aa * b - ab * a) * inverse]
    }

    fn light(&self) -> [f32; 2] {
        self.best().map(|wm2| wm2.max(0.0) as f32)
    }

    fn log_evidence(&self) -> f32 {
        let (best, [a, b]) = (self.best(), self.right.map(f64::from));
        let misfit = (f64::from(self.squares) - best[0] * a - best[1] * b) as f32;
        -0.5 * (misfit + ((self.determinant() * f64::from(self.spreads)) as f32).ln())
    }
}

impl Readings {
    /// What each kind of sky and the weather file say before any sensor is asked.
    fn skies(&self) -> [Sums; KINDS] {
        let [clear_beam, clear_sky, clear_global] = clear_sky(self.incidences[0]);
        let mut weather = Sums::EMPTY;
        if let Some(Given { global_wm2, sky_wm2, error }) = self.given.known() {
            let variance = (error * (global_wm2 + 0.1 * clear_global) + 1.0).powi(2);
            // Under thick cloud all light is diffuse. Otherwise its share is a guess.
            let of_sky = (error * sky_wm2 + 1.0).powi(2) + (0.6 * sky_wm2.min(global_wm2 - sky_wm2)).powi(2);
            weather = weather.with([self.incidences[0], 1.0], global_wm2, variance, 1.0).with(
                [0.0, 1.0],
                sky_wm2,
                of_sky,
                1.0,
            );
        }
        SKIES.map(|(_, [beam, beam_spread], [sky, sky_spread])| {
            let clear_part = clear_sky * (beam + 0.1);
            let of_sky = (sky_spread * clear_global + 0.25 * clear_part).powi(2);
            let of_beam = (beam_spread * (clear_beam + 0.15 * (1000.0 - clear_beam).max(0.0))).powi(2);
            weather.with([1.0, 0.0], beam * clear_beam, of_beam, of_beam).with(
                [0.0, 1.0],
                sky * clear_global + clear_part,
                of_sky,
                of_sky,
            )
        })
    }

    /// Errors are relative, and alike for too much and too little, so they go by both the value and its
    /// estimate. By the value alone, the darker explanation would always win, and shade would pass for cloud.
    fn add_sensors(&self, mut sums: Sums, [roof, sides]: [f32; 2], [beam, sky]: [f32; 2]) -> Sums {
        for (surface, share) in [roof, sides, sides, sides].into_iter().enumerate() {
            let (wm2, Scatter { of_sky, of_beam }) = (self.light_wm2[surface], self.scatter[surface]);
            if wm2.is_nan() {
                continue;
            }
            let direct = share * self.incidences[surface];
            let of_direct = match surface {
                _ if share < 1.0 => 0.35,
                0 => 0.03,
                // The heading's error counts most at a glancing angle.
                _ => 0.04 + 0.03 / (direct + 0.1),
            };
            let (direct_wm2, scattered_wm2) = (direct * beam, of_sky * sky + of_beam * beam + NOISE_WM2);
            let estimate = direct_wm2 + scattered_wm2;
            let relative = ((of_direct * direct_wm2).powi(2) + (self.doubt * scattered_wm2).powi(2) + 2.0)
                / (estimate * estimate);
            sums = sums.with(
                [direct + of_beam, of_sky],
                wm2,
                relative * (wm2.max(0.0) + NOISE_WM2) * estimate,
                relative,
            );
        }
        sums
    }

    pub fn explain(&self) -> Explanations {
        let skies = self.skies().map(|sky| (sky, sky.light()));
        let solved = LIGHTINGS.map(|lighting| {
            skies.map(|(sky, usual)| {
                let sums = self.add_sensors(sky, lighting, self.add_sensors(sky, lighting, usual).light());
                (sums.log_evidence(), sums.light())
            })
        });
        let best = solved.as_flattened().iter().fold(f32::MIN, |best, (evidence, _)| best.max(*evidence));
        let [shade, part, sun] = chances(self.sunlit.clamp(0.02, 0.98));
        Explanations {
            likelihood: solved.map(|kinds| kinds.map(|(evidence, _)| (evidence - best).max(-25.0).exp())),
            light: solved.map(|kinds| kinds.map(|(_, light)| light)),
            prior: [
                shade * (1.0 - SIDES_LIT_ALONE),
                shade * SIDES_LIT_ALONE,
                sun * SIDES_SHADED_ALONE,
                sun * (1.0 - SIDES_SHADED_ALONE),
                part,
            ],
        }
    }
}

/// One row under each lighting and kind of sky.
pub struct Explanations {
    likelihood: [[f32; KINDS]; LIGHTINGS.len()],
    light: [[[f32; 2]; KINDS]; LIGHTINGS.len()],
    prior: [f32; LIGHTINGS.len()],
}

fn normalised<const N: usize>(values: [f32; N]) -> [f32; N] {
    let total: f32 = values.iter().sum();
    values.map(|value| value / total)
}

pub fn usual_belief() -> Belief {
    SKIES.map(|(share, ..)| share)
}

/// The belief some seconds before or after.
pub fn drifted(now: Belief, seconds: f32) -> Belief {
    let (moved, forgotten) = (1.0 - (-seconds / DRIFT_S).exp(), 1.0 - (-seconds / FORGET_S).exp());
    // Flows between two kinds are alike both ways, so the chain keeps the kinds' shares of the time.
    let nearness = |from: usize, to: usize| [0.0, 1.6, 0.8, 0.4, 0.03, 0.005][from.abs_diff(to)];
    std::array::from_fn(|to| {
        let flow =
            (0..KINDS).map(|from| nearness(from, to) * (now[from] * SKIES[to].0 - now[to] * SKIES[from].0));
        (1.0 - forgotten) * (now[to] + moved * flow.sum::<f32>()) + forgotten * SKIES[to].0
    })
}

pub fn combined(belief: Belief, evidence: Belief) -> Belief {
    normalised(std::array::from_fn(|kind| belief[kind] * evidence[kind]))
}

impl Explanations {
    /// What the row says of the sky. Neighbouring rows share their errors, so a short one counts only in part.
    pub fn evidence(&self, seconds: f32) -> Belief {
        let of_kind = |kind: usize| {
            self.likelihood.iter().zip(self.prior).map(|(kinds, prior)| kinds[kind] * prior).sum()
        };
        let part = (0.15 + seconds / 400.0).min(1.0);
        normalised(std::array::from_fn(of_kind)).map(|likelihood| (likelihood + 1e-5).powf(part))
    }

    /// `sky` is what the other rows say.
    pub fn conclude(&self, sky: Belief) -> Finding {
        let sky = sky.map(|chance| chance + 0.002);
        let of_lighting = self
            .likelihood
            .map(|kinds| kinds.iter().zip(sky).map(|(likelihood, chance)| likelihood * chance).sum::<f32>());
        let [neither, sides, roof, both, part] = normalised(of_lighting);
        let likelihoods = normalised([neither + 0.1 * sides, 1.1 * part, both + 0.2 * roof])
            .map(|value| value + LEAST_LIKELIHOOD);
        let (mut total, mut light, mut arrived, mut squares) = (0.0, [0.0; 2], [0.0; 2], 0.0);
        for (lighting, shares) in LIGHTINGS.into_iter().enumerate() {
            for ((chance, likelihood), [beam, diffuse]) in
                sky.into_iter().zip(self.likelihood[lighting]).zip(self.light[lighting])
            {
                let weight = self.prior[lighting] * chance * likelihood;
                total += weight;
                light = [light[0] + weight * beam, light[1] + weight * diffuse];
                arrived = [0, 1].map(|at| arrived[at] + weight * beam * shares[at]);
                squares += weight * beam * beam;
            }
        }
        let [beam_wm2, sky_wm2] = light.map(|sum| sum / total);
        Finding {
            light: OpenLight { beam_wm2, sky_wm2 },
            likelihoods,
            sunlit: arrived.map(|sum| sum / light[0].max(f32::MIN_POSITIVE)),
            beam_variance: (squares / total - beam_wm2 * beam_wm2).max(0.0),
        }
    }
}
