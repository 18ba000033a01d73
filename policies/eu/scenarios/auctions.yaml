# The example periodic auction. Each scenario starts at the open, so its first auction is from 09:00:02 to 09:00:05.
policy: ../eu_periodic.policy
start: 2026-03-02 09:00
instruments:
  MOLEN: {lot: 1}
market:
  MOLEN: {bid: 20.00, ask: 20.10}
clients:
  fund:   {tier: I}
  sister: {tier: I, owner: fund}
  bank:   {tier: I}
  maker:  {tier: L}

scenarios:
  - name: Orders wait for the auction, which has one price
    steps:
      - buy: {id: B1, client: fund, qty: 300, price: 20.08, indicator: 1}
      - buy: {id: B2, client: fund, qty: 200, price: 20.04, indicator: 1}
      - sell: {id: S1, client: bank, qty: 200, price: 20.02, indicator: 1}
      - sell: {id: S2, client: maker, qty: 300, price: 20.06, indicator: 1}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: next_auction}
      - at: 09:00:05
        expect:
          - cross: {buy: B1, sell: S1, qty: 200, price: 20.06}
          - cross: {buy: B1, sell: S2, qty: 100, price: 20.06}

  - name: The seed decides the time
    steps:
      - seed: {value: <seed>}
      - buy: {id: B1, client: fund, qty: 100}
      - sell: {id: S1, client: maker, qty: 100}
      - at: 09:00:05
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: 20.05, time: <time>}
    examples:
      - [seed,    time]
      - [monday,  "09:00:02.912"]
      - [tuesday, "09:00:04.332"]

  - name: The larger order goes first, and what is left of an IOC order is then cancelled
    steps:
      - buy: {id: small, client: fund, qty: 100, tif: ioc}
      - buy: {id: large, client: bank, qty: 500}
      - sell: {id: S1, client: maker, qty: 550}
      - at: 09:00:05
        expect:
          - cross: {buy: large, sell: S1, qty: 500, price: 20.05}
          - cross: {buy: small, sell: S1, qty: 50, price: 20.05}
          - cancelled: {id: small}

  - name: A rule keeps a pair out of the auction
    market:
      MOLEN: {bid: 20.00, ask: <ask>}
    steps:
      - buy: {id: B1, client: fund, qty: 100}
      - sell: {id: S1, client: <seller>, qty: 100}
      - at: 09:00:05
        expect:
          - no_cross: {buy: B1, sell: S1, rule: <rule>}
    examples:
      - [ask,   seller, rule]
      - [20.41, maker,  narrow_quote]
      - [20.10, sister, self_match]

  - name: A limit between two ticks is rejected
    steps:
      - buy: {id: B1, client: fund, qty: 100, price: 20.005}
        expect:
          - rejected: {id: B1, rule: tick}
