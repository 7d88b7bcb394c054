# The model and the true values from which trips.csv was simulated.
data:
  path: trips.csv
  person: id
  situation: task
  alternative: mode
  choice: chosen
utility:
  bus: b_time * time + b_cost * cost + b_wait * wait
  train: asc_train + b_time * time + b_cost * cost + b_wait * wait
  car: asc_car + b_time * time + b_cost * cost
coefficients:
  asc_train: fixed
  asc_car: normal
  b_time: normal
  b_cost: {distribution: lognormal, sign: negative}
  b_wait: fixed
draws: {seed: 2026}
start:
  asc_train: 0.4
  asc_car.mean: 0.6
  asc_car.sd: 1.2
  b_time.mean: -0.07
  b_time.sd: 0.035
  b_cost.mu: -0.9
  b_cost.sigma: 0.5
  b_wait: -0.1
