# A panel mixed logit on simulated travel choices. Fit it with: mxlogit estimate spec.yaml
data:
  path: trips.csv     # relative to this file
  person: id          # a person's choices share one draw of tastes
  situation: task     # there is a row for each alternative of each situation
  alternative: mode
  choice: chosen
utility:
  bus: b_time * time + b_cost * cost + b_wait * wait
  train: asc_train + b_time * time + b_cost * cost + b_wait * wait
  car: asc_car + b_time * time + b_cost * cost
coefficients:                                         # the true values:
  asc_train: fixed                                    # 0.4
  asc_car: normal                                     # mean 0.6, sd 1.2
  b_time: normal                                      # mean -0.07, sd 0.035
  b_cost: {distribution: lognormal, sign: negative}   # mu -0.9, sigma 0.5
  b_wait: fixed                                       # -0.1
