# Special crossings of combinations. Each option leg here is of special size at 1,500 contracts, and the shares at 25,000.
policy: ../au_eto.policy
start: 2014-06-02 11:00
instruments:
  call_1: {kind: option, class: BHP, multiplier: 100, block_tier: 1}
  call_2: {kind: option, class: BHP, multiplier: 100, block_tier: 1}
  put_1:  {kind: option, class: BHP, multiplier: 100, block_tier: 1}
  put_2:  {kind: option, class: BHP, multiplier: 100, block_tier: 1}
  put_3:  {kind: option, class: BHP, multiplier: 100, block_tier: 1}
  lepo:   {kind: lepo, class: BHP, multiplier: 100, block_tier: 1}
  shares: {kind: equity, multiplier: 1, block_tier: 1}
  others: {kind: equity, multiplier: 1, block_tier: 1}

scenarios:
  - name: Of two derivative legs one must be special, or both if either is a LEPO
    source: Procedure 4810 B.3(a)(i)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: <symbol>, price: 1, buyers: {fund: <first>}, sellers: {bank: <first>}}
            - {symbol: call_2, price: 1, buyers: {fund: <second>}, sellers: {bank: <second>}}
        expect: <outcome>
    examples:
      - [symbol, first, second, outcome]
      - [call_1, 1500,  1,      report: {id: X1}]
      - [call_1, 1499,  1499,   rejected: {id: X1, rule: special_size}]
      - [lepo,   1500,  1500,   report: {id: X1}]
      - [lepo,   1500,  1499,   rejected: {id: X1, rule: special_size}]
      - [lepo,   1499,  1500,   rejected: {id: X1, rule: special_size}]

  - name: Of three derivative legs two must be special
    source: Procedure 4810 B.3(a)(ii)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: <symbol>, price: 1, buyers: {fund: <first>}, sellers: {bank: <first>}}
            - {symbol: call_2, price: 1, buyers: {fund: <second>}, sellers: {bank: <second>}}
            - {symbol: put_1, price: 1, buyers: {fund: <third>}, sellers: {bank: <third>}}
        expect: <outcome>
    examples:
      - [symbol, first, second, third, outcome]
      - [call_1, 1500,  1,      1500,  report: {id: X1}]
      - [call_1, 1500,  1499,   1499,  rejected: {id: X1, rule: special_size}]
      - [lepo,   1,     1500,   1500,  report: {id: X1}]
      - [lepo,   1500,  1499,   1499,  rejected: {id: X1, rule: special_size}]

  - name: Of four derivative legs two must be special
    source: Procedure 4810 B.3(a)(iii)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: <symbol>, price: 1, buyers: {fund: <first>}, sellers: {bank: <first>}}
            - {symbol: call_2, price: 1, buyers: {fund: <second>}, sellers: {bank: <second>}}
            - {symbol: put_1, price: 1, buyers: {fund: <third>}, sellers: {bank: <third>}}
            - {symbol: put_2, price: 1, buyers: {fund: <fourth>}, sellers: {bank: <fourth>}}
        expect: <outcome>
    examples:
      - [symbol, first, second, third, fourth, outcome]
      - [call_1, 1500,  1,      1,     1500,   report: {id: X1}]
      - [call_1, 1499,  1500,   1499,  1499,   rejected: {id: X1, rule: special_size}]
      - [lepo,   1,     1500,   1500,  1,      report: {id: X1}]
      - [lepo,   1500,  1499,   1499,  1499,   rejected: {id: X1, rule: special_size}]

  - name: One derivative leg beside shares must be special, and so must the shares
    source: Procedure 4810 B.4(a), B.4(b)(i)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: call_1, price: 1, buyers: {fund: <first>}, sellers: {bank: <first>}}
            - {symbol: shares, price: 40, buyers: {fund: <shares>}, sellers: {bank: <shares>}}
        expect: <outcome>
    examples:
      - [first, shares, outcome]
      - [1500,  25000,  report: {id: X1}]
      - [1499,  25000,  rejected: {id: X1, rule: special_size}]
      - [1500,  24999,  rejected: {id: X1, rule: special_size}]

  - name: Of two derivative legs beside shares one must be special, even with a LEPO
    source: Procedure 4810 B.4(b)(ii)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: <symbol>, price: 1, buyers: {fund: <first>}, sellers: {bank: <first>}}
            - {symbol: call_2, price: 1, buyers: {fund: <second>}, sellers: {bank: <second>}}
            - {symbol: shares, price: 40, buyers: {fund: <shares>}, sellers: {bank: <shares>}}
        expect: <outcome>
    examples:
      - [symbol, first, second, shares, outcome]
      - [call_1, 1,     1500,   25000,  report: {id: X1}]
      - [lepo,   1,     1500,   25000,  report: {id: X1}]
      - [call_1, 1499,  1499,   25000,  rejected: {id: X1, rule: special_size}]
      - [call_1, 1500,  1500,   24999,  rejected: {id: X1, rule: special_size}]

  - name: Of three derivative legs beside shares one must be special
    source: Procedure 4810 B.4(b)(iii)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: call_1, price: 1, buyers: {fund: <first>}, sellers: {bank: <first>}}
            - {symbol: call_2, price: 1, buyers: {fund: <second>}, sellers: {bank: <second>}}
            - {symbol: put_1, price: 1, buyers: {fund: <third>}, sellers: {bank: <third>}}
            - {symbol: shares, price: 40, buyers: {fund: <shares>}, sellers: {bank: <shares>}}
        expect: <outcome>
    examples:
      - [first, second, third, shares, outcome]
      - [1,     1,      1500,  25000,  report: {id: X1}]
      - [1499,  1499,   1499,  25000,  rejected: {id: X1, rule: special_size}]

  - name: Every equity leg must be special, by its own block tier
    source: Procedure 4810 B.4(a)
    instruments:
      others: {kind: equity, multiplier: 1, block_tier: <tier>}
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: call_1, price: 1, buyers: {fund: 1500}, sellers: {bank: 1500}}
            - {symbol: shares, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: others, price: <price>, buyers: {fund: 10000}, sellers: {bank: 10000}}
        expect: <outcome>
    examples:
      - [tier, price,     outcome]
      - [1,    100,       report: {id: X1}]
      - [1,    99.999999, rejected: {id: X1, rule: special_size}]
      - [2,    50,        report: {id: X1}]
      - [2,    49.999999, rejected: {id: X1, rule: special_size}]
      - [3,    20,        report: {id: X1}]
      - [3,    19.999999, rejected: {id: X1, rule: special_size}]

  - name: Four derivative legs beside shares are refused, however large
    source: Procedure 4810 B.4(b)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: call_1, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: call_2, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: put_1, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: put_2, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: shares, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
        expect:
          - rejected: {id: X1, rule: special_size}

  - name: Five derivative legs are refused, however large
    source: Procedure 4810 B.3(a)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: call_1, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: call_2, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: put_1, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: put_2, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: put_3, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
        expect:
          - rejected: {id: X1, rule: special_size}

  - name: Five derivative legs beside shares are refused too
    source: Procedure 4810 B.4(b)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: call_1, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: call_2, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: put_1, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: put_2, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: lepo, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
            - {symbol: shares, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
        expect:
          - rejected: {id: X1, rule: special_size}

  - name: Shares with no derivative leg are refused, however large
    source: Procedure 4810 B.4(b)
    steps:
      - special_cross:
          id: X1
          participant: broker
          legs:
            - {symbol: shares, price: 40, buyers: {fund: 25000}, sellers: {bank: 25000}}
        expect:
          - rejected: {id: X1, rule: special_size}
