# The price of a cross, and whose order goes first.
policy: [../au.policy, ../au_2018.policy]
start: 2025-09-02 10:30
instruments:
  XYZ: {lot: 1}
market:
  XYZ: {bid: 5.00, ask: 5.10, low: 4.90, high: 5.25}
clients:  # Their orders are dark (indicator 2) unless a step says otherwise.
  alpha: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}
  beta:  {tier: B, qualified: true, opt_in: [electronic], default_indicator: 2}

scenarios:
  - name: A market order works one tick inside the quote, and a midpoint order at the midpoint
    source: 2.7, 3, 4
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, indicator: <indicator>}
        expect: <routing>
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: <price>}
    examples:
      - [indicator, price, routing]
      - [1,         5.09,  [routed: {id: B1, to: ASX, qty: 1000, price: market}]]
      - [2,         5.09,  nothing]
      - [3,         5.05,  [routed: {id: B1, to: ASX, qty: 1000, price: market}]]
      - [4,         5.05,  nothing]

  - name: A midpoint order takes a better price that is on offer
    source: 2.7, Crossing Indicators
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 5.02}
      - buy: {id: B1, client: alpha, qty: 1000, indicator: 4}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.02}

  - name: Orders at the bid have no price to cross at
    source: "3"
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.00}
      - sell: {id: S1, client: beta, qty: 1000, price: 5.00}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: no_price}

  - name: The quote is the best of both exchanges, and of no other source
    source: 2.1, 3
    steps:
      - quote: {source: CXA, bid: 5.04, ask: 5.12}
      - quote: {source: elsewhere, bid: 5.08, ask: 5.09}
      - buy: {id: B1, client: alpha, qty: 1000, indicator: 4}
      - sell: {id: S1, client: beta, qty: 1000, indicator: 4}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.07, bid: 5.04, ask: 5.10}

  - name: A midpoint may have four decimals, and no more
    source: "3"
    market:
      XYZ: {bid: 0.0505, ask: 0.051, low: 0.04, high: 0.06}
    steps:
      - buy: {id: B1, client: alpha, qty: 1000}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: no_price}
      - quote: {bid: 0.050, ask: 0.051}
        expect:  # A new quote is not among the triggers.
          - no_cross: {buy: B1, sell: S1, rule: next_sweep}
      - at: 10:30:15
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 0.0505}

  - name: An eager seller takes no less than the day's low
    source: "3"
    steps:
      - range: {low: 5.03, high: 5.25}
      - sell: {id: S1, client: beta, qty: 1000}
      - buy: {id: B1, client: alpha, qty: 1000}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.03}

  - name: Price steps change at 10 cents and at 2 dollars
    source: 2.7, Intra-Spread Crossing
    market:
      XYZ: {bid: 0.001, ask: 9.00, low: 0.001, high: 9.00}
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: <on a tick>}
        expect:
          - resting: {id: B1, qty: 1000, price: <on a tick>}
      - buy: {id: B2, client: alpha, qty: 1000, price: <between ticks>}
        expect:
          - rejected: {id: B2, rule: price_step}
    examples:
      - [on a tick, between ticks]
      - [0.099,     0.0995]
      - [0.105,     0.101]
      - [1.995,     1.999]
      - [2.01,      2.005]

  - name: Price comes first and then time, whatever the tier or the size
    source: "5"
    clients:
      gamma: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}
    steps:
      - sell: {id: early, client: beta, qty: 100, price: 5.06}
      - sell: {id: large, client: gamma, qty: 9000, price: 5.06}
      - sell: {id: best, client: beta, qty: 100, price: 5.05}
      - buy: {id: B1, client: alpha, qty: 300}
        expect:
          - cross: {buy: B1, sell: best, qty: 100, price: 5.05}
          - cross: {buy: B1, sell: early, qty: 100, price: 5.06}
          - cross: {buy: B1, sell: large, qty: 100, price: 5.06}

  - name: One client's dark order goes first, then its pass-through orders in reverse
    source: 2.7, Pass Through Orders and Dark Orders
    steps:
      - sell: {id: older, client: beta, qty: 100, price: 5.06, indicator: 1}
        expect:
          - routed: {id: older, to: ASX, qty: 100, price: 5.06}
      - sell: {id: newer, client: beta, qty: 100, price: 5.06, indicator: 1}
        expect:
          - routed: {id: newer, to: ASX, qty: 100, price: 5.06}
      - sell: {id: dark, client: beta, qty: 100, price: 5.06}
      - buy: {id: B1, client: alpha, qty: 400, tif: ioc}
        expect:
          - cross: {buy: B1, sell: dark, qty: 100, price: 5.06}
          - cross: {buy: B1, sell: newer, qty: 100, price: 5.06}
          - cross: {buy: B1, sell: older, qty: 100, price: 5.06}
          - cancelled: {id: B1}

  - name: An order keeps its turn while its exchange is slow, and loses it if the exchange keeps the order
    source: "5"
    exchange: manual
    clients:
      gamma: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2}
    steps:
      - buy: {id: first, client: alpha, qty: 100, price: 5.04, indicator: 1}
        expect:
          - routed: {id: first, to: ASX, qty: 100, price: 5.04}
      - buy: {id: second, client: gamma, qty: 100, price: 5.04}
      - sell: {id: S1, client: beta, qty: 100}
        expect:
          - recall: {id: first, qty: 100}
      - recalled: {id: first, qty: <given back>}
        expect: <outcome>
      - reported: {cross: <cross>}
        expect:
          - cross: {buy: <buyer>, sell: S1, qty: 100, price: 5.04}
    examples:
      - [given back, cross, buyer,  outcome]
      - [100,        1,     first,  []]
      - [0,          2,     second, {cross_abandoned: {rule: recall_failed}}]

  - name: The lowest limit is searched first, even when it is below the bid
    source: 2.7, Crossing Mechanism
    market:
      XYZ: {bid: 5.00, ask: 5.01, low: 4.90, high: 5.25}
    clients:
      third: {tier: B, qualified: true, opt_in: [electronic], default_indicator: 2}
    steps:
      - sell: {id: S1, client: beta, qty: 1000, price: 5.00}
      - sell: {id: S2, client: third, qty: 1000, price: 4.95}
      - sell: {id: S3, client: beta, qty: 1000}
      - buy: {id: B1, client: alpha, qty: 3000, price: 5.01}
        expect:
          - cross: {buy: B1, sell: S3, qty: 1000, price: 5.005}
          - cross: {buy: B1, sell: S2, qty: 1000, price: 5.005}
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.005}

  - name: A security that is listed only on Chi-X crosses on that quote, and its orders go there
    source: "2.4"
    instruments:
      ONLY: {lot: 1, listing_exchange: CXA}
    steps:
      - range: {symbol: ONLY, low: 4.90, high: 5.25}
      - quote: {symbol: ONLY, bid: 5.00, ask: 5.10, source: CXA}
      - buy: {id: B1, client: alpha, symbol: ONLY, qty: 3000, price: 5.04, indicator: 1}
        expect:
          - routed: {id: B1, to: CXA, qty: 3000, price: 5.04}
      - sell: {id: S1, client: beta, symbol: ONLY, qty: 1000}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.04}
