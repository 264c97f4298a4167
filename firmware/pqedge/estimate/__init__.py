"""From each cycle's phasors to the supply's harmonic impedance and each party's share. No I/O and no clock."""
