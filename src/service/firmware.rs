//! The name by which logs and the status tell one build from another.

use std::fs::File;
use std::io::Read;
use std::sync::LazyLock;

/// The linker's note stands among the first headers.
const START_BYTES: u64 = 4096;
/// The note's type, `NT_GNU_BUILD_ID`, and its owner. The hash of the program follows.
const BUILD_ID_NOTE: &[u8] = b"\x03\0\0\0GNU\0";

/// As `vipv 0.1.0 (commit 1a2b3c4, build 9f86d081)`. Only `scripts/build-pi` knows the commit.
pub static FIRMWARE: LazyLock<String> = LazyLock::new(|| {
    let commit = option_env!("VIPV_COMMIT").filter(|commit| !commit.is_empty());
    let commit = commit.map(|commit| format!("commit {commit}, ")).unwrap_or_default();
    let build = build_id().map_or("unknown".into(), |id| format!("{id:08x}"));
    format!("vipv {} ({commit}build {build})", env!("CARGO_PKG_VERSION"))
});

/// Without the note, the headers serve, since they hold the size of every part.
fn build_id() -> Option<u32> {
    let mut start = Vec::new();
    File::open("/proc/self/exe").ok()?.take(START_BYTES).read_to_end(&mut start).ok()?;
    let noted = memchr::memmem::find(&start, BUILD_ID_NOTE)
        .and_then(|at| start[at + BUILD_ID_NOTE.len()..].first_chunk());
    Some(noted.map_or_else(|| crc32fast::hash(&start), |hash| u32::from_be_bytes(*hash)))
}
