//! The TOML parser's messages, in words for someone who does not write Rust.

const MOST_LETTERS: usize = 300;
/// Of 2 for the same name, by judgement.
const LEAST_LIKENESS: f64 = 1.0;
const PLAIN_WORDS: [(&str, &str); 6] = [
    ("missing field", "this section needs the key"),
    ("expected f64", "expected a number"),
    ("expected u32", "expected a whole number, not negative"),
    ("expected u8", "expected a whole number from 0 to 255"),
    ("expected a boolean", "expected true or false"),
    ("expected struct", "expected the section"),
];

fn quoted(message: &str) -> impl Iterator<Item = &str> {
    message.split('`').skip(1).step_by(2)
}

/// The key, if the message is that it is unknown.
pub fn unknown_key(message: &str) -> Option<&str> {
    quoted(message.strip_prefix("unknown field")?).next()
}

pub fn in_plain_words(message: &str) -> String {
    if let Some(unknown) = unknown_key(message) {
        let known: Vec<&str> = quoted(message).skip(1).collect();
        let guess = nearest(&unknown.to_lowercase(), &known)
            .map_or(".".into(), |name| format!("; did you mean {name}?"));
        return format!("unknown key{guess} Allowed here: {}", known.join(", "));
    }
    let start: String = message.chars().take(MOST_LETTERS).collect();
    PLAIN_WORDS.iter().fold(start, |message, (parsers, plain)| message.replace(parsers, plain))
}

fn nearest<'a>(unknown: &str, known: &[&'a str]) -> Option<&'a str> {
    // The first forgives a missing end, and the second two letters exchanged.
    let measures = [strsim::jaro_winkler, strsim::normalized_damerau_levenshtein];
    let likeness = |name: &str| measures.iter().map(|measure| measure(unknown, name)).sum::<f64>();
    let alike = known.iter().copied().filter(|name| likeness(name) >= LEAST_LIKENESS);
    alike.max_by(|one, other| likeness(one).total_cmp(&likeness(other)))
}
