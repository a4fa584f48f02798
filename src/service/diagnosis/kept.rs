//! What stays on the card for the next bundle: the latest captures, and the last self-test.

use serde::{Deserialize, Serialize};

use super::capture::{Capture, MOST_CAPTURES, SELF_TEST};
use super::selftest::SelfTest;
use crate::storage::state::Document;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Kept {
    /// Oldest first.
    pub captures: Vec<Capture>,
    pub selftest: Option<SelfTest>,
}

impl Document for Kept {
    const FILE: &str = "diagnosis.json";
}

impl Kept {
    /// It replaces one of the same cause, so that a fault which comes at each start does not crowd the others out.
    pub fn add(&mut self, new: Capture) {
        self.captures.retain(|old| (&old.device, &old.cause) != (&new.device, &new.cause));
        let is_rival =
            |old: &Capture| old.device == new.device && old.cause != SELF_TEST && new.cause != SELF_TEST;
        let rivals: Vec<usize> =
            (0..self.captures.len()).filter(|&index| is_rival(&self.captures[index])).collect();
        if rivals.len() >= MOST_CAPTURES {
            self.captures.remove(rivals[0]);
        }
        self.captures.push(new);
    }
}
