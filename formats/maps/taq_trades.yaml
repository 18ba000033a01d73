# TAQ trades as research databases export them. They give the day's range and the last price.
columns:
  time: [TIME_M, TIME]
  symbol: ["{SYM_ROOT}.{SYM_SUFFIX}", SYM_ROOT, SYMBOL]
  price: PRICE
  source: EX
constants: {type: trade}
