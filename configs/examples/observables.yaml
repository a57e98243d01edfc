counts: ../samples/ghz12.counts.json
calibration: ../samples/ghz12.cal.json
observables: [IIIIIIIIIIZZ, ZZZZZZZZZZZZ, "000000000000"]
bootstrap: 200
seed: 1
top: 2
