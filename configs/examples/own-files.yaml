# Compare methods on files that you have. Each entry takes the keys of `kibu mitigate` for reading.
title: My measurements
data:
  files:
    - {counts: ../samples/ghz12.counts.json, calibration: ../samples/ghz12.cal.json, ideal: ../samples/ghz12.ideal.json}
    - {counts: ../samples/pairs6.counts.json, calibration: ../samples/pairs6.cal.json, ideal: ../samples/pairs6.ideal.json}
methods: [raw, inverse, m3, full]
bootstrap: 50
output: ../../results/own-files
