//! The file on the boot partition, which is edited on any computer. A mistake in it must not stop the logger.

use std::path::Path;

use toml::{Table, Value};
use vipv_log::record::text;

use super::{Config, ConfigError, Settings, error, stick};

/// `false` takes a section or a key away.
fn merge(base: &mut Table, changes: Table) {
    for (key, new) in changes {
        match (base.get_mut(&key), new) {
            (Some(Value::Table(old)), Value::Table(new)) => merge(old, new),
            (Some(old), Value::Boolean(false)) if !old.is_bool() => drop(base.remove(&key)),
            (_, new) => drop(base.insert(key, new)),
        }
    }
}

fn read(path: &Path, base_text: &str) -> Result<Config, ConfigError> {
    let file = &path.display().to_string();
    let text = text::read_file(path, stick::SIZE_LIMIT).map_err(|error| ConfigError::whole(file, error))?;
    let (text, mut merged) = (&error::tidied(&text), error::deserialize(file, &error::tidied(base_text))?);
    let mut changes: Table = error::deserialize(file, text)?;
    // The file may have begun as a stick's template.
    changes.retain(|key, value| {
        !matches!((key, &*value), ("logger" | "revision", _) | ("commission", Value::Boolean(false)))
    });
    merge(&mut merged, changes);
    let settings: Settings = error::deserialize_merged(file, text, &merged.to_string())?;
    Config::checked(settings, file, text)
}

pub fn applied(base: Config, base_text: &str) -> Config {
    let Some(path) = base.overrides.as_ref().filter(|path| path.exists()) else { return base };
    read(path, base_text).unwrap_or_else(|error| {
        Config(Settings { overrides_refused: Some(format!("none of it is used: {error}")), ..base.0.clone() })
    })
}
