"""The payloads of version 1, as encode.py writes them and decode.py reads them. See docs/storage.md."""

# Windows, flagged windows, flags, 3 s values, 10 s frequencies, their counts in four bands; then the mean, lowest and
# highest frequency; then the positive, negative and zero sequence. NaN stands for a value that is not known.
INTERVAL_HEAD = "<HHBHHHHHHffffff"
CHANNEL = "<fffB"  # rms, lowest, highest; counts over a limit that follow, or NO_LIMITS
NO_LIMITS = 255
OVER_LIMIT = "<BH"  # column, count
FEEDER = "<ffffffHHHHHhhH"
FEEDER_FLOATS = ("p_w", "p1_w", "q1_var", "s_va", "import_wh", "export_wh")
FEEDER_SIZES = ("s1_va", "sn_va", "di_var", "dv_var", "sh_va")
FEEDER_FACTORS = ("pf", "pf1")
FACTOR_STEPS, NO_FACTOR = 30000, -32768

ESTIMATE = "<HhHHHH"  # |Z|, its angle, its radius; the voltage, the background and the emission
ANGLE_STEPS = 10000  # in a radian
SHARE = "<hB"
SHARE_STEPS = 50  # in a point
SHARE_RADIUS_STEPS = 16  # in a factor of e

EVENT = "<BBBf"  # kind, whether it ended, a bit for each voltage, the extreme
EVENT_KINDS = ("dip", "swell", "interruption")
WAVEFORM_HEAD = "<fHB"  # rate, frames, channels; then a float32 scale for each channel, and the int16 frames

SIZE_STEPS = 1024  # in a factor of e, for a size in 16 bits; code 32768 is 1
SPECTRUM_STEPS, SPECTRUM_TOP = 256, 4095  # for 12 bits; the top code is the channel's largest value
