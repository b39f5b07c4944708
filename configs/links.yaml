# Three links share 20 MHz. Each device sends packets to a receiver of its own, which measures what arrives.
# The more a device bids, the wider its band, and the more it carries.
site: links
period: 3 s
band:
  low: 470 MHz
  high: 490 MHz
mechanism:
  min_width: 2 MHz
money:
  allowance: 500
radios:
  backend: mock
  environment: cabled
entities:
  acme:
    devices:
      video:
        valuation: {form: log, beta: 90, demand: 12 MHz}
        transmit: packets
        tx_gain: -10 dB
        receiver: {}    # on real radios: {uri: ip:192.168.4.1}
  beta:
    devices:
      files:
        valuation: {form: log, beta: 50, demand: 6 MHz}
        transmit: packets
        tx_gain: -10 dB
        receiver: {}
  gamma:
    devices:
      sensor:
        valuation: {form: log, beta: 10, demand: 2 MHz}
        transmit: packets
        tx_gain: -10 dB
        receiver: {}
