"""A flashed card's first two starts, under systemd."""

import re
import subprocess
import time
from pathlib import Path

from .. import image, rows
from ..board import require, wait_for
from ..scenario import PROMISED_LOSS_S, SPOOL, STICK, logged, passed, status, wait_until_logging
from .pi3 import CARD_BYTES, Pi3
from .upgrades import is_newer

FIELD_UT = (12.0, 25.0, 40.0)
# qemu's chip is an LSM303DLHC, which has other gains than the HMC5883L that it passes for.
GAINS = {"x": 670 / 660, "y": 670 / 660, "z": 600 / 660}
FIRSTRUN = b"#!/bin/bash\necho van >/etc/hostname\nrm -f /boot/firstrun.sh\nexit 0\n"
IMAGER_WORDS = (
    " systemd.run=/boot/firstrun.sh systemd.run_success_action=reboot systemd.unit=kernel-command-line.target"
)


def start(pi: Pi3) -> None:
    pi.switch_on()
    pi.set_field(*FIELD_UT)
    pi.expect("SHELL READY", 600)


def check_field(pi: Pi3, field_ut: tuple[float, float, float]) -> None:
    def is_logged() -> bool:
        last = rows.parse(pi.shell(f"f=$(ls {SPOOL}/logs/*.csv | tail -n 1); head -n 1 $f; tail -n 1 $f"))[-1]
        pairs = zip(GAINS.items(), field_ut, strict=True)
        return all(abs(float(last[f"mag_{axis}_ut"] or 0) - gain * wanted) < 0.5 for (axis, gain), wanted in pairs)

    wait_for(f"the field {field_ut}", is_logged, 30)


def lines_on_stick(pi: Pi3) -> list[str]:
    """It is being written, so this may see too few."""
    listing = subprocess.run(["mtype", "-i", f"{pi.stick}@@1M", "::logs/*.csv"], capture_output=True, check=False)
    return listing.stdout.decode(errors="replace").splitlines()


def first_boot(pi: Pi3) -> None:
    start(pi)
    # Nothing is typed until the stick has whole rows. Only a row with light, wind and position has no excuse in its flags.
    wait_for(
        "rows on the stick", lambda: sum(":" not in line.rsplit(",", 1)[-1] for line in lines_on_stick(pi)) > 15, 400
    )
    self_test(pi)
    whole = [row for row in logged(pi, STICK) if rows.is_complete(row) and row["mag_x_ut"]]
    rows.check_values(whole)
    require(len(whole) >= 5 and whole[-1]["vehicle"] == "van", f"rows: {whole}")
    passed("with nothing typed, rows with light, wind, position and compass reached the stick, named as the card says")

    # Later starts have other work to do.
    pi.shell(f"rm {STICK}/vipv.toml")
    require(pi.attempt("systemctl is-system-running --wait")[1] == "running", pi.shell("systemctl --failed"))
    require(not pi.shell("systemctl --failed --no-legend"), "a unit has failed")
    size = int(pi.shell(f"df --output=size -B1 {SPOOL} | tail -n 1"))
    require(pi.partition(3).end == CARD_BYTES and size > 0.95 * pi.partition(3).size, f"the spool has {size} bytes")
    require(not pi.shell("tail -qn +2 /proc/net/tcp* /proc/net/udp /proc/net/udp6"), "a port is open")
    require(pi.shell("cat /sys/fs/cgroup/system.slice/vipv.service/memory.max").isdigit(), "no memory limit")
    require("lazytime" in pi.shell(f"findmnt -no OPTIONS {SPOOL}"), "the journal would wear the card")
    pi.shell("grep -x update_initramfs=no /etc/initramfs-tools/update-initramfs.conf")
    require("read-only" in pi.attempt("vipv setup")[1], "vipv setup wrote into RAM")
    passed("the data partition fills the card, no unit has failed, and no port is open")


def self_test(pi: Pi3) -> None:
    """The stick asked for it before the first start."""

    def page() -> str:
        read = subprocess.run(["mtype", "-i", f"{pi.stick}@@1M", "::selftest.html"], capture_output=True, check=False)
        return read.stdout.decode(errors="replace")

    wait_for("the self-test's page", lambda: "</html>" in page(), 400)
    verdicts = dict(re.findall(r"<tr><th>([^<]+)</th>\s*<td><[^>]+>(?:. )?([a-z ]+)<", page()))
    print(f"self-test: {verdicts}", flush=True)
    # An emulator beside other work is late with its ticks, replies and syncs, which the page rightly says.
    require(verdicts["pins"] == "pass" and verdicts["wake alarm"] == "not fitted", page())
    found = ["Si-RS485, firmware", "FT205", "a fix from", "HMC5883L", "syncs in"]
    require(all(words in page() for words in found), page())
    passed("with nothing typed, the self-test's page reached the stick")


