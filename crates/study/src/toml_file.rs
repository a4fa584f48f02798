//! Reading the TOML of panels and plans.

use anyhow::{Result, anyhow};
use serde::de::DeserializeOwned;
use vipv_log::text::toml_message;

/// Whether the number in or after which the parser gave up has a comma between its digits.
fn is_at_number_with_comma(text: &str, offset: usize) -> bool {
    let Some((before, after)) = text.split_at_checked(offset) else { return false };
    let is_outside = |letter: char| !letter.is_ascii_digit() && !",.".contains(letter);
    let start = before.trim_end().rsplit(is_outside).next().unwrap_or_default();
    let end = after.split(is_outside).next().unwrap_or_default();
    [start, end].concat().trim_matches(',').contains(',')
}

/// A comma is not guessed at, since a price of `1,200` may be either.
fn advice(text: &str, offset: usize, message: &str) -> Option<&'static str> {
    if is_at_number_with_comma(text, offset) {
        Some("Write numbers with a decimal point and no thousands mark: 0.35, 1200")
    } else if text.get(offset..)?.starts_with(['“', '”', '„', '‘', '’']) {
        Some("Use straight quotes: \"")
    } else if message.contains("expected f64") || message.contains("expected u32") {
        Some("Give a number alone, without quotes or a unit")
    } else if toml_message::unknown_key(message).is_some() {
        Some("If it is spelt right, check the [heading] above it")
    } else {
        None
    }
}

pub fn parse<T: DeserializeOwned>(text: &str) -> Result<T> {
    toml::from_str(text).map_err(|error| {
        let advice = error.span().and_then(|span| advice(text, span.start, error.message()));
        let plain =
            error.to_string().replace(error.message(), &toml_message::in_plain_words(error.message()));
        anyhow!("{plain}{}", advice.unwrap_or_default())
    })
}
