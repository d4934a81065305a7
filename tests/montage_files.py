"""Parts of the montage files that several tests write."""

NTC = "thermistor = { ohms_at_25 = 10000, beta = 3950, series_ohms = 10000, excitation_volts = 3.3 }"
