# The example Canadian dark pool.
policy: ../ca_dark.policy
start: 2026-03-02 10:00
instruments:
  AURORA: {lot: 100}
market:
  AURORA: {bid: 10.00, ask: 10.10}
clients:
  birch:  {tier: C, attributes: {broker: north}}
  spruce: {tier: C, attributes: {broker: north}}
  loon:   {tier: C, attributes: {broker: lakes}}
  moose:  {tier: C}
  otter:  {tier: C}

scenarios:
  - name: The same broker goes first, but not ahead of a better price
    steps:
      - sell: {id: other, client: loon, qty: 300, price: 10.05}
      - sell: {id: same, client: spruce, qty: 300, price: 10.05}
      - sell: {id: cheaper, client: moose, qty: 100, price: 10.04}
      - buy: {id: B1, client: birch, qty: 500}
        expect:
          - cross: {buy: B1, sell: cheaper, qty: 100, price: 10.04}
          - cross: {buy: B1, sell: same, qty: 300, price: 10.05}
          - cross: {buy: B1, sell: other, qty: 100, price: 10.05}

  - name: Orders at one price share pro rata, and two clients with no broker are not preferred
    source: DRK, pro rata example
    steps:
      - buy: {id: B1, client: birch, qty: 40_000, indicator: 2}
      - buy: {id: B2, client: moose, qty: 50_000, indicator: 2}
      - sell: {id: S1, client: otter, qty: 75_000, indicator: 2}
        expect:
          - cross: {buy: B1, sell: S1, qty: 33_300, price: 10.05}
          - cross: {buy: B2, sell: S1, qty: 41_700, price: 10.05}

  - name: An arriving order adds up its minimum
    steps:
      - sell: {id: S1, client: loon, qty: 200, price: 10.04}
      - sell: {id: S2, client: moose, qty: 200, price: 10.05}
      - buy: {id: B1, client: birch, qty: 400, min_qty: 400}
        expect:
          - cross: {buy: B1, sell: S1, qty: 200, price: 10.04}
          - cross: {buy: B1, sell: S2, qty: 200, price: 10.05}

  - name: An order takes nothing if the total is short, or if it wants one counterparty
    steps:
      - sell: {id: S1, client: loon, qty: 200, price: 10.04}
      - sell: {id: S2, client: moose, qty: 200, price: 10.05}
      - buy: {id: B1, client: birch, qty: 500, min_qty: <minimum>, attributes: {one_contra: <one>}}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: client_minimum}
          - no_cross: {buy: B1, sell: S2, rule: client_minimum}
    examples:
      - [minimum, one]
      - [500,     no]
      - [400,     yes]

  - name: A remainder below the minimum trades
    steps:
      - buy: {id: B1, client: birch, qty: 500, min_qty: 300, price: 10.01}
      - sell: {id: S1, client: loon, qty: 400}
        expect:
          - cross: {buy: B1, sell: S1, qty: 400, price: 10.01}
      - sell: {id: S2, client: moose, qty: 200}
        expect:
          - cross: {buy: B1, sell: S2, qty: 100, price: 10.01}

  - name: A remainder below the minimum is cancelled if the order asks
    steps:
      - buy: {id: B1, client: birch, qty: 1000, min_qty: 700, price: 10.01, attributes: {cancel_remainder: yes}}
      - sell: {id: S1, client: loon, qty: 800}
        expect:
          - cross: {buy: B1, sell: S1, qty: 800, price: 10.01}
          - cancelled: {id: B1, rule: below_minimum}

  - name: A primary peg takes its own offset, and stays a tick inside the far side
    steps:
      - order: {id: P1, client: birch, side: <side>, qty: 100, indicator: 3, attributes: {offset: <offset>}}
        expect:
          - resting: {id: P1, qty: 100, price: <price>}
    examples:
      - [side, offset, price]
      - [buy,  3,      10.03]
      - [sell, 3,      10.07]
      - [buy,  15,     10.09]
      - [sell, 15,     10.01]

  - name: After the close, orders wait for the closing price and need no quote
    start: 2026-03-02 16:15
    market:
      AURORA: {last: 10.05}
    steps:
      - buy: {id: B1, client: birch, qty: 100, price: 10.20}
      - sell: {id: S1, client: loon, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: no_session_price}
      - range: {close: 10.12}
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: 10.12}

  - name: An order that breaks a rule is rejected
    steps:
      - buy: <order>
        expect:
          - rejected: {id: B1, rule: <rule>}
    examples:
      - [order,                                                      rule]
      - [{id: B1, client: birch, qty: 100, price: 10.005},           tick]
      - [{id: B1, client: birch, qty: 150},                          board_lots]
      - [{id: B1, client: birch, qty: 100, attributes: {offset: 1}}, client_offset]

  - name: An owner does not trade with itself
    steps:
      - buy: {id: B1, client: birch, qty: 100}
      - sell: {id: S1, client: birch, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: self_trade}
