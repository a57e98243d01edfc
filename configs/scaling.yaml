title: Scaling in qubits, shots, threads and back ends
data: {circuit: ghz, device: washington, calibration_shots: 0}
sweep:
  widths: [12, 16, 20, 24, 42, 81, 127]
  shots: [1000, 10000, 100000]
  threads: [1, 2]
  backends: [usable]
methods:
  - {method: full, max_width: 24}
  - reduced
plots: [time, memory, speedup]
output: ../results/scaling
