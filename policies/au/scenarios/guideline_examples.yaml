# The worked examples, which are the same in both editions of the guidelines.
policy: [../au.policy, ../au_2018.policy]
start: 2025-09-02 10:30
instruments:
  XYZ: {lot: 1}
market:
  XYZ: {bid: 5.00, ask: 5.01, low: 4.90, high: 5.25}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  alpha: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}
  beta:  {tier: B, qualified: true, opt_in: [electronic], default_indicator: 2}

scenarios:
  - name: A new order crosses with one that is on the exchange
    source: 2.7, first example
    steps:
      - at: 10:40
        buy: {id: "1", client: alpha, qty: 20000, price: 5.005, indicator: 1}
        expect:
          - routed: {id: "1", to: ASX, qty: 20000, price: 5.00}
      - at: 10:45
        sell: {id: "2", client: beta, qty: 3000, price: 4.95, indicator: 1}
        expect:
          - recall: {id: "1", qty: 3000, remaining: 17000}
          - report: {to: ASX, qty: 3000, price: 5.005}
          - cross: {buy: "1", sell: "2", qty: 3000, price: 5.005}
          - fill: {id: "1", qty: 3000, price: 5.005, market: AUCE, leaves: 17000}
          - fill: {id: "2", qty: 3000, price: 5.005, market: AUCE, leaves: 0}

  - name: An amended limit crosses, and both orders are recalled
    source: 2.7, second example
    steps:
      - at: 10:40
        buy: {id: "1", client: alpha, qty: 20000, price: 5.005, indicator: 1}
        expect:
          - routed: {id: "1", to: ASX, qty: 20000, price: 5.00}
      - at: 10:45
        sell: {id: "2", client: beta, qty: 3000, price: 5.01, indicator: 1}
        expect:
          - routed: {id: "2", to: ASX, qty: 3000, price: 5.01}
          - no_cross: {buy: "1", sell: "2", rule: no_price}
      - at: 10:48
        amend: {id: "2", price: 5.00}
        expect:
          - recall: {id: "2", qty: 3000, remaining: 0}
          - recall: {id: "1", qty: 3000, remaining: 17000}
          - report: {to: ASX, qty: 3000, price: 5.005}
          - cross: {buy: "1", sell: "2", qty: 3000, price: 5.005}

  - name: The timer crosses a pair once the day's low has moved
    source: 2.7, third example
    market:
      XYZ: {bid: 5.00, ask: 5.01, low: 5.01, high: 5.25}
    steps:
      - at: 10:40
        buy: {id: "1", client: alpha, qty: 20000, price: 5.005, indicator: 1}
        expect:
          - routed: {id: "1", to: ASX, qty: 20000, price: 5.00}
      - at: 10:45
        sell: {id: "2", client: beta, qty: 3000, price: 4.95, indicator: 2}
        expect:
          - no_cross: {buy: "1", sell: "2", price: 5.005, rule: day_range}
      - at: 10:46
        range: {low: 5.00, high: 5.25}
      - at: 10:46:30
        expect:
          - recall: {id: "1", qty: 3000, remaining: 17000}
          - report: {to: ASX, qty: 3000, price: 5.005}
          - cross: {buy: "1", sell: "2", qty: 3000, price: 5.005, time: 10:46:15}
