# Crossings below special size.
policy: ../au_eto.policy
start: 2014-06-02 11:00
instruments:
  BHP_C: {kind: option, class: BHP, multiplier: 100, block_tier: 1}

scenarios:
  - name: Method 1 is a quote request, 15 seconds, and then both sides
    source: 4.2, Method 1
    steps:
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1, to: market_makers, qty: 100}
      - at: 11:00:14.999
        crossing_order: {id: early, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - rejected: {id: early, rule: quote_wait, reason: "11:00:15"}
      - at: 11:00:15
        crossing_order: {id: B1, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - crossing_order: {id: S1, participant: broker, side: sell, qty: 100, price: 1.20}
        expect:
          - routed: {id: S1, to: ASX, qty: 100, price: 1.20}
      - quote_request: {id: next, participant: broker, qty: 50}
        expect:
          - quote_requested: {id: next}

  - name: Method 2 is one side, a quote request, 15 seconds, and then the other side
    source: 4.2, Method 2
    steps:
      - crossing_order: {id: S1, participant: broker, side: sell, qty: 100, price: 1.20}
        expect:
          - routed: {id: S1, to: ASX, qty: 100, price: 1.20}
      - at: 11:01
        crossing_order: {id: unasked, participant: broker, side: buy, qty: 99, price: 1.20}
        expect:
          - rejected: {id: unasked, rule: quote_request_required}
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1, to: market_makers}
      - at: 11:01:14.999
        crossing_order: {id: early, participant: broker, side: buy, qty: 99, price: 1.20}
        expect:
          - rejected: {id: early, rule: quote_wait}
      - at: 11:01:15
        crossing_order: {id: B1, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}

  - name: Where a series has no market maker, the request goes to all participants
    source: 4.2, Method 1(b)
    instruments:
      BHP_C: {kind: option, class: BHP, multiplier: 100, block_tier: 1, market_makers: false}
    steps:
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1, to: all}

  - name: An open crossing allows no second request and no side twice
    source: 4.2, restriction 1
    steps:
      - crossing_order: {id: B1, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - crossing_order: {id: B2, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - rejected: {id: B2, rule: previous_crossing_open}
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - quote_request: {id: Q2, participant: broker, qty: 100}
        expect:
          - rejected: {id: Q2, rule: previous_crossing_open}

  - name: Each participant and each series has its own crossing
    source: 4.2, restriction 1
    instruments:
      BHP_P: {kind: option, class: BHP, multiplier: 100, block_tier: 1}
    steps:
      - quote_request: {id: Q1, participant: broker, symbol: BHP_C, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - quote_request: {id: Q2, participant: rival, symbol: BHP_C, qty: 100}
        expect:
          - quote_requested: {id: Q2}
      - quote_request: {id: Q3, participant: broker, symbol: BHP_P, qty: 100}
        expect:
          - quote_requested: {id: Q3}

  - name: The request and both sides are for the same quantity
    source: 4.2, Method 2(b)
    steps:
      - crossing_order: {id: B1, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - quote_request: {id: Q1, participant: broker, qty: <other>}
        expect:
          - rejected: {id: Q1, rule: crossed_quantity}
      - quote_request: {id: Q2, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q2}
      - at: 11:00:15
        crossing_order: {id: S1, participant: broker, side: sell, qty: <other>, price: 1.25}
        expect:
          - rejected: {id: S1, rule: crossed_quantity}
    examples:
      - [other]
      - [99]
      - [101]

  - name: The second side's price must meet the first's
    source: 4.2, Method 2(a)
    steps:
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - at: 11:00:15
        crossing_order: {id: first, participant: broker, side: <first>, qty: 100, price: 1.20}
        expect:
          - routed: {id: first, to: ASX, qty: 100, price: 1.20}
      - crossing_order: {id: apart, participant: broker, side: <second>, qty: 100, price: <misses>}
        expect:
          - rejected: {id: apart, rule: crossing_price}
      - crossing_order: {id: second, participant: broker, side: <second>, qty: 100, price: <meets>}
        expect:
          - routed: {id: second, to: ASX, qty: 100, price: <meets>}
    examples:
      - [first, second, misses, meets]
      - [buy,   sell,   1.201,  1.20]
      - [sell,  buy,    1.199,  1.21]

  - name: After an uncompleted Method 1, Method 2 waits five minutes from the abandonment
    source: 4.2, restriction 2
    steps:
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - at: 11:01
        crossing_abandon: {id: A1, participant: broker}
      - at: 11:05:59.999
        crossing_order: {id: early, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - rejected: {id: early, rule: method2_cooling_off, reason: "11:06:00"}
      - at: 11:06
        crossing_order: {id: B1, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}

  - name: After a second uncompleted Method 1, both methods wait five minutes, and then the count restarts
    source: 4.2, restriction 3
    steps:
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - crossing_abandon: {id: A1, participant: broker}
      - quote_request: {id: Q2, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q2}
      - at: 11:01
        crossing_abandon: {id: A2, participant: broker}
      - at: 11:05:59.999
        quote_request: {id: Q3, participant: broker, qty: 100}
        expect:
          - rejected: {id: Q3, rule: repeat_cooling_off}
      - crossing_order: {id: B1, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - rejected: {id: B1, rule: repeat_cooling_off}
      - at: 11:06
        quote_request: {id: Q4, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q4}
      - crossing_abandon: {id: A3, participant: broker}
      - quote_request: {id: Q5, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q5}

  - name: An effected crossing restarts the count of uncompleted attempts
    source: 4.2, restriction 3
    steps:
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - crossing_abandon: {id: A1, participant: broker}
      - quote_request: {id: Q2, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q2}
      - at: 11:00:15
        crossing_order: {id: B1, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - crossing_order: {id: S1, participant: broker, side: sell, qty: 100, price: 1.20}
        expect:
          - routed: {id: S1, to: ASX, qty: 100, price: 1.20}
      - quote_request: {id: Q3, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q3}
      - crossing_abandon: {id: A2, participant: broker}
      - quote_request: {id: Q4, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q4}

  - name: The five-minute waits hold only in the series whose crossing was not completed
    source: 4.2, restrictions 2 and 3
    instruments:
      BHP_P: {kind: option, class: BHP, multiplier: 100, block_tier: 1}
    steps:
      - quote_request: {id: Q1, participant: broker, symbol: BHP_C, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - crossing_abandon: {id: A1, participant: broker, symbol: BHP_C}
      - quote_request: {id: Q2, participant: broker, symbol: BHP_C, qty: 100}
        expect:
          - quote_requested: {id: Q2}
      - crossing_abandon: {id: A2, participant: broker, symbol: BHP_C}
      - crossing_order: {id: same, participant: broker, symbol: BHP_C, side: buy, qty: 100, price: 1.20}
        expect:
          - rejected: {id: same, rule: repeat_cooling_off}
      - crossing_order: {id: other, participant: broker, symbol: BHP_P, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: other, to: ASX, qty: 100, price: 1.20}

  - name: Before 14 April 2014 the request comes first, the wait is 30 seconds, and nothing cools off
    source: Cover note
    start: 2014-04-11 11:00
    steps:
      - crossing_order: {id: first, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - rejected: {id: first, rule: request_first}
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - crossing_abandon: {id: A1, participant: broker}
      - quote_request: {id: Q2, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q2}
      - crossing_abandon: {id: A2, participant: broker}
      - quote_request: {id: Q3, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q3}
      - at: 11:00:29.999
        crossing_order: {id: early, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - rejected: {id: early, rule: quote_wait}
      - at: 11:00:30
        crossing_order: {id: B1, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - at: 2014-04-14 11:00
        crossing_order: {id: B2, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B2, to: ASX, qty: 100, price: 1.20}
      - quote_request: {id: Q4, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q4}
      - at: 11:00:15
        crossing_order: {id: S2, participant: broker, side: sell, qty: 100, price: 1.20}
        expect:
          - routed: {id: S2, to: ASX, qty: 100, price: 1.20}

  - name: Shares and other markets' contracts do not cross by these methods
    source: "4.2"
    instruments:
      BHP_C: {kind: <kind>, multiplier: 1, block_tier: 1}
    steps:
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - rejected: {id: Q1, rule: derivatives}
    examples:
      - [kind]
      - [equity]
      - [non_asx]

  - name: An abandoned Method 2 starts no wait
    source: 4.2, restriction 2
    steps:
      - crossing_order: {id: B1, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - crossing_abandon: {id: A1, participant: broker}
        expect:
          - cancelled: {id: B1}
      - crossing_order: {id: B2, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B2, to: ASX, qty: 100, price: 1.20}

  - name: A Method 1 request that the exchange refuses has started nothing, so no wait follows
    source: 4.2, Method 1(b)
    steps:
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - quote_request_failed: {id: Q1, reason: unknown series}
        expect:
          - alert: {reason: quote request Q1 failed (unknown series)}
          - cancelled: {id: Q1, rule: quote_request_failed}
      - at: 11:00:15
        crossing_order: {id: B1, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - crossing_order: {id: S1, participant: broker, side: sell, qty: 100, price: 1.20}
        expect:
          - rejected: {id: S1, rule: quote_request_required}

  - name: A Method 2 request that the exchange refuses is made again, with a new wait
    source: 4.2, Method 2(c)
    steps:
      - crossing_order: {id: B1, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - quote_request_failed: {id: Q1}
        expect:
          - alert: {reason: quote request Q1 failed}
          - cancelled: {id: Q1, rule: quote_request_failed}
      - at: 11:00:15
        crossing_order: {id: unasked, participant: broker, side: sell, qty: 100, price: 1.20}
        expect:
          - rejected: {id: unasked, rule: quote_request_required}
      - quote_request: {id: Q2, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q2}
      - at: 11:00:29.999
        crossing_order: {id: early, participant: broker, side: sell, qty: 100, price: 1.20}
        expect:
          - rejected: {id: early, rule: quote_wait}
      - at: 11:00:30
        crossing_order: {id: S1, participant: broker, side: sell, qty: 100, price: 1.20}
        expect:
          - routed: {id: S1, to: ASX, qty: 100, price: 1.20}

  - name: A refusal that comes late cancels the side that relied on the request
    source: 4.2, Method 1(b)
    steps:
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - at: 11:00:15
        crossing_order: {id: B1, participant: broker, side: buy, qty: 100, price: 1.20}
        expect:
          - routed: {id: B1, to: ASX, qty: 100, price: 1.20}
      - quote_request_failed: {id: Q1}
        expect:
          - alert: {reason: quote request Q1 failed}
          - cancelled: {id: Q1, rule: quote_request_failed}
          - cancelled: {id: B1, rule: quote_request_failed}
      - crossing_order: {id: S1, participant: broker, side: sell, qty: 100, price: 1.20}
        expect:
          - rejected: {id: S1, rule: method2_cooling_off}

  - name: A crossing left open does not outlast its day
    steps:
      - quote_request: {id: Q1, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q1}
      - at: 2014-06-03 10:00
        quote_request: {id: Q2, participant: broker, qty: 100}
        expect:
          - quote_requested: {id: Q2}
