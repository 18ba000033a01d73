# Crossings after the close, which need not be of special size.
policy: ../au_eto.policy
start: 2014-06-02 16:30
instruments:
  call:   {kind: option, class: BHP, multiplier: 100, block_tier: 1}
  lepo:   {kind: lepo, class: BHP, multiplier: 100, block_tier: 1}
  index:  {kind: option, class: XJO, multiplier: 10, block_tier: 1}
  shares: {kind: equity, multiplier: 1, block_tier: 1}
  future: {kind: future}

scenarios:
  - name: A small crossing is taken during late trading, if it is marked as late
    source: Procedure 4810 B.8(b)
    start: <time>
    steps:
      - special_cross:
          id: X1
          participant: broker
          late: <late>
          legs: [{symbol: call, price: 1.20, buyers: {fund: 10}, sellers: {bank: 10}}]
        expect: <outcome>
    examples:
      - [time,                    late,  outcome]
      - [2014-06-02 16:19:59.999, true,  rejected: {id: X1, rule: outside_window, reason: 16:20 to 17:00}]
      - [2014-06-02 16:20,        true,  report: {id: X1, late: true}]
      - [2014-06-02 16:59:59.999, true,  report: {id: X1, late: true}]
      - [2014-06-02 17:00,        true,  rejected: {id: X1, rule: outside_window}]
      - [2014-06-07 16:30,        true,  rejected: {id: X1, rule: outside_window}]
      - [2014-12-24 16:30,        true,  rejected: {id: X1, rule: outside_window}]
      - [2014-06-02 16:30,        false, rejected: {id: X1, rule: special_size}]

  - name: Only equity options and their LEPOs cross late
    source: Procedure 4810 B.8(b)
    steps:
      - special_cross:
          id: X1
          participant: broker
          late: true
          legs:
            - {symbol: call, price: 1.20, buyers: {fund: 10}, sellers: {bank: 10}}
            - {symbol: <other>, price: 30, buyers: {bank: 10}, sellers: {fund: 10}}
        expect: <outcome>
    examples:
      - [other,  outcome]
      - [lepo,   report: {id: X1}]
      - [index,  rejected: {id: X1, rule: late_options}]
      - [shares, rejected: {id: X1, rule: late_options}]
      - [future, rejected: {id: X1, rule: late_options}]

  - name: The price is within what market makers have quoted, even at special size
    source: Procedure 4810 B.8(b)
    steps:
      - special_cross:
          id: X1
          participant: broker
          late: <late>
          legs:
            - symbol: call
              price: <price>
              buyers: {fund: 1500}
              sellers: {bank: 1500}
              quoted_bid: 1.15
              quoted_ask: 1.25
        expect: <outcome>
    examples:
      - [price, late,  outcome]
      - [1.145, true,  rejected: {id: X1, rule: within_quotes, reason: "is below the quoted bid, 1.15"}]
      - [1.15,  true,  report: {id: X1}]
      - [1.25,  true,  report: {id: X1}]
      - [1.255, true,  rejected: {id: X1, rule: within_quotes}]
      - [1.255, false, rejected: {id: X1, rule: within_quotes}]

  - name: A quote on one side bounds the price on that side
    source: Procedure 4810 B.8(b)
    steps:
      - special_cross:
          id: X1
          participant: broker
          late: true
          legs: [{symbol: call, price: <price>, buyers: {fund: 10}, sellers: {bank: 10}, quoted_ask: <ask>}]
        expect: <outcome>
    examples:
      - [price, ask,  outcome]
      - [0.001, 0.02, report: {id: X1}]
      - [0.025, 0.02, rejected: {id: X1, rule: within_quotes}]
      - [0.001, 0,    rejected: {id: X1, rule: bad_price}]
