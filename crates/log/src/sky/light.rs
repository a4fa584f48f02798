//! From light on the horizontal to light on a vertical plane: the split into beam and diffuse
//! of Erbs, Klein and Duffie (1982), and the sky of Perez et al. (1990).

use super::Sun;

/// Far above what the sensors can report; a greater value in a log is no measurement.
pub const GREATEST_WM2: f64 = 3000.0;
/// A pyranometer reads a little below zero at night.
pub const PLAUSIBLE_WM2: std::ops::Range<f64> = -20.0..GREATEST_WM2;
const ALBEDO: f64 = 0.2;
/// The cosine of 86.3 degrees; it keeps the clearness index finite at sunrise.
const LEAST_COS_ZENITH: f64 = 0.065;
/// Below this elevation all light counts as diffuse.
const LEAST_BEAM_ELEVATION_DEG: f64 = 3.0;
const COS_85_DEG: f64 = 0.087_155_742_747_658_17;

/// Perez's all-sites table. Each row is the upper edge of a bin of sky clearness, then the
/// circumsolar and the horizon coefficients, each as constant, per brightness, and per radian of zenith.
const PEREZ: [(f64, [f64; 3], [f64; 3]); 8] = [
    (1.065, [-0.008, 0.588, -0.062], [-0.060, 0.072, -0.022]),
    (1.230, [0.130, 0.683, -0.151], [-0.019, 0.066, -0.029]),
    (1.500, [0.330, 0.487, -0.221], [0.055, -0.064, -0.026]),
    (1.950, [0.568, 0.187, -0.295], [0.109, -0.152, -0.014]),
    (2.800, [0.873, -0.392, -0.362], [0.226, -0.462, 0.001]),
    (4.500, [1.132, -1.237, -0.412], [0.288, -0.823, 0.056]),
    (6.200, [1.060, -1.600, -0.359], [0.264, -1.127, 0.131]),
    (f64::INFINITY, [0.678, -0.327, -0.250], [0.156, -1.377, 0.251]),
];

/// Light on the horizontal, taken apart by where it comes from.
#[derive(Clone, Copy, Debug, Default)]
pub struct Light {
    pub global_wm2: f64,
    /// On a plane that faces the sun.
    beam_wm2: f64,
    /// The clearness index freed of the sun's height (Perez et al. 1990): near 0.8 under any clear sky.
    pub clearness: f64,
    /// The even sky on the horizontal, and the band along the horizon on a vertical plane.
    sky_wm2: f64,
    horizon_wm2: f64,
    /// From around the sun, on a plane that faces it.
    circumsolar_wm2: f64,
}

impl Light {
    pub fn split(global_wm2: f64, sun: &Sun) -> Self {
        Self::of(global_wm2, None, sun)
    }

    /// Erbs gives the diffuse light where it was not measured.
    pub fn of(global_wm2: f64, diffuse_wm2: Option<f64>, sun: &Sun) -> Self {
        let global_wm2 = global_wm2.max(0.0);
        // At sunrise a small error in a measured value would make a beam stronger than the sun's.
        let least_wm2 = global_wm2 - sun.extraterrestrial_wm2 * 0.8 * sun.cos_zenith.max(0.0);
        let diffuse_wm2 = diffuse_wm2.map_or_else(
            || global_wm2 * Self::diffuse_share(global_wm2, sun),
            |wm2| wm2.max(least_wm2).clamp(0.0, global_wm2),
        );
        let beam_wm2 =
            if diffuse_wm2 < global_wm2 { (global_wm2 - diffuse_wm2) / sun.cos_zenith } else { 0.0 };

        let air_mass = sun.air_mass();
        let (circumsolar, horizon) = if sun.elevation_deg > 0.0 && diffuse_wm2 > 0.0 {
            let zenith = (90.0 - sun.elevation_deg).to_radians();
            let zenith_term = 1.041 * zenith.powi(3);
            let sky_clearness = (1.0 + beam_wm2 / diffuse_wm2 + zenith_term) / (1.0 + zenith_term);
            let brightness = diffuse_wm2 * air_mass / sun.extraterrestrial_wm2;
            let (_, f1, f2) = PEREZ.iter().find(|(edge, ..)| sky_clearness < *edge).unwrap_or(&PEREZ[7]);
            let weigh = |f: &[f64; 3]| f[0] + f[1] * brightness + f[2] * zenith;
            (weigh(f1).max(0.0), weigh(f2))
        } else {
            (0.0, 0.0)
        };
        Self {
            global_wm2,
            beam_wm2,
            clearness: perez_clearness(global_wm2, sun, air_mass),
            sky_wm2: diffuse_wm2 * (1.0 - circumsolar),
            horizon_wm2: diffuse_wm2 * horizon,
            circumsolar_wm2: diffuse_wm2 * circumsolar / sun.cos_zenith.max(COS_85_DEG),
        }
    }

