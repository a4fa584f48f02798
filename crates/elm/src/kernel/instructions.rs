//! Which vector instructions the kernels run on: the widest that the processor has, unless told otherwise.

use std::sync::LazyLock;

use pulp::{Arch, Simd, WithSimd};

/// `VIPV_INSTRUCTIONS=AVX2` leaves AVX-512 unused, to show what a processor without it would do.
const VARIABLE: &str = "VIPV_INSTRUCTIONS";

pub static CHOSEN: LazyLock<Arch> = LazyLock::new(|| {
    let Some(wanted) = std::env::var_os(VARIABLE) else { return Arch::new() };
    available().into_iter().find(|&arch| wanted.eq_ignore_ascii_case(name(arch))).unwrap_or_else(|| {
        let names: Vec<_> = available().into_iter().map(name).collect();
        log::warn!("{VARIABLE}={} is ignored: this processor has {}", wanted.display(), names.join(", "));
        Arch::new()
    })
});

/// The vector instructions that this machine trains with.
pub fn instruction_set() -> &'static str {
    name(*CHOSEN)
}

/// The widest first.
pub fn available() -> Vec<Arch> {
    let mut all = vec![Arch::new()];
    #[cfg(target_arch = "x86_64")]
    all.extend(pulp::x86::V3::try_new().map(Arch::V3));
    all.push(Arch::Scalar);
    all.dedup_by_key(|arch| name(*arch));
    all
}

fn name(arch: Arch) -> &'static str {
    struct Lanes;
    impl WithSimd for Lanes {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F32_LANES
        }
    }
    match arch.dispatch(Lanes) {
        16 => "AVX-512",
        8 => "AVX2",
        4 => "NEON",
        _ => "scalar",
    }
}
