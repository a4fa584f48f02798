//! `vipv check`

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use vipv_log::record::text;
use vipv_model::Model;

use super::examine::{self, Finding, State};
use super::{ConfigPath, block_on, discover};
use crate::cli::{print, summarise};
use crate::config::{self, Config};
use crate::service::{self, control};
use crate::storage::disk::Stick;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    config: ConfigPath,
    /// Find which port has which device, and print a configuration with those ports
    #[arg(long)]
    discover: bool,
    /// With --discover: try only these ports, or the ports in these folders
    #[arg(long, value_name = "PATH", num_args = 1.., requires = "discover")]
    ports: Vec<PathBuf>,
    /// Print the findings as JSON
    #[arg(long, conflicts_with = "discover")]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    if arguments.discover {
        return print_discovered(&arguments.config.config, &arguments.ports);
    }
    let config = service::with_stick_settings(&arguments.config.load()?);
    let mut findings = vec![Finding {
        device: "settings",
        state: State::Ok,
        text: format!("{} is valid", arguments.config.config.display()),
    }];
    if control::status(&config.control_socket()).is_ok() {
        let text = "The ports are busy, because the service is running. See `vipv status`, or stop it: sudo systemctl stop vipv";
        findings.push(Finding { device: "service", state: State::Failed, text: text.into() });
    } else {
        findings.extend(examine::all(&discover::with_ports_found(config.clone())?)?);
    }
    if findings.len() == 1 {
        findings.push(Finding {
            device: "sensors",
            state: State::Warning,
            text: "None is configured. Try --discover.".into(),
        });
    }
    let refusal = config.overrides_refused.clone();
    findings.extend(refusal.map(|text| Finding { device: "settings", state: State::Failed, text }));
    findings.extend(files(&config));
    let line = |finding: &Finding| {
        format!(
            "{:<9}{:<12}{}\n",
            format!("{:?}", finding.state).to_uppercase(),
            finding.device,
            finding.text
        )
    };
    summarise(&findings, arguments.json, |findings| findings.iter().map(line).collect())?;
    let failed: Vec<&str> = findings
        .iter()
        .filter(|finding| finding.state == State::Failed)
        .map(|finding| finding.device)
        .collect();
    ensure!(failed.is_empty(), "the check failed for: {}", failed.join(", "));
    Ok(())
}

fn files(config: &Config) -> Vec<Finding> {
    let (stick, model) = (&config.storage.stick, config.model_file());
    let (state, text) = match Stick::of(&config.storage).is_present() {
        true => (State::Ok, format!("at {}", stick.display())),
        false => (State::Warning, format!("None is at {}. Rows will wait on the card.", stick.display())),
    };
    let model = model.exists().then(|| match Model::load(&model) {
        Ok(model) => Finding { device: "model", state: State::Ok, text: model.id().into() },
        Err(error) => Finding {
            device: "model",
            state: State::Warning,
            text: format!("{} will not be used: {error}", model.display()),
        },
    });
    [Finding { device: "stick", state, text }].into_iter().chain(model).collect()
}

/// Starts from the configuration, if there is one, so that its other settings stay.
fn print_discovered(path: &Path, ports: &[PathBuf]) -> Result<()> {
    let is_given = path.exists() || path != Path::new(config::DEFAULT_PATH);
    let config = is_given.then(|| Config::load(path)).transpose()?;
    let base = if is_given { text::read_file(path, config::SIZE_LIMIT)? } else { discover::PACKAGED.into() };
    let survey = block_on(discover::survey(ports, config.as_ref()))?;
    if survey.ports.is_empty() {
        bail!(
            "no sensor was found. Stop the service, check the power and the cables, and see that this user may open the ports"
        );
    }
    let mut document = survey.entered_in(&base)?;
    for section in survey.missing() {
        if document.remove(section).is_some() {
            log::warn!("{section}: not found, so its section is left out");
        }
    }
    print(&document.to_string())
}
