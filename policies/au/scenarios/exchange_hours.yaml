# When the current edition's orders go to the ASX, and when they are cleared.
policy: ../au.policy
instruments:
  XYZ: {lot: 1}
clients:
  alpha: {tier: I, qualified: true}

scenarios:
  - name: Orders are cleared at 17:00, on a half day too
    source: 14, day orders
    start: <day> 11:00
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04, indicator: 2}
      - at: 18:00
        expect:
          - expired: {id: B1, time: 17:00}
    examples:
      - [day]
      - [2024-09-03]
      - [2025-09-02]
      - [2025-12-24]

  - name: An order that arrives while the ASX is in an auction, or shut for the night, waits for it
    start: 2025-09-02 <arrives>
    steps:
      - buy: {id: B1, client: alpha, qty: 1000, price: 5.04, indicator: 0}
      - at: <sent>
        expect:
          - routed: {id: B1, to: ASX, qty: 1000, price: 5.04}
    examples:
      - [arrives,  sent]
      - [09:59:10, 10:00]
      - [16:10:20, 16:11]
      - [19:00,    2025-09-03 07:00]
