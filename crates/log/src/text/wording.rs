//! Quantities and text as people read them.

/// A length of time in its one or two largest units.
pub fn span(seconds: f64) -> String {
    match seconds.round() as u64 {
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..3570 => format!("{} min", (seconds + 30) / 60),
        seconds @ ..172_800 => format!("{} h {:02} min", (seconds + 30) / 3600, (seconds + 30) / 60 % 60),
        seconds => format!("{} days {} h", seconds / 86_400, seconds / 3600 % 24),
    }
}

/// For a noun whose plural ends in s.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A figure that may be missing. One that rounds to zero has no sign.
pub fn figure(value: Option<f64>, decimals: usize) -> String {
    let Some(value) = value else { return "-".into() };
    let text = format!("{value:.decimals$}");
    let is_zero = text.bytes().all(|byte| b"-0.".contains(&byte));
    if is_zero { text.replace('-', "") } else { text }
}

/// So many decimals show this many significant digits of the value.
pub fn decimals_for(value: f64, digits: i32) -> usize {
    let magnitude = if value.is_normal() { value.abs().log10().floor() as i32 } else { 0 };
    (digits - 1 - magnitude).clamp(0, 17) as usize
}

/// What follows a forecast's total, if it has a band.
pub fn band(ends: Option<[f64; 2]>) -> String {
    ends.map_or(String::new(), |[low, high]| format!(" (90 % band: {low:.1} to {high:.1})"))
}

/// An amount of data, which is never rounded down to nothing.
pub fn data_size(bytes: u64) -> String {
    if bytes < 100_000 {
        format!("{} kB", bytes.div_ceil(1000))
    } else {
        format!("{:.1} MB", bytes as f64 / 1e6)
    }
}

/// The start of a text as one line that is safe to print: control characters become spaces.
pub fn printable_line(text: &str, most_letters: usize) -> String {
    text.chars().take(most_letters).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}

/// Lines that cannot steer a terminal, whatever a file put into them.
pub fn printable_lines(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && !matches!(letter, '\n' | '\t'), " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_values_get_more_decimals() {
        assert_eq!([0.000_078, -0.5, 0.0, 1234.0].map(|value| decimals_for(value, 2)), [6, 2, 1, 0]);
    }

    #[test]
    fn figure_that_rounds_to_zero_has_no_sign() {
        let figures = [Some(-0.04), Some(-0.0), Some(-0.06), None].map(|value| figure(value, 1));
        assert_eq!(figures, ["0.0", "0.0", "-0.1", "-"]);
    }
}
