"""Running a recording through the firmware."""

from pqhost.engine.replay.run import check_request, replay_recording

__all__ = ["check_request", "replay_recording"]
