# This calibration has 4 by 4 blocks for pairs of qubits that are misread together.
counts: ../samples/pairs6.counts.json
calibration: ../samples/pairs6.cal.json
ideal: ../samples/pairs6.ideal.json
top: 4
