import numpy as np

import kibu

counts = {"000": 4590, "001": 130, "010": 95, "011": 210, "100": 60, "101": 240, "110": 275, "111": 4400}
calibration = kibu.Calibration.from_rates([0.02, 0.015, 0.01], [0.05, 0.045, 0.04])

result = kibu.mitigate(counts, calibration, bootstrap=200, seed=1)
print(result, result.intervals["111"], result.expval("ZZI"))
samples = np.random.default_rng(1).choice(list(result), size=10, p=result)
assert result["000"] + result["111"] > 0.98
