"""Bench mode: the monitor measures a test's signals, from its ADC or from the service port, and logs nothing."""

from pqedge.arrays import np
from pqedge.config import Config
from pqedge.fields import Fields
from pqedge.settings import corrections

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.arrays import Array
    from pqedge.fields import Document
    from pqedge.settings import Settings


class Test:
    """A checked `begin_test` request. It ends when the host falls silent for `timeout_s`."""

    def __init__(self, request: object, settings: "Settings | None") -> None:
        fields = Fields(request)
        measurement = fields.get("measurement", None)
        if measurement is not None:
            self.config = Config(measurement, "measurement")
        elif settings:
            self.config = settings.config
        else:
            raise ValueError("it has no working settings; give the test a measurement")
        self.calibration: Document | None = fields.get("calibration", None)
        if self.calibration is not None:
            corrections(self.calibration, self.config.channel_names)
        self.samples = fields.flag("samples")  # they come over the service port
        self.timeout_s: int = fields.integer("timeout_s", 1, 86400, 600)
        self._frames = 0

    def block(self, at: int, data: bytes) -> "Array | None":
        """The samples of a `feed` request, or None if the host sent them again because our reply was lost."""
        channels = len(self.config.channels)
        frames, odd_bytes = divmod(len(data), 2 * channels)
        if odd_bytes or not frames or at not in (self._frames, self._frames - frames):
            raise ValueError("expected whole frames of %d channels, from frame %d on" % (channels, self._frames))
        if at != self._frames:
            return None
        self._frames += frames
        return np.frombuffer(data, dtype=np.int16).reshape((frames, channels))
