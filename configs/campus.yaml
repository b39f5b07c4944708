# Three departments across a campus. Radios more than 300 m apart do not interfere, so there are several
# collision domains, and SAM gives the same spectrum to more than one radio.
site: campus
band:
  low: 470 MHz
  high: 518 MHz
mechanism:
  name: sam
money:
  allowance: 500
radios:
  backend: mock
  environment: cabled
interference:
  range: 300 m
entities:
  physics:
    devices:
      physics-roof:
        position: [0, 0]
        valuation: {form: log, beta: 70, demand: 18 MHz}
      physics-annex:
        position: [620, 60]
        valuation: {form: log, beta: 30, demand: 10 MHz}
      physics-field:
        position: [900, 520]
        valuation: {form: sqrt, beta: 40, demand: 12 MHz}
  computing:
    devices:
      computing-lab:
        position: [180, 90]
        chip: ad9364
        valuation: {form: log, beta: 95, demand: 26 MHz}
      computing-library:
        position: [420, 240]
        valuation: {form: table, points: [[6 MHz, 12], [10 MHz, 22], [16 MHz, 28]]}
      computing-dorms:
        position: [1050, 400]
        valuation: {form: log, beta: 45, demand: 16 MHz}
  robotics:
    devices:
      robotics-hall:
        position: [60, 220]
        valuation: {form: sqrt, beta: 80, demand: 20 MHz}
      robotics-track:
        position: [680, 300]
        valuation: {form: log, beta: 60, demand: 14 MHz}
