# Recalls and reports.
policy: [../au.policy, ../au_2018.policy]
start: 2025-09-02 10:30
instruments:
  XYZ: {lot: 1}
market:
  XYZ: {bid: 5.00, ask: 5.10, low: 4.90, high: 5.25}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  alpha: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}
  beta:  {tier: B, qualified: true, opt_in: [electronic], default_indicator: 2}

scenarios:
  - name: While the ASX is down, crosses are reported to Chi-X
    source: "2.1"
    steps:
      - destination: {name: ASX, up: false}
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - report: {to: CXA, qty: 1000, price: 5.04}
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.04}

  - name: A refused report goes to Chi-X, and an unanswered one only raises an alert
    source: "2.1"
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - report: {cross: 1, to: ASX}
      - at: 10:31
        expect:
          - alert: {reason: no answer}
      - report_failed: {cross: 1}
        expect:
          - report: {cross: 1, to: CXA}
      - reported: {cross: 1}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.04}

  - name: An exchange fill that beats the recall shrinks the cross
    source: 2.7, Crossing Mechanism
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04, indicator: 1, exchange: <exchange>}
        expect:
          - routed: {id: B1, to: <exchange>, qty: 1000, price: 5.04}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - recall: {id: B1, qty: 1000, remaining: 0}
      - exchange_fill: {id: B1, qty: 700, price: 5.04}
        expect:
          - fill: {id: B1, qty: 700, market: <code>, leaves: 300}
      - recalled: {id: B1, qty: 300}
        expect:
          - report: {to: ASX, qty: 300, price: 5.04}
      - reported: {cross: 1}
        expect:
          - cross: {buy: B1, sell: S1, qty: 300, price: 5.04}
          - resting: {id: S1, qty: 700}
    examples:
      - [exchange, code]
      - [ASX,      AU]
      - [CXA,      AH]

  - name: A client may cancel until the cross is reported
    source: "14"
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04, indicator: 1}
        expect:
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04}
      - sell: {id: S1, client: beta, qty: 1000}
      - cancel: {id: S1}
        expect:
          - cross_abandoned: {rule: withdrawn}
          - cancelled: {id: S1}
      - recalled: {id: B1, qty: 1000}
        expect:
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04}
