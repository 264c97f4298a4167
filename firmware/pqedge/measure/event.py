"""One dip, swell, interruption or rapid voltage change."""


class Event:
    def __init__(self, kind: str, start_ms: int, extreme_v: float) -> None:
        self.kind = kind
        self.channels: list[str] = []
        self.start_ms = start_ms  # the end of the first Urms(1/2) beyond the threshold
        self.duration_ms = 0
        self.extreme_v = extreme_v
        self.ended = False  # False while it lasts, and if the samples ended first
        self.announced = False
        # Only a rapid voltage change has these.
        self.delta_max_v = 0.0
        self.delta_steady_v: float | None = None
