//! The commands that work with devices, real or virtual. They need Linux.

mod card;
mod check;
mod commission;
mod demo;
mod diagnosis;
mod discover;
mod examine;
pub mod replay;
mod setup;
mod simulate;
mod status;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;

use super::arguments::within;
use crate::config::{Config, DEFAULT_PATH};
use crate::driver::Ports;
use crate::service::{self, control};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run the whole system on virtual sensors, in under a minute
    Demo(demo::Arguments),
    /// Log until SIGTERM or SIGINT
    Run {
        #[command(flatten)]
        config: ConfigPath,
        /// Stop after this long
        #[arg(long, value_name = "N", value_parser = within(0.0..=1e9f64))]
        seconds: Option<f64>,
    },
    /// Serve virtual sensors and print a configuration for them, or write days of simulated logs
    Simulate(simulate::Arguments),
    /// Prepare this Raspberry Pi: UART, I2C, and the ports in the configuration
    Setup(setup::Arguments),
    /// Give new irradiance sensors their addresses, and set the wind sensor up
    Commission(commission::Arguments),
    /// Validate the configuration and probe every device
    Check(check::Arguments),
    /// Test every part, and write the result to the stick as a page
    Selftest(diagnosis::SelfTestArguments),
    /// Put what a developer needs to find a fault into one file on the stick
    Bundle(diagnosis::BundleArguments),
    /// Show the state of the running service
    Status(status::Arguments),
    /// Bring the stick up to date and unmount it
    Eject(ConfigPath),
    /// Install a newer package, also through a read-only root
    Upgrade(card::Upgrade),
    /// Make this Pi's root writable or read-only
    Root(card::Root),
    /// The service's own background work
    #[command(hide = true)]
    Job,
}

#[derive(clap::Args)]
pub struct ConfigPath {
    /// The configuration
    #[arg(long, value_name = "FILE", default_value = DEFAULT_PATH)]
    config: PathBuf,
}

impl ConfigPath {
    fn load(&self) -> Result<Config> {
        Ok(Config::load(&self.config)?)
    }
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Run { config, seconds } => {
            let duration = seconds.map(Duration::from_secs_f64);
            service::run(
                &config.load()?,
                &service::Options {
                    ports: Ports::real(),
                    duration,
                    ignore_system_clock: false,
                    on_row: &|_| {},
                },
            )
        }
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Setup(arguments) => setup::run(&arguments),
        Command::Commission(arguments) => commission::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Selftest(arguments) => diagnosis::self_test(&arguments),
        Command::Bundle(arguments) => diagnosis::bundle(&arguments),
        Command::Status(arguments) => status::run(&arguments),
        Command::Eject(config) => super::print(&control::eject(&config.load()?.control_socket())?),
        Command::Upgrade(arguments) => card::upgrade(&arguments),
        Command::Root(arguments) => card::root(&arguments),
        Command::Job => service::jobs::serve(),
    }
}

fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(work)
}
