"""Making the base a logger: its boot files, its services, and the data partition."""

import re
import secrets
from pathlib import Path

from .base import Base
from .disk import SECTOR, Ext4, run

FILES = Path(__file__).resolve().parents[2] / "packaging/image"
DATA_BYTES = 256 << 20
ALIGNMENT = 4 << 20
UNITS = "/etc/systemd/system"
# Masked, since systemd may enable again what is only disabled.
MASKED = {
    "they wait for a keyboard, or do what vipv-init does": "userconfig systemd-firstboot sshswitch regenerate_ssh_host_keys",
    "they write to the root": "resize2fs_once rpi-resize systemd-remount-fs systemd-growfs-root systemd-fsck-root fake-hwclock"
    " rpi-eeprom-update e2scrub_reap e2scrub_all.timer fstrim.timer",
    "they would fill the RAM": "dphys-swapfile apt-daily.timer apt-daily-upgrade.timer man-db.timer dpkg-db-backup.timer",
    "they would repeat at each start": "ldconfig systemd-hwdb-update systemd-journal-catalog-update",
    "they listen, or wait for a network": "avahi-daemon avahi-daemon.socket NetworkManager-wait-online",
    "they take our ports or the stick": "hciuart bluetooth ModemManager udisks2 serial-getty@ttyAMA0 serial-getty@ttyS0"
    " serial-getty@serial0",
}
SETTINGS = {
    "/etc/modules-load.d/vipv.conf": "i2c-dev\n",
    # It cannot find the device of a root that is an overlay, which would fail every `apt upgrade`.
    "/etc/initramfs-tools/update-initramfs.conf": "update_initramfs=no\nbackup_initramfs=no\n",
    "/etc/cloud/cloud-init.disabled": "",
    "/etc/rpi/swap.conf.d/vipv.conf": "[Main]\nMechanism=zram\n",
    "/etc/systemd/journald.conf.d/vipv.conf": "[Journal]\nStorage=volatile\nRuntimeMaxUse=16M\n",
    "/etc/apt/preferences.d/vipv": "Explanation: The kernel must match the modules in the root, which is never written.\n"
    "Package: linux-image-* raspi-firmware\nPin: version *\nPin-Priority: -1\n",
}


def command_line(old: str) -> str:
    # The last two start the first boot of releases 12 and 13, which would grow the root over our partition.
    dropped = r"console=(serial0|ttyAMA0|ttyS0)\b.*|r[ow]|fsck\..*|cgroup_enable=memory|init=.*|resize"
    kept = [word for word in old.split() if not re.fullmatch(dropped, word)]
    return " ".join([*kept, "ro", "fsck.mode=skip", "cgroup_enable=memory", "init=/usr/lib/vipv/vipv-init"]) + "\n"


def mount_table(old: str) -> str:
    """vipv-init has mounted both partitions. Other programs look the boot partition up here."""
    without_root = re.sub(r"^(?=PARTUUID=\S+\s+/\s)", "# ", old, flags=re.MULTILINE)
    return re.sub(r"^(\S+\s+/boot/firmware\s+vfat)\s.*", r"\1 ro,noauto 0 0", without_root, flags=re.MULTILINE)


def quieten(root: Ext4) -> None:
    for unit in " ".join(MASKED.values()).split():
        root.link(f"{UNITS}/{unit if '.' in unit else unit + '.service'}", "/dev/null")
    for link in ["multi-user.target.wants/ssh.service", "sockets.target.wants/ssh.socket"]:
        root.remove(f"{UNITS}/{link}")
    # The wizard for the first user had taken the console, and put a banner on ssh.
    root.link(f"{UNITS}/getty.target.wants/getty@tty1.service", "/usr/lib/systemd/system/getty@.service")
    root.remove("/etc/ssh/sshd_config.d/rename_user.conf")


def adapt(base: Base, image: Path) -> None:
    boot, root = base.boot, base.root
    # Else a card of the same base, plugged in as a stick, could be taken for the root.
    disk_id = f"{secrets.randbelow(0xF0000000) + 0x10000000:08x}"
    run("sfdisk", "--quiet", "--disk-id", image, f"0x{disk_id}")
    boot.write("cmdline.txt", command_line(boot.text("cmdline.txt")).replace(base.disk_id, disk_id).encode())
    root.write("/etc/fstab", mount_table(root.text("/etc/fstab")).replace(base.disk_id, disk_id))
    boot.write("config.txt", f"{boot.text('config.txt').rstrip()}\n\n{(FILES / 'config.txt').read_text()}".encode())
    boot.write("vipv.toml", (FILES / "boot-vipv.toml").read_bytes().replace(b"\n", b"\r\n"))
    # With these, Raspberry Pi Imager would leave its settings to cloud-init.
    for name in ["user-data", "meta-data", "network-config"]:
        boot.remove(name)
    for path, text in SETTINGS.items():
        root.write(path, text)
    root.write("/etc/vipv/vipv.toml", (FILES / "vipv.toml").read_bytes())
    quieten(root)


def add_data_partition(base: Base, image: Path) -> None:
    start = -(-base.root_partition.end // ALIGNMENT) * ALIGNMENT
    with image.open("r+b") as file:
        file.truncate(base.root_partition.end)
        file.truncate(start + DATA_BYTES)
    run("sfdisk", "--quiet", "--append", image, given=f"{start // SECTOR},{DATA_BYTES // SECTOR},83\n".encode())
    # Named in full, since this computer's defaults may be too new for the Pi, and would suit only a small disk.
    features = (
        "none,has_journal,ext_attr,resize_inode,dir_index,filetype,extent,flex_bg,"
        "sparse_super,large_file,huge_file,dir_nlink,extra_isize,metadata_csum"
    )
    options = f"-q -F -t ext4 -O {features} -b 4096 -I 256 -i 65536 -m 0 -J size=32 -L vipv-data"
    extended = f"offset={start},root_owner=0:0,lazy_itable_init=0,nodiscard"
    run("mke2fs", *options.split(), "-E", extended, image, f"{DATA_BYTES >> 10}k")
