# TAQ quotes as research databases export them: one row for each exchange's quote, with the date in a column.
columns:
  time: [TIME_M, TIME]
  symbol: ["{SYM_ROOT}.{SYM_SUFFIX}", SYM_ROOT, SYMBOL]
  bid: BID
  ask: [ASK, OFR]
  source: EX
# Regular, opening, slow and one-sided quotes are firm. A cancelled one has B in QU_CANCEL. MODE is Monthly TAQ's.
firm:
  QU_COND: [A, B, H, O, R, W, Y]
  QU_CANCEL: [A, C]
  MODE: [1, 2, 6, 10, 12, 23]
constants: {type: quote}
no_price: [0]
consolidate: true
