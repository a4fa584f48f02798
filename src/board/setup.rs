//! Editing a Pi's boot files for the logger: the header's UART and I2C on, the serial console off.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use vipv_log::text::output;

const BEGIN: &str = "# vipv-logger: begin";
const END: &str = "# vipv-logger: end";
/// Pi OS switches them off, and the service's `MemoryMax` with them.
const MEMORY_LIMITS: &str = "cgroup_enable=memory";

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Board {
    Pi3,
    Pi4,
    Pi5,
    Zero2w,
}

/// As the device tree under `root` gives it; empty where there is none.
pub fn model_name(root: &Path) -> String {
    fs::read_to_string(root.join("proc/device-tree/model")).unwrap_or_default()
}

impl Board {
    pub fn of(root: &Path) -> Result<Self> {
        let model = model_name(root);
        let known = [("Pi 3", Self::Pi3), ("Pi 4", Self::Pi4), ("Pi 5", Self::Pi5), ("Zero 2", Self::Zero2w)];
        let board = known.into_iter().find(|(name, _)| model.contains(name)).map(|(_, board)| board);
        board.context(
            "this is no Raspberry Pi 3, 4, 5 or Zero 2 W; to prepare a card for one, give --root and --board",
        )
    }

    /// On the Pi 5, `serial0` is the debug connector.
    pub fn gps_port(self) -> &'static str {
        if self == Self::Pi5 { "/dev/ttyAMA0" } else { "/dev/serial0" }
    }

    fn boot_lines(self) -> &'static str {
        // Before the Pi 5, Bluetooth has the good UART and leaves the header one whose baud rate drifts.
        // A Pi 5 on a plain converter would allow its USB sockets only 600 mA.
        if self == Self::Pi5 {
            "dtoverlay=uart0-pi5\nusb_max_current_enable=1"
        } else {
            "enable_uart=1\ndtoverlay=disable-bt"
        }
    }
}

fn with_our_block(config: &str, board: Board) -> String {
    let (before, after) = match config.split_once(BEGIN) {
        Some((before, rest)) => {
            (before, rest.split_once(END).map_or("", |(_, after)| after.trim_start_matches(['\r', '\n'])))
        }
        None => (config, ""),
    };
    // `[all]` ends any section that is meant for another board.
    let lines = format!("[all]\ndtparam=i2c_arm=on\ndtparam=watchdog=on\n{}", board.boot_lines());
    format!("{}\n\n{BEGIN}\n{lines}\n{END}\n{after}", before.trim_end())
}

fn with_our_words(cmdline: &str) -> String {
    let is_serial = |word: &&str| {
        let port = word.strip_prefix("console=").and_then(|console| console.split(',').next());
        port.is_some_and(|port| ["serial0", "ttyAMA0", "ttyS0"].contains(&port))
    };
    let theirs = cmdline.split_whitespace().filter(|word| !is_serial(word) && *word != MEMORY_LIMITS);
    theirs.chain([MEMORY_LIMITS]).collect::<Vec<_>>().join(" ") + "\n"
}

/// Writes the file if it differs, and returns whether it did. The first version is kept as `NAME.before-vipv`.
pub fn rewrite(path: &Path, change: impl FnOnce(&str) -> String) -> Result<bool> {
    let old = if path.exists() {
        fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?
    } else {
        String::new()
    };
    let new = change(&old);
    if new == old {
        return Ok(false);
    }
    let backup = PathBuf::from(format!("{}.before-vipv", path.display()));
    if !old.is_empty() && !backup.exists() {
        output::write(&backup, old.as_bytes())?;
    }
    output::write(path, new.as_bytes()).map(|()| true)
}

/// Returns the files that were changed.
pub fn prepare(root: &Path, board: Board) -> Result<Vec<PathBuf>> {
    // Since release 12, the files of these names in `/boot` only say where the real ones are.
    let is_real = |path: PathBuf| fs::read(path).is_ok_and(|text| !text.starts_with(b"DO NOT EDIT"));
    let is_boot =
        |folder: &PathBuf| is_real(folder.join("config.txt")) && is_real(folder.join("cmdline.txt"));
    let Some(boot) = ["boot/firmware", "boot"].map(|folder| root.join(folder)).into_iter().find(is_boot)
    else {
        bail!(
            "no config.txt and cmdline.txt in {}; mount the boot partition there",
            root.join("boot/firmware").display()
        );
    };
    let mut changed = Vec::new();
    let mut edit = |path: PathBuf, change: &dyn Fn(&str) -> String| {
        rewrite(&path, change).map(|did| changed.extend(did.then_some(path)))
    };
    edit(boot.join("config.txt"), &|config| with_our_block(config, board))?;
    edit(boot.join("cmdline.txt"), &with_our_words)?;
    edit(root.join("etc/modules-load.d/vipv.conf"), &|_| "i2c-dev\n".into())?;

    let units = root.join("etc/systemd/system");
    for unit in ["serial-getty@ttyAMA0", "serial-getty@ttyS0", "serial-getty@serial0", "hciuart"] {
        let mask = units.join(format!("{unit}.service"));
        if mask.symlink_metadata().is_err() {
            let masked =
                fs::create_dir_all(&units).and_then(|()| std::os::unix::fs::symlink("/dev/null", &mask));
            masked.with_context(|| format!("cannot create {}", mask.display()))?;
            changed.push(mask);
        }
    }
    Ok(changed)
}

