//! The options that make a result fit to publish.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use vipv_study::privacy::Key;

#[derive(clap::Args)]
pub struct PrivateOptions {
    /// A form that can be published: without the places of stops, or any names
    #[arg(id = "private", long = "private")]
    pub is_asked_for: bool,
    /// The secret behind that form; keep it, and never publish it [default: ~/.vipv/private-key, made at its first use]
    #[arg(long, value_name = "FILE", requires = "private")]
    private_key: Option<PathBuf>,
    /// Make that file, if it is not there
    #[arg(long, requires = "private_key")]
    new_key: bool,
}

impl PrivateOptions {
    /// `None` without `--private`.
    pub fn key(&self) -> Result<Option<Key>> {
        if !self.is_asked_for {
            return Ok(None);
        }
        let usual = || Some(std::env::home_dir()?.join(".vipv").join("private-key"));
        let path = self
            .private_key
            .clone()
            .or_else(usual)
            .context("there is no home folder for the key; give --private-key")?;
        if !path.exists() {
            // A slip in its name must not publish the same stops under a second key.
            ensure!(
                self.new_key || self.private_key.is_none(),
                "there is no private key {}; name the one that these cars were published with, or give --new-key",
                path.display()
            );
            Key::create(&path)?;
            log::info!(
                "A new private key is in {}. Publish these cars only with that key, and never the key itself.",
                path.display()
            );
        }
        Key::read(&path).map(Some)
    }
}
