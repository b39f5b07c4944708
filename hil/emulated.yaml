# The site that `pytest hil` emulates when it is given no other: five radios of three groups, in a ring
# with one chord, so that some share spectrum and some must not.
site: hil
band:
  low: 470 MHz
  high: 506 MHz
money:
  allowance: 400
  horizon: 4 s    # two rounds, so that chains are drawn often
bookings:
  price: 5
radios:
  backend: mock
  environment: cabled
  timeout: 1 s
interference:
  edges: [[a1, b1], [b1, c1], [c1, a2], [a2, b2], [b2, a1], [a1, c1]]
simulation:
  loss: 40 dB
entities:
  a:
    share: 1.5
    devices:
      a1: {valuation: {form: log, beta: 40, demand: 16 MHz}}
      a2: {valuation: {form: log, beta: 20, demand: 10 MHz}}
  b:
    devices:
      b1: {valuation: {form: log, beta: 30, demand: 14 MHz}}
      b2: {valuation: {form: sqrt, beta: 30, demand: 12 MHz}}
  c:
    devices:
      c1: {valuation: {form: log, beta: 25, demand: 18 MHz}}
