//! Randomness as a function of its arguments, so that every device sees the same world at any instant.

/// From 0 to 1.
pub fn uniform(seed: u64, stream: u64, index: i64) -> f64 {
    let mix = |bits: u64| {
        let bits = (bits ^ bits >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        (bits ^ bits >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9)
    };
    (mix(mix(mix(seed.wrapping_add(1)) ^ stream) ^ index as u64) >> 11) as f64 / (1u64 << 53) as f64
}

/// From -1 to 1.
pub fn signed(seed: u64, stream: u64, index: i64) -> f64 {
    2.0 * uniform(seed, stream, index) - 1.0
}

/// From 0 to 1, changing smoothly over about one unit of `at`.
pub fn smooth(seed: u64, stream: u64, at: f64) -> f64 {
    let [from, to] = [0, 1].map(|next| uniform(seed, stream, at.floor() as i64 + next));
    from + (to - from) * ease(at - at.floor())
}

pub fn ease(share: f64) -> f64 {
    let share = share.clamp(0.0, 1.0);
    share * share * (3.0 - 2.0 * share)
}
