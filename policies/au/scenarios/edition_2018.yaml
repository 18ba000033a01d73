# Where the 2018 guidelines differ: opting in, no choice of counterparties, and the purge at the close.
policy: ../au_2018.policy
start: 2025-09-02 10:30
instruments:
  XYZ: {lot: 1}
market:
  XYZ: {bid: 5.00, ask: 5.10, low: 4.90, high: 5.25}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  alpha: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}
  beta:  {tier: B, qualified: true, opt_in: [electronic], default_indicator: 2}

scenarios:
  - name: An electronic order needs an opt-in, and a cash desk order does not
    source: "2.3"
    clients:
      silent: {tier: I, qualified: true}
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 5.04}
      - buy: {id: B1, client: silent, qty: 1000, price: 5.04, indicator: 1, desk: electronic}
        expect:
          - bypassed: {id: B1, rule: opted_in}
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04}
      - buy: {id: B2, client: silent, qty: 1000, price: 5.04, indicator: 1, desk: cash}
        expect:
          - cross: {buy: B2, sell: S1, qty: 1000, price: 5.04}

  - name: A client's exclusions are honoured although the edition has no rule for them
    source: "3"
    clients:
      alpha: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2, cross_with: [I], exclude: [beta]}
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: client_exclusion}

  - name: Orders are purged once the closing auction is over
    source: 14, day orders
    start: <day> 11:00
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04, indicator: 1}
        expect:
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04}
      - at: <auction>
        expect:
          - resting: {id: B1, qty: 1000}
      - at: 16:30
        expect:
          - expired: {id: B1, time: <purge>}
    examples:
      - [day,        auction,  purge]
      - [2019-03-05, 16:11:59, 16:12]
      - [2019-12-24, 14:11:59, 14:12]
