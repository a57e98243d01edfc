# Favour the two GHZ outcomes, and let strings with little evidence vanish.
counts: ../samples/ghz12.counts.json
calibration: ../samples/ghz12.cal.json
solver: {method: reduced, prior: ../samples/ghz12.prior.json, prior_default: 0.5}
