# A client must have the current guidelines before it uses the pool.
policy: ../au_onboarding.policy
start: 2025-09-02 10:30
instruments:
  XYZ: {lot: 1}
market:
  XYZ: {bid: 5.00, ask: 5.10, low: 4.90, high: 5.25}
clients:
  seller: {tier: B, qualified: true, attributes: {guidelines_given: 2025-08-01}}

scenarios:
  - name: A client that has had the guidelines since their last update crosses
    source: "1.2"
    clients:
      fund: {tier: I, qualified: true, attributes: {guidelines_given: <given>}}
    steps:
      - sell: {id: S1, client: seller, qty: 1000, price: 5.04, indicator: 2}
      - buy: {id: B1, client: fund, qty: 1000, price: 5.04, indicator: 1}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.04}
    examples:
      - [given]
      - [2025-07-01]  # The day of the update
      - [2025-09-02]  # Today

  - name: Any other client's order goes only to the exchange, or is rejected if it is dark
    source: "1.2"
    clients:
      fund: {tier: I, qualified: true, attributes: <record>}
    steps:
      - sell: {id: S1, client: seller, qty: 1000, price: 5.04, indicator: 2}
      - buy: {id: B1, client: fund, qty: 1000, price: 5.04, indicator: 1}
        expect:
          - bypassed: {id: B1, rule: guidelines_first}
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04}
      - buy: {id: B2, client: fund, qty: 1000, price: 5.04, indicator: 2}
        expect:
          - rejected: {id: B2, rule: guidelines_first}
    examples:
      - [record]
      - [{}]
      - [{guidelines_given: 2025-06-30}]  # Before the update
      - [{guidelines_given: 2025-09-03}]  # Not until tomorrow

  - name: An order that is waiting when an update takes effect leaves the pool
    source: "1.2"
    start: 2025-09-02 18:00
    overlay: limit guidelines_updated = 2025-09-03 from 2025-09-03
    steps:
      - sell: {id: S1, client: seller, qty: 1000, price: 5.04, indicator: 2}
      - at: 2025-09-03 08:00
        expect:
          - cancelled: {id: S1, rule: guidelines_first}
