//! The model file: JSON with a format version and a checksum, holding the weights themselves.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::Model;
use crate::parameters::Parameters;

const FORMAT: &str = "vipv-model";
/// Older ones are read as they are. Version 1 has no skyline, and version 2 no projection and no error of the level.
const VERSION: u32 = 3;
/// The checksum covers what follows this key, except white space.
const BODY_KEY: &[u8] = b"\"model\"";
const ENVELOPE_BYTES: u64 = 256;
/// A model with a full skyline and full place memory is about 35 MB.
pub const SIZE_LIMIT: u64 = 64 << 20;

/// Why a model file cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// It could not be opened or read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It is cut short, changed, or no model at all.
    #[error("the file is damaged or is no model ({0}); copy it again as `vipv train` wrote it")]
    Damaged(String),
    /// A later release wrote it.
    #[error("the file has format version {0}, newer than this program's {VERSION}; upgrade vipv")]
    Newer(u32),
    /// It is far larger than any model.
    #[error("the file is larger than the limit of 64 MiB for a model")]
    TooLarge,
}

#[derive(Deserialize)]
struct Envelope {
    format: String,
    version: u32,
    #[serde(default)]
    checksum: String,
}

#[derive(Deserialize)]
struct Body {
    model: Parameters,
}

#[derive(Default)]
struct Checksum {
    key_matched: usize,
    crc: crc32fast::Hasher,
}

impl Write for Checksum {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut rest = bytes;
        while let (Some(&wanted), Some(&byte)) = (BODY_KEY.get(self.key_matched), rest.first()) {
            self.key_matched = if byte == wanted { self.key_matched + 1 } else { usize::from(byte == b'"') };
            rest = &rest[1..];
        }
        rest.split(u8::is_ascii_whitespace).for_each(|word| self.crc.update(word));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Checksum {
    fn hex(self) -> String {
        format!("{:08x}", self.crc.finalize())
    }
}

fn write_file(parameters: &Parameters, checksum: &str, out: &mut dyn Write) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    write!(out, "{{\"format\":\"{FORMAT}\",\"version\":{VERSION},\"checksum\":\"{checksum}\",\n\"model\":")?;
    serde_json::to_writer(&mut out, parameters)?;
    out.write_all(b"}\n")?;
    out.flush()
}

fn checksum_of(parameters: &Parameters) -> io::Result<String> {
    let mut checksum = Checksum::default();
    write_file(parameters, "", &mut checksum)?;
    Ok(checksum.hex())
}

fn parse<T: DeserializeOwned>(source: &mut (impl Read + Seek)) -> Result<T, ModelError> {
    source.rewind()?;
    serde_json::from_reader(BufReader::new(source)).map_err(|error| {
        if error.is_io() { ModelError::Io(error.into()) } else { ModelError::Damaged(error.to_string()) }
    })
}

/// From the first line, if the file begins as it was written.
fn envelope(source: &mut (impl Read + Seek)) -> Result<Envelope, ModelError> {
    let mut start = Vec::new();
    source.rewind()?;
    source.take(ENVELOPE_BYTES).read_to_end(&mut start)?;
    let line = start.split(|&byte| byte == b'\n').next().and_then(|line| line.strip_suffix(b","));
    let of_line = line.and_then(|line| serde_json::from_slice(&[line, b"}"].concat()).ok());
    of_line.map_or_else(|| parse(source), Ok)
}

impl Model {
    /// Reads and checks a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ModelError> {
        vipv_log::text::inputs::add(path.as_ref());
        Self::read(File::open(path)?)
    }

    /// It takes two passes over the source, so that the text is never held in memory.
    #[doc(hidden)]
    pub fn read(mut source: impl Read + Seek) -> Result<Self, ModelError> {
        let id = Self::check(&mut source)?;
        let Body { model: parameters } = parse(&mut source)?;
        if !parameters.is_sound() {
            return Err(ModelError::Damaged("its nets or its skyline do not have the right shape".into()));
        }
        Ok(Self { id, parameters })
    }

    /// The id of a file that is whole, without the memory that loading it takes.
    #[doc(hidden)]
    pub fn check(mut source: impl Read + Seek) -> Result<String, ModelError> {
        if source.seek(io::SeekFrom::End(0))? > SIZE_LIMIT {
            return Err(ModelError::TooLarge);
        }
        let envelope = envelope(&mut source)?;
        if envelope.format != FORMAT || envelope.version == 0 {
            return Err(ModelError::Damaged(format!("its format is not {FORMAT}")));
        } else if envelope.version > VERSION {
            return Err(ModelError::Newer(envelope.version));
        }
        let mut checksum = Checksum::default();
        source.rewind()?;
        io::copy(&mut source, &mut checksum)?;
        // The fuzzer could never get past a checksum.
        let id = checksum.hex();
        if id != envelope.checksum && !cfg!(fuzzing) {
            return Err(ModelError::Damaged("its checksum does not match".into()));
        }
        Ok(format!("m{id}"))
    }

    pub(crate) fn new(parameters: Parameters) -> io::Result<Self> {
        Ok(Self { id: format!("m{}", checksum_of(&parameters)?), parameters })
    }

    /// In today's format, so a model that was read from an earlier one gets another id.
    #[doc(hidden)]
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        write_file(&self.parameters, &checksum_of(&self.parameters)?, out)
    }
}
