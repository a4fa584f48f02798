//! The options that make a result fit to publish.

use std::path::PathBuf;

use anyhow::{Context, Result};
use vipv_study::privacy::Key;

#[derive(clap::Args)]
pub struct PrivateOptions {
    /// A form that can be published: without the places of stops, or any names
    #[arg(id = "private", long = "private")]
    pub is_asked_for: bool,
    /// The secret behind that form, made at its first use; keep it, and never publish it [default: ~/.vipv/private-key]
    #[arg(long, value_name = "FILE", requires = "private")]
    private_key: Option<PathBuf>,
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
            Key::create(&path)?;
            log::info!(
                "A new private key is in {}. Publish these cars only with that key, and never the key itself.",
                path.display()
            );
        }
        Key::read(&path).map(Some)
    }
}
