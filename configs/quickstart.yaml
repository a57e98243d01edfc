# A simulated 12-qubit GHZ state, whose ideal outcomes are all zeros and all ones.
backend: auto
counts: samples/ghz12.counts.json  # paths are relative to this file
calibration: samples/ghz12.cal.json
solver: {method: auto}  # chooses by the shots
top: 8
# output: result.json
