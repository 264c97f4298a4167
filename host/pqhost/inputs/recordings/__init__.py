"""Waveform files and phasor tables, as recorders, oscilloscopes and spreadsheets write them. See docs/files.md."""

from pqhost.inputs.recordings.formats import open_recording
from pqhost.inputs.recordings.model import Block, ChannelInfo, ReadOptions
from pqhost.inputs.recordings.recording import Recording

__all__ = ["Block", "ChannelInfo", "ReadOptions", "Recording", "open_recording"]
