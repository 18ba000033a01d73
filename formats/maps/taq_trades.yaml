# TAQ trades as research databases export them. They give the day's range and the last price.
columns:
  time: [TIME_M, TIME]
  symbol: ["{SYM_ROOT}.{SYM_SUFFIX}", SYM_ROOT, SYMBOL]
  price: PRICE
  source: EX
# Trades later cancelled or marked as errors (7 to 9), and the records that cancel or correct a trade (10 to 12).
skip:
  TR_CORR: &cancelled ["07", "08", "09", 7, 8, 9, 10, 11, 12]
  CORR: *cancelled
constants: {type: trade}
