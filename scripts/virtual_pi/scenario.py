"""A technician's day with the packaged logger, under systemd."""

import json
import re
import subprocess
import time
from typing import Any

from . import image, rows
from .board import Board, adapter, require, wait_for

PROMISED_LOSS_S = 2.0
SPOOL, STICK = "/var/lib/vipv", "/media/vipv"
began = time.monotonic()


def passed(what: str) -> None:
    print(f"[{time.monotonic() - began:4.0f} s] ok: {what}", flush=True)


def install(board: Board) -> None:
    board.power_on("/guest/install")
    require(board.expect(r"INSTALL (\d+)", 300)[1] == "0", "dpkg did not install the package")
    board.cut_power()
    passed("dpkg installed the package")


def status(board: Board) -> dict[str, Any]:
    answered, text = board.attempt("vipv status --json")
    return dict(json.loads(text)) if answered else {}


def logged(board: Board, top: str) -> list[rows.Row]:
    # The copy is taken first, since the console is too slow for a file that is growing.
    return rows.parse(board.shell(f"cat {top}/logs/*.csv >/run/rows 2>&-; cat /run/rows"))


def wait_until_logging(board: Board, what: str) -> None:
    def is_logging() -> bool:
        now = status(board)
        return (
            bool(now) and all(sensor["reading"] for sensor in now["sensors"]) and now["storage"]["stick"] == "working"
        )

    wait_for(what, is_logging, 300)


def boot(board: Board, stick: str) -> None:
    board.power_on(stick=board.work / stick)
    board.expect("SHELL READY", 400)
    wait_until_logging(board, "logging from boot")


def check_first_boot(board: Board) -> None:
    def on_stick() -> list[rows.Row]:
        return [row for row in logged(board, STICK) if rows.is_complete(row)]

    wait_for("ten complete rows on the stick", lambda: len(on_stick()) >= 10)
    rows.check_values(logged(board, STICK))
    options = board.shell(f"findmnt -no FSTYPE,OPTIONS {STICK}")
    require(all(word in options for word in ["vfat", "noexec", "nosuid", "nodev"]), options)
    passed("the service came up unaided, and the right values reach a FAT32 stick")
    require(abs(float(board.shell("date +%s")) - board.now()) < 10, "the system clock was not set from GPS")
    require(board.shell("cat /sys/class/watchdog/watchdog0/state") == "active", "the hardware watchdog is off")
    wait_for("the report", lambda: board.attempt(f"ls {STICK}/reports/2*.html {STICK}/STATUS.TXT")[0])
    passed("the clock is set from GPS, the hardware watchdog runs, and the sandbox allows the reports")


def check_units(board: Board) -> None:
    units = "cd /usr/lib/systemd/system; systemd-analyze verify --man=no vipv*.path vipv.service vipv-eject.service vipv-poweroff.service vipv-stick@sdz.service"
    require(not (complaints := board.shell(units)), complaints)
    rating = re.findall(r"\d+\.\d", board.shell("systemd-analyze security --no-pager vipv.service | tail -n 1"))[-1]
    require(float(rating) <= 2.5, f"exposure {rating}")
    passed(f"systemd-analyze verify is clean, and the exposure is {rating}")


def swap_sticks(board: Board) -> str:
    board.order("device_del", id="stick1")
    wait_for("the stick's absence", lambda: status(board)["storage"]["stick"] != "working")
    on_first = rows.read(image.logs_on_fat32(board.work / "fat32.img", board.work / "copy"))
    time.sleep(5)
    waiting = rows.identities(logged(board, SPOOL))
    second = board.plug_stick(image.make_stick(board.work / "exfat.img", "exfat"))
    wait_until_logging(board, "the exFAT stick")
    wait_for(
        "each row on a stick", lambda: waiting <= rows.identities(on_first) | rows.identities(logged(board, STICK))
    )
    spare = board.plug_stick(image.make_stick(board.work / "spare.img", "fat32"))
    wait_for(
        "the second stick", lambda: board.attempt("journalctl -u 'vipv-stick@*' | grep -q 'is the stick already'")[0]
    )
    require(board.shell(f"findmnt -no FSTYPE {STICK}") == "exfat", "a second stick took over")
    board.order("device_del", id=spare)
    passed("the stick was pulled, an exFAT one got the rest, and a second one was left alone")
    return second


def replug_adapter(board: Board) -> None:
    board.order("device_del", id="irradiance")
    wait_for("the fault", lambda: "no such port" in str(status(board)["problems"]))
    board.order("device_add", **adapter("irradiance"))
    wait_until_logging(board, "the replugged adapter")
    passed("a serial adapter was replugged and its sensors returned")


def eject(board: Board, name: str, *checker: str) -> None:
    require(
        "safe to pull" in board.shell("vipv eject") and not board.attempt(f"findmnt {STICK}")[0],
        "the stick is still mounted",
    )
    board.order("device_del", id=name)
    verdict = subprocess.run(checker, capture_output=True, text=True, check=False)
    require(verdict.returncode == 0, verdict.stdout)


