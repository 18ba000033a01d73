# A client must have the guidelines before it uses the pool, and another pool's before an order goes there.
policy: ../hk_onboarding.policy
start: 2026-09-01 10:30
instruments:
  "0700": {lot: 100}
market:
  "0700": {bid: 49.90, ask: 50.10, low: 49, high: 51}
clients:
  seller: {tier: B, qualified: true, attributes: {guidelines_given: 2026-09-01}}

scenarios:
  - name: A client crosses only once it has been given the guidelines
    source: A.1(e)
    clients:
      fund: {tier: I, qualified: true, attributes: <record>}
    steps:
      - sell: {id: S1, client: seller, qty: 1000, price: 50, indicator: 2}
      - buy: {id: B1, client: fund, qty: 1000, price: 50, indicator: 1}
        expect:
          - bypassed: {id: B1, rule: guidelines_first}
          - routed: {id: B1, to: SEHK, qty: 1000, price: 50}
      - client: {id: fund, tier: I, qualified: true, attributes: {guidelines_given: 2026-09-01}}
      - buy: {id: B2, client: fund, qty: 1000, price: 50, indicator: 1}
        expect:
          - cross: {buy: B2, sell: S1, qty: 1000, price: 50}
    examples:
      - [record]
      - [{}]
      - [{guidelines_given: 2026-09-02}]  # Not until tomorrow

  - name: An order goes to another pool only once its client has that pool's guidelines
    source: B.6(b)(iv)
    clients:
      fund: {tier: I, qualified: true, pools: [<pool>], attributes: {guidelines_given: 2026-01-05}}
      told: {tier: I, qualified: true, pools: [<pool>], attributes: <record>}
    steps:
      - buy: {id: B1, client: fund, qty: 1000, price: 50, indicator: 1}
        expect:
          - bypassed: {id: B1, rule: <rule>}
          - routed: {id: B1, to: SEHK, qty: 1000, price: 50}
      - buy: {id: B2, client: told, qty: 1000, price: 50, indicator: 1}
        expect:
          - routed: {id: B2, to: <pool>, qty: 1000, price: 50}
          - routed: {id: B2, to: SEHK, qty: 1000, price: 50}
      - buy: {id: B3, client: fund, qty: 1000, price: 50, indicator: 2}
        expect:
          - resting: {id: B3, qty: 1000}
    examples:
      - [pool,        record,                                                        rule]
      - [POSIT,       {guidelines_given: 2026-01-05, posit_given: 2026-01-05},       posit_guidelines]
      - [BLOCK_EVENT, {guidelines_given: 2026-01-05, block_event_given: 2026-01-05}, block_event_guidelines]
