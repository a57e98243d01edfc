# The first back end that works is used, and a warning says why each earlier one did not.
backend: [cuda, hip, openmp]
device: 0
counts: ../samples/ghz12.counts.json
calibration: ../samples/ghz12.cal.json
top: 4
