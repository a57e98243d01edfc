title: Bernstein-Vazirani on a simulated Montreal
data: {circuit: bv, device: montreal, shots: 32000, seed: 1}
sweep: {widths: 1-26}
methods:
  - raw
  - {method: m3, name: M3}
  - {method: full, name: full IBU}
  - {method: reduced, distance: 1, name: "reduced IBU, distance 1"}
solver: {tolerance: 3.125e-5}  # 1 / shots
bootstrap: {resamples: 20, seed: 1}
plots: [success_probability, success_probability_log, negative_mass, time]
output: ../results/bv-montreal
