# An indoor site in Europe, on channels 21 to 28, that finds its own whitespace.
#
# A Pluto is not a certified white space device. Transmit only under a licence, and put its limits below.
site: eu-whitespace
band:
  plan: eu
  channels: 21-28
mechanism:
  guard: 1 MHz
power:
  limit: 0 dBm
  per_100khz: -15 dBm
  full_scale: 7 dBm         # measure your own radios
  antenna_gain: 2 dBi
money:
  allowance: 500
radios:
  backend: mock
  environment: radiated
sensing:
  enabled: true
  listen: 1 s               # short, for the mock
  verify: true
simulation:
  incumbents:
    - {kind: dvbt, channel: 23, level: -75 dBm}
    - {kind: dvbt, channel: 26, level: -92 dBm}
entities:
  telecom:
    devices:
      telecom-1:
        position: [0, 0]
        tx_gain: -20 dB
        valuation: {form: log, beta: 50, demand: 16 MHz}
      telecom-2:
        position: [12, 3]
        tx_gain: -20 dB
        valuation: {form: log, beta: 20, demand: 8 MHz}
  media:
    devices:
      media-1:
        position: [5, 9]
        tx_gain: -20 dB
        valuation: {form: table, points: [[6 MHz, 12], [8 MHz, 18], [16 MHz, 24]]}
      media-2:
        position: [14, 12]
        tx_gain: -20 dB
        valuation: {form: sqrt, beta: 30, demand: 12 MHz}
