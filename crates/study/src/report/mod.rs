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
use minijinja::{AutoEscape, Environment, Value};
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

/// Everything that a template prints is escaped, unless it says `safe`.
fn render(template: &str, context: &impl Serialize) -> Result<String> {
    render_in(Environment::new(), template, context)
}

/// The environment may bring a template that the Pi's program does without.
fn render_in(mut environment: Environment, template: &str, context: &impl Serialize) -> Result<String> {
    environment.set_auto_escape_callback(|_| AutoEscape::Html);
    let templates = [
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
    templates.into_iter().try_for_each(|(name, source)| environment.add_template(name, source))?;
    environment.add_global("style", Value::from_safe_string(include_str!("templates/page.css").into()));
    environment.add_global("script", Value::from_safe_string(include_str!("templates/page.js").into()));
    environment.add_filter("fixed", |value: Option<f64>, decimals: usize| {
        vipv_log::text::wording::figure(value, decimals)
    });
    Ok(environment.get_template(template)?.render(Value::from(minijinja::value::Serde(context)))?)
}

/// As a link's or an image's address.
fn data_address(media_type: &str, text: &str) -> String {
    format!("data:{media_type};base64,{}", BASE64.encode(text))
}
