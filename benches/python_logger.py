"""The peer: a short logger that polls the same sensors and syncs each row. python_logger.py PORTS_FOLDER OUT.csv"""

import csv
import os
import sys
import threading
import time

import pynmea2
import serial
from pymodbus.client import ModbusSerialClient

ports, out = sys.argv[1:]
fix: list[object] = []


def follow_gps() -> None:
    receiver = serial.Serial(f"{ports}/gps", 9600)
    while True:
        line = receiver.readline().decode(errors="replace")
        if "$GNRMC" in line:
            sentence = pynmea2.parse(line[line.index("$GNRMC") :])
            fix[:] = [
                sentence.datetime,
                sentence.latitude,
                sentence.longitude,
                sentence.spd_over_grnd,
                sentence.true_course,
            ]


threading.Thread(target=follow_gps, daemon=True).start()
bus, wind = (
    ModbusSerialClient(f"{ports}/irradiance", baudrate=9600, timeout=0.25),
    serial.Serial(f"{ports}/wind", 9600, timeout=0.25),
)
bus.connect()
with open(out, "w", newline="") as file:
    while True:
        time.sleep(1 - time.monotonic() % 1)
        registers = [bus.read_input_registers(0, count=9, device_id=address).registers for address in range(1, 5)]
        wind.write(b"$01,WV?*13\r\n")
        speed_and_angle = wind.readline().decode().partition("=")[2].split(",")[:2]
        csv.writer(file).writerow(
            [*fix, *(sensor[index] / 10 for sensor in registers for index in (0, 7)), *speed_and_angle]
        )
        file.flush()
        os.fsync(file.fileno())
