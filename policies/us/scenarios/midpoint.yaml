# The example US midpoint pool.
policy: ../us_midpoint.policy
start: 2026-03-02 10:00
instruments:
  ACME: {lot: 100, attributes: {lower_band: 47.50, upper_band: 52.50}}
market:
  ACME: {bid: 50.00, ask: 50.01}
clients:
  fund:   {tier: I}
  sister: {tier: I, owner: fund}
  maker:  {tier: L}
  house:  {tier: P}

scenarios:
  - name: Orders cross at the midpoint, between two ticks, and a block has its own mark
    steps:
      - buy: {id: B1, client: fund, qty: <qty>, price: 50.01}
      - sell: {id: S1, client: maker, qty: <qty>}
        expect:
          - cross: {buy: B1, sell: S1, qty: <qty>, price: 50.005}
          - fill: {id: B1, qty: <qty>, market: <mark>}
          - fill: {id: S1, qty: <qty>, market: <mark>}
    examples:
      - [qty,    mark]
      - [9_900,  MID]
      - [10_000, BLOCK]

  - name: Clients go before the house, and then the larger order first
    steps:
      - buy: {id: H1, client: house, qty: 900, capacity: principal}
      - buy: {id: B1, client: fund, qty: 100}
      - buy: {id: B2, client: sister, qty: 500}
      - sell: {id: S1, client: maker, qty: 700}
        expect:
          - cross: {buy: B2, sell: S1, qty: 500, price: 50.005}
          - cross: {buy: B1, sell: S1, qty: 100, price: 50.005}
          - cross: {buy: H1, sell: S1, qty: 100, price: 50.005}

  - name: An order that breaks a rule is rejected
    steps:
      - buy: <order>
        expect:
          - rejected: {id: B1, rule: <rule>}
    examples:
      - [order,                                                         rule]
      - [{id: B1, client: fund, qty: 100, price: 50.005, indicator: 0}, sub_penny]
      - [{id: B1, client: fund, qty: 99},                               round_lot]
      - [{id: B1, client: fund, qty: 100, capacity: principal},         capacity]

  - name: A client may send 5,000,000 shares a day
    steps:
      - buy: {id: B1, client: fund, qty: 4_999_900}
      - buy: {id: B2, client: fund, qty: 100}
      - buy: {id: B3, client: fund, qty: 100}
        expect:
          - rejected: {id: B3, rule: credit}

  - name: Nothing crosses in a suspended stock, or outside the bands
    market:
      ACME: <market>
    steps:
      - buy: {id: B1, client: fund, qty: 100}
      - sell: {id: S1, client: maker, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: <rule>}
    examples:
      - [market,                                      rule]
      - [{bid: 50.00, ask: 50.01, status: suspended}, trading]
      - [{bid: 52.50, ask: 52.51},                    price_bands]

  - name: The feed moves the bands during the day
    steps:
      - market_attributes: {symbol: ACME, attributes: {upper_band: 50.00}}
      - buy: {id: B1, client: fund, qty: 100}
      - sell: {id: S1, client: maker, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: price_bands}
      - market_attributes: {symbol: ACME, attributes: {upper_band: 50.50}}
      - at: 10:00:01
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: 50.005}

  - name: A stale quote stops crossing until the next one
    steps:
      - at: 10:02:01
        buy: {id: B1, client: fund, qty: 100}
      - sell: {id: S1, client: maker, qty: 100}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: fresh_quote}
      - quote: {bid: 50.00, ask: 50.01}
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: 50.005}

  - name: A self-match cancels the newer order
    steps:
      - buy: {id: B1, client: fund, qty: 100}
      - sell: {id: S1, client: sister, qty: 100}
        expect:
          - cancelled: {id: S1, rule: self_match}
          - resting: {id: B1, qty: 100}

  - name: An order may avoid the house, and may set a minimum
    steps:
      - buy: {id: B1, client: fund, qty: 1000, min_qty: 500, attributes: {no_house: true}}
      - sell: {id: H1, client: house, qty: 1000, capacity: principal}
        expect:
          - no_cross: {buy: B1, sell: H1, rule: house}
      - sell: {id: S1, client: maker, qty: 400}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: min_size}

  - name: The house is held while a client's cross may yet fail, and trades once that cross is made
    exchange: manual
    steps:
      - buy: {id: agency, client: fund, qty: 100, price: 50.01}
      - buy: {id: principal, client: house, qty: 100, price: 50.01}
      - sell: {id: S1, client: maker, qty: 100}
        expect:
          - report: {cross: 1}
      - sell: {id: S2, client: maker, qty: 100}
        expect:
          - no_cross: {buy: principal, sell: S2, rule: held}
      - reported: {cross: 1}
        expect:
          - cross: {buy: agency, sell: S1, qty: 100, price: 50.005}
      - reported: {cross: 2}
        expect:
          - cross: {buy: principal, sell: S2, qty: 100, price: 50.005}

  - name: A client whose cross fails takes the counterparty that was held for the house
    exchange: manual
    steps:
      - buy: {id: agency, client: fund, qty: 100, price: 50.01}
      - buy: {id: principal, client: house, qty: 100, price: 50.01}
      - sell: {id: S1, client: maker, qty: 100}
        expect:
          - report: {cross: 1}
      - sell: {id: S2, client: maker, qty: 100}
        expect:
          - no_cross: {buy: principal, sell: S2, rule: held}
      - report_failed: {cross: 1}
        expect:
          - cross_abandoned: {rule: report_failed}
      - reported: {cross: 2}
        expect:
          - cross: {buy: agency, sell: S2, qty: 100, price: 50.005}
