# One example of each rule. `start` must be in a crossing session of a trading day, and 100 must be on a price step.
policy: ../blank.policy
start: 2026-03-11 11:00
clients:
  fund: {tier: I, qualified: true, default_indicator: 2}
  sister_fund: {tier: I, qualified: true, default_indicator: 2, owner: fund}
  broker: {tier: B, qualified: true, default_indicator: 2}
  house: {tier: P, qualified: true, default_indicator: 2}
  retail: {tier: I, qualified: false, default_indicator: 2}
instruments:
  ABC: {lot: 100}
market:
  ABC: {bid: 99, ask: 101}

scenarios:
  - name: Two orders cross at the midpoint
    steps:
      - buy: {id: B1, client: fund, qty: 1000, price: 100}
      - sell: {id: S1, client: broker, qty: 1000}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 100}

  - name: A client goes before an older order of the firm
    steps:
      - buy: {id: B1, client: house, qty: 1000}
      - buy: {id: B2, client: fund, qty: 1000}
      - sell: {id: S1, client: broker, qty: 1000}
        expect:
          - cross: {buy: B2, sell: S1, qty: 1000, price: 100}

  - name: An owner does not cross with itself
    steps:
      - buy: {id: B1, client: fund, qty: 1000}
      - sell: {id: S1, client: sister_fund, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: self_cross}

  - name: A suspended stock does not cross
    steps:
      - buy: {id: B1, client: fund, qty: 1000}
      - status: {status: suspended}
      - quote: {bid: 99, ask: 101}
      - sell: {id: S1, client: broker, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: trading}

  - name: Orders that the pool does not take
    steps:
      - buy: {id: B1, client: fund, qty: 1000, price: 100.000001}
        expect:
          - rejected: {id: B1, rule: price_step}
      - buy: {id: B2, client: retail, qty: 1000}
        expect:
          - rejected: {id: B2, rule: qualified}
      - buy: {id: B3, client: fund, qty: 1000, capacity: principal}
        expect:
          - rejected: {id: B3, rule: capacity}
      - short: {id: S1, client: fund, qty: 1000}
        expect:
          - rejected: {id: S1, rule: no_short_sale}
      - sell: {id: S2, client: fund, qty: 99}
        expect:
          - rejected: {id: S2, rule: board_lot}

  - name: The value limit, set to 200,000 for this example
    overlay: limit max_order_value = 200_000
    steps:
      - buy: {id: B1, client: fund, qty: 2100, price: 100}
        expect:
          - rejected: {id: B1, rule: limit_value}
      - buy: {id: B2, client: fund, qty: 2000}
        expect:
          - rejected: {id: B2, rule: market_value}
      - buy: {id: B3, client: fund, qty: 1900}
      - quote: {bid: 119, ask: 121}
      - sell: {id: S1, client: broker, qty: 1900, price: 100}
        expect:
          - no_cross: {buy: B3, sell: S1, rule: cross_value}
