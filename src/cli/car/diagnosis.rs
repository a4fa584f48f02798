//! `vipv selftest` and `vipv bundle`

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use vipv_log::text::{inputs, output};

use super::ConfigPath;
use crate::cli::{print, summarise};
use crate::config::Config;
use crate::service::diagnosis::bundle::Bundle;
use crate::service::diagnosis::selftest::Verdict;
use crate::service::{self, control, without_service};

#[derive(clap::Args)]
pub struct SelfTestArguments {
    #[command(flatten)]
    config: ConfigPath,
    /// Also write the page here
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct BundleArguments {
    #[command(flatten)]
    config: ConfigPath,
    /// Leave the GPS's bytes as they came, which shows where the car was
    #[arg(long)]
    with_position: bool,
    /// Write it here, in place of on the stick
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

/// Fails at once if `out` is the configuration.
fn load_beside(config: &ConfigPath, out: Option<&Path>) -> Result<Config> {
    inputs::protect();
    let config = config.load()?;
    out.map(inputs::refuse).transpose()?;
    Ok(config)
}

pub fn self_test(arguments: &SelfTestArguments) -> Result<()> {
    let config = load_beside(&arguments.config, arguments.out.as_deref())?;
    log::info!("watching the sensors, then timing the disks and a training; this takes a minute or two");
    let test = if control::is_running(&config.control_socket())? {
        control::self_test(&config.control_socket())?
    } else {
        without_service::self_test(&service::with_stick_settings(&config))?
    };
    summarise(&test, arguments.json, ToString::to_string)?;
    arguments.out.iter().try_for_each(|out| output::write(out, test.page()?.as_bytes()))?;
    let failed = test.parts_with(Verdict::Fail);
    ensure!(failed.is_empty(), "{} of {} parts failed", failed.len(), test.findings.len());
    Ok(())
}

pub fn bundle(BundleArguments { config, with_position, out }: &BundleArguments) -> Result<()> {
    let config = service::with_stick_settings(&load_beside(config, out.as_deref())?);
    let (socket, with_position) = (config.control_socket(), *with_position);
    let is_running = control::is_running(&socket)?;
    if let Some(out) = out {
        let bundle = if is_running {
            control::bundle(&socket, with_position)
        } else {
            Bundle::from_card(&config, with_position)
        };
        return output::write(out, &bundle?.to_bytes()?);
    }
    let name = if is_running {
        control::bundle_to_stick(&socket, with_position)
    } else {
        without_service::bundle_to_stick(&config, with_position)
    }?;
    print(&format!(
        "{name} is on the stick. It {}.",
        if with_position { "shows where the car was" } else { "holds no position" }
    ))
}