def other_sticks(board: Board, exfat: str) -> None:
    eject(board, exfat, "fsck.exfat", "-n", str(board.work / "exfat.img"))
    require(not (board.work / "exfat.img").read_bytes()[106] & 2, "the exFAT stick is marked dirty")
    for kind, checker in [("ntfs", "ntfsfix"), ("ext4", "e2fsck")]:
        path = image.make_stick(board.work / f"{kind}.img", kind)
        name = board.plug_stick(path)
        wait_until_logging(board, kind)
        wait_for(f"rows on {kind}", lambda: logged(board, STICK))
        eject(board, name, checker, "-n", str(path))
    passed("eject leaves exFAT, NTFS and ext4 clean")
    blank = board.plug_stick(image.make_stick(board.work / "blank.img", "blank"))
    wait_for("the refusal", lambda: "no file system" in str(status(board)["problems"]))
    board.order("device_del", id=blank)
    # The next stick goes in before the last has come out.
    last = board.plug_stick(board.work / "ext4.img")
    wait_until_logging(board, "ext4 again")
    board.plug_stick(board.work / "fat32.img")
    wait_for("its wait", lambda: board.attempt("ls /run/vipv-stick/waiting-*")[0])
    board.order("device_del", id=last)
    wait_for("its turn", lambda: board.attempt(f"findmnt -t vfat {STICK}")[0])
    wait_until_logging(board, "the dirty FAT32 stick")
    passed("a blank stick is refused with a reason, and the dirty FAT32 one is checked and used")


def freeze(board: Board) -> None:
    before = status(board)["boot"]
    board.shell("systemctl kill --signal=STOP vipv")
    wait_for("the watchdog", lambda: board.attempt("journalctl -u vipv | grep -q 'Watchdog timeout'")[0])
    wait_until_logging(board, "the restart")
    require(status(board)["boot"] == before + 1, "the service was not restarted once")
    passed("the frozen service was restarted by the watchdog")


def cut_power(board: Board) -> None:
    run = status(board)["run"]
    time.sleep(5)
    cut = board.cut_power()
    boot(board, "fat32.img")
    spooled = logged(board, SPOOL)
    rows.check_no_gap(spooled)
    rows.check_values(spooled)
    survivors = [row for row in spooled if row["run"] == run]
    loss = rows.loss_s(survivors, cut)
    require(loss <= PROMISED_LOSS_S, f"the cut lost {loss:.1f} s")
    wait_for(
        "the rows from before the cut", lambda: rows.identities(survivors) <= rows.identities(logged(board, STICK))
    )
    passed(f"after a power cut the next boot carried on; {loss:.1f} s were lost")


def try_alarm(board: Board) -> None:
    def note() -> str:
        return str(status(board).get("notes", {}).get("waking", ""))

    device = board.shell("basename $(readlink -f /sys/class/rtc/rtc0/device)")
    driver = board.shell("readlink -f /sys/class/rtc/rtc0/device/driver")
    board.shell(f"echo {device} >{driver}/unbind")
    # The kernel's alarm timer holds on to the old number.
    clock = "/sys/class/rtc/rtc1"
    board.shell(f"printf 'parked_hours = 9\\n[wake]\\nclock = \"{clock}\"\\n' >>/etc/vipv/vipv.toml")
    board.shell("systemctl restart vipv")
    wait_for("the missing alarm", lambda: "no wake alarm" in note())
    board.shell(f"echo {device} >{driver}/bind")
    wait_for("the alarm's trial", lambda: "the alarm works" in note())
    # qemu starts it at this computer's time, which is not the simulator's.
    wait_for("the clock", lambda: abs(float(board.shell(f"cat {clock}/since_epoch")) - board.now()) < 10)
    passed("from within its sandbox, the service finds a clock whose driver comes late, sets it, and sets its alarm")


def set_up_and_remove(board: Board) -> None:
    board.shell(
        "mkdir -p /boot/firmware; echo >/boot/firmware/config.txt; echo console=serial0 >/boot/firmware/cmdline.txt"
    )
    board.shell("sed -i 's|/dev/serial/by-id/.*_|/dev/moved-|' /etc/vipv/vipv.toml; vipv setup --board pi4")
    wait_until_logging(board, "logging on the ports that setup found")
    board.shell("dpkg --install /guest/vipv.deb")
    wait_until_logging(board, "logging on the kept configuration")
    passed("vipv setup found the ports, and an upgrade kept them")
    board.shell(f"dpkg --purge vipv-logger && ls {SPOOL}/logs/*.csv && dpkg --install /guest/vipv.deb")
    board.shell("systemctl is-enabled vipv && touch /run/vipv/poweroff")
    require(board.qemu and board.qemu.wait(200) == 0, "the board did not power off")
    (partition := board.work / "partition.img").write_bytes((board.work / "fat32.img").read_bytes()[1 << 20 :])
    require(
        subprocess.run(["fsck.vfat", "-n", partition], capture_output=True, check=False).returncode == 0,
        "the stick is dirty",
    )
    passed("removing the package keeps the logs, and a power-off request leaves FAT32 clean")


def run(board: Board) -> None:
    image.make_stick(board.work / "fat32.img", "fat32")
    boot(board, "fat32.img")
    check_first_boot(board)
    check_units(board)
    exfat = swap_sticks(board)
    replug_adapter(board)
    other_sticks(board, exfat)
    freeze(board)
    cut_power(board)
    try_alarm(board)
    set_up_and_remove(board)
