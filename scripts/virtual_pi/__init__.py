"""The packaged logger on an emulated ARM board, wired to the simulator."""
