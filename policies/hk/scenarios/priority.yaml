# Whose order goes first.
policy: ../hk.policy
start: 2025-09-02 10:00
instruments:
  "0700": {lot: 100}
market:
  "0700": {bid: 30.00, ask: 30.10, low: 29.00, high: 31.00}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  alpha: {tier: I, qualified: true, default_indicator: 2}
  beta:  {tier: I, qualified: true, default_indicator: 2}
  gamma: {tier: B, qualified: true, default_indicator: 2}
  house: {tier: P, qualified: true, default_indicator: 2}

scenarios:
  - name: The best price goes first, then the earliest order
    source: D.1
    steps:
      - buy: {id: early, client: alpha, qty: 100, price: 30.04}
      - buy: {id: large, client: gamma, qty: 900, price: 30.04}
      - buy: {id: best, client: alpha, qty: 100, price: 30.06}
      - sell: {id: S1, client: beta, qty: 300}
        expect:
          - cross: {buy: best, sell: S1, qty: 100, price: 30.06}
          - cross: {buy: early, sell: S1, qty: 100, price: 30.04}
          - cross: {buy: large, sell: S1, qty: 100, price: 30.04}

  - name: An increase loses an order's place, and a decrease keeps it
    source: D.1
    steps:
      - buy: {id: first, client: alpha, qty: 500, price: 30.04}
      - buy: {id: second, client: gamma, qty: 500, price: 30.04}
      - amend: {id: first, qty: <new qty>}
      - sell: {id: S1, client: beta, qty: 100}
        expect:
          - cross: {buy: <crosses>, sell: S1, qty: 100, price: 30.04}
    examples:
      - [new qty, crosses]
      - [400,     first]
      - [600,     second]

  - name: A client goes before an earlier house order, unless the house offers a better price
    source: B.5, D.2
    steps:
      - buy: {id: principal, client: house, qty: 100, price: <house limit>, capacity: principal}
      - buy: {id: agency, client: alpha, qty: 100, price: <client limit>}
      - sell: {id: S1, client: beta, qty: 100}
        expect:
          - cross: {buy: <crosses>, sell: S1, qty: 100, price: <price>}
    examples:
      - [house limit, client limit, crosses,   price]
      - [30.04,       30.04,        agency,    30.04]
      - [30.041,      30.04,        principal, 30.041]
      - [30.50,       30.10,        agency,    30.10]  # Neither can pay more than the ask.

  - name: The house gives way to a client who would trade at the very same price
    source: B.5
    start: 2025-09-02 09:29
    steps:
      - sell: {id: S1, client: beta, qty: 100, price: 30.02}
      - buy: {id: principal, client: house, qty: 100, price: 30.041, capacity: principal}
      - buy: {id: agency, client: alpha, qty: 100, price: 30.04}
      - at: 09:30:15
        expect:
          - cross: {buy: agency, sell: S1, qty: 100, price: 30.02}

  - name: Among one client's consecutive orders, dark ones go first, then the newest on the exchange
    source: D.3
    steps:
      - buy: {id: lit_1, client: alpha, qty: 100, price: 30.04, indicator: 1}
        expect:
          - routed: {id: lit_1, to: SEHK, qty: 100, price: 30.04}
      - buy: {id: dark_1, client: alpha, qty: 100, price: 30.04}
      - buy: {id: lit_2, client: alpha, qty: 100, price: 30.04, indicator: 1}
        expect:
          - routed: {id: lit_2, to: SEHK, qty: 100, price: 30.04}
      - buy: {id: dark_2, client: alpha, qty: 100, price: 30.04}
      - buy: {id: between, client: gamma, qty: 100, price: 30.04}
      - buy: {id: dark_3, client: alpha, qty: 100, price: 30.04}
      - sell: {id: S1, client: beta, qty: 600}
        expect:
          - cross: {buy: dark_1, sell: S1, qty: 100, price: 30.04}
          - cross: {buy: dark_2, sell: S1, qty: 100, price: 30.04}
          - cross: {buy: lit_2, sell: S1, qty: 100, price: 30.04}
          - cross: {buy: lit_1, sell: S1, qty: 100, price: 30.04}
          - cross: {buy: between, sell: S1, qty: 100, price: 30.04}
          - cross: {buy: dark_3, sell: S1, qty: 100, price: 30.04}

  - name: House orders stay in time order
    source: D.3
    steps:
      - buy: {id: lit, client: house, qty: 100, price: 30.04, indicator: 1}
        expect:
          - routed: {id: lit, to: SEHK, qty: 100, price: 30.04}
      - buy: {id: dark, client: house, qty: 100, price: 30.04}
      - sell: {id: S1, client: beta, qty: 100}
        expect:
          - cross: {buy: lit, sell: S1, qty: 100, price: 30.04}

  - name: An order keeps its turn while its exchange is slow, and loses it if the exchange keeps the order
    source: D.1
    exchange: manual
    steps:
      - buy: {id: first, client: alpha, qty: 100, price: 30.04, indicator: 1}
        expect:
          - routed: {id: first, to: SEHK, qty: 100, price: 30.04}
      - buy: {id: second, client: gamma, qty: 100, price: 30.04}
      - sell: {id: S1, client: beta, qty: 100}
        expect:
          - recall: {id: first, qty: 100}
      - recalled: {id: first, qty: <given back>}
        expect: <outcome>
      - reported: {cross: <cross>}
        expect:
          - cross: {buy: <buyer>, sell: S1, qty: 100, price: 30.04}
    examples:
      - [given back, cross, buyer,  outcome]
      - [100,        1,     first,  []]
      - [0,          2,     second, {cross_abandoned: {rule: recall_failed}}]

  - name: The house is held while a client's cross may yet fail, and trades once that cross is made
    source: B.5, D.2
    exchange: manual
    steps:
      - buy: {id: agency, client: alpha, qty: 100, price: 30.04}
      - buy: {id: principal, client: house, qty: 100, price: 30.04}
      - sell: {id: S1, client: beta, qty: 100}
        expect:
          - report: {cross: 1}
      - sell: {id: S2, client: gamma, qty: 100}
        expect:
          - no_cross: {buy: principal, sell: S2, rule: held}
      - reported: {cross: 1}
        expect:
          - cross: {buy: agency, sell: S1, qty: 100, price: 30.04}
      - reported: {cross: 2}
        expect:
          - cross: {buy: principal, sell: S2, qty: 100, price: 30.04}

  - name: A client whose cross fails takes the counterparty that was held for the house
    source: B.5, D.2
    exchange: manual
    steps:
      - buy: {id: agency, client: alpha, qty: 100, price: 30.04}
      - buy: {id: principal, client: house, qty: 100, price: 30.04}
      - sell: {id: S1, client: beta, qty: 100}
        expect:
          - report: {cross: 1}
      - sell: {id: S2, client: gamma, qty: 100}
        expect:
          - no_cross: {buy: principal, sell: S2, rule: held}
      - report_failed: {cross: 1}
        expect:
          - cross_abandoned: {rule: report_failed}
      - reported: {cross: 2}
        expect:
          - cross: {buy: agency, sell: S2, qty: 100, price: 30.04}

  - name: The lowest limit is searched first, even when it is below the bid
    source: B.14(b)
    market:
      "0700": {bid: 30.00, ask: 30.10, low: 29.00, high: 31.00}
    clients:
      third: {tier: B, qualified: true, default_indicator: 2}
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 30.00}
      - sell: {id: S2, client: third, qty: 1000, price: 29.50}
      - sell: {id: S3, client: beta, qty: 1000}
      - buy: {id: B1, client: alpha, qty: 3000, price: 30.10}
        expect:
          - cross: {buy: B1, sell: S3, qty: 1000, price: 30.00}
          - cross: {buy: B1, sell: S2, qty: 1000, price: 30.00}
          - cross: {buy: B1, sell: S1, qty: 1000, price: 30.00}

  - name: The house's better limit does not put it before a client who would trade at the same price
    source: B.5, D.2
    steps:
      - buy: {id: H1, client: house, qty: 1000, price: 30.50}
      - buy: {id: B1, client: alpha, qty: 1000, price: 30.10}
      - sell: {id: S1, client: beta, qty: 1000, price: 30.00}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 30.10}
