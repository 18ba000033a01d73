# Indicators, prices and sizes.
policy: ../hk.policy
start: 2025-09-02 10:00
instruments:
  "0700": {lot: 100}
market:
  "0700": {bid: 30.00, ask: 30.10, low: 29.00, high: 31.00}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  alpha: {tier: I, qualified: true, default_indicator: 2}
  beta:  {tier: I, qualified: true, default_indicator: 2}

scenarios:
  - name: Indicator 0, or none at all, sends the order to the exchange untouched
    source: B.10
    clients:
      alpha: {tier: I, qualified: true}
    steps:
      - sell: {id: S1, client: beta, qty: 1000}
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.051, indicator: 0}
        expect:
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.051}
      - buy: {id: B2, client: alpha, qty: 1000}
        expect:
          - routed: {id: B2, to: SEHK, qty: 1000, price: market}

  - name: Indicator 5 does not exist
    source: B.10
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, indicator: 5}
        expect:
          - rejected: {id: B1, rule: unknown_indicator}

  - name: A pass-through order is routed at its limit and crosses at its peg
    source: B.10
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.08, indicator: <indicator>}
        expect:
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.08}
      - sell: {id: S1, client: beta, qty: 400}
        expect:
          - recall: {id: B1, qty: 400, remaining: 600}
          - cross: {buy: B1, sell: S1, qty: 400, price: <price>}
    examples:
      - [indicator, price]
      - [1,         30.08]
      - [3,         30.05]
      - [6,         30.00]

  - name: A dark order is never routed and crosses at its peg
    source: B.10
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 30.02, indicator: <indicator>}
      - buy: {id: B1, client: alpha, qty: 400}
        expect:
          - cross: {buy: B1, sell: S1, qty: 400, price: <price>}
    examples:
      - [indicator, price]
      - [2,         30.02]
      - [4,         30.05]
      - [7,         30.10]

  - name: A limit keeps three decimals, rounded against the order
    source: B.13(a), C(d)
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.0419}
        expect:
          - resting: {id: B1, qty: 1000, price: 30.041}
      - sell: {id: S1, client: beta, qty: 1000, price: 30.0411}
        expect:
          - resting: {id: S1, qty: 1000, price: 30.042}
          - no_cross: {buy: B1, sell: S1, rule: no_overlap}

  - name: Two midpoint orders do not meet at a midpoint that needs four decimals
    source: C(d)
    market:
      "0700": {bid: 0.200, ask: 0.201, low: 0.190, high: 0.210}
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, indicator: 4}
      - sell: {id: S1, client: beta, qty: 1000, indicator: 4}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: no_overlap}
      - quote: {bid: 0.200, ask: 0.202}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 0.201}

  - name: Nothing crosses against a one-sided, locked or crossed quote
    source: B.14(c)
    steps:
      - quote: {bid: <bid>, ask: <ask>}
      - buy: {id: B1, client: alpha, qty: 1000}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: no_quote}
    examples:
      - [bid,   ask]
      - [30.00, null]
      - [30.04, 30.04]
      - [30.06, 30.04]

  - name: An eager buyer pays no more than the day's high
    source: B.14(d)
    steps:
      - range: {low: 29.00, high: 30.06}
      - buy: {id: B1, client: alpha, qty: 1000}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 30.06}

  - name: A new price is tried at once
    source: B.14(a)
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.02}
      - sell: {id: S1, client: beta, qty: 1000, price: 30.06}
      - amend: {id: B1, price: 30.08}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 30.06}

  - name: No trade is for more than 3,000 lots
    source: B.12(b)
    steps:
      - buy: {id: B1, client: alpha, qty: 300_100, price: 30.04}
      - sell: {id: S1, client: beta, qty: 300_100}
        expect:
          - cross: {buy: B1, sell: S1, qty: 300_000, price: 30.04}
          - cross: {buy: B1, sell: S1, qty: 100, price: 30.04}

  - name: An immediate-or-cancel order takes what is there and never rests
    steps:
      - sell: {id: S1, client: beta, qty: 400, price: 30.04}
      - buy: {id: B1, client: alpha, qty: 1000, tif: ioc}
        expect:
          - cross: {buy: B1, sell: S1, qty: 400, price: 30.04}
          - cancelled: {id: B1}
      - buy: {id: B2, client: alpha, qty: 1000, price: 30.04, indicator: 1, tif: ioc}
        expect:
          - routed: {id: B2, to: SEHK, qty: 1000, price: 30.04, tif: ioc}
