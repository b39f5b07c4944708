"""The IIOD text protocol of libiio 0.x, which the emulator and the gate both speak."""
