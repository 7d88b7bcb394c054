# Willingness-to-pay space, by recursive EM: w_time and w_wait are in euros per hour.
data: {path: ../sample_data/trips.parquet, person: id, situation: task, alternative: mode, choice: chosen}
categories: {mode: bus}
variables:
  hours: time / 60
utility: scale * (w_mode * mode + w_time * hours + w_wait * wait / 60 - cost)
coefficients:
  scale: lognormal
  w_mode: fixed
  w_time: {distribution: lognormal, sign: negative, mean_depends_on: [income]}
  w_wait: fixed
mixing: {correlated: all}
algorithm: recursive_em
