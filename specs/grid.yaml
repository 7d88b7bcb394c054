# No assumed shape: a share for each of 9 x 9 x 7 combinations of three coefficients.
data: {path: ../sample_data/trips.parquet, person: id, situation: task, alternative: mode, choice: chosen}
utility: asc_car * (mode == "car") + asc_train * (mode == "train") + b_time * time + b_cost * cost + b_wait * wait
coefficients:
  asc_car: {distribution: grid, bounds: [-3, 4], points: 7}
  b_time: {distribution: grid, bounds: [-0.18, 0.02], points: 9}
  b_cost: {distribution: grid, bounds: [-1.3, -0.1], points: 9}
  asc_train: fixed
  b_wait: fixed
hold: {asc_train: 0.4, b_wait: -0.1}   # a grid estimates only shares
