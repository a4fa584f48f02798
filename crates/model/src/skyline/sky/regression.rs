//! Weighted least squares for two unknowns, the beam and the diffuse light, with its marginal likelihood.

use crate::skyline::OpenLight;

/// `value = of_beam x beam + of_sky x sky`, with a normal error.
#[derive(Clone, Copy)]
pub struct Equation {
    pub of_beam: f32,
    pub of_sky: f32,
    pub value: f32,
    pub variance: f32,
    /// The variance again, less any factor that all hypotheses share.
    pub relative_variance: f32,
}

/// The normal equations.
#[derive(Clone, Copy)]
pub struct Regression {
    beam_beam: f32,
    beam_sky: f32,
    sky_sky: f32,
    beam_value: f32,
    sky_value: f32,
    value_value: f32,
    variance_product: f32,
}

impl Regression {
    pub const EMPTY: Self = Self {
        beam_beam: 0.0,
        beam_sky: 0.0,
        sky_sky: 0.0,
        beam_value: 0.0,
        sky_value: 0.0,
        value_value: 0.0,
        variance_product: 1.0,
    };

    #[inline]
    pub fn with(self, Equation { of_beam, of_sky, value, variance, relative_variance }: Equation) -> Self {
        let weight = variance.recip();
        Self {
            beam_beam: self.beam_beam + weight * of_beam * of_beam,
            beam_sky: self.beam_sky + weight * of_beam * of_sky,
            sky_sky: self.sky_sky + weight * of_sky * of_sky,
            beam_value: self.beam_value + weight * of_beam * value,
            sky_value: self.sky_value + weight * of_sky * value,
            value_value: self.value_value + weight * value * value,
            variance_product: self.variance_product * relative_variance,
        }
    }

    fn determinant(&self) -> f64 {
        let beam_sky = f64::from(self.beam_sky);
        f64::from(self.beam_beam) * f64::from(self.sky_sky) - beam_sky * beam_sky
    }

    /// The beam and the diffuse light, by Cramer's rule.
    fn solution(&self) -> (f64, f64) {
        let [beam_beam, beam_sky, sky_sky, beam_value, sky_value] =
            [self.beam_beam, self.beam_sky, self.sky_sky, self.beam_value, self.sky_value].map(f64::from);
        let inverse = self.determinant().recip();
        let beam = (sky_sky * beam_value - beam_sky * sky_value) * inverse;
        let sky = (beam_beam * sky_value - beam_sky * beam_value) * inverse;
        (beam, sky)
    }

    pub fn light(&self) -> OpenLight {
        let (beam, sky) = self.solution();
        OpenLight { beam_wm2: beam.max(0.0) as f32, sky_wm2: sky.max(0.0) as f32 }
    }

    /// With both unknowns integrated out, and up to a constant.
    pub fn log_likelihood(&self) -> f32 {
        let (beam, sky) = self.solution();
        let residual_squares =
            f64::from(self.value_value) - beam * f64::from(self.beam_value) - sky * f64::from(self.sky_value);
        let normaliser = self.determinant() * f64::from(self.variance_product);
        -0.5 * (residual_squares as f32 + (normaliser as f32).ln())
    }
}
