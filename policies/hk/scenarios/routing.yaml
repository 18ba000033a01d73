# Recalls, reports and other brokers' pools. Each answer from outside is a step.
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
  - name: A cross is recalled, then reported, and only then filled
    source: B.14(f), B.14(g)
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 400}
        expect:
          - recall: {id: B1, qty: 400, remaining: 600}
      - recalled: {id: B1, qty: 400}
        expect:
          - report: {cross: 1, to: SEHK, qty: 400, price: 30.04}
      - reported: {cross: 1}
        expect:
          - cross: {buy: B1, sell: S1, qty: 400, price: 30.04}

  - name: A report that the exchange refuses gives no fill
    source: B.14(g)
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04}
      - sell: {id: S1, client: beta, qty: 400}
      - report_failed: {cross: 1}
        expect:
          - cross_abandoned: {cross: 1, rule: report_failed}
          - resting: {id: B1, qty: 1000}
          - resting: {id: S1, qty: 400}

  - name: Only a client that asks is offered to other pools, and never with a dark order
    source: B.6(b)
    clients:
      roamer: {tier: I, qualified: true, pools: [POSIT, BLOCK_EVENT]}
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - routed: {id: B1, to: SEHK, qty: 1000, price: 30.04}
      - buy: {id: B2, client: roamer, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - routed: {id: B2, to: POSIT, qty: 1000, price: 30.04, tif: ioc}
          - routed: {id: B2, to: BLOCK_EVENT, qty: 1000, price: 30.04, tif: ioc}
          - routed: {id: B2, to: SEHK, qty: 1000, price: 30.04, tif: day}
      - buy: {id: B3, client: roamer, qty: 1000, price: 30.04, indicator: 2}
        expect: nothing

  - name: What another pool does not fill goes on to the exchange
    source: B.6(b)
    exchange: manual
    clients:
      roamer: {tier: I, qualified: true, pools: [POSIT]}
    steps:
      - buy: {id: B1, client: roamer, qty: 1000, price: 30.04, indicator: 1}
        expect:
          - routed: {id: B1, to: POSIT, qty: 1000, price: 30.04}
      - exchange_fill: {id: B1, qty: 300, price: 30.04}
        expect:
          - fill: {id: B1, qty: 300, market: POSIT, leaves: 700}
      - exchange_done: {id: B1}
        expect:
          - routed: {id: B1, to: SEHK, qty: 700, price: 30.04}
