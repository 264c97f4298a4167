"""Waveform files and phasor tables, as recorders, oscilloscopes and spreadsheets write them. See docs/files.md."""

from pqhost.recordings.model import Block, ChannelInfo, ReadOptions

__all__ = ["Block", "ChannelInfo", "ReadOptions"]
