# TAQ quotes as research databases export them: one row for each exchange's quote, with the date in a column.
columns:
  time: [TIME_M, TIME]
  symbol: ["{SYM_ROOT}.{SYM_SUFFIX}", SYM_ROOT, SYMBOL]
  bid: BID
  ask: [ASK, OFR]
  source: EX
constants: {type: quote}
no_price: [0]
consolidate: true
