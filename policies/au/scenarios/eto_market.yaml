# Timed crossings in the market: its hours, combinations, ordinary quote requests and abandonment.
policy: ../au_eto.policy
start: 2014-06-02 11:00
instruments:
  call:   {kind: option, class: BHP, multiplier: 100, block_tier: 1}
  put:    {kind: option, class: BHP, multiplier: 100, block_tier: 1}
  spread: {kind: combination, components: [call, put]}

scenarios:
  - name: A timed crossing needs the market to be open, and a special one does not
    source: 4.2, Procedure 4810 B.1
    start: <time>
    steps:
      - quote_request: {id: Q1, participant: broker, symbol: call, qty: 100}
        expect:
          - rejected: {id: Q1, rule: outside_window}
      - crossing_order: {id: B1, participant: broker, symbol: call, side: buy, qty: 100, price: 1.20}
        expect:
          - rejected: {id: B1, rule: outside_window}
      - special_cross:
          id: X1
          participant: broker
          legs: [{symbol: call, price: 1, buyers: {fund: 1500}, sellers: {bank: 1500}}]
        expect:
          - report: {id: X1}
    examples:
      - [time]
      - [2014-06-02 09:59:59]
      - [2014-06-02 16:20]
      - [2014-06-07 11:00]
      - [2014-12-24 14:20]
      - [2014-12-25 11:00]

  - name: A crossing may start at the open, but its second side cannot follow the close
    source: "4.2"
    start: <day> 10:00
    steps:
      - crossing_order: {id: B1, participant: broker, symbol: call, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - at: <last moment>
        quote_request: {id: Q1, participant: broker, symbol: call, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - at: "17:00"
        crossing_order: {id: S1, participant: broker, symbol: call, side: sell, qty: 100, price: 1.20}
        expect:
          - rejected: {id: S1, rule: outside_window}
    examples:
      - [day,        last moment]
      - [2014-06-02, 16:19:59.999]
      - [2014-12-24, 14:19:59.999]

  - name: Abandoning a crossing cancels the side that has been entered
    source: "4.2"
    steps:
      - crossing_order: {id: B1, participant: broker, symbol: call, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - crossing_abandon: {id: A1, participant: broker, symbol: call}
        expect:
          - cancelled: {id: B1, reason: abandoned}
          - exchange_cancel: {id: B1}

  - name: A side that the exchange refuses or cancels leaves its crossing uncompleted
    source: 4.2, restriction 2
    steps:
      - quote_request: {id: Q1, participant: broker, symbol: call, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - at: 11:00:15
        crossing_order: {id: B1, participant: broker, symbol: call, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - exchange_done: {id: B1}
        expect:
          - cancelled: {id: B1}
      - crossing_order: {id: S1, participant: broker, symbol: call, side: sell, qty: 100, price: 1.20}
        expect:
          - rejected: {id: S1, rule: method2_cooling_off}

  - name: A combination crosses under its own code, at a net price of either sign
    source: 4.2, Method 2
    steps:
      - crossing_order: {id: B1, participant: broker, symbol: spread, side: buy, qty: 100, price: <net>}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: <net>}
      - quote_request: {id: Q1, participant: broker, symbol: spread, qty: 100}
        expect:
          - quote_requested: {id: Q1, symbol: spread}
      - at: 11:00:15
        crossing_order: {id: apart, participant: broker, symbol: spread, side: sell, qty: 100, price: 0.5}
        expect:
          - rejected: {id: apart, rule: crossing_price}
      - crossing_order: {id: S1, participant: broker, symbol: spread, side: sell, qty: 100, price: <net>}
        expect:
          - routed: {id: S1, to: ASX, qty: 100, price: <net>}
    examples:
      - [net]
      - [0.25]
      - [0]
      - [-0.25]

  - name: An open crossing in a combination holds back a special crossing of the same series
    source: Procedure 4810 B.8(a)
    steps:
      - quote_request: {id: Q1, participant: broker, symbol: spread, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - special_cross:
          id: both
          participant: broker
          legs:
            - {symbol: put, price: 1, buyers: {fund: 1500}, sellers: {bank: 1500}}
            - {symbol: call, price: 1, buyers: {fund: 1500}, sellers: {bank: 1500}}
        expect:
          - rejected: {id: both, rule: previous_crossing_open}
      - special_cross:
          id: one
          participant: broker
          legs: [{symbol: call, price: 1, buyers: {fund: 1500}, sellers: {bank: 1500}}]
        expect:
          - report: {id: one}

  - name: An ordinary quote request neither starts a crossing nor counts as its request
    source: "4.2"
    steps:
      - quote_request: {id: Q1, participant: broker, symbol: call}
        expect:
          - quote_requested: {id: Q1, to: market_makers, ordinary: true}
      - crossing_order: {id: B1, participant: broker, symbol: call, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - quote_request: {id: Q2, participant: broker, symbol: call}
        expect:
          - quote_requested: {id: Q2}
      - at: 11:01
        crossing_order: {id: S1, participant: broker, symbol: call, side: sell, qty: 100, price: 1.20}
        expect:
          - rejected: {id: S1, rule: quote_request_required}

  - name: An ordinary quote request may give a quantity only from July 2014
    source: "4.2"
    start: 2014-06-30 11:00
    steps:
      - quote_request: {id: Q1, participant: broker, symbol: call, qty: 1, ordinary: true}
        expect:
          - rejected: {id: Q1, rule: ordinary_request}
      - at: 2014-07-01 11:00
        quote_request: {id: Q2, participant: broker, symbol: call, qty: 1, ordinary: true}
        expect:
          - quote_requested: {id: Q2, qty: 1, ordinary: true}
