"""Bench mode: the monitor measures a test's signals, from its ADC or from the service port, and logs nothing."""

from pqedge.arrays import np
from pqedge.config import Config
from pqedge.settings import corrections
from pqedge.state import Test

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.fields import Fields
    from pqedge.state import State


def begin(state: "State", fields: "Fields") -> None:
    measurement, calibration = fields.get("measurement", None), fields.get("calibration", None)
    if measurement is not None:
        config = Config(measurement, "measurement")
    elif state.settings:
        config = state.settings.config
    else:
        raise ValueError("it has no working settings; give the test a measurement")
    if calibration is not None:
        corrections(calibration, config.channel_names)
    state.restart(Test(config, calibration, fields.flag("samples"), fields.integer("timeout_s", 1, 86400, 600)))
    state.measuring()


def feed(state: "State", at: int, data: bytes) -> None:
    test = state.test
    if not (test and test.samples):
        raise ValueError("it takes samples only in a test that was begun with samples, and that has ended")
    channels = len(test.config.channels)
    frames, odd_bytes = divmod(len(data), 2 * channels)
    if odd_bytes or not frames or at not in (test.frames, test.frames - frames):
        raise ValueError("expected whole frames of %d channels, from frame %d on" % (channels, test.frames))
    if at == test.frames:  # else the host sent them again because our reply was lost
        test.frames += frames
        state.measuring().feed(np.frombuffer(data, dtype=np.int16).reshape((frames, channels)))


def end(state: "State") -> None:
    if state.test:
        state.restart()
