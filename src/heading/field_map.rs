//! The magnetometer's reading as a linear function of the heading's cosine and sine.
//! One such map takes in hard iron, soft iron, tilt and mounting together.

use nalgebra::{Matrix3, Vector3};
use serde::{Deserialize, Serialize};
use vipv_log::units::angle::MagneticBearing;

pub type Field = Vector3<f64>;

pub fn regressors(heading: MagneticBearing) -> Vector3<f64> {
    let (sin, cos) = heading.east_north();
    Vector3::new(cos, sin, 1.0)
}

/// Matrices are stored as arrays, to keep nalgebra's layout out of the file format.
mod as_array {
    use super::*;

    pub fn serialize<S: serde::Serializer>(matrix: &Matrix3<f64>, serializer: S) -> Result<S::Ok, S::Error> {
        matrix.data.0.serialize(serializer)
    }

    pub fn deserialize<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Matrix3<f64>, D::Error> {
        <[[f64; 3]; 3]>::deserialize(deserializer).map(Matrix3::from)
    }
}

/// The sums that a least-squares map is solved from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sums {
    #[serde(with = "as_array")]
    headings: Matrix3<f64>,
    #[serde(with = "as_array")]
    fields: Matrix3<f64>,
}

impl Sums {
    /// Older samples keep this share of their weight.
    pub fn add(&mut self, heading: MagneticBearing, field: Field, weight: f64, keep: f64) {
        let x = regressors(heading);
        self.headings = self.headings * keep + x * x.transpose() * weight;
        self.fields = self.fields * keep + field * x.transpose() * weight;
    }

    /// As if every sample so far had been read with this much more.
    pub fn shift(&mut self, offset: Field) {
        self.fields += offset * self.headings.row(2);
    }

    pub fn weight(&self) -> f64 {
        self.headings[(2, 2)]
    }

    /// The least and the greatest variance of the headings as points on a circle: 0.5 each for all directions alike.
    pub fn spread(&self) -> (f64, f64) {
        let moments = self.headings / self.weight().max(1e-9);
        let mean = moments.fixed_view::<2, 1>(0, 2);
        let variances = (moments.fixed_view::<2, 2>(0, 0) - mean * mean.transpose()).symmetric_eigenvalues();
        (variances.min(), variances.max())
    }

    /// How far this heading lies outside those seen; about 3 among them.
    pub fn leverage(&self, heading: MagneticBearing) -> f64 {
        let x = regressors(heading);
        self.headings.cholesky().map_or(f64::INFINITY, |factors| x.dot(&factors.solve(&x)) * self.weight())
    }

    /// Where the samples leave the ellipse's shape open, it stays that of `prior`.
    pub fn solve(&self, prior: Option<&FieldMap>) -> Option<Matrix3<f64>> {
        let (stiffness, shape) = prior.map_or((0.01, Matrix3::zeros()), |prior| (2.0, prior.map));
        let ridge = Matrix3::from_diagonal(&Vector3::new(stiffness, stiffness, 0.0));
        Some((self.fields + shape * ridge) * (self.headings + ridge).try_inverse()?)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FieldMap {
    /// Its columns: the field's swing with the cosine and with the sine, and its offset.
    #[serde(with = "as_array")]
    pub map: Matrix3<f64>,
    /// The covariance of what the map leaves unexplained.
    #[serde(with = "as_array")]
    pub noise: Matrix3<f64>,
}

impl FieldMap {
    pub fn residual(&self, heading: MagneticBearing, field: Field) -> Field {
        field - self.map * regressors(heading)
    }

    /// The heading whose field is nearest. With `noise_floor` small, noisy axes count for less; with it large, all count alike.
    pub fn heading(&self, field: Field, noise_floor: f64) -> MagneticBearing {
        let floor = noise_floor * self.noise.trace() / 3.0 + 1e-6;
        let metric =
            (self.noise + Matrix3::identity() * floor).try_inverse().unwrap_or_else(Matrix3::identity);
        // The distance from the field, less its part that is the same for every heading.
        let swing = self.map.fixed_view::<3, 2>(0, 0);
        let weighted = swing.transpose() * metric;
        let ([[cos_cos, cos_sin], [_, sin_sin]], [[by_cos, by_sin]]) =
            ((weighted * swing).data.0, (weighted * (field - self.map.column(2))).data.0);
        let cost = |degrees: f64| {
            let (sin, cos) = degrees.to_radians().sin_cos();
            cos * (cos * cos_cos + 2.0 * (sin * cos_sin - by_cos)) + sin * (sin * sin_sin - 2.0 * by_sin)
        };
        let mut best = 0.0;
        for (step, reach) in [(10.0, 18), (1.0, 9), (0.1, 9)] {
            let candidates = (-reach..=reach)
                .map(|index| best + step * f64::from(index))
                .map(|degrees| (cost(degrees), degrees));
            best = candidates.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(best, |(_, degrees)| degrees);
        }
        MagneticBearing::from_degrees(best)
    }

    /// The standard deviation of a heading read here, in degrees, and how much the field changes per degree.
    pub fn precision(&self, heading: MagneticBearing) -> (f64, f64) {
        let (sin, cos) = heading.east_north();
        let per_deg = self.map * Vector3::new(-sin, cos, 0.0) * 1f64.to_radians();
        let length = per_deg.norm().max(1e-6);
        (per_deg.dot(&(self.noise * per_deg)).max(0.0).sqrt() / length.powi(2), length)
    }

    /// Whether turning the car changes the field by enough to read a heading from. The Earth gives 10 to 40 µT.
    pub fn swings(&self) -> bool {
        self.map.fixed_view::<3, 2>(0, 0).norm() > 4.0
    }
}
