# Plain logit. The category gives a constant to each mode but the bus: asc.car and asc.train.
data: {path: ../sample_data/trips.parquet, person: id, situation: task, alternative: mode, choice: chosen}
categories: {mode: bus}
utility: asc * mode + b_time * time + b_cost * cost + b_wait * wait
coefficients: {asc: fixed, b_time: fixed, b_cost: fixed, b_wait: fixed}
standard_errors: robust   # by person, since people choose repeatedly
