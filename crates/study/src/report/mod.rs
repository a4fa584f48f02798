//! Pages and figures. Each page is one file that asks nothing of a network.

mod digest;
pub mod figures;
mod findings;
pub mod forecast;
mod houses;
mod loss_map;
mod page;
mod plan_view;
mod route;
mod series;
mod skyline;
mod svg;
mod time_chart;
mod wind_rose;
pub mod year;

use anyhow::Result;
use minijinja::{AutoEscape, Environment, Value};
use serde::Serialize;
use vipv_log::record::Logs;

use self::digest::Digest;
pub use self::findings::Summary;

/// The report on these logs.
pub fn of_logs(logs: &Logs) -> Result<(Summary, String)> {
    let digest = Digest::of(logs)?;
    let summary = Summary::of(&digest);
    let html = render("report", &page::Page::of(&digest, &summary)?)?;
    Ok((summary, html))
}

/// The list of days. Each comes with its page's file name, without the ending. `missing` have no page yet.
pub fn index(days: &[(Summary, String)], missing: &[&str]) -> Result<String> {
    render("index", &serde_json::json!({ "days": days, "missing": missing }))
}

/// The page of a logger's self-test.
pub fn self_test(result: &impl Serialize) -> Result<String> {
    render("selftest", result)
}

/// Everything that a template prints is escaped, unless it says `safe`.
fn render(template: &str, context: &impl Serialize) -> Result<String> {
    let mut environment = Environment::new();
    environment.set_auto_escape_callback(|_| AutoEscape::Html);
    let templates = [
        ("frame", include_str!("templates/frame.html")),
        ("parts", include_str!("templates/parts.html")),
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
