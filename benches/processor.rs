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
        // Written out, since this package is built for size, where an iterator would keep the chains in memory.
        macro_rules! advance {
            ($($at:literal)*) => { $(chains[$at] = simd.mul_add_e_f32s(chains[$at], factor, term);)* };
        }
        let mut round = 0;
        while round < ROUNDS {
            advance!(0 1 2 3 4 5 6 7 8 9 10 11);
            round += 1;
        }
        black_box(chains);
        2.0 * (ROUNDS * CHAINS) as f64 * S::F32_LANES as f64
    }
}

/// The instructions that training uses: the widest, unless `VIPV_INSTRUCTIONS` asks for AVX2.
fn instructions() -> Arch {
    #[cfg(target_arch = "x86_64")]
    if std::env::var("VIPV_INSTRUCTIONS").is_ok_and(|wanted| wanted.eq_ignore_ascii_case("AVX2")) {
        return pulp::x86::V3::try_new().map_or(Arch::new(), Arch::V3);
    }
    Arch::new()
}

#[cfg(target_os = "linux")]
fn cpu_seconds() -> f64 {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

#[cfg(not(target_os = "linux"))]
fn cpu_seconds() -> f64 {
    f64::NAN
}

/// GFLOP in a second on all cores, and in a second of CPU time, which other programs disturb less.
fn peaks() -> [f64; 2] {
    let once = |_| {
        let (began, cpu_before) = (Instant::now(), cpu_seconds());
        let operations: f64 = rayon::broadcast(|_| instructions().dispatch(MultiplyAdds)).iter().sum();
        [began.elapsed().as_secs_f64(), cpu_seconds() - cpu_before].map(|seconds| operations / seconds / 1e9)
    };
    (0..5).map(once).fold([0.0; 2], |best, rates| [0, 1].map(|at| best[at].max(rates[at])))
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
    let [peak, cpu_peak] = peaks();
    let figures = serde_json::json!({
        "peak_gflops": peak, "peak_gflop_per_cpu_second": cpu_peak, "physics_us": physics, "model_us": model
    });
    println!("{figures}");
    Ok(())
}
