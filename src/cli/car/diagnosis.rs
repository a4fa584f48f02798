//! `vipv selftest` and `vipv bundle`

use std::path::PathBuf;

use anyhow::{Result, ensure};
use vipv_log::text::output;

use super::ConfigPath;
use crate::cli::{print, summarise};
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

impl ConfigPath {
    fn refuse_as_output(&self, out: Option<&PathBuf>) -> Result<()> {
        let is_the_same = out.is_some_and(|out| output::is_same_file(out, &self.config));
        ensure!(!is_the_same, "--out would overwrite the configuration, {}", self.config.display());
        Ok(())
    }
}

pub fn self_test(arguments: &SelfTestArguments) -> Result<()> {
    arguments.config.refuse_as_output(arguments.out.as_ref())?;
    let config = arguments.config.load()?;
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
    config.refuse_as_output(out.as_ref())?;
    let config = service::with_stick_settings(&config.load()?);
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
