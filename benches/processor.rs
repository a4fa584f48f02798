//! Prints, as JSON, this processor's single-precision peak on all cores, and the time of one live prediction.
//! `benches/skyline.py` runs it as `cargo bench --bench processor -- MODEL LOG`.

use std::hint::black_box;
use std::time::Instant;

use pulp::{Arch, Simd, WithSimd};
use vipv_logger::model::{Model, Predictor};
use vipv_logger::record::{Column, Logs, ReadError, Row};

const ROUNDS: usize = 100_000_000;
/// Independent chains, enough to fill two pipelines.
const CHAINS: usize = 12;

struct MultiplyAdds;

impl WithSimd for MultiplyAdds {
    /// The floating-point operations done.
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (factor, term) = (simd.splat_f32s(black_box(0.5)), simd.splat_f32s(black_box(1.0)));
        let mut chains = black_box([term; CHAINS]);
        for _ in 0..ROUNDS {
            for chain in &mut chains {
                *chain = simd.mul_add_e_f32s(*chain, factor, term);
            }
        }
        black_box(chains);
        2.0 * (ROUNDS * CHAINS) as f64 * S::F32_LANES as f64
    }
}

fn peak_gflops() -> f64 {
    let once = |_| {
        let began = Instant::now();
        let operations: f64 = rayon::broadcast(|_| Arch::new().dispatch(MultiplyAdds)).iter().sum();
        operations / began.elapsed().as_secs_f64() / 1e9
    };
    (0..5).map(once).fold(0.0, f64::max)
}

/// The first rows of a log in daylight, so that the model knows their places.
fn rows_of(log: &str) -> Result<Vec<Row>, ReadError> {
    let (columns, mut rows) =
        ([Column::Lat, Column::Lon, Column::Heading, Column::Speed, Column::Roof], Vec::new());
    Logs::find(&[log])?.read(&columns, |row| {
        let is_whole = columns.iter().all(|&column| row.get(column).is_some());
        rows.extend(
            (is_whole && rows.len() < 30_000 && row.get(Column::Roof) > Some(20.0)).then(|| row.clone()),
        );
    })?;
    Ok(rows)
}

fn microseconds_each(mut predictor: Predictor, rows: &[Row]) -> f64 {
    let began = Instant::now();
    assert!(rows.iter().all(|row| black_box(predictor.predict(row)).is_some()));
    1e6 * began.elapsed().as_secs_f64() / rows.len() as f64
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let paths: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let (mut physics, mut model) = (None, None);
    if let [model_file, log] = &paths[..] {
        let rows = rows_of(log)?;
        physics = Some(microseconds_each(Predictor::physics(), &rows));
        model = Some(microseconds_each(Predictor::new(Model::load(model_file)?), &rows));
    }
    println!(
        "{}",
        serde_json::json!({"peak_gflops": peak_gflops(), "physics_us": physics, "model_us": model})
    );
    Ok(())
}