def use_pins(pi: Pi3) -> None:
    # qemu takes no negative field, and converts it by the gain of the moment.
    for field_ut in [FIELD_UT, (30.0, 5.0, 20.0)]:
        pi.set_field(*field_ut)
        check_field(pi, field_ut)
    passed("the compass follows qemu's magnetometer")

    wait_for("a blinking light", lambda: len(set(pi.levels("led", 30))) == 2, 60)
    require(pi.levels("latch", 1) == [True], "the latch is not held")
    # Left alone, the stick is written every five seconds.
    counts = []
    for _ in range(7):
        pi.set_input("power_fail", True)
        time.sleep(0.6)
        pi.set_input("power_fail", False)
        time.sleep(0.6)
        counts.append(len(lines_on_stick(pi)))
    require(len(set(counts)) >= 5, f"a power failure does not write the stick: {counts}")
    pi.set_input("button", True)
    time.sleep(1)
    pi.set_input("button", False)
    wait_for("the steady light", lambda: not pi.attempt(f"findmnt {STICK}")[0] and all(pi.levels("led", 25)))
    require("found on /dev/ttyAMA0" in image.run("mtype", "-i", f"{pi.stick}@@1M", "::MESSAGES.TXT"), "no messages")
    passed("the light blinks, the latch is held, a power failure writes the stick, and the button ejects it")

    pi.shell("chmod 0 /dev/gpiochip*; systemctl kill --signal=KILL vipv")
    wait_for("the pins' fault", lambda: "pins:" in str(status(pi).get("problems")) and status(pi)["verdict"] == "fault")
    require(pi.levels("latch", 1) == [True], "a crash of the service dropped the latch")
    pi.shell(f"chmod 660 /dev/gpiochip*; grep 'ended by signal' {SPOOL}/messages.txt")
    wait_for("the pins' return", lambda: "pins:" not in str(status(pi)["problems"]))
    passed("pins that cannot be opened are a fault, and are tried again")


def upgrade_and_run_low(pi: Pi3) -> None:
    require("stick" in pi.attempt(f"touch {STICK}/x.deb; vipv upgrade {STICK}/x.deb")[1], "installed from the stick")
    pi.shell(f"rm {STICK}/x.deb; vipv upgrade --no-restart /boot/firmware/newer.deb")
    require(not is_newer(pi), "the running system was changed")
    # The shell is stopped with the rest, so the latch is watched by a process that outlasts it.
    watch = "until [ $(($(busybox devmem 0x3f200034) >> 24 & 1)) = 0 ]; do sleep 0.2; done; echo LATCH OPEN >/dev/ttyS1"
    pi.shell(f"echo '{watch}' >/run/watch; systemd-run -p DefaultDependencies=no sh /run/watch")
    began = time.monotonic()
    pi.set_input("low_battery", True)
    pi.expect("LATCH OPEN", 120)
    require(time.monotonic() - began > 20, "an engine's start would power the logger off")
    require(pi.qemu and pi.qemu.wait(300) == 0, "the board did not power off")
    passed("a low battery opened the latch and powered the board off")


def second_boot(pi: Pi3) -> None:
    boot = pi.boot_files()
    boot.write("firstrun.sh", FIRSTRUN)
    boot.write("cmdline.txt", (boot.text("cmdline.txt").strip() + IMAGER_WORDS).encode())
    boot.write("userconf.txt", b"tech:$6$salt$hash\r\n")
    boot.write("ssh", b"\n")
    start(pi)
    wait_until_logging(pi, "logging after the upgrade")
    require(is_newer(pi) and status(pi)["vehicle"] == "van", "the upgrade is not in use")
    require(pi.shell("cat /etc/hostname; grep -c '^tech:.6.salt' /etc/shadow") == "van\n1", "no user was set up")
    pi.shell("systemctl is-enabled ssh && ls /etc/ssh/*_key && test ! -e /boot/firmware/userconf.txt")
    run = status(pi)["run"]
    time.sleep(5)
    cut = pi.cut_power()
    loss = rows.loss_s([row for row in pi.rows_on_card() if row["run"] == run], cut)
    require(loss <= PROMISED_LOSS_S, f"the cut lost {loss:.1f} s")
    passed(f"the upgrade runs, Imager's script, the user and ssh were set up, and a power cut lost {loss:.1f} s")


def run(pi: Pi3, flashed: Path, is_short: bool) -> None:
    pi.flash(flashed)
    pi.boot_files().write("vipv.toml", b'vehicle = "van"\r\n')
    (asking := pi.work / "vipv.toml").write_bytes(b"selftest = true\r\n")
    image.run("mcopy", "-i", f"{pi.stick}@@1M", str(asking), "::vipv.toml")
    root = pi.checksum(2)
    first_boot(pi)
    use_pins(pi)
    upgrade_and_run_low(pi)
    if not is_short:
        second_boot(pi)
    require(pi.checksum(2) == root, "the root has been written")
    passed("the root is unchanged, byte for byte")
