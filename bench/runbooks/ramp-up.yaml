# An empty index grows to 100,000 points. With --merge-changes 5000 each step is a merge.
any-100K:
  max_pts: 100000
  1: {operation: insert, start: 0, end: 5000}
  2: {operation: search}
  3: {operation: insert, start: 5000, end: 10000}
  4: {operation: search}
  5: {operation: insert, start: 10000, end: 15000}
  6: {operation: search}
  7: {operation: insert, start: 15000, end: 20000}
  8: {operation: search}
  9: {operation: insert, start: 20000, end: 25000}
  10: {operation: search}
  11: {operation: insert, start: 25000, end: 30000}
  12: {operation: search}
  13: {operation: insert, start: 30000, end: 35000}
  14: {operation: search}
  15: {operation: insert, start: 35000, end: 40000}
  16: {operation: search}
  17: {operation: insert, start: 40000, end: 45000}
  18: {operation: search}
  19: {operation: insert, start: 45000, end: 50000}
  20: {operation: search}
  21: {operation: insert, start: 50000, end: 55000}
  22: {operation: search}
  23: {operation: insert, start: 55000, end: 60000}
  24: {operation: search}
  25: {operation: insert, start: 60000, end: 65000}
  26: {operation: search}
  27: {operation: insert, start: 65000, end: 70000}
  28: {operation: search}
  29: {operation: insert, start: 70000, end: 75000}
  30: {operation: search}
  31: {operation: insert, start: 75000, end: 80000}
  32: {operation: search}
  33: {operation: insert, start: 80000, end: 85000}
  34: {operation: search}
  35: {operation: insert, start: 85000, end: 90000}
  36: {operation: search}
  37: {operation: insert, start: 90000, end: 95000}
  38: {operation: search}
  39: {operation: insert, start: 95000, end: 100000}
  40: {operation: search}
