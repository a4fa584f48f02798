//! Pages and figures. Each page is one file that asks nothing of a network.

mod beside_logs;
mod calendar;
mod car;
mod digest;
pub mod figures;
mod findings;
mod fleet;
pub mod forecast;
mod houses;
mod index;
mod loss_map;
mod of_logs;
mod page;
pub mod paper;
mod plan_view;
mod plot;
mod route;
mod series;
mod skyline;
pub mod stats;
mod svg;
mod time_chart;
mod wind_rose;
pub mod year;

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use minijinja::{AutoEscape, Environment, Value, filters};
use serde::Serialize;

pub use self::car::{CARS_FOLDER, Car, week_until};
pub use self::findings::Summary;
pub use self::fleet::Fleet;
pub use self::index::index;
pub use self::of_logs::{Background, Report, of_logs};

/// The page of a logger's self-test.
pub fn self_test(result: &impl Serialize) -> Result<String> {
    render("selftest", result)
}

const TEMPLATES: [(&str, &str); 9] = [
    ("frame", include_str!("templates/frame.html")),
    ("parts", include_str!("templates/parts.html")),
    ("round", include_str!("templates/round.html")),
    ("fleet", include_str!("templates/fleet.html")),
    ("report", include_str!("templates/report.html")),
    ("index", include_str!("templates/index.html")),
    ("selftest", include_str!("templates/selftest.html")),
    ("year", include_str!("templates/year.html")),
    ("forecast", include_str!("templates/forecast.html")),
];

/// Everything that a template prints is escaped, unless it says `safe`.
fn environment() -> Result<Environment<'static>> {
    // All the built-in filters would take the Pi's program over its size.
    let mut environment = Environment::empty();
    environment.set_auto_escape_callback(|_| AutoEscape::Html);
    TEMPLATES.into_iter().try_for_each(|(name, source)| environment.add_template(name, source))?;
    environment.add_filter("capitalize", filters::capitalize);
    environment.add_filter("join", filters::join);
    environment.add_filter("length", filters::length);
    environment.add_filter("list", filters::list);
    environment.add_filter("map", filters::map);
    environment.add_filter("replace", filters::replace);
    environment.add_filter("safe", filters::safe);
    environment.add_filter("sum", filters::sum);
    environment.add_filter("upper", filters::upper);
    environment.add_test("none", minijinja::tests::is_none);
    environment.add_global("style", Value::from_safe_string(include_str!("templates/page.css").into()));
    environment.add_global("script", Value::from_safe_string(include_str!("templates/page.js").into()));
    environment.add_filter("fixed", |value: Option<f64>, decimals: usize| {
        vipv_log::text::wording::figure(value, decimals)
    });
    Ok(environment)
}

fn render(template: &str, context: &impl Serialize) -> Result<String> {
    render_in(&environment()?, template, context)
}

fn render_in(environment: &Environment, template: &str, context: &impl Serialize) -> Result<String> {
    Ok(environment.get_template(template)?.render(Value::from(minijinja::value::Serde(context)))?)
}

/// As a link's or an image's address.
fn data_address(media_type: &str, text: &str) -> String {
    format!("data:{media_type};base64,{}", BASE64.encode(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_filter_in_the_templates_is_known() {
        let environment = environment().unwrap();
        let sources = TEMPLATES.map(|(_, source)| source).into_iter().chain([stats::TEMPLATE]);
        for rest in sources.flat_map(|source| source.split('|').skip(1)) {
            let name: String = rest.trim_start().chars().take_while(char::is_ascii_alphabetic).collect();
            let failure = environment.render_str(&format!("{{{{ 1 | {name} }}}}"), ()).err();
            assert!(
                failure.is_none_or(|failure| failure.kind() != minijinja::ErrorKind::UnknownFilter),
                "{name}"
            );
        }
    }
}
