"""The AD7606 and the ADS131M08 at their pins, with the slowest timing that their data sheets allow.

After a clock edge the data line shows the wrong level until the bit is valid, so a reader that is early fails.
Whatever else a driver does out of turn is listed in `violations`.
"""

import binascii

INPUT_SYNCHRONISER_NS = 14  # two clocks of the Pico 2, which rp2040py leaves out


class _Chip:
    def __init__(self, pico, data_pin, data_valid_ns):
        self.pico = pico
        self.violations = []
        self.sample_times_ns = []
        self._data_pin, self._valid_ns = data_pin, data_valid_ns + INPUT_SYNCHRONISER_NS
        self._bit = 0
        self._settled = pico.alarm(lambda: pico.drive(data_pin, self._bit))
        self._edges_ns = {}

    def _present(self, bit):
        self._bit = bit
        self.pico.drive(self._data_pin, not bit)
        self._settled.schedule(self._valid_ns)

    def _mark(self, name):
        self._edges_ns[name] = self.pico.now_ns

    def _since(self, name, least_ns):
        elapsed_ns = self.pico.now_ns - self._edges_ns.get(name, -1e9)
        if elapsed_ns < least_ns:
            self.violations.append(f"only {elapsed_ns:.0f} ns after {name}")


class Ad7606(_Chip):
    """`codes(n)` gives the eight results of conversion n. Until it has been reset, it does not convert."""

    def __init__(self, pico, pins, codes):
        super().__init__(pico, pins.DOUT, 39)
        self.conversion_ns = 4200
        self.hung = True
        self._pins, self._codes = pins, codes
        self._result = self._shifting = self._clocks = 0
        self._busy = False
        self._rises, self._falls = pico.alarm(lambda: pico.drive(pins.BUSY, 1)), pico.alarm(self._finish)
        pico.drive(pins.BUSY, 0)
        for pin, handler in (
            (pins.RESET, self._reset),
            (pins.CONVST, self._convst),
            (pins.CS, self._select),
            (pins.SCLK, self._clock),
        ):
            pico.on_edge(pin, handler)

    def _reset(self, high):
        self._since("RESET", 50)
        self._mark("RESET")
        self.hung = high

    def _convst(self, high):
        self._since("CONVST", 25)
        self._mark("CONVST")
        if high and not self.hung:
            self._since("RESET", 25)
            if self._busy or not self.pico.level(self._pins.CS):
                self.violations.append("CONVST during a conversion or a read")
            self._busy = True
            self.sample_times_ns.append(self.pico.now_ns)
            self._rises.schedule(45 + INPUT_SYNCHRONISER_NS)
            self._falls.schedule(self.conversion_ns + INPUT_SYNCHRONISER_NS)

    def _finish(self):
        self._busy = False
        self._result = 0
        for code in self._codes(len(self.sample_times_ns) - 1):
            self._result = self._result << 16 | int(code) & 0xFFFF
        self.pico.drive(self._pins.BUSY, 0)

    def _select(self, high):
        if high:
            return
        if self._busy:
            self.violations.append("CS fell while BUSY")
        self._shifting, self._clocks = self._result, 0
        self._present(self._shifting >> 127)

    def _clock(self, high):
        if self.pico.level(self._pins.CS) or not self.sample_times_ns:
            return
        self._since("SCLK", 40)
        self._mark("SCLK")
        if high:
            self._clocks += 1
            self._present(self._shifting << self._clocks >> 127 & 1)


class Ads131m08(_Chip):
    """`codes(n)` gives the eight 24-bit results of conversion n; `noise[n]` is XORed onto that frame's 240 bits."""

    MODE, CLOCK = 2, 3

    def __init__(self, pico, pins, codes, clock_hz=6_553_600):
        super().__init__(pico, pins.DOUT, 50)
        self.noise = {}
        self._pins, self._codes, self._clock_hz = pins, codes, clock_hz
        self._converted, self._updating = pico.alarm(self._convert), pico.alarm(lambda: pico.drive(pins.DRDY, 1))
        self._frame = self._received = self._clocks = 0
        self._fifo = []
        self.power_on()
        for pin, handler in ((pins.RESET, self._sync), (pins.CS, self._select), (pins.SCLK, self._clock)):
            pico.on_edge(pin, handler)

    def power_on(self):
        self.registers = {0: 0x2800, self.MODE: 0x0510, self.CLOCK: 0xFF0E}
        self._answer = 0xFF28
        self._restart()

    def _restart(self):
        self._fifo = []
        self.pico.drive(self._pins.DRDY, 1)
        self._schedule()

    def _schedule(self):
        period_ns = 2e9 * (128 << (self.registers[self.CLOCK] >> 2 & 7)) / self._clock_hz
        self._converted.schedule(period_ns)
        self._updating.schedule(period_ns - 4e9 / self._clock_hz)  # unread data: DRDY pulses high before the next

    def _convert(self):
        self._fifo = [*self._fifo[-1:], len(self.sample_times_ns)]
        self.sample_times_ns.append(self.pico.now_ns)
        self.pico.drive(self._pins.DRDY, 0)
        self._schedule()

    def _sync(self, high):
        low_ns = self.pico.now_ns - self._edges_ns.get("SYNC", 0)
        self._mark("SYNC")
        if high and low_ns >= 2048e9 / self._clock_hz:
            self._mark("reset")
            self.power_on()
        elif high:
            self._restart()

    def _select(self, high):
        self._since("CS", 15)
        self._mark("CS")
        if not high:
            self._since("reset", 5000)
            self._frame, self._received, self._clocks = self._next_frame(), 0, 0
        elif self._clocks == 240:
            self._execute(self._received >> 224, self._received >> 200 & 0xFFFF)
        elif self._clocks:
            self.violations.append(f"a frame of {self._clocks} bits")

    def _next_frame(self):
        index = self._fifo.pop(0) if self._fifo else None
        status = self.registers[self.MODE] & 0x0700 | (0 if index is None else 0xFF)
        words = [(self._answer or status) << 8, *([0] * 8 if index is None else self._codes(index))]
        data = b"".join((int(word) & 0xFFFFFF).to_bytes(3, "big") for word in words)
        return (int.from_bytes(data, "big") << 24 | binascii.crc_hqx(data, 0xFFFF) << 8) ^ self.noise.get(index, 0)

    def _execute(self, command, value):
        address = command >> 7 & 63
        self._answer = None
        self.pico.drive(self._pins.DRDY, 1)
        if command >> 13 == 0b101:
            self._answer = self.registers[address]
        elif command >> 13 == 0b011:
            self.registers[address] = value
            self._answer = 0x4000 | address << 7
        elif command:
            self.violations.append(f"command {command:#06x}")

    def _clock(self, high):
        if self.pico.level(self._pins.CS):
            return
        self._since("CS", 16)
        self._since("SCLK", 20)
        self._mark("SCLK")
        if high:
            self._present(self._frame << self._clocks >> 239 & 1)
        else:
            self._received = self._received << 1 | self.pico.level(self._pins.DIN)
            self._clocks += 1
