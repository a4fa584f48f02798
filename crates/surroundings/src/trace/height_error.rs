//! A street map's heights are uncertain, so each eye sees the houses at another height.

use super::placement::EYES;

/// Relative, of a height from the tags, and of a guess where the map cannot tell that. By judgement.
const STATED_ERROR: f32 = 0.15;
const GUESS_ERROR: f32 = 0.35;
/// Equally likely values of a normal error.
const NORMAL_SCORES: [f32; EYES] =
    [-1.732, -1.15, -0.812, -0.549, -0.319, -0.105, 0.105, 0.319, 0.549, 0.812, 1.15, 1.732];
/// Two orders that are unlike each other, and unlike that of the eyes.
const STATED_RANKS: [usize; EYES] = [6, 1, 9, 4, 11, 2, 7, 0, 10, 5, 8, 3];
const GUESS_RANKS: [usize; EYES] = [3, 9, 6, 0, 8, 5, 11, 2, 1, 10, 4, 7];

/// Factors on what rises above the eye.
#[derive(Clone, Copy)]
pub struct HeightScales {
    pub stated: f32,
    pub guessed: f32,
}

impl HeightScales {
    pub const EXACT: Self = Self { stated: 1.0, guessed: 1.0 };

    /// `guess_ratios` are true heights over guessed ones, in order and equally likely.
    pub fn drawn(guess_ratios: Option<[f32; EYES]>) -> [Self; EYES] {
        let guess_ratios = guess_ratios.unwrap_or(NORMAL_SCORES.map(|score| (GUESS_ERROR * score).exp()));
        std::array::from_fn(|eye| {
            let stated = (STATED_ERROR * NORMAL_SCORES[STATED_RANKS[eye]]).exp();
            Self { stated, guessed: stated * guess_ratios[GUESS_RANKS[eye]] }
        })
    }

    pub fn greatest(self) -> f32 {
        self.stated.max(self.guessed)
    }

    #[inline]
    pub fn of(self, is_guessed: bool) -> f32 {
        if is_guessed { self.guessed } else { self.stated }
    }
}
