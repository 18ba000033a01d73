# The price of a cross, and whose order goes first.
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
  - name: Each indicator's price, and whether it is also shown to the exchange
    source: B.8
    steps:
      - sell: {id: S1, client: fuyu, qty: 100, indicator: <indicator>}
        expect: <routing>
      - buy: {id: B1, client: aki, qty: 100}
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: <price>}
    examples:
      - [indicator, price, routing]
      - [1,         3000,  [routed: {id: S1, to: TSE, qty: 100, price: market}]]
      - [2,         3000,  nothing]
      - [3,         3005,  [routed: {id: S1, to: TSE, qty: 100, price: market}]]
      - [4,         3005,  nothing]
      - [6,         3010,  [routed: {id: S1, to: TSE, qty: 100, price: market}]]
      - [7,         3010,  nothing]

  - name: A limit keeps four decimals, rounded against the order
    source: B.11(a), C.1(c)
    steps:
      - sell: {id: S1, client: fuyu, qty: 100, price: 3002.12341}
      - buy: {id: B1, client: aki, qty: 100}
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: 3002.1235}

  - name: A new quote or a new limit is tried at once
    source: B.12(a)
    steps:
      - buy: {id: B1, client: aki, qty: 200, indicator: 7}
      - sell: {id: S1, client: fuyu, qty: 100, price: 3005}
      - sell: {id: S2, client: haru, qty: 100, price: 3010}
      - quote: {bid: 3005, ask: 3010}
        expect:
          - cross: {buy: B1, sell: S1, qty: 100, price: 3005}
      - amend: {id: S2, price: 3005}
        expect:
          - cross: {buy: B1, sell: S2, qty: 100, price: 3005}

  - name: Price first, then clients before the house, then time
    source: D.1, D.2
    steps:
      - sell: {id: house_early, client: desk, qty: 100, price: 3005, capacity: principal}
      - sell: {id: client_early, client: fuyu, qty: 100, price: 3005}
      - sell: {id: client_late, client: haru, qty: 100, price: 3005}
      - sell: {id: house_cheaper, client: desk, qty: 100, price: 3004, capacity: principal}
      - buy: {id: B1, client: aki, qty: 400}
        expect:
          - cross: {buy: B1, sell: house_cheaper, qty: 100, price: 3004}
          - cross: {buy: B1, sell: client_early, qty: 100, price: 3005}
          - cross: {buy: B1, sell: client_late, qty: 100, price: 3005}
          - cross: {buy: B1, sell: house_early, qty: 100, price: 3005}

  - name: The lowest limit is searched first, even below the bid, but the house gives way at the same price
    source: B.12(b), D.2
    steps:
      - sell: {id: older, client: fuyu, qty: 100, price: 3000}
      - sell: {id: lower, client: haru, qty: 100, price: 2990}
      - sell: {id: house, client: desk, qty: 100, price: 2980}
      - buy: {id: B1, client: aki, qty: 300}
        expect:
          - cross: {buy: B1, sell: lower, qty: 100, price: 3000}
          - cross: {buy: B1, sell: older, qty: 100, price: 3000}
          - cross: {buy: B1, sell: house, qty: 100, price: 3000}

  - name: A client's consecutive orders are regrouped, and the house's are not
    source: D.3
    steps:
      - sell: {id: older, client: <client>, qty: 100, price: 3005, indicator: 1}
        expect:
          - routed: {id: older, to: TSE, qty: 100, price: 3005}
      - sell: {id: newer, client: <client>, qty: 100, price: 3005, indicator: 1}
        expect:
          - routed: {id: newer, to: TSE, qty: 100, price: 3005}
      - sell: {id: dark, client: <client>, qty: 100, price: 3005}
      - buy: {id: B1, client: aki, qty: 200}
        expect:
          - cross: {buy: B1, sell: <first>, qty: 100, price: 3005}
          - cross: {buy: B1, sell: newer, qty: 100, price: 3005}
    examples:
      - [client, first]
      - [fuyu,   dark]
      - [desk,   older]

  - name: An order keeps its turn while its exchange is slow, and loses it if the exchange keeps the order
    source: D.1
    exchange: manual
    steps:
      - buy: {id: first, client: aki, qty: 100, price: 3005, indicator: 1}
        expect:
          - routed: {id: first, to: TSE, qty: 100, price: 3005}
      - buy: {id: second, client: haru, qty: 100, price: 3005}
      - sell: {id: S1, client: fuyu, qty: 100}
        expect:
          - recall: {id: first, qty: 100}
      - recalled: {id: first, qty: <given back>}
        expect: <outcome>
      - reported: {cross: <cross>}
        expect:
          - cross: {buy: <buyer>, sell: S1, qty: 100, price: 3005}
    examples:
      - [given back, cross, buyer,  outcome]
      - [100,        1,     first,  []]
      - [0,          2,     second, {cross_abandoned: {rule: recall_failed}}]

  - name: The house is held while a client's cross may yet fail, and trades once that cross is made
    source: B.3, D.2
    exchange: manual
    steps:
      - buy: {id: agency, client: aki, qty: 100, price: 3005}
      - buy: {id: principal, client: desk, qty: 100, price: 3005}
      - sell: {id: S1, client: fuyu, qty: 100}
        expect:
          - report: {cross: 1}
      - sell: {id: S2, client: haru, qty: 100}
        expect:
          - no_cross: {buy: principal, sell: S2, rule: held}
      - reported: {cross: 1}
        expect:
          - cross: {buy: agency, sell: S1, qty: 100, price: 3005}
      - reported: {cross: 2}
        expect:
          - cross: {buy: principal, sell: S2, qty: 100, price: 3005}

  - name: A client whose cross fails takes the counterparty that was held for the house
    source: B.3, D.2
    exchange: manual
    steps:
      - buy: {id: agency, client: aki, qty: 100, price: 3005}
      - buy: {id: principal, client: desk, qty: 100, price: 3005}
      - sell: {id: S1, client: fuyu, qty: 100}
        expect:
          - report: {cross: 1}
      - sell: {id: S2, client: haru, qty: 100}
        expect:
          - no_cross: {buy: principal, sell: S2, rule: held}
      - report_failed: {cross: 1}
        expect:
          - cross_abandoned: {rule: report_failed}
      - reported: {cross: 2}
        expect:
          - cross: {buy: agency, sell: S2, qty: 100, price: 3005}
