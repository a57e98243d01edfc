title: GHZ states on a simulated Washington
data: {circuit: ghz, device: washington, shots: 100000, seed: 1}
sweep: {widths: [2, 5, 10, 20, 30, 42, 60, 81, 100, 127]}
methods:
  - raw
  - {method: m3, name: M3}
  - {method: reduced, tolerance: 1.0e-4, name: reduced IBU}
  - {method: bitwise, name: bitwise}
  - {method: structured, name: structured IBU}
bootstrap: {resamples: 20, seed: 1}
plots: [l1_distance_to_truth, l1_score, correct_strings, negative_mass, time, time_per_iteration]
output: ../results/ghz-washington