#[cfg(test)]
mod tests {
    use super::*;

    const CMDLINE: &str = "console=serial0,115200 console=tty1 root=PARTUUID=1234abcd-02 rootwait\n";

    #[test]
    fn stubs_in_boot_are_not_taken_for_the_boot_files() {
        let root = tempfile::tempdir().unwrap();
        let stubs = ["boot/config.txt", "boot/cmdline.txt"].map(|name| root.path().join(name));
        let text = b"DO NOT EDIT THIS FILE\n\nIt is now in /boot/firmware\n";
        stubs.iter().for_each(|stub| output::write(stub, text).unwrap());
        assert!(
            prepare(root.path(), Board::Pi4).unwrap_err().to_string().contains("mount the boot partition")
        );
        assert!(stubs.iter().all(|stub| fs::read(stub).unwrap() == text));
    }

    #[test]
    fn each_board_gets_its_uart_once_and_the_originals_are_kept() {
        let samples = [
            (
                "Raspberry Pi 3 Model B Plus Rev 1.3\0",
                "boot",
                "#dtparam=i2c_arm=on\r\ndtparam=audio=on",
                "disable-bt",
            ),
            ("Raspberry Pi Zero 2 W Rev 1.0\0", "boot/firmware", "enable_uart=0\n[all]\n", "enable_uart=1"),
            (
                "Raspberry Pi 4 Model B Rev 1.4\0",
                "boot/firmware",
                "dtoverlay=vc4-kms-v3d\n[cm4]\notg_mode=1\n",
                "disable-bt",
            ),
            (
                "Raspberry Pi 5 Model B Rev 1.0\0",
                "boot/firmware",
                "[cm5]\ndtoverlay=dwc2,dr_mode=host\n",
                "uart0-pi5",
            ),
        ];
        for (model, boot, config, wanted) in samples {
            let root = tempfile::tempdir().unwrap();
            let boot = root.path().join(boot);
            output::write(&root.path().join("proc/device-tree/model"), model.as_bytes()).unwrap();
            output::write(&boot.join("config.txt"), config.as_bytes()).unwrap();
            output::write(&boot.join("cmdline.txt"), CMDLINE.as_bytes()).unwrap();
            let (board, read) =
                (Board::of(root.path()).unwrap(), |name: &str| fs::read_to_string(boot.join(name)).unwrap());

            assert_eq!(prepare(root.path(), board).unwrap().len(), 7, "{model}");
            let edited = read("config.txt");
            let (theirs, ours) = edited.rsplit_once("[all]").unwrap();
            assert!(
                theirs.starts_with(config.trim_end()) && ours.contains(wanted) && ours.contains("i2c_arm=on"),
                "{edited}"
            );
            assert_eq!(
                read("cmdline.txt"),
                "console=tty1 root=PARTUUID=1234abcd-02 rootwait cgroup_enable=memory\n"
            );
            assert_eq!(ours.contains("usb_max_current_enable=1"), board == Board::Pi5);
            let in_image = |line| include_str!("../../packaging/image/config.txt").contains(line);
            assert!(ours.lines().all(in_image), "{ours}");
            assert_eq!(prepare(root.path(), board).unwrap(), Vec::<PathBuf>::new());

            // The card moves to another board, after its owner has added a line.
            fs::write(boot.join("config.txt"), edited + "gpu_mem=16\n").unwrap();
            prepare(root.path(), Board::Pi5).unwrap();
            assert!(
                !read("config.txt").contains("disable-bt") && read("config.txt").ends_with("gpu_mem=16\n")
            );
            assert_eq!(
                (read("config.txt.before-vipv"), read("cmdline.txt.before-vipv")),
                (config.into(), CMDLINE.into())
            );
        }
    }
}
