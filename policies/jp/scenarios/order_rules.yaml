# Which orders enter the pool, and where else they go.
policy: ../jp.policy
start: 2025-06-03 10:00
instruments:
  "7203": {lot: 100}
market:
  "7203": {bid: 3000, ask: 3010, low: 2900, high: 3100}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  aki:  {tier: I, opt_in: [electronic], default_indicator: 2}
  fuyu: {tier: I, opt_in: [electronic], default_indicator: 2}
  haru: {tier: B, opt_in: [electronic], default_indicator: 2}
  desk: {tier: P, opt_in: [electronic], default_indicator: 2}

scenarios:
  - name: An order from a desk that is in the pool crosses
    source: B.4(a)
    clients:
      aki: {tier: I, opt_in: <opted in>, opt_out: <opted out>}
    steps:
      - sell: {id: S1, client: fuyu, qty: 100, price: 3005}
      - buy: {id: B1, client: aki, qty: 100, price: 3005, indicator: 1, desk: <desk>}
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: 3005}
    examples:
      - [desk,       opted in,     opted out]
      - [cash,       [],           []]
      - [electronic, [electronic], [cash]]

  - name: An order from a desk that is not in the pool goes to the exchange, or is rejected if it is dark
    source: B.4(a), B.8
    clients:
      aki: {tier: I, opt_in: <opted in>, opt_out: <opted out>}
    steps:
      - sell: {id: S1, client: fuyu, qty: 100, price: 3005}
      - buy: {id: B1, client: aki, qty: 100, price: 3005, indicator: 1, desk: <desk>}
        expect:
          - bypassed: {id: B1, rule: opted_in}
          - routed: {id: B1, to: TSE, qty: 100, price: 3005}
      - buy: {id: B2, client: aki, qty: 99, price: 3005, indicator: 2, desk: <desk>}
        expect:
          - rejected: {id: B2, rule: opted_in}
    examples:
      - [desk,       opted in,     opted out]
      - [electronic, [],           []]
      - [cash,       [electronic], [cash]]

  - name: An odd lot goes to the exchange
    source: C.1(b)
    steps:
      - sell: {id: odd, client: fuyu, qty: 99, price: 3005, indicator: 1}
        expect:
          - bypassed: {id: odd, rule: board_lot}
          - routed: {id: odd, to: TSE, qty: 99, price: 3005}
      - sell: {id: odd_and_dear, client: fuyu, qty: 99, price: 200_000_000}
        expect:
          - rejected: {id: odd_and_dear, rule: board_lot}
      - sell: {id: round, client: fuyu, qty: 100, price: 3005}
        expect:
          - resting: {id: round, qty: 100}

  - name: An order of JPY 10,000,000,000 enters the pool, and one of a yen more does not
    source: B.10(b)
    steps:
      - sell: {id: exact, client: fuyu, qty: 100, price: 100_000_000}
        expect:
          - resting: {id: exact, qty: 100}
      - sell: {id: over, client: fuyu, qty: 100, price: 100_000_000.01, indicator: 1, capacity: principal}
        expect:
          - bypassed: {id: over, rule: order_value}
          - routed: {id: over, to: TSE, qty: 100, price: 100_100_000}

  - name: Only a principal account may trade as principal
    source: B.3
    steps:
      - sell: {id: S1, client: haru, qty: 100, indicator: 1, capacity: principal}
        expect:
          - rejected: {id: S1, rule: capacity}
      - sell: {id: S2, client: desk, qty: 100, capacity: principal}
        expect:
          - resting: {id: S2, qty: 100}

  - name: An order that does not ask to cross goes to the exchange that it names
    source: B.5, B.8
    clients:
      aki: {tier: I, opt_in: [electronic]}
    steps:
      - sell: {id: S1, client: fuyu, qty: 100}
      - buy: {id: B1, client: aki, qty: 100, price: 3005, indicator: 0}
        expect:
          - routed: {id: B1, to: TSE, qty: 100, price: 3005}
      - buy: {id: B2, client: aki, qty: 100, price: 3005, indicator: 0, exchange: Japannext}
        expect:
          - routed: {id: B2, to: Japannext, qty: 100, price: 3005}

  - name: With no indicator, an order crosses only if its desk has opted in
    source: B.4(a), B.7
    clients:
      aki: {tier: I, opt_in: <opted in>}
    steps:
      - sell: {id: S1, client: fuyu, qty: 100, price: 3005}
      - buy: {id: B1, client: aki, qty: 100, price: 3005, desk: <desk>}
        expect: <outcome>
    examples:
      - [opted in,     desk,       outcome]
      - [[electronic], electronic, cross: {buy: B1, sell: S1, qty: 100, price: 3005}]
      - [[cash],       cash,       cross: {buy: B1, sell: S1, qty: 100, price: 3005}]
      - [[cash],       electronic, routed: {id: B1, to: TSE, qty: 100, price: 3005}]
      - [[],           cash,       routed: {id: B1, to: TSE, qty: 100, price: 3005}]

  - name: An order of the house is principal, whatever capacity it gives
    source: B.3
    overlay: |
      validate order {
        rule agency_only
          require order.capacity == agency
          otherwise reject
      }
    steps:
      - buy: {id: B1, client: desk, qty: 100, capacity: agency}
        expect:
          - rejected: {id: B1, rule: agency_only}

  - name: A client that asks is offered to other pools, with dark orders too
    source: B.4(b), B.8
    clients:
      aki: {tier: I, opt_in: [electronic], pools: [ALP1, ALP2]}
    steps:
      - buy: {id: B1, client: aki, qty: 100, price: 3005, indicator: 1}
        expect:
          - routed: {id: B1, to: ALP1, qty: 100, price: 3005, tif: ioc}
          - routed: {id: B1, to: ALP2, qty: 100, price: 3005, tif: ioc}
          - routed: {id: B1, to: TSE, qty: 100, price: 3005, tif: day}
      - buy: {id: B2, client: aki, qty: 100, price: 3005, indicator: 2}
        expect:
          - routed: {id: B2, to: ALP1, qty: 100, price: 3005, tif: day}
      - sell: {id: S1, client: fuyu, qty: 100}
        expect:
          - recall: {id: B2, qty: 100, remaining: 0}
          - cross: {buy: B2, sell: S1, qty: 100, price: 3005}
