"""Four Si sensors as a pymodbus serial server: pymodbus_sensors.py PORT READY_FILE."""

import asyncio
import sys
from pathlib import Path

from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

REGISTERS = {
    1: [8123, 603, 0, 0, 0, 1353, 0, 353, 0],
    2: [0, 125, 0, 0, 0, 875, 0, 65536 - 125, 0],
    3: [15000, 250, 0, 0, 0, 1000, 0, 0, 0],
    # Firmware 1.52 has seven registers.
    4: [456, 0, 0, 0, 0, 700, 0],
}


async def serve(port, ready):
    devices = [
        SimDevice(id=unit, simdata=[SimData(0, values=values, datatype=DataType.REGISTERS)])
        for unit, values in REGISTERS.items()
    ]
    await ModbusSerialServer(devices, port=port, baudrate=9600).serve_forever(background=True)
    Path(ready).touch()
    await asyncio.Event().wait()


asyncio.run(serve(*sys.argv[1:]))
