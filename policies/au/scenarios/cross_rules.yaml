# Which pairs of orders may cross.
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
  - name: A suspended stock does not cross, and older orders go first when it resumes
    source: "3"
    steps:
      - status: {status: suspended}
      - quote: {bid: 5.00, ask: 5.10}
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04}
      - sell: {id: S1, client: beta, qty: 1000, price: 5.02}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: trading}
      - status: {status: trading}
      - buy: {id: B2, client: alpha, qty: 1000, price: 5.03}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.04}

  - name: Two accounts with one beneficial owner do not meet
    source: "3"
    clients:
      nominee: {tier: I, qualified: true, opt_in: [electronic], default_indicator: 2, owner: alpha}
    steps:
      - status: {status: auction}
      - quote: {bid: 5.00, ask: 5.10}
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04}
      - sell: {id: S1, client: nominee, qty: 1000}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: trading}
      - status: {status: trading}
      - at: 10:30:15
        expect:
          - no_cross: {buy: B1, sell: S1, rule: self_cross}

  # A cross is always priced inside the quote, so these two rules fail only when the market moves during a recall.
  - name: A cross is abandoned if the quote has reached or passed its price
    source: "3"
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04, indicator: 1}
        expect:
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04}
      - sell: {id: S1, client: beta, qty: 1000}
      - quote: {bid: <bid>, ask: <ask>}
      - range: {low: <low>, high: 5.25}
      - client: {id: beta, tier: B, qualified: true, opt_in: [electronic], owner: <seller's owner>}
      - recalled: {id: B1, qty: 1000}
        expect:
          - cross_abandoned: {rule: <rule>}
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04}
    examples:
      - [rule,              bid,  ask,  low,  seller's owner]
      - [within_quote,      5.05, 5.10, 4.90, beta]
      - [price_improvement, 5.04, 5.10, 4.90, beta]
      - [price_improvement, 5.04, 5.10, 5.05, beta]  # Where two rules fail, the earlier is named.
      - [self_cross,        5.05, 5.10, 4.90, alpha]

  - name: A pair whose cross is abandoned is matched again at once, if another price suits both
    source: "3"
    exchange: manual
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04, indicator: 1}
        expect:
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04}
      - sell: {id: S1, client: beta, qty: 1000}
      - quote: {bid: 5.00, ask: <ask>}
      - recalled: {id: B1, qty: 1000}
        expect:
          - cross_abandoned: {rule: <rule>}
      - reported: {cross: 2}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: <price>}
    examples:
      - [rule,              ask,  price]
      - [within_quote,      5.03, 5.02]
      - [price_improvement, 5.04, 5.03]

  - name: Even if pricing allowed the bid or the ask, a cross there would improve on nothing
    source: 1.1, 3
    overlay: |
      pricing {
        decimals 4
        permit any within quote
        execute at resting
      }
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: <touch>}
      - sell: {id: S1, client: beta, qty: 1000, price: <touch>}
        expect:
          - no_cross: {buy: B1, sell: S1, price: <touch>, rule: price_improvement}
    examples:
      - [touch]
      - [5.00]
      - [5.10]

  - name: A cross may be at the day's low and at its high
    source: "3"
    steps:
      - range: {low: 5.04, high: 5.04}
      - buy: {id: B1, client: alpha, qty: 1000}
      - sell: {id: S1, client: beta, qty: 1000}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1000, price: 5.04}

  - name: Nothing crosses a tick outside the day's range, or before there is one
    source: "3"
    market:
      XYZ: {bid: 5.03, ask: 5.05, low: <low>, high: <high>}
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, min_qty: 1000}
      - sell: {id: S1, client: beta, qty: 500}
        expect:
          - no_cross: {buy: B1, sell: S1, price: 5.04, rule: day_range}
    examples:
      - [low,  high]
      - [5.05, 5.25]
      - [4.90, 5.03]
      - [null, null]

  - name: Each side's minimum is met at exactly that quantity
    source: "14"
    steps:
      - buy: {id: B1, client: alpha, qty: 500, price: 5.04, min_qty: 500}
      - sell: {id: S1, client: beta, qty: 499}
        expect:
          - no_cross: {buy: B1, sell: S1, rule: min_size}
      - sell: {id: S2, client: beta, qty: 1000, min_qty: 501}
        expect:
          - no_cross: {buy: B1, sell: S2, rule: min_size}
      - sell: {id: S3, client: beta, qty: 1000, min_qty: 500}
        expect:
          - cross: {buy: B1, sell: S3, qty: 500, price: 5.04}

  - name: A single share may cross, and so may a short sale
    steps:
      - buy: {id: B1, client: alpha, qty: 1, price: 5.04}
      - short: {id: S1, client: beta, qty: 1}
        expect:
          - cross: {buy: B1, sell: S1, qty: 1, price: 5.04}
