//! Reading TOML so that every error names the file, the line, the key and what is allowed.

use std::fmt::Display;
use std::ops::Range;

use serde::de::DeserializeOwned;
use toml::de::DeTable;
use vipv_log::text::toml_message;

/// Keys that are easily written into the wrong section.
const PLACES: [(&[&str], &str); 5] = [
    (&["vehicle", "rate_hz"], "at the top, before any [section]"),
    (&["commission"], "at the top of the stick's vipv.toml, before any [section]"),
    (&["csv_style"], "under [storage]"),
    (&["parked_hours"], "under [box], in the card's file"),
    (&["every_minutes", "budget_ah"], "under [wake], in the card's file"),
];

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl ConfigError {
    pub fn whole(file: &str, cause: impl Display) -> Self {
        Self(format!("{file}: {cause}"))
    }

    pub fn at_key(file: &str, text: &str, key: &str, cause: impl Display) -> Self {
        match keys(text).into_iter().find(|(path, _)| path == key) {
            Some((_, span)) => Self(format!("{file}, line {}: {key}: {cause}", line_at(text, span.start))),
            None => Self(format!("{file}: {key}: {cause}")),
        }
    }
}

pub fn deserialize<T: DeserializeOwned>(file: &str, text: &str) -> Result<T, ConfigError> {
    toml::from_str(text).map_err(|error| {
        let at = error.span().map_or(0, |span| span.start);
        let line = line_at(text, at);
        let written = text
            .lines()
            .nth(line - 1)
            .and_then(|line| line.split_once('='))
            .map(|(key, _)| key.trim().to_owned());
        let key: String = key_at(text, at)
            .or(written)
            .map_or(String::new(), |key| key.chars().take(80).collect::<String>() + ": ");
        ConfigError(format!("{file}, line {line}: {key}{}", in_plain_words(error.message())))
    })
}

/// Reads `merged`, and names the line that a wrong key has in `text`.
pub fn deserialize_merged<T: DeserializeOwned>(
    file: &str,
    text: &str,
    merged: &str,
) -> Result<T, ConfigError> {
    toml::from_str(merged).map_err(|error| {
        let key = key_at(merged, error.span().map_or(0, |span| span.start)).unwrap_or_default();
        ConfigError::at_key(file, text, &key, in_plain_words(error.message()))
    })
}

fn key_at(text: &str, offset: usize) -> Option<String> {
    keys(text).into_iter().rfind(|(_, span)| span.contains(&offset)).map(|(path, _)| path)
}

fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
}

/// Every dotted key, with the stretch of text that holds it and its value.
fn keys(text: &str) -> Vec<(String, Range<usize>)> {
    fn walk(table: &DeTable, prefix: &str, found: &mut Vec<(String, Range<usize>)>) {
        for (key, value) in table {
            let path = format!("{prefix}{}", key.get_ref());
            found.push((
                path.clone(),
                key.span().start.min(value.span().start)..key.span().end.max(value.span().end),
            ));
            value.get_ref().as_table().into_iter().for_each(|inner| walk(inner, &format!("{path}."), found));
        }
    }
    let mut found = Vec::new();
    walk(DeTable::parse_recoverable(text).0.get_ref(), "", &mut found);
    found
}

fn in_plain_words(message: &str) -> String {
    let unknown = toml_message::unknown_key(message).unwrap_or_default();
    match PLACES.iter().find(|(keys, _)| keys.contains(&unknown)) {
        Some((_, place)) => format!("unknown key here; it belongs {place}"),
        None => toml_message::in_plain_words(message),
    }
}

/// Undoes what word processors and habit do to a TOML line: curly quotes, hard spaces, capitals
/// in keys, decimal commas. Lines keep their numbers, and text within plain quotes is left alone.
pub fn tidied(text: &str) -> String {
    let tidy_line = |line: &str| {
        let Some((key, value)) = line.split_once('=').filter(|_| !line.trim_start().starts_with('#')) else {
            return line.replace('\u{A0}', " ").to_lowercase();
        };
        let mut value = value.trim_start().to_owned();
        if !value.starts_with(['"', '\'']) {
            value = value
                .replace(['“', '”', '„'], "\"")
                .replace(['‘', '’'], "'")
                .replace('\u{A0}', " ")
                .replace('\u{2212}', "-");
            let bare =
                value.split('#').next().unwrap_or_default().trim().replacen(',', ".", 1).to_lowercase();
            if bare.parse::<f64>().is_ok() || bare.parse::<bool>().is_ok() {
                value = bare;
            }
        }
        format!("{}= {value}", key.replace('\u{A0}', " ").to_lowercase())
    };
    text.lines().map(|line| tidy_line(line) + "\n").collect()
}
