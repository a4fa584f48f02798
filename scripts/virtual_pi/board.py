"""One emulated board: its power, its USB sockets, and a shell on its console."""

import json
import re
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ADAPTERS = ["irradiance", "wind", "gps"]


class Failure(Exception):
    pass


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)


def wait_for(what: str, condition: Callable[[], object], seconds: float = 120) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        require(time.monotonic() < deadline, f"{what}: not within {seconds} s")
        time.sleep(0.2)


def adapter(name: str) -> dict[str, str]:
    return {"driver": "usb-serial", "id": name, "chardev": name, "serial": name}


class Board:
    def __init__(self, work: Path) -> None:
        self.work = work
        self.qemu: subprocess.Popen[bytes] | None = None
        self.transcript = ""
        self.sticks = 0
        self.simulator_ahead_s = 0.0

    def now(self) -> float:
        """The time that the simulated GPS tells."""
        return time.time() + self.simulator_ahead_s

    def power_on(self, init: str = "/sbin/init", stick: Path | None = None) -> None:
        # The board's clock starts months behind, as a Pi's does.
        command = "qemu-system-aarch64 -M virt -cpu cortex-a53 -smp 2 -m 512 -nodefaults -display none -S -rtc base=2026-01-05"
        command += " -kernel vmlinuz -initrd initrd -drive if=virtio,file=card.img,format=raw"
        command += " -device qemu-xhci,p2=8,p3=8 -device i6300esb -action watchdog=none"
        command += " -serial unix:console,server=on,wait=off"
        for name in ADAPTERS:
            command += f" -chardev serial,id={name},path=simulator/ports/{name}"
        self.start([*command.split(), "-append", f"console=ttyAMA0 quiet loglevel=1 start={init}"], ADAPTERS, stick)

    def start(self, command: list[str], adapters: list[str], stick: Path | None) -> None:
        sockets = [self.work / "console", self.work / "monitor"]
        for path in sockets:
            path.unlink(missing_ok=True)
        self.qemu = subprocess.Popen([*command, "-qmp", "unix:monitor,server=on,wait=off"], cwd=self.work)
        wait_for("qemu", lambda: all(path.exists() for path in sockets), 30)
        self.console, monitor = socket.socket(socket.AF_UNIX), socket.socket(socket.AF_UNIX)
        self.console.connect(str(sockets[0]))
        monitor.connect(str(sockets[1]))
        self.monitor, self.unread = monitor.makefile("rw"), ""
        self.order("qmp_capabilities")
        for name in adapters:
            self.order("device_add", **adapter(name))
        if stick:
            self.plug_stick(stick)
        self.order("cont")

    def cut_power(self) -> float:
        """Drops the guest's page cache, as a power cut does. Returns the time of the cut."""
        if self.qemu:
            self.qemu.kill()
        cut = self.now()
        if self.qemu:
            self.qemu.wait()
        self.qemu = None
        return cut

    def order(self, name: str, **arguments: Any) -> Any:
        print(json.dumps({"execute": name, "arguments": arguments}), file=self.monitor, flush=True)
        for reply in map(json.loads, self.monitor):
            require("error" not in reply, f"{name}: {reply}")
            if "return" in reply:
                return reply["return"]
        raise Failure(f"{name}: the board has gone off")

    def plug_stick(self, path: Path) -> str:
        self.sticks += 1
        name = f"stick{self.sticks}"
        self.order(
            "blockdev-add",
            **{"node-name": name, "driver": "raw", "file": {"driver": "file", "filename": str(path), "locking": "off"}},
        )
        self.order("device_add", driver="usb-storage", id=name, drive=name, removable=True)
        return name

    def expect(self, pattern: str, seconds: float = 120) -> re.Match[str]:
        deadline = time.monotonic() + seconds
        while not (match := re.search(pattern, self.unread, re.DOTALL)):
            self.console.settimeout(max(deadline - time.monotonic(), 0.01))
            try:
                text = self.console.recv(65536).decode(errors="replace")
            except TimeoutError:
                raise Failure(f"no {pattern!r} on the console within {seconds} s") from None
            require(text, "the board has gone off")
            self.unread += text.replace("\r", "")
            self.transcript += text
        self.unread = self.unread[match.end() :]
        return match

    def attempt(self, command: str) -> tuple[bool, str]:
        self.console.sendall(f"echo '<<'go; {command} 2>&1; echo \"<<\"end $?\n".encode())
        output, status = self.expect(r"<<go\n(.*?)<<end (\d+)\n", 300).groups()
        return status == "0", output.strip()

    def shell(self, command: str) -> str:
        succeeded, output = self.attempt(command)
        require(succeeded, f"{command}: {output}")
        return output

    def last_words(self) -> str:
        try:
            return self.attempt("journalctl --no-pager -n 60")[1] + "\n" + self.attempt("vipv status")[1]
        except (Failure, OSError, AttributeError):
            return self.transcript[-6000:]
