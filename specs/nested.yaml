# Nested logit: bus and train are closer substitutes for each other than for the car.
# Try probit instead with: --set kernel=probit
data: {path: ../sample_data/trips.parquet, person: id, situation: task, alternative: mode, choice: chosen}
categories: {mode: bus}
utility: asc * mode + b_time * time + b_cost * cost + b_wait * wait
coefficients: {asc: fixed, b_time: fixed, b_cost: fixed, b_wait: fixed}
kernel:
  type: nested
  nests: {transit: [bus, train]}
