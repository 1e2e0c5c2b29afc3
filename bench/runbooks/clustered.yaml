# Whole clusters come and go, eight alive at a time, and the first four come back.
# It needs 100,000 points ordered as 16 equal clusters: --points 100000 --clusters 16.
any-100K:
  max_pts: 50000
  1: {operation: insert, start: 12500, end: 18750}
  2: {operation: search}
  3: {operation: insert, start: 62500, end: 68750}
  4: {operation: search}
  5: {operation: insert, start: 0, end: 6250}
  6: {operation: search}
  7: {operation: insert, start: 87500, end: 93750}
  8: {operation: search}
  9: {operation: insert, start: 37500, end: 43750}
  10: {operation: search}
  11: {operation: insert, start: 31250, end: 37500}
  12: {operation: search}
  13: {operation: insert, start: 18750, end: 25000}
  14: {operation: search}
  15: {operation: insert, start: 50000, end: 56250}
  16: {operation: search}
  17: {operation: delete, start: 12500, end: 18750}
  18: {operation: insert, start: 43750, end: 50000}
  19: {operation: search}
  20: {operation: delete, start: 62500, end: 68750}
  21: {operation: insert, start: 68750, end: 75000}
  22: {operation: search}
  23: {operation: delete, start: 0, end: 6250}
  24: {operation: insert, start: 93750, end: 100000}
  25: {operation: search}
  26: {operation: delete, start: 87500, end: 93750}
  27: {operation: insert, start: 6250, end: 12500}
  28: {operation: search}
  29: {operation: delete, start: 37500, end: 43750}
  30: {operation: insert, start: 75000, end: 81250}
  31: {operation: search}
  32: {operation: delete, start: 31250, end: 37500}
  33: {operation: insert, start: 81250, end: 87500}
  34: {operation: search}
  35: {operation: delete, start: 18750, end: 25000}
  36: {operation: insert, start: 56250, end: 62500}
  37: {operation: search}
  38: {operation: delete, start: 50000, end: 56250}
  39: {operation: insert, start: 25000, end: 31250}
  40: {operation: search}
  41: {operation: delete, start: 43750, end: 50000}
  42: {operation: insert, start: 12500, end: 18750}
  43: {operation: search}
  44: {operation: delete, start: 68750, end: 75000}
  45: {operation: insert, start: 62500, end: 68750}
  46: {operation: search}
  47: {operation: delete, start: 93750, end: 100000}
  48: {operation: insert, start: 0, end: 6250}
  49: {operation: search}
  50: {operation: delete, start: 6250, end: 12500}
  51: {operation: insert, start: 87500, end: 93750}
  52: {operation: search}
