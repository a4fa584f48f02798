//! Prints, as JSON, this processor's single-precision peak on all cores, and the time of one live prediction.
//! `benches/training.py` runs it with a model: `cargo bench --bench processor -- MODEL`.

use std::hint::black_box;
use std::time::Instant;

use pulp::{Arch, Simd, WithSimd};
use vipv_logger::model::{Model, Predictor};
use vipv_logger::record::{Column, Row};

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

fn microseconds_each(mut predictor: Predictor) -> f64 {
    const ROWS: i64 = 30_000;
    let row = |second: i64| {
        let mut row =
            Row::at(chrono::DateTime::from_timestamp(1_782_025_200 + second, 0).unwrap_or_default());
        let cells = [
            (Column::Lat, 50.78),
            (Column::Lon, 6.08),
            (Column::Heading, (second % 360) as f64),
            (Column::Roof, (300 + second % 97) as f64),
        ];
        cells.into_iter().for_each(|(column, value)| row.set(column, value));
        row
    };
    let (rows, began): (Vec<Row>, _) = ((0..ROWS).map(row).collect(), Instant::now());
    assert!(rows.iter().all(|row| black_box(predictor.predict(row)).is_some()));
    1e6 * began.elapsed().as_secs_f64() / ROWS as f64
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model =
        std::env::args().skip(1).find(|argument| !argument.starts_with('-')).map(Model::load).transpose()?;
    let (physics, model) = (
        microseconds_each(Predictor::physics()),
        model.map(|model| microseconds_each(Predictor::new(model))),
    );
    println!(
        "{}",
        serde_json::json!({"peak_gflops": peak_gflops(), "physics_us": physics, "model_us": model})
    );
    Ok(())
}
