# An outdoor site in the US, with holes: channels 16 and 20 are known to carry TV. The radios also listen
# for what the list does not know.
#
# A Pluto is not a certified white space device. Transmit only under a licence, and check the rule in force.
site: us-whitespace
band:
  plan: us
  channels: 14-24
  exclude: [16, 20]
power:                      # the limits for a sensing-only device, as of 2019
  limit: 17 dBm
  per_100khz: -0.4 dBm
  full_scale: 7 dBm         # measure your own radios
  antenna_gain: 2 dBi
money:
  allowance: 500
radios:
  backend: mock
  environment: radiated
sensing:
  enabled: true
  listen: 1 s               # short, for the mock. The US rule asks for 30 s, which is the default
  verify: true
simulation:
  incumbents:
    - {kind: atsc, channel: 16, level: -70 dBm}
    - {kind: atsc, channel: 20, level: -85 dBm}
    - {kind: atsc, channel: 23, level: -112 dBm}
    - {kind: microphone, frequency: 497.5 MHz, level: -95 dBm, start: 2 min, stop: 10 min}
monitors:
  mast:
    position: [20, 15]
entities:
  wireless:
    devices:
      wireless-roof:
        position: [0, 0]
        tx_gain: -10 dB
        valuation: {form: log, beta: 60, demand: 18 MHz}
      wireless-van:
        position: [45, 10]
        tx_gain: -10 dB
        valuation: {form: log, beta: 25, demand: 10 MHz}
  farming:
    devices:
      farming-barn:
        position: [15, 40]
        tx_gain: -10 dB
        valuation: {form: sqrt, beta: 45, demand: 14 MHz}
