//! A clear sky, roughly, in the two parts that a skyline treats differently.

/// Kopp and Lean (2011).
const SOLAR_CONSTANT_WM2: f32 = 1361.0;
/// Rozenberg's (1966) air mass is 1 / (cos z + a exp(-b cos z)).
const ROZENBERG_A: f32 = 0.025;
const ROZENBERG_B: f32 = 11.0;
/// Meinel's (1976) law of the beam. His transmittance of 0.7 is raised, since our beam holds the ring around the sun.
const TRANSMITTANCE: f32 = 0.76;
const AIR_MASS_EXPONENT: f32 = 0.678;
/// The rest of the sky under a sun in the zenith, and how it fades with the sun's height. Tuned.
const ZENITH_SKY_WM2: f32 = 75.0;
const SKY_EXPONENT: f32 = 0.45;
const TWILIGHT_COS_ZENITH: f32 = 0.01;

#[derive(Clone, Copy, Debug)]
pub struct ClearSky {
    /// With the ring around the sun, on a plane that faces them.
    pub beam_wm2: f32,
    /// The rest, on the horizontal.
    pub sky_wm2: f32,
    pub global_wm2: f32,
}

impl ClearSky {
    pub fn at(cos_zenith: f32) -> Self {
        let air_mass = 1.0 / (cos_zenith + ROZENBERG_A * (-ROZENBERG_B * cos_zenith).exp());
        let beam_wm2 = SOLAR_CONSTANT_WM2 * TRANSMITTANCE.powf(air_mass.powf(AIR_MASS_EXPONENT));
        let sky_wm2 = ZENITH_SKY_WM2 * (cos_zenith + TWILIGHT_COS_ZENITH).powf(SKY_EXPONENT);
        Self { beam_wm2, sky_wm2, global_wm2: beam_wm2 * cos_zenith + sky_wm2 }
    }
}
