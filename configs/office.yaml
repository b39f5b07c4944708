# The example that opens Chen and Zhong's paper: two companies share an office building, with three access
# points each. The one in the meeting room carries video conferences, and wants far more than the others.
#
# 644-692 MHz is the paper's band. In the US it now carries mobile networks, so keep it on the mock, on
# cables or in a shielded room.
site: office
band:
  low: 644 MHz
  high: 692 MHz
mechanism:
  name: sas
money:
  allowance: 500
radios:
  backend: mock
  environment: cabled
entities:
  acme:
    devices:
      acme-meeting-room:
        position: [5, 5]
        valuation: {form: log, beta: 90, demand: 20 MHz}
      acme-east:
        position: [30, 5]
        valuation: {form: log, beta: 30, demand: 8 MHz}
      acme-west:
        position: [15, 20]
        valuation: {form: log, beta: 20, demand: 7 MHz}
  beta:
    devices:
      beta-lobby:
        position: [5, 35]
        valuation: {form: log, beta: 25, demand: 8 MHz}
      beta-lab:
        position: [30, 35]
        valuation: {form: log, beta: 55, demand: 12 MHz}
      beta-desks:
        position: [20, 45]
        valuation: {form: log, beta: 35, demand: 10 MHz}
