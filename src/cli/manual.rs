//! `vipv manual`

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder, which is laid out as /usr/share is
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn run(Arguments { out }: &Arguments) -> Result<()> {
    let pages = out.join("man/man1");
    let written = std::fs::create_dir_all(&pages)
        .and_then(|()| clap_mangen::generate_to(super::Cli::command(), &pages));
    written.with_context(|| format!("cannot write to {}", pages.display()))?;
    let scripts = [
        (Shell::Bash, "bash-completion/completions/vipv"),
        (Shell::Zsh, "zsh/vendor-completions/_vipv"),
        (Shell::Fish, "fish/vendor_completions.d/vipv.fish"),
    ];
    for (shell, path) in scripts {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut super::Cli::command(), "vipv", &mut script);
        vipv_log::text::output::write(&out.join(path), &script)?;
    }
    Ok(())
}