    /// As [`Self::split`] would give it.
    pub fn clearness(global_wm2: f64, sun: &Sun) -> f64 {
        perez_clearness(global_wm2.max(0.0), sun, sun.air_mass())
    }

    /// Erbs's share of diffuse light in this much on the horizontal.
    pub fn diffuse_share(global_wm2: f64, sun: &Sun) -> f64 {
        match clearness_index(global_wm2, sun) {
            _ if sun.elevation_deg < LEAST_BEAM_ELEVATION_DEG => 1.0,
            k @ ..=0.22 => 1.0 - 0.09 * k,
            k @ ..=0.8 => 0.9511 + k * (-0.1604 + k * (4.388 + k * (-16.638 + k * 12.336))),
            _ => 0.165,
        }
    }

    /// The beam with the ring around the sun, on a plane that faces them; and the rest, on the horizontal.
    pub fn beam_and_sky(&self, sun: &Sun) -> (f64, f64) {
        let beam_wm2 = self.beam_wm2 + self.circumsolar_wm2;
        (beam_wm2, (self.global_wm2 - beam_wm2 * sun.cos_zenith.max(0.0)).max(0.0))
    }

    /// What the band along the horizon adds on a vertical plane. Under thick cloud it is negative.
    pub fn horizon_wm2(&self) -> f64 {
        self.horizon_wm2
    }

    /// Light on a vertical plane. `incidence` is the cosine of the angle between the sun and its normal.
    pub fn on_side(&self, incidence: f64) -> f64 {
        self.on_plane(0.0, incidence)
    }

    /// The same for a plane whose tilt has the cosine `up`.
    pub fn on_plane(&self, up: f64, incidence: f64) -> f64 {
        if up >= 1.0 {
            return self.global_wm2;
        }
        let from_sky = self.sky_wm2 * (1.0 + up) / 2.0
            + self.horizon_wm2 * (1.0 - up * up).sqrt()
            + self.circumsolar_wm2 * incidence.max(0.0);
        self.beam_on(incidence) + from_sky.max(0.0) + self.global_wm2 * ALBEDO * (1.0 - up) / 2.0
    }

    pub fn beam_on(&self, incidence: f64) -> f64 {
        self.beam_wm2 * incidence.max(0.0)
    }
}

fn perez_clearness(global_wm2: f64, sun: &Sun, air_mass: f64) -> f64 {
    clearness_index(global_wm2, sun) / (1.031 * (-1.4 / (0.9 + 9.4 / air_mass.min(15.0))).exp() + 0.1)
}

fn clearness_index(global_wm2: f64, sun: &Sun) -> f64 {
    global_wm2 / (sun.extraterrestrial_wm2 * sun.cos_zenith.max(LEAST_COS_ZENITH))
}

/// Light on the horizontal under a cloudless sky, after Haurwitz (1945).
pub fn clear_sky_wm2(sun: &Sun) -> f64 {
    if sun.cos_zenith > 0.0 { 1098.0 * sun.cos_zenith * (-0.059 / sun.cos_zenith).exp() } else { 0.0 }
}

/// The same with a share of the sky (0 to 1) under cloud, after Kasten and Czeplak (1980).
pub fn cloudy_sky_wm2(sun: &Sun, cloud_cover: f64) -> f64 {
    clear_sky_wm2(sun) * (1.0 - 0.75 * cloud_cover.powf(3.4))
}
